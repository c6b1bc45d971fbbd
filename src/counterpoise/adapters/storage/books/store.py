"""The books in a store folder."""

import heapq
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import chain
from operator import attrgetter
from pathlib import Path
from typing import Self

from counterpoise.adapters.storage.books.imported import ImportedBooks
from counterpoise.adapters.storage.books.levels import OrderRow
from counterpoise.adapters.storage.books.recorded import RecordedBooks
from counterpoise.adapters.storage.sqlite import Database
from counterpoise.market.book import Books
from counterpoise.market.errors import InputError
from counterpoise.market.events import BookEvent
from counterpoise.market.instants import Instant
from counterpoise.market.orders import Contract
from counterpoise.market.rules import Market


class BookStore:
    """Recorded and imported books lie in separate files, so an import never stalls a daemon.

    Each file is created when it is first written to.
    """

    def __init__(self, folder: Path, market: Market) -> None:
        name = market.key.replace("/", "-")
        self._recorded_path = folder / f"{name}.books.sqlite"
        self._imported_path = folder / f"{name}.orders.sqlite"
        self._units = str(market.tick.normalize()), str(market.lot_mw.normalize())
        self._opened: list[Database] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        for database in self._opened:
            database.close()

    def add(self, events: Iterable[BookEvent]) -> None:
        """Continue this instance's recording, which must begin with snapshots."""
        self._recorded_path.parent.mkdir(parents=True, exist_ok=True)
        self._recorded.add(events)

    def add_orders(self, rows: Iterable[tuple[Contract, OrderRow]]) -> int:
        """Stores all of them or none, and returns how many were new or corrected."""
        self._imported_path.parent.mkdir(parents=True, exist_ok=True)
        return self._imported.add(rows)

    def events(self, since: Instant, until: Instant) -> Iterator[BookEvent]:
        """Every book as it stood at `since`, and then the events before `until`, in time order.

        A contract that was both imported and recorded comes from its order files.
        """
        books, events = Books(), self._from_the_beginning(since, until)
        for event in events:
            if event.at >= since:
                return chain(books.restated(since), [event], events)
            books.apply(event)
        return books.restated(since)

    def span(self) -> tuple[Instant, Instant] | None:
        """The first and last instants with books, or None if there are none."""
        spans = [span for source in self._sources() if (span := source.span())]
        return (min(span[0] for span in spans), max(span[1] for span in spans)) if spans else None

    def forget(self, before: Instant) -> int:
        """Delete the recorded events of contracts delivered by then. Imports are kept."""
        return self._recorded.forget(before) if self._recorded_path.exists() else 0

    def _from_the_beginning(self, since: Instant, until: Instant) -> Iterator[BookEvent]:
        streams = [source.events(since, until) for source in self._sources()]
        if len(streams) == 2:
            imported = self._imported.contracts(since, until)
            streams[0] = (event for event in streams[0] if event.contract not in imported)
        return iter(heapq.merge(*streams, key=attrgetter("at")))

    def _sources(self) -> Iterator[RecordedBooks | ImportedBooks]:
        if self._recorded_path.exists():
            yield self._recorded
        if self._imported_path.exists():
            yield self._imported

    @cached_property
    def _recorded(self) -> RecordedBooks:
        source = RecordedBooks(self._recorded_path)
        self._adopt(source.database)
        return source

    @cached_property
    def _imported(self) -> ImportedBooks:
        source = ImportedBooks(self._imported_path)
        self._adopt(source.database)
        return source

    def _adopt(self, database: Database) -> None:
        self._opened.append(database)
        with database.read() as connection:
            units = connection.execute("SELECT tick, lot_mw FROM units").fetchone()
        if units is None:
            with database.write() as connection:
                connection.execute("INSERT INTO units VALUES (?, ?)", self._units)
        elif units != self._units:
            raise InputError(
                f"{database.path} holds books in ticks of {units[0]} and lots of {units[1]} MW, "
                f"but the market is set to {self._units[0]} and {self._units[1]} MW. "
                "Use the same tick and lot, or another store."
            )
