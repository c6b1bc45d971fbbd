"""Simulated data for the studies."""

from datetime import date, timedelta

import numpy as np
from scipy.signal import lfilter

from counterpoise.market.markets import find_market
from counterpoise.strategies.studies.sample import WARM_UP_DAYS, Sample

FIRST = date(2024, 1, 8)


def empty_sample(days, code="gb", first=FIRST):
    market = find_market(code)
    span = first - timedelta(days=WARM_UP_DAYS), first + timedelta(days=days - 1)
    return Sample(market, market.calendar.periods(*span), {}, market.calendar.at(first))


def persistent(rng, count, memory=0.9):
    """AR(1) noise with unit variance."""
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=count))


def reformed(seed, effect, days=120):
    """A shock that moves both series from the middle day on, and an effect on the imbalance."""
    rng, sample = np.random.default_rng(seed), empty_sample(days)
    count, day = len(sample.starts), FIRST + timedelta(days=days // 2)
    after = sample.starts >= sample.market.calendar.at(day)
    shared = 150 * persistent(rng, count) + 200 * after
    error_mwh = shared + 60 * persistent(rng, count, 0.7)
    sample.values.update(
        system_imbalance_mwh=shared - 50 + 120 * persistent(rng, count) + effect * after,
        demand_forecast_mw=np.full(count, 30_000.0),
        demand_actual_mw=30_000 + 2 * error_mwh,
        day_ahead_price=60 + 20 * persistent(rng, count),
        imbalance_price=60 + 40 * persistent(rng, count, 0.5),
    )
    return sample, day
