"""Simulated auction results, and the example that trades them."""

import json
from datetime import date
from pathlib import Path

import pytest

from counterpoise.bot.cli.handlers.simulate import fill_with_simulation
from counterpoise.market.errors import InputError
from counterpoise.market.markets import find_market

EXAMPLE = Path(__file__).parents[3] / "deploy/examples/be-auctions.toml"


@pytest.mark.slow
def test_the_example_trades_all_three_auctions_from_an_empty_past(poise, tmp_path):
    where = ("--store", tmp_path / "store", "--from", "2025-03-12", "--to", "2025-04-01")
    poise("simulate", "--market", "be", *where)
    assert "already holds history" in poise("simulate", "--market", "be", *where, code=2).stderr
    assert "is simulated" in poise("backtest", EXAMPLE, *where, "--out", tmp_path).stdout
    fills = (tmp_path / "fills.csv").read_text()
    assert all(fills.count(f",ida{number},") > 50 for number in (1, 2, 3))
    assert json.loads((tmp_path / "summary.json").read_text())["pnl"] != 0


@pytest.mark.parametrize(
    ("code", "last", "edge", "message"),
    [
        ("gb", date(2025, 1, 1), "none", "no intraday auctions"),
        ("be", date(2024, 2, 1), "none", "began on 2024-06"),
        ("be", date(2040, 1, 1), "none", "At most 3,660 days"),
        ("be", date(2025, 1, 1), "huge", "one of: none, persistent"),
    ],
)
def test_what_cannot_be_simulated_leaves_no_store(tmp_path, code, last, edge, message):
    with pytest.raises(InputError, match=message):
        fill_with_simulation(tmp_path / "store", find_market(code), date(2024, 1, 1), last, 1, edge)
    assert not (tmp_path / "store").exists()
