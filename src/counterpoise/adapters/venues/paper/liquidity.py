"""The market as it would be had our simulated trades been real.

The source of the books never hears of our trades, so it goes on showing the lots that we took.
"""

from counterpoise.market.book import Book
from counterpoise.market.events import BookChanged, BookSnapshot, Level
from counterpoise.market.instants import Instant


class UsedSide:
    """The lots that we have taken from one side of a book, by price."""

    __slots__ = ("_buys", "changed", "used")

    def __init__(self, *, buys: bool) -> None:
        self._buys = buys
        self.used: dict[int, int] = {}
        self.changed: set[int] = set()
        """Prices whose remainder the engine has not been told."""

    def take(self, ticks: int, lots: int) -> None:
        self.used[ticks] = self.used.get(ticks, 0) + lots
        self.changed.add(ticks)

    def left(self, ticks: int, lots: int) -> int:
        return max(lots - self.used.get(ticks, 0), 0)

    def net(self, levels: tuple[Level, ...]) -> tuple[Level, ...]:
        return tuple([(ticks, self.left(ticks, lots)) for ticks, lots in levels])

    def follow(self, before: dict[int, int], levels: tuple[Level, ...]) -> None:
        """Update the used lots for levels that change together, assuming the worst for us.

        The lots that we took are the last to leave a level. If another level grows as they
        leave, their owner has only moved them, and they are still used.
        """
        moved = 0
        for ticks, lots in levels:
            excess = self.used.get(ticks, 0) - lots
            if excess > 0:
                moved += excess
                self.used[ticks] = lots
                if not lots:
                    del self.used[ticks]
        if not moved:
            return
        for ticks, lots in sorted(levels, reverse=self._buys):
            grown = lots - max(before.get(ticks, 0), self.used.get(ticks, 0))
            if grown > 0 and moved:
                self.used[ticks] = self.used.get(ticks, 0) + min(grown, moved)
                moved -= min(grown, moved)

    def relay(self, before: dict[int, int], levels: tuple[Level, ...]) -> tuple[Level, ...]:
        """Changed levels, less what we have taken from one or more of them."""
        if len(levels) == 1 and (left := levels[0][1] - self.used[levels[0][0]]) >= 0:
            return ((levels[0][0], left),)
        self.follow(before, levels)
        return self.net(levels)

    def follow_snapshot(self, before: dict[int, int], levels: tuple[Level, ...]) -> None:
        self.follow(before, tuple((dict.fromkeys(self.used, 0) | dict(levels)).items()))
        self.changed.clear()

    def own_changes(self, levels: dict[int, int]) -> tuple[Level, ...]:
        prices = sorted(self.changed, reverse=self._buys)
        self.changed.clear()
        return tuple([(ticks, self.left(ticks, levels.get(ticks, 0))) for ticks in prices])


class UsedLiquidity:
    """What we have taken from one book."""

    __slots__ = ("_inserted", "asks", "bids")

    def __init__(self) -> None:
        self.bids = UsedSide(buys=True)
        self.asks = UsedSide(buys=False)
        self._inserted = 0
        """Our own changes since the last snapshot, which shift the sequence numbers."""

    def relay_change(self, book: Book, event: BookChanged) -> BookChanged:
        """Call this before the book takes the event."""
        bids, asks = event.bids, event.asks
        if event.sequence == book.sequence + 1 and not book.problem:
            # Most changes are at prices where we have taken nothing.
            for ticks, _ in bids:
                if ticks in self.bids.used:
                    bids = self.bids.relay(book.bids, bids)
                    break
            for ticks, _ in asks:
                if ticks in self.asks.used:
                    asks = self.asks.relay(book.asks, asks)
                    break
        sequence = event.sequence + self._inserted
        return BookChanged(event.at, event.contract, sequence, event.sent_at, bids, asks)

    def relay_snapshot(self, book: Book, event: BookSnapshot) -> BookSnapshot:
        """Call this before the book takes the event."""
        self.bids.follow_snapshot(book.bids, event.bids)
        self.asks.follow_snapshot(book.asks, event.asks)
        self._inserted = 0
        bids = tuple(level for level in self.bids.net(event.bids) if level[1])
        asks = tuple(level for level in self.asks.net(event.asks) if level[1])
        return BookSnapshot(
            event.at, event.contract, event.sequence, event.sent_at, bids, asks, event.closes_at
        )

    def own_changes(self, book: Book, now: Instant) -> BookChanged:
        """The change that our latest trades made, as a real exchange would publish it."""
        self._inserted += 1
        bids, asks = self.bids.own_changes(book.bids), self.asks.own_changes(book.asks)
        return BookChanged(now, book.contract, book.sequence + self._inserted, now, bids, asks)
