"""The day-ahead example configs, on real data."""

import json

import pytest

from tests.conftest import ROOT


@pytest.fixture
def backtest(poise, real_data, tmp_path):
    def run(example, market, patterns, first, last, *overrides):
        files = [file for pattern in patterns for file in sorted(real_data.glob(pattern))]
        poise("import", *files, "--market", market, "--store", tmp_path / "store")
        config = ROOT / "deploy" / "examples" / f"{example}.toml"
        flags = [f"--set={item}" for item in (*overrides, "day_ahead.curves=false")]
        places = "--store", tmp_path / "store", "--out", tmp_path
        poise("backtest", config, "--from", first, "--to", last, *places, *flags)
        return json.loads((tmp_path / "summary.json").read_text())

    return run


def heftcom(backtest, *overrides):
    days = "2024-02-19", "2024-05-19"
    return backtest("heftcom24", "gb", ["heftcom24/market.csv"], *days, *overrides)


def test_offering_the_supplied_forecast_earns_the_competitions_own_figure(backtest):
    summary = heftcom(backtest, "day_ahead.strategy.name=forecast")
    assert (summary["periods"], round(summary["pnl"])) == (4320, 87_634_802)


def test_the_heftcom_example_reaches_second_place(backtest):
    summary = heftcom(backtest)
    assert 88_300_000 < summary["pnl"] < 88_500_000
    assert any("an hour early" in caution for caution in summary["cautions"])


@pytest.mark.parametrize(
    ("example", "market", "patterns", "days", "periods"),
    [
        ("nl-2024", "nl", ["nl/settle*2024-12-31*", "nl/*PRICES_2024*"], ("10-26", "10-28"), 292),
        ("be-2024", "be", ["be/prices_2024.csv"], ("10-29", "10-30"), 192),
        ("it-2025", "it", ["it/nord_2024_2025.csv"], ("10-29", "10-30"), 192),
        (
            "gb-wind-farm",
            "gb",
            ["gb/ssp*.csv", "gb/imrp*.csv", "gb-wind-farm/*.csv"],
            ("10-26", "10-28"),
            146,
        ),
    ],
)
def test_each_example_trades_and_settles(backtest, example, market, patterns, days, periods):
    summary = backtest(example, market, patterns, *(f"2024-{day}" for day in days))
    assert summary["periods"] == periods and summary["traded_mwh"] > 0
    # The wind farm's real meter has gusts and stray zeros, which screening reports.
    assert set(summary["alerts"]) == ({"set_aside"} if example == "gb-wind-farm" else set())
