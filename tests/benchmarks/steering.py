"""The time of whole backtests with steered assets."""

import json
import statistics
from datetime import date, timedelta

import numpy as np

from counterpoise.adapters.storage.store import Store
from counterpoise.adapters.synthetic.market import LABEL, simulate_market
from counterpoise.market import series
from counterpoise.market.markets import find_market
from counterpoise.market.series import Batch
from tests.benchmarks.commands import timed
from tests.conftest import ROOT

BE_BATTERY = ROOT / "deploy/examples/be-battery.toml"
FIRST_DAY = date(2024, 5, 1)
PORTFOLIO = """
[market]
code = "gb"
[day_ahead]
[strategy]
name = "balance"
[limits]
position_mw = {limit_mw}
"""
METERED = {
    "wind": ("generator", series.WIND_ACTUAL, series.WIND_FORECAST, 20_000),
    "solar": ("generator", series.SOLAR_ACTUAL, series.SOLAR_FORECAST, 12_000),
    "demand": ("supplier", series.DEMAND_ACTUAL, series.DEMAND_FORECAST, -40_000),
}
"""Its kind, the national series that it follows, and the national MW at which it is at capacity."""
CAPACITY_MW = 10


def belgian_battery(store, scratch, last="2024-12-31", repeats=3):
    days = ("--from", "2024-07-01", "--to", last)
    command = ("backtest", BE_BATTERY, "--store", store, *days, "--out", scratch / "be")
    runs = [timed(*command) for _ in range(repeats)]
    return {
        "be_battery_s": statistics.median(run.seconds for run in runs),
        "be_battery_mb": max(run.peak_mb for run in runs),
        "be_battery_pnl": json.loads((scratch / "be/summary.json").read_text())["pnl"],
    }


def _portfolio(folder, sets, last):
    """A config and a simulated store. A set is a wind farm, a solar park, demand and a battery."""
    gb, random = find_market("gb"), np.random.default_rng(1)
    span = gb.calendar.span(FIRST_DAY - timedelta(days=90), last + timedelta(days=2))
    market = simulate_market(gb, *span, seed=1)
    batches, text = list(market.batches()), PORTFOLIO.format(limit_mw=4 * CAPACITY_MW * sets)
    for number in range(sets):
        for name, (kind, actual, forecast, full_mw) in METERED.items():
            text += f'[assets.{name}{number}]\nkind = "{kind}"\ncapacity_mw = {CAPACITY_MW}\n'
            for own, national in ((series.ASSET_OUTPUT, actual), (series.ASSET_FORECAST, forecast)):
                share = market.values[national] * random.uniform(0.9, 1, len(market.periods))
                mwh = (share / full_mw).clip(-1, 1) * CAPACITY_MW * gb.calendar.period_hours
                batches.append(Batch(series.of_asset(f"{name}{number}", own), market.periods, mwh))
        text += f'[assets.battery{number}]\nkind = "battery"\ncapacity_mw = 2\nenergy_mwh = 4\n'
    with Store(folder / "store", gb, create=True) as store:
        store.label(LABEL)
        store.add(batches, "benchmark")
    (folder / "portfolio.toml").write_text(text)


def asset_scaling(scratch, days=14, repeats=3):
    """4 and 40 assets, in turn. Each must be in the results for every period."""
    last, runs = FIRST_DAY + timedelta(days=days - 1), {4: [], 40: []}
    for count in runs:
        _portfolio(scratch / f"assets-{count}", count // 4, last)
    for _ in range(repeats):
        for count, usages in runs.items():
            folder, span = scratch / f"assets-{count}", ("--from", FIRST_DAY, "--to", last)
            places = ("--store", folder / "store", "--out", folder / "out")
            usages.append(timed("backtest", folder / "portfolio.toml", *places, *span))
            rows = (folder / "out/assets.csv").read_text().splitlines()[1:]
            assert len(rows) == count * days * 48, "an asset is missing from the results"
    seconds = {count: statistics.median(run.seconds for run in runs[count]) for count in runs}
    return {
        **{f"assets_{count}_s": each for count, each in seconds.items()},
        "assets_40_mb": max(run.peak_mb for run in runs[40]),
        "asset_scaling": seconds[40] / seconds[4],
    }
