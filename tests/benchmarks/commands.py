"""The time and memory of whole commands."""

import json
import os
import re
import statistics
import subprocess
import time
from datetime import date
from pathlib import Path
from typing import NamedTuple

from counterpoise.adapters.synthetic.market import simulate_market
from counterpoise.adapters.tables.tidy import tidy_lines
from counterpoise.market.markets import find_market
from tests.conftest import POISE, ROOT

GB_2024 = ROOT / "deploy/examples/gb-2024.toml"
YEAR = ("2024-01-01", "2024-12-31")


class Usage(NamedTuple):
    seconds: float
    peak_mb: float
    resident_mb: list[float]
    """Ten times a second."""


def timed(*arguments, env=None):
    """One `poise` command, on the wall clock."""
    began, peak, resident = time.perf_counter(), 0.0, []
    command = [POISE, *map(str, arguments)]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, env=env, **quiet) as process:
        while True:
            try:
                process.wait(0.1)
                break
            except subprocess.TimeoutExpired:
                status = Path(f"/proc/{process.pid}/status").read_text()
                if sizes := re.findall(r"Vm(?:HWM|RSS):\s+(\d+)", status):
                    peak, now = (int(kib) * 1024 / 1e6 for kib in sizes)
                    resident.append(now)
    assert process.returncode == 0, f"failed: {' '.join(command)}"
    return Usage(time.perf_counter() - began, peak, resident)


def help_time():
    seconds = []
    for _ in range(9):
        began = time.perf_counter()
        subprocess.run([POISE, "--help"], capture_output=True, check=True)
        seconds.append(time.perf_counter() - began)
    return {"help_s": statistics.median(seconds)}


def first_demo(scratch):
    """With no compiled kernel in the cache."""
    env = {**os.environ, "NUMBA_CACHE_DIR": str(scratch / "kernels")}
    return {"demo_s": timed("demo", "--out", scratch / "demo", env=env).seconds}


def gb_year(store, scratch, repeats=3):
    days = ("--from", YEAR[0], "--to", YEAR[1])
    command = ("backtest", GB_2024, "--store", store, *days, "--out", scratch / "gb")
    runs = [timed(*command) for _ in range(repeats)]
    pnl = json.loads((scratch / "gb/summary.json").read_text())["pnl"]
    return {
        "gb_year_s": statistics.median(run.seconds for run in runs),
        "gb_year_worst_s": max(run.seconds for run in runs),
        "gb_year_mb": max(run.peak_mb for run in runs),
        "gb_year_pnl": pnl,
    }


def japanese_grid(store):
    examples, days = ROOT / "deploy/examples", ("--from", "2018-01-01", "--to", "2018-12-31")
    grid = ("--grid", examples / "grids/jp-2018.toml")
    return {
        "jp_grid_s": timed("sweep", examples / "jp-2018.toml", *grid, "--store", store, *days)[0]
    }


def replayed_year(store, scratch):
    """Memory is the median over the second and the last quarter of the run."""
    state = ("--state", scratch / "state")
    seconds, _, resident = timed("run", GB_2024, "--store", store, *state, "--replay", *YEAR)
    quarter = len(resident) // 4
    early, late = map(statistics.median, (resident[quarter : 2 * quarter], resident[-quarter:]))
    timed("report", *state, "--out", scratch / "replay")
    if not (scratch / "gb").exists():
        gb_year(store, scratch, repeats=1)
    periods = [(scratch / name / "periods.csv").read_bytes() for name in ("gb", "replay")]
    assert periods[0] == periods[1], "the replay differs from the backtest"
    return {
        "replay_year_s": seconds,
        "replay_early_mb": early,
        "replay_late_mb": late,
        "replay_memory_growth": late / early,
        "replay_journal_mb": (scratch / "state/journal.sqlite").stat().st_size / 1e6,
    }


def scale(scratch):
    """Simulated history: imports 4 and 40 years, and trades the last 1 and 10 of them."""
    gb, results = find_market("gb"), {}
    for times in (1, 10):
        span = gb.calendar.span(date(2035 - 4 * times, 1, 1), date(2034, 12, 31))
        market, file = simulate_market(gb, *span, seed=1), scratch / f"history-{times}.csv"
        with file.open("w") as stream:
            stream.writelines(tidy_lines(market.periods, market.values, gb.calendar.period_ms))
        store = ("--store", scratch / f"store-{times}")
        days = ("--from", date(2035 - times, 1, 1), "--to", "2034-12-31")
        runs = {
            "import": timed("import", file, "--market", "gb", *store),
            "backtest": timed("backtest", GB_2024, *store, *days, "--out", scratch / "scaled"),
        }
        for name, run in runs.items():
            results |= {f"{name}_{times}x_s": run.seconds, f"{name}_{times}x_mb": run.peak_mb}
    for name in ("import", "backtest"):
        results[f"{name}_scaling"] = results[f"{name}_10x_s"] / results[f"{name}_1x_s"]
    return results
