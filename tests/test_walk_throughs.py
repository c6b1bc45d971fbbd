"""Each walk-through's commands, as printed, in an empty folder."""

import json
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from counterpoise.bot.config import parse_config
from counterpoise.bot.config.starter import starter_config
from counterpoise.bot.daemon.connections import check_can_follow_feeds
from counterpoise.market.markets import MARKETS, find_market
from tests.conftest import ROOT


def follow(page, folder):
    """Blocks marked `console` need a real service, or only show a refusal."""
    text = (ROOT / f"docs/start-{page}.md").read_text()
    script = "".join(re.findall(r"^```sh\n(.*?)^```$", text, re.MULTILINE | re.DOTALL))
    path = os.pathsep.join([str(Path(sys.executable).parent), os.defpath])
    done = subprocess.run(
        ["bash", "-e", "-c", script],
        cwd=folder,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert "Lacking" not in done.stdout
    for name in ("backtest", "paper"):
        assert "The market is simulated" in (folder / name / "report.html").read_text()
    return [json.loads((folder / n / "summary.json").read_text()) for n in ("backtest", "paper")]


@pytest.mark.slow
def test_a_wind_farm_is_sold_and_compared_with_its_forecast(tmp_path):
    backtest, paper = follow("wind-farm", tmp_path)
    assert backtest["evidence"] == paper["evidence"] == "executable"
    assert backtest["set_aside"]["count"] == 0
    assert "plain forecast" in (tmp_path / "backtest/report.html").read_text()
    assert (tmp_path / "fills.csv").read_text().count("day_ahead") > 40


@pytest.mark.slow
def test_a_battery_earns_and_earns_less_with_fewer_cycles(tmp_path):
    backtest, paper = follow("battery", tmp_path)
    gentle = json.loads((tmp_path / "gentle/summary.json").read_text())
    assert backtest["pnl"] > gentle["pnl"] > 0
    assert paper["pnl"] != 0


@pytest.mark.slow
def test_a_desks_own_model_reads_its_signal_and_trades(tmp_path):
    backtest, paper = follow("desk", tmp_path)
    assert backtest["evidence"] == "estimated"
    assert backtest["pnl_after_drift"] > 0
    assert paper["pnl"] != 0


@pytest.mark.parametrize("code", MARKETS)
@pytest.mark.parametrize("business", ["wind-farm", "battery"])
def test_each_starter_config_can_run_in_each_market(code, business):
    config = parse_config(tomllib.loads(starter_config(find_market(code), None, business)))
    check_can_follow_feeds(config)
    assert bool(config.batteries) == (business == "battery") != bool(config.day_ahead)
