"""Simulated assets, which follow a simulated market's wind, sun and demand."""

from collections.abc import Iterator, Mapping

import numpy as np

from counterpoise.adapters.synthetic.market import SimulatedMarket
from counterpoise.market import series
from counterpoise.market.calendar import Calendar
from counterpoise.market.series import Batch

_FOLLOWS = {
    "wind": (series.WIND_FORECAST, series.WIND_ACTUAL, 18_000, 0.06),
    "solar": (series.SOLAR_FORECAST, series.SOLAR_ACTUAL, 9_000, 0.08),
    "customers": (series.DEMAND_FORECAST, series.DEMAND_ACTUAL, -40_000, 0.02),
}
"""The national forecast and outturn, their MW at the asset's full output, and its own noise."""
_NOISE_HOURS = 3


def simulate_assets(
    market: SimulatedMarket, calendar: Calendar, capacities_mw: Mapping[str, float], seed: int
) -> Iterator[Batch]:
    """A meter and a day-ahead forecast for each, which is `wind`, `solar` or `customers`."""
    random, periods = np.random.default_rng(seed), market.periods
    width = round(_NOISE_HOURS / calendar.period_hours)
    for name, capacity_mw in capacities_mw.items():
        forecast, actual, full_mw, noise = _FOLLOWS[name]
        local = np.convolve(random.normal(0, noise, len(periods)), np.ones(width), "same")
        national = {
            series.ASSET_FORECAST: market.values[forecast],
            series.ASSET_OUTPUT: market.values[actual] * (1 + local / np.sqrt(width)),
        }
        for base, national_mw in national.items():
            share = np.sign(full_mw) * (national_mw / abs(full_mw)).clip(0, 1)
            mwh = (share * capacity_mw * calendar.period_hours).round(3) + 0.0
            yield Batch(series.of_asset(name, base), periods, mwh)
