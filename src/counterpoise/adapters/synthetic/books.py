"""Simulated order books, for the demo and for tests."""

import heapq
import math
import random
from collections.abc import Iterator, Mapping, Sequence

from counterpoise.market.events import BookChanged, BookEvent, BookSnapshot, Level, MarketTraded
from counterpoise.market.instants import HOUR, MINUTE, Instant
from counterpoise.market.orders import Contract
from counterpoise.market.rules import Market

_OPEN_MS = 90 * MINUTE
_MEAN_PAUSE_MS = 4 * MINUTE
_LEVELS = 5
_LEVEL_MW = (1.0, 6.0)
_TRADE_SHARE = 0.4
# As shares of a typical price.
_HALF_SPREAD = 0.008
_LEVEL_STEP = 0.006
_WANDER = 0.015

_Side = dict[int, int]


def simulate_books(
    market: Market, fair: Mapping[Instant, float], seed: int, minutes: Sequence[int] = ()
) -> Iterator[BookEvent]:
    """Books that wander around each period's fair price, in time order.

    A book opens 90 minutes before gate closure and shows its fair price from then on, so that
    price must hold nothing that is learned later. `minutes` lists the contracts' lengths, by
    default one settlement period.
    """
    step = market.calendar.period_ms
    # Not a mean of the prices, which would let later periods show in earlier spreads.
    typical_ticks = market.ticks(10_000 if market.currency == "JPY" else 80)
    streams = []
    for length in [each * MINUTE for each in minutes] or [step]:
        starts = sorted({at - at % length for p in fair for at in range(p, p + step, length)})
        contracts = [Contract(start, start + length) for start in starts]
        streams.append(_one_length(market, contracts, fair, typical_ticks, seed))
    return heapq.merge(*streams, key=lambda event: event.at)


def _one_length(
    market: Market, contracts: list[Contract], fair: Mapping[Instant, float], scale: int, seed: int
) -> Iterator[BookEvent]:
    """Holds in memory only the books that are open."""
    pending: list[tuple[Instant, Instant, int, BookEvent]] = []
    for contract in contracts:
        prices = [fair.get(at, math.nan) for at in contract.periods(market.calendar.period_ms)]
        if not math.isfinite(sum(prices)):
            continue
        rng = random.Random(f"{seed}/{contract.start}/{contract.end}")
        events = list(_life(market, contract, market.ticks(sum(prices) / len(prices)), scale, rng))
        while pending and pending[0][0] < events[0].at:
            yield heapq.heappop(pending)[-1]
        for turn, event in enumerate(events):
            heapq.heappush(pending, (event.at, contract.start, turn, event))
    yield from (entry[-1] for entry in sorted(pending))


def _life(
    market: Market, contract: Contract, fair: int, scale: int, rng: random.Random
) -> Iterator[BookEvent]:
    gate = contract.start - market.gate_closure_ms
    now, sequence, drift = gate - _OPEN_MS, 0, rng.gauss(0, _WANDER)
    bids, asks = _quote(market, fair + round(drift * scale), scale, rng)
    yield BookSnapshot(now, contract, 0, now, tuple(bids.items()), tuple(asks.items()))
    while (now := now + (pause := 1 + round(rng.expovariate(1 / _MEAN_PAUSE_MS)))) < gate:
        old_bids, old_asks = dict(bids), dict(asks)
        side = rng.choice((bids, asks))
        if side and rng.random() < _TRADE_SHARE:
            ticks = next(iter(side))
            lots = rng.randint(1, side[ticks])
            yield MarketTraded(now, contract, ticks, lots)
            side[ticks] -= lots
            if not side[ticks]:
                del side[ticks]
        else:
            kept = math.exp(-pause / HOUR)
            drift = kept * drift + rng.gauss(0, _WANDER * math.sqrt(1 - kept**2))
            bids, asks = _quote(market, fair + round(drift * scale), scale, rng)
        sequence += 1
        changes = level_changes(old_bids, bids), level_changes(old_asks, asks)
        yield BookChanged(now, contract, sequence, now, *changes)


def _quote(market: Market, mid: int, scale: int, rng: random.Random) -> tuple[_Side, _Side]:
    lowest, highest = map(market.ticks, market.price_range)
    fewest, most = (max(1, round(power / float(market.lot_mw))) for power in _LEVEL_MW)
    gaps = [math.ceil(scale * (_HALF_SPREAD + n * _LEVEL_STEP)) for n in range(_LEVELS)]

    def side(sign: int) -> _Side:
        prices = (mid + sign * gap for gap in gaps)
        return {ticks: rng.randint(fewest, most) for ticks in prices if lowest <= ticks <= highest}

    return side(-1), side(1)


def level_changes(old: _Side, new: _Side) -> tuple[Level, ...]:
    levels = dict.fromkeys(old, 0) | new
    return tuple((ticks, lots) for ticks, lots in levels.items() if old.get(ticks) != lots)
