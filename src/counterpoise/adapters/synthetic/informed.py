"""Simulated order books in which some traders know where the price is going.

Market makers quote around a contract's value. An informed trader knows its next jump, and takes
every order that the jump leaves mispriced, so a resting order fills most when it should not.
"""

import math
import random
from collections.abc import Iterator

from counterpoise.adapters.synthetic.books import level_changes
from counterpoise.market.events import BookChanged, BookEvent, BookSnapshot, MarketTraded
from counterpoise.market.instants import MINUTE, Instant
from counterpoise.market.orders import Contract
from counterpoise.market.rules import Market

_MEAN_PAUSE_MS = 30_000
"""Between events. Half are a trader's arrival, and half a new quote from the makers."""
_THINNING_MS = 15 * MINUTE
"""Over this time before the gate, the spread doubles and the depth halves."""
_LEVELS = 5
_LEVEL_MW = (1.0, 6.0)
_MEAN_TRADE_MW = 3.0
_PATIENT_SHARE = 1 / 3
"""Of the uninformed: they leave an order inside the spread, until the makers next quote."""
# Per MWh.
_HALF_SPREAD = 1.0
_LEVEL_STEP = 0.5
_PUBLIC_NEWS = 0.2
_MEAN_PRIVATE_NEWS = 1.0
"""Beyond the best price on that side."""


class InformedBook:
    """One contract's life. Once `events` has run out, `value` is its worth at the gate."""

    def __init__(
        self, market: Market, contract: Contract, value: float, informed_share: float, seed: int
    ) -> None:
        self.value = value
        self._market = market
        self.contract = contract
        self._informed_share = informed_share
        self._random = random.Random(f"{seed}/{contract.start}/{contract.end}")
        self._gate = contract.start - market.gate_closure_ms
        self._sides: dict[int, dict[int, int]] = {}
        """The asks under 1 and the bids under -1: what a buyer takes, and what a seller does."""

    def events(self, opens_at: Instant) -> Iterator[BookEvent]:
        contract, rng, now, sequence = self.contract, self._random, opens_at, 0
        self._quote(now)
        bids, asks = (tuple(self._sides[side].items()) for side in (-1, 1))
        yield BookSnapshot(now, contract, sequence, now, bids, asks)
        while (now := now + 1 + round(rng.expovariate(1 / _MEAN_PAUSE_MS))) < self._gate:
            before = {side: dict(levels) for side, levels in self._sides.items()}
            yield from self._next_event(now)
            bids, asks = (level_changes(before[side], self._sides[side]) for side in (-1, 1))
            yield BookChanged(now, contract, sequence := sequence + 1, now, bids, asks)

    def _next_event(self, now: Instant) -> Iterator[MarketTraded]:
        rng = self._random
        side = rng.choice((1, -1))
        if rng.random() < 0.5:
            self.value += rng.gauss(0, _PUBLIC_NEWS)
            self._quote(now)
        elif rng.random() < self._informed_share:
            self.value += side * (self._half_spread(now) + rng.expovariate(1 / _MEAN_PRIVATE_NEWS))
            yield from self._take(now, side, math.inf, self._market.ticks(self.value))
            self._quote(now)
        elif rng.random() < _PATIENT_SHARE:
            self._leave_order(side)
        else:
            yield from self._take(now, side, self._trade_lots(), side * math.inf)

    def _take(self, now: Instant, side: int, lots: float, limit: float) -> Iterator[MarketTraded]:
        levels = self._sides[side]
        for ticks in sorted(levels, reverse=side < 0):
            if not lots or side * (ticks - limit) > 0:
                return
            taken = int(min(lots, levels[ticks]))
            yield MarketTraded(now, self.contract, ticks, taken)
            lots, levels[ticks] = lots - taken, levels[ticks] - taken
            if not levels[ticks]:
                del levels[ticks]

    def _leave_order(self, side: int) -> None:
        bids, asks = self._sides[-1], self._sides[1]
        if bids and asks and min(asks) - max(bids) > 1:
            ticks = self._random.randrange(max(bids) + 1, min(asks))
            self._sides[-side][ticks] = self._trade_lots()

    def _quote(self, now: Instant) -> None:
        half_spread = self._half_spread(now)
        for side in (1, -1):
            gaps = (half_spread + level * _LEVEL_STEP for level in range(_LEVELS))
            self._sides[side] = {
                self._market.ticks(self.value + side * gap): self._lots(
                    self._random.uniform(*_LEVEL_MW) * _HALF_SPREAD / half_spread
                )
                for gap in gaps
            }

    def _half_spread(self, now: Instant) -> float:
        return _HALF_SPREAD * (2 - min((self._gate - now) / _THINNING_MS, 1))

    def _trade_lots(self) -> int:
        return self._lots(self._random.expovariate(1 / _MEAN_TRADE_MW))

    def _lots(self, power_mw: float) -> int:
        return max(round(power_mw / float(self._market.lot_mw)), 1)
