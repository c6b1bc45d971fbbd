"""Turns one contract's order-by-order history into book events by price level."""

import heapq
from collections.abc import Iterable, Iterator
from enum import IntEnum
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

from counterpoise.market.book import NO_ASK, NO_BID
from counterpoise.market.events import BookChanged, BookEvent, BookSnapshot, Level, MarketTraded
from counterpoise.market.instants import Instant
from counterpoise.market.orders import Contract


class OrderAction(IntEnum):
    """What happened to an order. Stored, and sorts the rows of one revision."""

    PLACED = 0
    TRADED = 1
    REMOVED = 2


class OrderRow(NamedTuple):
    at: Instant
    order_id: str
    revision: int
    step: int
    side: int
    """1 buys, and -1 sells."""
    ticks: int
    lots: int
    """What is left in the book after this row."""
    valid_until: Instant


def book_events(contract: Contract, rows: Iterable[OrderRow]) -> Iterator[BookEvent]:
    """The rows must be in time order, and each order's in the order of its revisions.

    The rows of one instant make one event, so an order that trades on arrival never shows.
    """
    levels = _Levels(contract)
    for at, together in groupby(rows, key=attrgetter("at")):
        if at >= contract.end:
            break
        yield from levels.expire(at)
        for row in together:
            levels.apply(row)
        yield from levels.publish(at)
    yield from levels.expire(contract.end - 1)


class _Levels:
    def __init__(self, contract: Contract) -> None:
        self._contract = contract
        self._orders: dict[str, OrderRow] = {}
        self._expiries: list[tuple[Instant, str]] = []
        self._sides: dict[int, dict[int, int]] = {1: {}, -1: {}}
        self._best = {1: NO_BID, -1: NO_ASK}
        self._before: dict[tuple[int, int], int] = {}
        """What each changed level held when it was last published."""
        self._trades: list[Level] = []
        self._sequence = 0
        self._needs_snapshot = True

    def apply(self, row: OrderRow) -> None:
        old = self._remove(row.order_id)
        # Both parties have a row. The trade is counted on that of the order that was waiting.
        if row.step == OrderAction.TRADED and old and old.at < row.at and old.lots > row.lots:
            self._trades.append((old.ticks, old.lots - row.lots))
        if row.lots and row.valid_until > row.at:
            traded = row.step == OrderAction.TRADED
            self._orders[row.order_id] = row._replace(at=old.at) if old and traded else row
            self._add(row, row.lots)
            if row.valid_until < self._contract.end:
                heapq.heappush(self._expiries, (row.valid_until, row.order_id))

    def expire(self, now: Instant) -> Iterator[BookEvent]:
        while self._expiries and (at := self._expiries[0][0]) <= now:
            while self._expiries and self._expiries[0][0] == at:
                order = self._orders.get(heapq.heappop(self._expiries)[1])
                if order and order.valid_until == at:
                    self._remove(order.order_id)
            yield from self.publish(at)

    def publish(self, at: Instant) -> Iterator[BookEvent]:
        for ticks, lots in self._trades:
            yield MarketTraded(at, self._contract, ticks, lots)
        self._trades.clear()
        bids, asks = self._changes(1), self._changes(-1)
        self._before.clear()
        if not bids and not asks:
            return
        self._sequence += 1
        crossed = self._best[1] >= self._best[-1]
        if self._needs_snapshot and not crossed:
            bids = tuple(sorted(self._sides[1].items(), reverse=True))
            asks = tuple(sorted(self._sides[-1].items()))
            yield BookSnapshot(at, self._contract, self._sequence, at, bids, asks)
        elif not self._needs_snapshot:
            yield BookChanged(at, self._contract, self._sequence, at, bids, asks)
        self._needs_snapshot = crossed

    def _remove(self, order_id: str) -> OrderRow | None:
        if old := self._orders.pop(order_id, None):
            self._add(old, -old.lots)
        return old

    def _add(self, row: OrderRow, lots: int) -> None:
        levels = self._sides[row.side]
        held = levels.pop(row.ticks, 0)
        self._before.setdefault((row.side, row.ticks), held)
        if held + lots:
            levels[row.ticks] = held + lots
            if row.side * (row.ticks - self._best[row.side]) > 0:
                self._best[row.side] = row.ticks
        elif row.ticks == self._best[row.side]:
            buys = row.side > 0
            self._best[row.side] = (
                max(levels, default=NO_BID) if buys else min(levels, default=NO_ASK)
            )

    def _changes(self, side: int) -> tuple[Level, ...]:
        levels = self._sides[side]
        return tuple(
            (ticks, levels.get(ticks, 0))
            for (its_side, ticks), held in self._before.items()
            if its_side == side and levels.get(ticks, 0) != held
        )
