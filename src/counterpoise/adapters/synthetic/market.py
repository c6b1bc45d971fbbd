"""A seeded, simulated market with GB-like persistence, spikes and negative prices."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from counterpoise.market import series
from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.instants import DAY, HOUR, Instant
from counterpoise.market.rules import Market
from counterpoise.market.series import Batch

LABEL = "The market is simulated. These figures say nothing of a real one."

_QUOTE_AGE_MS = 3 * HOUR


@dataclass(frozen=True, slots=True)
class SimulatedMarket:
    periods: Ints
    values: dict[str, Floats]
    fair_prices: dict[Instant, float]
    """What traders think each period is worth when its book opens, hours ahead."""

    def batches(self) -> Sequence[Batch]:
        return [Batch(name, self.periods, values) for name, values in self.values.items()]


def simulate_market(market: Market, start: Instant, end: Instant, seed: int) -> SimulatedMarket:
    calendar, random = market.calendar, np.random.default_rng(seed)
    periods = np.arange(start, end, calendar.period_ms, dtype=np.int64)
    count, hour = len(periods), calendar.local(periods) % DAY / HOUR

    def wander(half_life_hours: float, deviation: float) -> Floats:
        memory = 0.5 ** (calendar.period_hours / half_life_hours)
        path = random.normal(0, deviation * np.sqrt(1 - memory**2), count)
        for step in range(1, count):
            path[step] += memory * path[step - 1]
        return path

    daylight = np.maximum(np.sin(np.pi * (hour - 6) / 13), 0) ** 2
    peaks = 6000 * np.exp(-(((hour - 18) / 2.5) ** 2)) + 5500 * np.exp(-(((hour - 10) / 5) ** 2))
    demand = 23_000 + peaks - 2000 * (calendar.weekday(periods) >= 5) + wander(48, 1200)
    wind = 18_000 / (1 + np.exp(0.2 - wander(20, 1.3)))
    solar = daylight * np.clip(5000 + wander(24, 1800), 500, None)
    demand_error, wind_error = wander(3, 450), wander(4, 650)
    solar_error = solar * wander(2, 0.1)

    residual = demand - wind - solar
    day_ahead = 75 + 0.0035 * (residual - 16_000) - 0.012 * np.maximum(10_000 - residual, 0)
    day_ahead = _hourly(day_ahead + wander(6, 6), periods)
    shortfall = (demand_error - wind_error - solar_error) * calendar.period_hours
    imbalance = 0.4 * shortfall + wander(0.9, 540 * calendar.period_hours)
    mood = wander(3, 8)
    price = day_ahead + mood + np.where(imbalance > 0, 21, -19) + 0.025 * imbalance
    price += random.normal(0, 9, count)
    spiking = random.random(count) < 0.004
    price += spiking * random.lognormal(4.8, 0.7, count) * np.where(imbalance > 0, 1, -0.5)
    # Traders see some of the imbalance coming, so the index takes away part of the edge.
    index = day_ahead + mood + 0.05 * imbalance + random.normal(0, 3, count)
    fair = day_ahead + 0.5 * np.roll(mood, _QUOTE_AGE_MS // calendar.period_ms)

    values = {
        series.IMBALANCE_PRICE: price,
        series.SYSTEM_IMBALANCE: imbalance,
        series.DAY_AHEAD_PRICE: day_ahead,
        series.INTRADAY_INDEX: index,
        series.INTRADAY_VOLUME: random.lognormal(6.7, 0.35, count),
        series.DEMAND_FORECAST: demand,
        series.DEMAND_ACTUAL: demand + demand_error,
        series.WIND_FORECAST: wind,
        series.WIND_ACTUAL: np.maximum(wind + wind_error, 0),
        series.SOLAR_FORECAST: solar,
        series.SOLAR_ACTUAL: solar + solar_error,
    }
    rounded = {name: column.round(2) for name, column in values.items()}
    return SimulatedMarket(periods, rounded, dict(zip(periods.tolist(), fair, strict=True)))


def _hourly(values: Floats, periods: Ints) -> Floats:
    _, hours = np.unique(periods // HOUR, return_inverse=True)
    means: Floats = np.bincount(hours, values) / np.bincount(hours)
    return means[hours]
