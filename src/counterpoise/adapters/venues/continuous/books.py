"""Turns an exchange's order-by-order view into books of price levels."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from counterpoise.adapters.ports import Emit
from counterpoise.adapters.venues.continuous.listings import ListedContract, Listings
from counterpoise.adapters.venues.continuous.stomp import ProtocolError
from counterpoise.market.events import BookChanged, BookLost, BookSnapshot, CompanyQuoted, Level
from counterpoise.market.instants import NEVER, Instant
from counterpoise.market.orders import Contract

BookEntry = tuple[str, int | None, int | None, bool]
"""An order's id, its price in cents, its kW, and whether it is our company's. No kW removes it."""


class BookUpdate(NamedTuple):
    contract_id: str
    revision: int | None
    bids: Iterable[BookEntry]
    asks: Iterable[BookEntry]


class _Resting(NamedTuple):
    ticks: int
    kw: int


class _OrderSide:
    def __init__(self, listings: Listings, sign: int) -> None:
        self._listings = listings
        self._sign = sign
        self._others: dict[str, _Resting] = {}
        self._kw: Counter[int] = Counter()
        self._company: dict[str, int] = {}

    def apply(self, orders: Iterable[BookEntry]) -> tuple[Level, ...]:
        """Returns the levels that changed."""
        before: dict[int, int] = {}
        for order_id, cents, kw, is_company in orders:
            self._company.pop(order_id, None)
            if old := self._others.pop(order_id, None):
                self._add(old.ticks, -old.kw, before)
            if not kw:
                continue
            if cents is None or kw < 0:
                raise ProtocolError("an order in a book has no price, or a negative quantity")
            # A price between two ticks is rounded against us.
            ticks = self._sign * (self._sign * cents // self._listings.cents_per_tick)
            if is_company:
                self._company[order_id] = ticks
            else:
                self._others[order_id] = _Resting(ticks, kw)
                self._add(ticks, kw, before)
        after = ((ticks, self._lots(ticks)) for ticks in before)
        return tuple((ticks, lots) for ticks, lots in after if lots != before[ticks])

    def as_company(self, order_id: str) -> list[BookEntry]:
        """The entry that makes this order our company's, if it is held as another's."""
        held = self._others.get(order_id)
        cents_per_tick = self._listings.cents_per_tick
        return [(order_id, held.ticks * cents_per_tick, held.kw, True)] if held else []

    def levels(self) -> tuple[Level, ...]:
        prices = sorted(self._kw, reverse=self._sign > 0)
        return tuple((ticks, lots) for ticks in prices if (lots := self._lots(ticks)))

    def company_best(self) -> int | None:
        return (max if self._sign > 0 else min)(self._company.values(), default=None)

    def _lots(self, ticks: int) -> int:
        return self._kw[ticks] // self._listings.kw_per_lot

    def _add(self, ticks: int, kw: int, before: dict[int, int]) -> None:
        before.setdefault(ticks, self._lots(ticks))
        self._kw[ticks] += kw
        if not self._kw[ticks]:
            del self._kw[ticks]


class _Book:
    def __init__(self, listings: Listings) -> None:
        self.bids, self.asks = _OrderSide(listings, 1), _OrderSide(listings, -1)
        self.revision: int | None = None

    def apply(self, row: BookUpdate) -> tuple[tuple[Level, ...], tuple[Level, ...]]:
        self.revision = row.revision
        return self.bids.apply(row.bids), self.asks.apply(row.asks)

    def company(self) -> tuple[int | None, int | None]:
        return self.bids.company_best(), self.asks.company_best()


class LocalBooks:
    """Holds every book in the area, and publishes those of the contracts chosen for trading."""

    def __init__(self, listings: Listings, emit: Emit) -> None:
        self._listings = listings
        self._emit = emit
        self._books: defaultdict[str, _Book] = defaultdict(lambda: _Book(listings))
        self._published: dict[Contract, ListedContract] = {}
        self._outdated: set[Contract] = set()
        self._sequence: Counter[Contract] = Counter()
        self._lag_ms = 0
        self._whole = False
        self._lost = False

    def is_published(self, contract: Contract, contract_id: str | None) -> bool:
        listing = self._published.get(contract)
        return listing is not None and listing.contract_id == contract_id

    def unlisted_ids(self) -> set[str]:
        return self._books.keys() - self._listings.deliveries.keys()

    def lose(self, reason: str, now: Instant) -> None:
        if not self._lost:
            self._emit(BookLost(now, None, reason))
        self._books.clear()
        self._published.clear()
        self._sequence.clear()
        self._whole, self._lost = False, True

    def add_snapshot(self, rows: Iterable[BookUpdate], lag_ms: int, *, replace: bool) -> None:
        """Nothing is published until `complete`, since another part may follow."""
        if replace:
            self._books.clear()
        self._whole, self._lag_ms = False, lag_ms
        self._outdated = set(self._published)
        for row in rows:
            if self._books[row.contract_id].revision != row.revision:
                del self._books[row.contract_id]
            self._books[row.contract_id].apply(row)

    def complete(self, now: Instant) -> None:
        if not self._whole:
            self._whole, self._lost = True, False
            self.follow_listings(now)

    def change(self, rows: Iterable[BookUpdate], sent_at: Instant, now: Instant) -> None:
        self._lag_ms = now - sent_at
        self.complete(now)
        for row in rows:
            book = self._books[row.contract_id]
            company = book.company()
            bids, asks = book.apply(row)
            contract = self._listings.deliveries.get(row.contract_id)
            if contract is None or not self.is_published(contract, row.contract_id):
                continue
            if book.company() != company:
                self._emit(CompanyQuoted(now, contract, *book.company()))
            if bids or asks:
                self._emit(BookChanged(now, contract, self._next(contract), sent_at, bids, asks))

    def mark_as_company(self, contract_id: str, order_id: str, now: Instant) -> None:
        """For an order that the book showed before the exchange said whose it is."""
        if self._whole and (book := self._books.get(contract_id)):
            sides = book.bids.as_company(order_id), book.asks.as_company(order_id)
            self.change([BookUpdate(contract_id, book.revision, *sides)], now - self._lag_ms, now)

    def replace(self, row: BookUpdate, sent_at: Instant, now: Instant) -> None:
        """A new snapshot of one book."""
        self._lag_ms = now - sent_at
        self._books.pop(row.contract_id, None)
        self._books[row.contract_id].apply(row)
        contract = self._listings.deliveries.get(row.contract_id)
        if contract is not None and self.is_published(contract, row.contract_id):
            self._publish(self._published[contract], now)

    def follow_listings(self, now: Instant) -> None:
        """Close the books that can no longer be traded, and publish those that now can."""
        tradable = self._listings.tradable
        for contract in sorted(self._published.keys() - tradable.keys()):
            del self._published[contract], self._sequence[contract]
            self._emit(BookLost(now, contract, "the contract is not open for trading"))
        if not self._whole:
            return
        for contract, listing in tradable.items():
            if self._published.get(contract) != listing or contract in self._outdated:
                self._publish(listing, now)
        self._outdated.clear()
        deliveries = self._listings.deliveries
        for key in [key for key in self._books if key in deliveries and deliveries[key].end < now]:
            del self._books[key]

    def _publish(self, listing: ListedContract, now: Instant) -> None:
        contract, book = listing.contract, self._books[listing.contract_id]
        self._published[contract] = listing
        closes_at = None if listing.closes_at == NEVER else listing.closes_at
        levels = book.bids.levels(), book.asks.levels()
        sent_at = now - self._lag_ms
        self._emit(CompanyQuoted(now, contract, *book.company()))
        self._emit(BookSnapshot(now, contract, self._next(contract), sent_at, *levels, closes_at))

    def _next(self, contract: Contract) -> int:
        self._sequence[contract] += 1
        return self._sequence[contract]
