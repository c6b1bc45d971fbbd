"""Matsumoto, Bunn and Yamada's experiment, on real data."""

import json
from datetime import date

import numpy as np
import pytest

from counterpoise.adapters.storage.store import Store
from counterpoise.bot.engine.facts import DecisionMade
from counterpoise.bot.research.backtest import simulate
from counterpoise.bot.research.sweeps.cells import prepare_cells
from counterpoise.bot.research.sweeps.grid import read_grid
from counterpoise.bot.research.sweeps.worker import run_cell
from counterpoise.market import series
from counterpoise.market.instants import HOUR
from counterpoise.market.markets import find_market
from tests.conftest import ROOT

EXAMPLES = ROOT / "deploy" / "examples"
JP = find_market("jp")


@pytest.fixture(scope="module")
def jp_store(real_data, poise, tmp_path_factory):
    store = tmp_path_factory.mktemp("jp-store")
    files = [*real_data.glob("jp/spot_201*.csv"), *real_data.glob("jp/im_trade_summary_*.csv")]
    poise("import", *files, "--market", "jp", "--store", store)
    return store


def grid_of(example, store, first, last):
    points = read_grid(EXAMPLES / "grids" / example, ()).points()
    cells, archives = prepare_cells(EXAMPLES / example, (), points, store, (first, last))
    return {tuple(cell.point.labels.values()): cell for cell in cells}, archives


def test_the_hourly_spread_of_2018_is_the_papers(jp_store):
    periods = JP.calendar.periods(date(2018, 1, 1), date(2018, 12, 31))
    with Store(jp_store, JP) as store:
        spread = store.latest(series.ALPHA_PRICE, periods)
        spread -= store.latest(series.INTRADAY_INDEX, periods)
    yen_per_kwh = np.abs(spread.reshape(-1, 2).mean(axis=1)) / 1000
    assert len(yen_per_kwh) == 8760
    assert (yen_per_kwh.mean(), yen_per_kwh.std()) == pytest.approx((1.51, 4.53), abs=0.005)


@pytest.mark.parametrize(
    ("example", "store", "penalty", "day"),
    [
        ("jp-2018.toml", "jp_store", "0.5", date(2018, 2, 14)),
        ("gb-2024-paper.toml", "gb_store", "3.4", date(2024, 2, 14)),
    ],
)
def test_a_lag_of_r_hours_reads_the_hour_r_back(request, example, store, penalty, day):
    folder = request.getfixturevalue(store)
    cells, archives = grid_of(example, folder, day, day)
    assert sum(map(bool, cells)) == (8 + 1) * 6
    for hours in range(1, 9):
        spec, facts = cells[str(hours), penalty].spec, []
        simulate(spec, archives[spec.market.key], facts.append)
        decision = next(fact for fact in facts if isinstance(fact, DecisionMade))
        back = decision.period - hours * HOUR + np.array([0, HOUR // 2])
        with Store(folder, spec.config.market.published()) as history:
            imbalance = history.latest(series.SYSTEM_IMBALANCE, back).sum()
            index = history.latest(series.INTRADAY_INDEX, back + hours * HOUR).mean()
        assert decision.inputs["last_system_imbalance_mwh"] == pytest.approx(imbalance)
        assert decision.inputs["expected_intraday_price"] == pytest.approx(index)


def test_profit_falls_as_the_lag_and_the_penalty_rise(jp_store):
    cells, archives = grid_of("jp-2018.toml", jp_store, date(2018, 3, 1), date(2018, 3, 7))
    order = [("foresight", "0"), ("1", "0"), ("1", "0.5"), ("2", "0.5"), ("8", "0.5")]
    figures = [run_cell(cells[labels], archives) for labels in order]
    profits = [cell["pnl"] for cell in figures]
    assert profits == sorted(set(profits), reverse=True)
    assert figures[2]["system_sd_change"] < 0 < figures[4]["system_sd_change"]


def test_the_japanese_example_carries_its_cautions(jp_store, poise, tmp_path):
    days = ("--from", "2018-02-14", "--to", "2018-02-14")
    poise("backtest", EXAMPLES / "jp-2018.toml", "--store", jp_store, *days, "--out", tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["periods"], summary["unsettled_periods"]) == (24, 0)
    assert summary["traded_mwh"] > 0
    page = (tmp_path / "report.html").read_text()
    for words in ("Proxy", "Optimistic mode", "five days late", "2,025 GWh", "what-if"):
        assert words in page
