"""The Belgian example on real prices, scored again from its flows and the source file alone."""

import csv
import json
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

EXAMPLE = Path(__file__).parents[2] / "deploy" / "examples" / "be-battery.toml"


def rows_of(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def test_the_battery_could_have_made_its_flows_and_they_earn_its_profit(poise, real_data, tmp_path):
    source = real_data / "be" / "prices_2024.csv"
    poise("import", source, "--market", "be", cwd=tmp_path)
    days = "--from", "2024-10-26", "--to", "2024-10-27"
    poise("backtest", EXAMPLE, *days, "--out", "out", cwd=tmp_path)
    prices = {row["start"]: row["imbalance_price"] for row in rows_of(source)}
    stored, profit, rows = 0.1, 0.0, rows_of(tmp_path / "out" / "assets.csv")
    for row in rows:
        into, out = float(row["charged_mwh"]), float(row["discharged_mwh"])
        stored += 0.95 * into - out / 0.95
        assert into + out <= 0.25 + 1e-9
        assert 0.1 - 1e-6 <= stored <= 1.9 + 1e-6
        assert float(row["stored_mwh"]) == pytest.approx(stored, abs=1e-6)
        profit += (out - into) * float(prices[row["start"]]) - 8 * out
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert len(rows) == 96 + 100
    assert (summary["evidence"], summary["pnl"]) == ("executable", pytest.approx(profit))
    assert profit != 0
