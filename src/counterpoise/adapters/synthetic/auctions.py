"""Seeded, simulated intraday auctions and the imbalance prices that follow them.

Causes run forwards. Each auction clears at what is then expected of the imbalance price, plus any
planted mispricing, and the imbalance price adds a surprise that no auction saw. So with no edge
planted, no way of bidding has an expected profit.
"""

from datetime import date

import numpy as np
from scipy.signal import lfilter

from counterpoise.adapters.synthetic.market import simulate_market
from counterpoise.market import series
from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.auction import Auction
from counterpoise.market.instants import DAY, HOUR, Instant
from counterpoise.market.rules import Market
from counterpoise.market.series import Batch

EDGES = ("none", "persistent", "reversing", "noisy")

_MEDIAN_VOLUMES_MWH = (8.0, 7.0, 1.0)
_EDGE_PER_MWH = 10.0
_THIN_NOISE_PER_MWH = 12.0
_LOST_DAYS, _LOST_PERIODS, _NO_TRADE = 0.04, 0.01, 0.05


def simulate_auctions(
    market: Market, start: Instant, end: Instant, seed: int, edge: str
) -> list[Batch]:
    """`edge` is one of EDGES. With one seed, they differ in the auctions' prices alone."""
    base = simulate_market(market, start, end, seed)
    periods, day_ahead = base.periods, base.values[series.DAY_AHEAD_PRICE]
    random, count = np.random.default_rng([seed, 1]), len(periods)
    expected = day_ahead + 3 * _saw_tooth(market, periods, day_ahead)
    planted = _time_of_day_edge(market, periods, random) * (edge in ("persistent", "reversing"))
    if edge == "reversing":
        planted[count // 2 :] *= -1
    batches = [Batch(series.DAY_AHEAD_PRICE, periods, day_ahead)]
    for index, session in enumerate(market.intraday_auctions):
        expected = expected + _wander(random, count, 0.9, 11) + 5 * random.standard_t(3, count)
        noise = _THIN_NOISE_PER_MWH * random.standard_t(3, count) / np.sqrt(3)
        price = expected - planted + noise * (edge == "noisy")
        volume = random.lognormal(np.log(_MEDIAN_VOLUMES_MWH[min(index, 2)]), 1.2, count)
        volume *= random.random(count) > _NO_TRADE
        held = _held(market, session, periods, random)
        batches.append(Batch(session.price_series, periods, price.round(2)).take(held))
        batches.append(Batch(session.volume_series, periods, volume.round(1)).take(held))
    return [*batches, *_settlement(market, periods, expected, random)]


def _wander(random: np.random.Generator, count: int, memory: float, deviation: float) -> Floats:
    steps = random.normal(0, deviation * np.sqrt(1 - memory**2), count)
    return np.asarray(lfilter([1], [1, -memory], steps))


def _saw_tooth(market: Market, periods: Ints, hourly: Floats) -> Floats:
    """Where hourly prices rise, an hour's first quarter is worth less than its last."""
    middles = periods + market.calendar.period_ms / 2
    tooth: Floats = np.interp(middles, periods // HOUR * HOUR + HOUR / 2, hourly) - hourly
    return tooth


def _time_of_day_edge(market: Market, periods: Ints, random: np.random.Generator) -> Floats:
    """In equal parts: a wave over the day, a tilt within each hour, and each period's own."""
    slots = market.calendar.periods_per_day
    hour = (np.arange(slots) + 0.5) * 24 / slots
    wave, tilt = np.sin(np.pi * hour / 6 + random.uniform(0, 2 * np.pi, (2, 1)))
    parts = (wave, tilt * (hour % 1 - 0.5), random.normal(size=slots))
    shape = np.sum([part / part.std() for part in parts], axis=0)
    edge: Floats = _EDGE_PER_MWH * shape / shape.std()
    return edge[market.calendar.period_of_day(periods)]


def _held(market: Market, session: Auction, periods: Ints, random: np.random.Generator) -> Ints:
    """The rows that have a result: whole auctions are cancelled, and single results are lost."""
    first, last = (market.calendar.day_of(int(periods[side])) for side in (0, -1))
    held = np.zeros(len(periods), dtype=bool)
    for day in map(date.fromordinal, range(first.toordinal(), last.toordinal() + 1)):
        if random.random() > _LOST_DAYS and session.runs_on(day):
            held[slice(*periods.searchsorted(session.delivery_span(day)))] = True
    return np.flatnonzero(held & (random.random(len(periods)) > _LOST_PERIODS))


def _settlement(
    market: Market, periods: Ints, expected: Floats, random: np.random.Generator
) -> list[Batch]:
    """Lopsided and spiky, with a surprise whose mean is zero."""
    count = len(periods)
    system = _wander(random, count, 0.8, 0.8) + random.normal(0, 0.6, count)
    surprise = 70 * np.sign(system) + 45 * system - 35 * (system**2 - 1)
    spikes = random.choice([-1, 0, 1], count, p=[0.002, 0.996, 0.002])
    price = expected + surprise + spikes * random.lognormal(6.3, 0.6, count)
    day = (periods - periods[0]) // DAY
    kept = (random.random(day[-1] + 1) > _LOST_PERIODS)[day]
    if market.code != "nl":
        return [Batch(series.IMBALANCE_PRICE, periods, price.round(2)).take(kept)]
    # In about one Dutch period in six, both a long and a short party get a worse price.
    penalty = (random.random(count) < 1 / 6) * random.exponential(75, count)
    return [
        Batch(name, periods, (price + side * penalty).round(2)).take(kept)
        for name, side in ((series.PRICE_SHORT, 1), (series.PRICE_LONG, -1))
    ]
