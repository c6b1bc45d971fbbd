"""Order books by price level, kept from snapshots and deltas."""

from collections.abc import Iterator

from counterpoise.market.events import (
    BookChanged,
    BookEvent,
    BookLost,
    BookSnapshot,
    CompanyQuoted,
    Level,
)
from counterpoise.market.instants import NEVER, SECOND, Instant
from counterpoise.market.orders import Contract

MAX_DELAY_MS = 5 * SECOND
NO_BID = -NEVER
NO_ASK = NEVER

_UNSEEN = "no snapshot yet"
_CROSSED = "the book is crossed"


class Book:
    """One contract's bids and asks, as lots by price in ticks. Empty while it is unusable."""

    __slots__ = (
        "asks",
        "best_ask",
        "best_bid",
        "bids",
        "closes_at",
        "company_ask",
        "company_bid",
        "contract",
        "problem",
        "sent_at",
        "sequence",
    )

    def __init__(self, contract: Contract) -> None:
        self.contract = contract
        self.bids: dict[int, int] = {}
        self.asks: dict[int, int] = {}
        self.best_bid = self.company_bid = NO_BID
        self.best_ask = self.company_ask = NO_ASK
        self.sequence = 0
        self.sent_at: Instant = 0
        self.closes_at: Instant | None = None
        self.problem = _UNSEEN
        """Why it cannot be used until its next snapshot; empty when it can."""

    @property
    def mid_ticks(self) -> float | None:
        return (self.best_bid + self.best_ask) / 2 if self.bids and self.asks else None

    def bid_levels(self) -> list[Level]:
        return sorted(self.bids.items(), reverse=True)

    def ask_levels(self) -> list[Level]:
        return sorted(self.asks.items())

    def gate(self, gate_closure_ms: int) -> Instant:
        """When trading stops: the exchange's own closing time, or else the market's gate."""
        return self.closes_at or self.contract.start - gate_closure_ms

    def snapshot(self, at: Instant) -> BookSnapshot:
        bids, asks = tuple(self.bid_levels()), tuple(self.ask_levels())
        return BookSnapshot(at, self.contract, self.sequence, at, bids, asks, self.closes_at)

    def invalidate(self, problem: str) -> None:
        self.problem = problem
        self.bids, self.asks = {}, {}
        self.best_bid, self.best_ask = NO_BID, NO_ASK

    def has_overtaken(self, event: BookSnapshot) -> bool:
        """Whether the book is newer than this snapshot.

        The send time counts too, because a source that restarts also sends a lower sequence.
        """
        return not self.problem and event.sent_at < self.sent_at and event.sequence < self.sequence

    def replace(self, event: BookSnapshot, max_delay_ms: int) -> None:
        if self.has_overtaken(event):
            return
        self.sequence, self.sent_at = event.sequence, event.sent_at
        self.closes_at = event.closes_at or self.closes_at
        self.bids = {ticks: lots for ticks, lots in event.bids if lots > 0}
        self.asks = {ticks: lots for ticks, lots in event.asks if lots > 0}
        self.best_bid = max(self.bids, default=NO_BID)
        self.best_ask = min(self.asks, default=NO_ASK)
        self.problem = ""
        if event.at - event.sent_at > max_delay_ms:
            self.invalidate(_late(event))
        elif self.best_bid >= self.best_ask:
            self.invalidate(_CROSSED)

    def change(self, event: BookChanged, max_delay_ms: int) -> None:
        if event.sequence != self.sequence + 1 or self.problem:
            self._check_for_gap(event)
            return
        self.sequence, self.sent_at = event.sequence, event.sent_at
        for ticks, lots in event.bids:
            if lots > 0:
                self.bids[ticks] = lots
                if ticks > self.best_bid:
                    self.best_bid = ticks
            elif self.bids.pop(ticks, 0) and ticks == self.best_bid:
                self.best_bid = max(self.bids, default=NO_BID)
        for ticks, lots in event.asks:
            if lots > 0:
                self.asks[ticks] = lots
                if ticks < self.best_ask:
                    self.best_ask = ticks
            elif self.asks.pop(ticks, 0) and ticks == self.best_ask:
                self.best_ask = min(self.asks, default=NO_ASK)
        if event.at - event.sent_at > max_delay_ms:
            self.invalidate(_late(event))
        elif self.best_bid >= self.best_ask:
            self.invalidate(_CROSSED)

    def _check_for_gap(self, event: BookChanged) -> None:
        repeated = event.sequence <= self.sequence and event.sent_at <= self.sent_at
        if not self.problem and not repeated:
            self.invalidate(f"sequence gap: {event.sequence} came after {self.sequence}")


def _late(event: BookSnapshot | BookChanged) -> str:
    return f"a message came {(event.at - event.sent_at) / SECOND:g} s late"


class Books(dict[Contract, Book]):
    """Every contract's book. Indexing a contract that is not known yet adds an unusable one."""

    __slots__ = ("max_delay_ms",)

    def __init__(self, max_delay_ms: int = MAX_DELAY_MS) -> None:
        self.max_delay_ms = max_delay_ms

    def __missing__(self, contract: Contract) -> Book:
        book = self[contract] = Book(contract)
        return book

    def apply(self, event: BookEvent) -> Book | None:
        """Returns the event's book, or None if the event concerns them all."""
        if event.contract is None:
            for book in self.values():
                book.invalidate(event.reason or "lost")
            return None
        book = self[event.contract]
        if type(event) is BookChanged:
            book.change(event, self.max_delay_ms)
        elif type(event) is BookSnapshot:
            book.replace(event, self.max_delay_ms)
        elif type(event) is BookLost:
            book.invalidate(event.reason or "lost")
        elif type(event) is CompanyQuoted:
            book.company_bid = NO_BID if event.bid_ticks is None else event.bid_ticks
            book.company_ask = NO_ASK if event.ask_ticks is None else event.ask_ticks
        return book

    def restated(self, at: Instant) -> Iterator[BookEvent]:
        """The events that bring a new reader up to date."""
        for contract, book in sorted(self.items()):
            if (book.company_bid, book.company_ask) != (NO_BID, NO_ASK):
                bid = None if book.company_bid == NO_BID else book.company_bid
                ask = None if book.company_ask == NO_ASK else book.company_ask
                yield CompanyQuoted(at, contract, bid, ask)
            if not book.problem:
                yield book.snapshot(at)

    def forget(self, before: Instant) -> None:
        """Drop the contracts whose delivery has ended."""
        for contract in [contract for contract in self if contract.end <= before]:
            del self[contract]
