"""The engine's own record of each contract's recent quotes and trades.

No desk can change it. It sits on the hot path, so events are only queued as they come, and are
worked in when somebody asks or the queue is long.
"""

from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

from counterpoise.market.events import BookChanged, BookEvent, BookLost, BookSnapshot, MarketTraded
from counterpoise.market.instants import SECOND, Instant
from counterpoise.market.orders import Contract

SAMPLE_MS = 10 * SECOND
_SAMPLES = 5
_LONGEST_QUEUE = 1000


class QuoteSample(NamedTuple):
    at: Instant
    bid_ticks: int
    ask_ticks: int


class TradeSample(NamedTuple):
    at: Instant
    ticks: int


@dataclass(slots=True)
class ContractSamples:
    next_sample_at: Instant
    sequence: int | None = None
    """None while the book waits for a snapshot."""
    bids: dict[int, int] = field(default_factory=dict)
    asks: dict[int, int] = field(default_factory=dict)
    """Lots by price in ticks."""
    quotes: deque[QuoteSample] = field(default_factory=lambda: deque(maxlen=_SAMPLES))
    trades: deque[TradeSample] = field(default_factory=lambda: deque(maxlen=_SAMPLES))

    def quote(self, lots: int) -> tuple[int, int] | None:
        """The bid and the ask at this depth, if the book has both and is not crossed."""
        bids, asks = sorted(self.bids, reverse=True), sorted(self.asks)
        bid, ask = _ticks_at_depth(self.bids, bids, lots), _ticks_at_depth(self.asks, asks, lots)
        return None if bid is None or ask is None or bids[0] >= asks[0] else (bid, ask)

    def sample(self, now: Instant, lots: int) -> None:
        """Catch up on the samples due since the book last changed, so that no timer is needed."""
        if now >= self.next_sample_at:
            due = range(self.next_sample_at, now + 1, SAMPLE_MS)
            self.next_sample_at = due[-1] + SAMPLE_MS
            if quote := self.quote(lots):
                for at in due[-_SAMPLES:]:
                    self.quotes.append(QuoteSample(at, *quote))

    def lose(self) -> None:
        self.sequence, self.bids, self.asks = None, {}, {}

    def take(self, event: BookEvent) -> None:
        """Any event but the next change in sequence."""
        if type(event) is BookSnapshot:
            self.sequence = event.sequence
            self.bids, self.asks = (
                {ticks: lots for ticks, lots in dict(side).items() if lots > 0}
                for side in (event.bids, event.asks)
            )
        elif type(event) is MarketTraded:
            # One order that sweeps several prices is still one order.
            if not self.trades or event.at >= self.trades[-1].at + SAMPLE_MS:
                self.trades.append(TradeSample(event.at, event.price_ticks))
        elif type(event) is BookLost or (
            type(event) is BookChanged and event.sequence > (self.sequence or 0)
        ):
            self.lose()


_NO_SAMPLES = ContractSamples(0)


class BookSamples:
    def __init__(self, quoted_lots: int) -> None:
        self.quoted_lots = quoted_lots
        """A price counts as quoted once this much is on offer at it or better."""
        self._queue: list[BookEvent] = []
        self._contracts: dict[Contract, ContractSamples] = {}

    def add(self, event: BookEvent) -> None:
        self._queue.append(event)
        if len(self._queue) > _LONGEST_QUEUE:
            self._work_in()

    def of(self, contract: Contract, now: Instant) -> ContractSamples | None:
        self._work_in()
        if samples := self._contracts.get(contract):
            samples.sample(now, self.quoted_lots)
        return samples

    def forget(self, before: Instant) -> None:
        self._work_in()
        self._contracts = {c: each for c, each in self._contracts.items() if c.end > before}

    def _work_in(self) -> None:
        queue, self._queue, contracts = self._queue, [], self._contracts
        contract, samples = None, _NO_SAMPLES
        for event in queue:
            if event.contract is not contract or contract is None:
                if (contract := event.contract) is None:
                    self._lose_all(event.at)
                    continue
                if contract not in contracts:
                    contracts[contract] = ContractSamples(event.at + 1)
                samples = contracts[contract]
            if event.at >= samples.next_sample_at:
                samples.sample(event.at, self.quoted_lots)
            if type(event) is BookChanged and event.sequence - 1 == samples.sequence:
                samples.sequence = event.sequence
                for ticks, lots in event.bids:
                    if lots > 0:
                        samples.bids[ticks] = lots
                    else:
                        samples.bids.pop(ticks, 0)
                for ticks, lots in event.asks:
                    if lots > 0:
                        samples.asks[ticks] = lots
                    else:
                        samples.asks.pop(ticks, 0)
            else:
                samples.take(event)

    def _lose_all(self, now: Instant) -> None:
        for each in self._contracts.values():
            each.sample(now, self.quoted_lots)
            each.lose()


def _ticks_at_depth(levels: dict[int, int], best_first: list[int], lots: int) -> int | None:
    for ticks in best_first:
        if (lots := lots - levels[ticks]) <= 0:
            return ticks
    return None
