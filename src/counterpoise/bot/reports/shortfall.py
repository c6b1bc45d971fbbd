"""What a run on books or trades wanted to trade, against what it did, from its facts alone.

Each MWh keeps the mid price of the decision that first wanted it, however many orders it then
takes. An order that chases a rising market is so charged for the whole of the rise.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from counterpoise.bot.engine.desks.book.decision_log import WANTED
from counterpoise.bot.engine.facts import (
    DecisionMade,
    Fact,
    FillBooked,
    FillReversed,
    OrderChanged,
)
from counterpoise.bot.engine.orders.states import OPEN
from counterpoise.market.instants import HOUR, MINUTE, Instant
from counterpoise.market.orders import Fill, Segment
from counterpoise.market.rules import Market
from counterpoise.strategies.interfaces import Bound

_HELD_BACK = (Bound.DEPTH, Bound.COLLAR, Bound.LIMIT_PRICE)
_NOT_OURS = (Bound.PAUSED, Bound.UNKNOWN_POSITION)
_NO_MWH = 1e-9


class Benchmarked(NamedTuple):
    """Energy in one period, signed, with the mid price at its decision if there was one."""

    period: Instant
    mwh: float
    mid: float | None
    price: float | None = None
    """None if it was left undone."""


@dataclass(slots=True)
class _Tranche:
    mwh: float
    mids: dict[int, float] = field(default_factory=dict)
    """By the contract's length, since an hour and its quarters have different prices."""


class Shortfall:
    def __init__(self, market: Market) -> None:
        self._market = market
        self._step = market.calendar.period_ms
        self.has_quotes = False
        """Whether any decision was made on a book, or on public trades."""
        self._wanted: defaultdict[Instant, list[_Tranche]] = defaultdict(list)
        """All on one side, and the oldest first."""
        self._order_mids: dict[tuple[Instant, int], float | None] = {}
        self._open: dict[str, range] = {}
        self._done: dict[str, list[Benchmarked]] = {}

    def done(self) -> list[Benchmarked]:
        return [part for parts in self._done.values() for part in parts]

    def undone(self) -> list[Benchmarked]:
        return [
            Benchmarked(period, each.mwh, each.mids.get(min(each.mids, default=0)))
            for period, tranches in self._wanted.items()
            for each in tranches
        ]

    def add(self, fact: Fact) -> None:
        match fact:
            case DecisionMade() if "contract_minutes" in fact.inputs:
                self._decide(fact)
            case OrderChanged() if fact.order.contract.segment is Segment.INTRADAY:
                if fact.state in OPEN:
                    self._open[fact.order.id] = fact.order.contract.periods(self._step)
                else:
                    self._open.pop(fact.order.id, None)
            case FillBooked() if self.has_quotes and fact.fill.order_id:
                if fact.fill.contract.segment is Segment.INTRADAY:
                    self._fill(fact.fill)
            case FillReversed(segment=Segment.INTRADAY):
                for part in self._done.pop(fact.trade_id, ()):
                    self._reopen(part)

    def _decide(self, fact: DecisionMade) -> None:
        self.has_quotes, inputs = True, fact.inputs
        length_ms, mid = round(inputs["contract_minutes"] * MINUTE), None
        if "best_bid" in inputs and "best_ask" in inputs:
            mid = (inputs["best_bid"] + inputs["best_ask"]) / 2
        if fact.trade_mwh:
            self._order_mids[fact.period, length_ms] = mid
        tranches = self._wanted[fact.period]
        if (mwh := self._wanted_mwh(fact)) is not None:
            lots = self._market.lots(mwh, self._step)
            _resize(tranches, lots * self._market.lot_mwh(self._step))
        if mid is not None:
            for tranche in tranches:
                tranche.mids.setdefault(length_ms, mid)

    def _wanted_mwh(self, fact: DecisionMade) -> float | None:
        """None where the decision does not show that the wish has changed."""
        if fact.bound_by in _NOT_OURS:
            return 0.0
        if fact.strategy == "balance":
            return -fact.imbalance_mwh
        if mwh := fact.inputs.get(WANTED, fact.trade_mwh):
            return mwh
        waiting = WANTED not in fact.inputs and any(fact.period in p for p in self._open.values())
        return None if waiting or fact.bound_by in _HELD_BACK else 0.0

    def _fill(self, fill: Fill) -> None:
        length_ms, price = fill.contract.duration_ms, float(fill.price)
        parts = self._done[fill.trade_id] = []
        for period in fill.contract.periods(self._step):
            left = float(fill.power_mw) * min(self._step, length_ms) / HOUR
            tranches, latest = self._wanted[period], self._order_mids.get((period, length_ms))
            while tranches and tranches[0].mwh * left > _NO_MWH:
                oldest = tranches[0]
                mwh = min(left, oldest.mwh, key=abs)
                parts.append(Benchmarked(period, mwh, oldest.mids.get(length_ms), price))
                left, oldest.mwh = left - mwh, oldest.mwh - mwh
                if abs(oldest.mwh) < _NO_MWH:
                    del tranches[0]
            if abs(left) > _NO_MWH:
                parts.append(Benchmarked(period, left, latest, price))

    def _reopen(self, part: Benchmarked) -> None:
        """A trade that is taken back, or corrected, is again to be done at the same mid price."""
        tranches = self._wanted[part.period]
        if not tranches or tranches[0].mwh * part.mwh > 0:
            lengths = [length for period, length in self._order_mids if period == part.period]
            mids = {} if part.mid is None else dict.fromkeys(lengths, part.mid)
            tranches.insert(0, _Tranche(part.mwh, mids))


def _resize(tranches: list[_Tranche], mwh: float) -> None:
    """What is no longer wanted comes off the newest."""
    if tranches and tranches[0].mwh * mwh <= 0:
        tranches.clear()
    more = mwh - sum(tranche.mwh for tranche in tranches)
    while tranches and more * mwh < 0 and abs(more) > _NO_MWH:
        more += tranches[-1].mwh
        if more * mwh > 0 and abs(more) > _NO_MWH:
            tranches[-1].mwh = more
            return
        tranches.pop()
    if abs(more) > _NO_MWH:
        tranches.append(_Tranche(more))
