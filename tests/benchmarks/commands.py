"""The time and memory of whole commands."""

import json
import re
import statistics
import subprocess
import time
from contextlib import suppress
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


def timed(*arguments, env=None, poise=POISE):
    """One `poise` command, on the wall clock. Memory includes the processes that it starts."""
    began, peak, resident = time.perf_counter(), 0.0, []
    command = [poise, *map(str, arguments)]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, env=env, **quiet) as process:
        while True:
            try:
                process.wait(0.1)
                break
            except subprocess.TimeoutExpired:
                # Their libraries are the same pages as the command's, and count once.
                others = sum(_mb(child, "RssAnon") for child in _children(process.pid))
                peak = max(peak, _mb(process.pid, "VmHWM") + others)
                if own := _mb(process.pid, "VmRSS"):
                    resident.append(own + others)
    assert process.returncode == 0, f"failed: {command}"
    return Usage(time.perf_counter() - began, peak, resident)


def _children(pid):
    with suppress(OSError):
        threads = Path(f"/proc/{pid}/task").iterdir()
        return [child for each in threads for child in _status(each / "children").split()]
    return []


def _mb(pid, name):
    found = re.search(rf"{name}:\s+(\d+)", _status(f"{pid}/status"))
    return int(found[1]) * 1024 / 1e6 if found else 0.0


def _status(name):
    """Empty once the process has ended."""
    try:
        return Path("/proc", name).read_text()
    except OSError:
        return ""


def help_time():
    seconds = []
    for _ in range(9):
        began = time.perf_counter()
        subprocess.run([POISE, "--help"], capture_output=True, check=True)
        seconds.append(time.perf_counter() - began)
    return {"help_s": statistics.median(seconds)}


def gb_year(store, out):
    return timed(
        "backtest", GB_2024, "--store", store, "--from", YEAR[0], "--to", YEAR[1], "--out", out
    )


def gb_year_with_fuel(store, scratch):
    usage = gb_year(store, scratch / "gb-fuel")
    return {
        "gb_fuel_year_s": usage.seconds,
        "gb_fuel_year_mb": usage.peak_mb,
        "gb_fuel_year_pnl": json.loads((scratch / "gb-fuel/summary.json").read_text())["pnl"],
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
        gb_year(store, scratch / "gb")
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
