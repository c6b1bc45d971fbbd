"""Counts what we have sent to the intraday venue, and the trades that came of it."""

from bisect import bisect_right, insort
from collections import Counter

from counterpoise.market.instants import HOUR, Instant
from counterpoise.market.orders import Contract, Segment


class MessageLog:
    """An auction's offers leave as one message, so they are not counted."""

    def __init__(self) -> None:
        self._orders_at: list[Instant] = []
        self._cancels_at: list[Instant] = []
        self.orders: Counter[Contract] = Counter()
        """New orders and amendments."""
        self.trades: Counter[Contract] = Counter()

    def count_order(self, contract: Contract, at: Instant) -> None:
        """A new order, or an amendment."""
        if contract.segment is Segment.INTRADAY:
            insort(self._orders_at, at)
            self.orders[contract] += 1

    def count_cancel(self, contract: Contract, at: Instant) -> None:
        if contract.segment is Segment.INTRADAY:
            insort(self._cancels_at, at)

    def count_trade(self, contract: Contract) -> None:
        if contract.segment is Segment.INTRADAY:
            self.trades[contract] += 1

    def orders_after(self, start: Instant) -> int:
        return len(self._orders_at) - bisect_right(self._orders_at, start)

    def messages_after(self, start: Instant) -> int:
        cancels = len(self._cancels_at) - bisect_right(self._cancels_at, start)
        return self.orders_after(start) + cancels

    def forget(self, now: Instant) -> None:
        for instants in (self._orders_at, self._cancels_at):
            del instants[: bisect_right(instants, now - HOUR)]
        for counts in (self.orders, self.trades):
            for contract in [each for each in counts if each.end <= now]:
                del counts[contract]
