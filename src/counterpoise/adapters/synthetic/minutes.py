"""A seeded, simulated system by the minute, with the running data that its operator would publish.

Its prices follow its imbalance by a formula that we chose, so they are easier to forecast than any
real ones. It shows how the bot behaves, and nothing about what it would earn.
"""

from typing import NamedTuple

import numpy as np

from counterpoise.adapters.storage.store import Store
from counterpoise.adapters.synthetic.market import LABEL
from counterpoise.market import series
from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.errors import InputError
from counterpoise.market.instants import DAY, MINUTE, SECOND, Instant
from counterpoise.market.regulation import DeltaSample, Regulation
from counterpoise.market.rules import Market
from counterpoise.market.series import Batch

_HALF_LIFE_MINUTES = 20
_DEVIATION_MW = 150
_STEP_PRICE = 45
"""How far from the day-ahead price the first MW of regulation is priced."""
_PRICE_PER_MW = 0.35
_DEAD_BAND_MW = 30
_BELGIAN_DELAY_MS = MINUTE
_DUTCH_DELAY_MS = 135 * SECOND


class _SystemMinutes(NamedTuple):
    """By period, and then by minute."""

    starts: Ints
    short_mw: Floats
    day_ahead: Floats

    @property
    def mean_so_far_mw(self) -> Floats:
        means: Floats = self.short_mw.cumsum(axis=1) / np.arange(1, self.starts.shape[1] + 1)
        return means

    def prices(self, short_mw: Floats) -> Floats:
        spread = _STEP_PRICE * np.sign(short_mw) + _PRICE_PER_MW * short_mw
        prices: Floats = np.round(self.day_ahead + spread, 2)
        return prices


def simulate_minutes(market: Market, start: Instant, end: Instant, seed: int) -> list[Batch]:
    """Day-ahead prices, running data with its publication times, and the settled values."""
    if market.code not in ("be", "nl"):
        raise InputError(f"{market.name} has no running data to simulate. Use market be or nl.")
    system = _simulate_system(market, start, end, seed)
    periods, volume = system.starts[:, 0], system.short_mw.mean(axis=1)
    return [
        Batch(series.DAY_AHEAD_PRICE, periods, system.day_ahead[:, 0]),
        Batch(series.SYSTEM_IMBALANCE, periods, volume * market.calendar.period_hours),
        *(_belgian(system) if market.code == "be" else _dutch(system)),
    ]


def store_minutes(store: Store, start: Instant, end: Instant, seed: int) -> None:
    """Fill a store, and label it so that every report on it says that it is simulated."""
    if store.spans() and LABEL not in store.labels():
        raise InputError(f"The store {store.folder} holds real data. Simulate into a new folder.")
    with store.transaction():
        store.label(LABEL)
        store.add(simulate_minutes(store.market, start, end, seed), "simulated minutes")


def _simulate_system(market: Market, start: Instant, end: Instant, seed: int) -> _SystemMinutes:
    random, step = np.random.default_rng(seed), market.calendar.period_ms
    periods = np.arange(start, end, step, dtype=np.int64)[:, None]
    starts = periods + np.arange(0, step, MINUTE)
    memory = 0.5 ** (1 / _HALF_LIFE_MINUTES)
    short_mw = random.normal(0, _DEVIATION_MW * np.sqrt(1 - memory**2), starts.size)
    for minute in range(1, len(short_mw)):
        short_mw[minute] += memory * short_mw[minute - 1]
    time_of_day = market.calendar.local(periods[:, 0])[:, None] % DAY / DAY
    day_ahead = (
        80 - 25 * np.cos(4 * np.pi * (time_of_day - 0.1)) + random.normal(0, 4, periods.shape)
    )
    return _SystemMinutes(starts, short_mw.reshape(starts.shape).round(1), day_ahead.round(2))


def _belgian(system: _SystemMinutes) -> list[Batch]:
    """One price, which follows the mean imbalance of the period."""
    periods = system.starts[:, 0]
    prices = system.prices(system.mean_so_far_mw)
    return [
        Batch(series.IMBALANCE_PRICE, periods, prices[:, -1]),
        _published(series.RUNNING_PRICE, system, prices, _BELGIAN_DELAY_MS),
        _published(series.RUNNING_IMBALANCE, system, system.mean_so_far_mw, _BELGIAN_DELAY_MS),
    ]


def _dutch(system: _SystemMinutes) -> list[Batch]:
    """Two prices, set by the regulation state and the dearest minute in each direction."""
    periods, prices = system.starts[:, 0], system.prices(system.short_mw)
    known_at = system.starts + MINUTE + _DUTCH_DELAY_MS
    rows = []
    for row, mid in enumerate(system.day_ahead[:, 0].tolist()):
        so_far = Regulation()
        minutes = (
            each[row].tolist() for each in (system.starts, known_at, system.short_mw, prices)
        )
        for at, out_at, short_mw, price in zip(*minutes, strict=True):
            up = price if short_mw > _DEAD_BAND_MW else None
            down = price if short_mw < -_DEAD_BAND_MW else None
            so_far.add(DeltaSample(at, out_at, {"afrr": short_mw}, up, down, mid))
            rows.append(so_far.running_values())
    running = {
        name: np.array([row[name] for row in rows]).reshape(prices.shape) for name in rows[0]
    }
    return [
        Batch(series.PRICE_SHORT, periods, running[series.RUNNING_SHORT][:, -1]),
        Batch(series.PRICE_LONG, periods, running[series.RUNNING_LONG][:, -1]),
        *(_published(name, system, values, _DUTCH_DELAY_MS) for name, values in running.items()),
    ]


def _published(name: str, system: _SystemMinutes, values: Floats, delay_ms: int) -> Batch:
    """As a feed passes it on: a value that repeats the last one is left out."""
    changed = np.diff(values, axis=1, prepend=np.inf) != 0
    periods = np.broadcast_to(system.starts[:, :1], values.shape)
    return Batch(
        name, periods[changed], values[changed], system.starts[changed] + MINUTE + delay_ms
    )
