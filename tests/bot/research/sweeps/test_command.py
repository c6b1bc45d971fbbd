import json
import re
import signal
import sqlite3
from contextlib import closing

import pytest

from tests.bot.research.sweeps.rig import kept, wait_for

pytestmark = pytest.mark.slow


QUICK = ("--set", "strategy.name=follow_sign", "--set", "forecast=")
SIZES = "limits.position_mw=" + ",".join(map(str, range(1, 13)))
WEEKS = ("--from", "2024-03-01", "--to", "2024-03-14")


def test_a_cell_has_the_figures_of_its_backtest(rig, poise, tmp_path):
    flags = ("--vary", "limits.position_mw=5,20", "--vary", "intraday.cost_per_mwh=0,2")
    command = rig.command(*flags, "--workers", 2, "--out", tmp_path)
    result = json.loads(poise(*command, "--json").stdout)
    cell = result["cells"][-1]
    assert cell["labels"] == {"limits.position_mw": "20", "intraday.cost_per_mwh": "2"}
    overrides = [part for text in cell["set"] for part in ("--set", text)]
    poise("backtest", *rig.command(*overrides)[1:], "--out", tmp_path / "one")
    summary = json.loads((tmp_path / "one/summary.json").read_text())
    assert all(cell[name] == summary[name] for name in ("pnl", "traded_mwh", "sharpe", "cautions"))
    assert result["best"] == max(result["cells"], key=lambda cell: cell["pnl"])["name"]

    again = poise(*command)
    assert "0 to run, 4 already done" in again.stderr
    for text in (again.stdout, (tmp_path / "report.html").read_text()):
        assert "chosen in hindsight" in text
        assert "differ in intraday.cost_per_mwh, which a trader cannot choose" in text
        assert "simulated" in text.lower()
        assert f"{cell['pnl']:,.0f}" in text


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_sweep_resumes_and_leaves_no_worker_behind(rig, poise, tmp_path, how):
    flags = (*QUICK, "--vary", SIZES, "--workers", 1, "--out", tmp_path, "--json")
    with rig.started(*flags, days=WEEKS) as process:
        wait_for(lambda: kept(tmp_path))
        process.send_signal(how)
        # Workers hold the same pipes, so these close only when all have ended.
        assert "Traceback" not in process.communicate(timeout=300)[1]
    before = kept(tmp_path)
    done = poise(*rig.command(*flags, days=WEEKS))
    assert f"{12 - len(before)} to run, {len(before)} already done" in done.stderr
    volumes = [cell["traded_mwh"] for cell in json.loads(done.stdout)["cells"]]
    assert volumes[: len(before)] == [cell["traded_mwh"] for cell in before]
    assert volumes == sorted(set(volumes))


def test_a_cell_that_cannot_be_fitted_does_not_cost_the_others(rig, poise, tmp_path):
    flags = ("--vary", "strategy.name=follow_sign,optimal", "--set", "forecast=", "--workers", 1)
    days = ("--from", "2024-01-03", "--to", "2024-01-03")
    done = poise(*rig.command(*flags, "--out", tmp_path, days=days), code=2)
    assert re.search(r"1 of 2 cells did not run.*optimal.*7 days", done.stderr)
    assert "Highest in hindsight: strategy.name = follow_sign" in done.stdout
    assert len(kept(tmp_path)) == 1

    with closing(sqlite3.connect(tmp_path / "sweep.sqlite")) as file:
        file.execute("PRAGMA user_version = 99")
    assert "newer" in poise(*rig.command(*flags, "--out", tmp_path, days=days), code=2).stderr


def test_the_report_has_all_the_best_cells_flags_and_each_cautions_cells(rig, poise, tmp_path):
    flags = ("--set", "optimistic=true", "--vary", "market.lags.system_imbalance_mwh=0,60")
    days = ("--from", "2024-03-01", "--to", "2024-03-01")
    done = poise(*rig.command(*QUICK, *flags, "--workers", 1, "--out", tmp_path, days=days))
    printed, page = " ".join(done.stdout.split()), (tmp_path / "report.html").read_text()
    assert f"backtest with: {' '.join(QUICK)} --set optimistic=true --set market.lags." in printed
    assert "This holds for 1 of 2 cells, first market.lags.system_imbalance_mwh = 0." in printed
    assert "say nothing of a real one. Caution:" in printed
    assert "<td>optimistic</td><td>yes</td>" in page
    assert "Intraday orders fill at the index" in page
    assert re.search(r">-?\d+\.\d+%</span>", page), "ticks under a point apart need decimals"
