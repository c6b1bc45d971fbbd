"""Order-by-order history, kept as rows so that files may overlap and come in any order."""

import heapq
from collections.abc import Iterable, Iterator
from pathlib import Path

from counterpoise.adapters.storage.books.levels import OrderRow, book_events
from counterpoise.adapters.storage.books.paging import rows_in_time
from counterpoise.adapters.storage.sqlite import Database, Migration
from counterpoise.market.events import BookEvent
from counterpoise.market.instants import Instant
from counterpoise.market.orders import Contract

_ORDER = "at, order_id, revision, step, lots DESC"
_MIGRATIONS: list[Migration] = [
    (
        "CREATE TABLE units (tick TEXT NOT NULL, lot_mw TEXT NOT NULL)",
        "CREATE TABLE contracts (id INTEGER PRIMARY KEY, starts INTEGER NOT NULL,"
        " ends INTEGER NOT NULL, UNIQUE (ends, starts))",
        "CREATE TABLE orders (contract INTEGER NOT NULL, at INTEGER, order_id TEXT,"
        " revision INTEGER, step INTEGER, side INTEGER, ticks INTEGER, lots INTEGER,"
        f" valid_until INTEGER, PRIMARY KEY (contract, {_ORDER})) WITHOUT ROWID",
    )
]
_UPSERT = (
    "INSERT INTO orders VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT DO UPDATE"
    " SET (side, ticks, valid_until) = (excluded.side, excluded.ticks, excluded.valid_until)"
    " WHERE (side, ticks, valid_until) != (excluded.side, excluded.ticks, excluded.valid_until)"
)
_OPENS = "(SELECT min(at) FROM orders WHERE contract = id)"


class ImportedBooks:
    def __init__(self, path: Path) -> None:
        self.database = Database(path, "order history", _MIGRATIONS)

    def add(self, rows: Iterable[tuple[Contract, OrderRow]]) -> int:
        """Stores all of them or none, and returns how many were new or corrected."""
        ids: dict[Contract, int] = {}
        with self.database.write() as connection:

            def id_of(contract: Contract) -> int:
                span = contract.start, contract.end
                connection.execute("INSERT OR IGNORE INTO contracts VALUES (NULL, ?, ?)", span)
                query = "SELECT id FROM contracts WHERE (starts, ends) = (?, ?)"
                ids[contract] = connection.execute(query, span).fetchone()[0]
                return ids[contract]

            values = ((ids.get(contract) or id_of(contract), *row) for contract, row in rows)
            return connection.executemany(_UPSERT, values).rowcount

    def contracts(self, since: Instant, until: Instant) -> dict[Contract, tuple[Instant, int]]:
        """Those alive in the span, in the order that they open: that instant, and their id."""
        with self.database.read() as connection:
            rows = connection.execute(
                f"SELECT starts, ends, {_OPENS} AS opens, id FROM contracts"
                " WHERE ends > ? AND opens < ? ORDER BY opens, starts, ends",
                (since, until),
            )
            return {Contract(start, end): (opens, key) for start, end, opens, key in rows}

    def events(self, since: Instant, until: Instant) -> Iterator[BookEvent]:
        """From the beginning of the contracts that are alive at `since`."""
        heads: list[tuple[Instant, int, BookEvent, Iterator[BookEvent]]] = []

        def before(limit: Instant) -> Iterator[BookEvent]:
            while heads and heads[0][0] < limit:
                _, turn, event, stream = heads[0]
                yield event
                if following := next(stream, None):
                    heapq.heapreplace(heads, (following.at, turn, following, stream))
                else:
                    heapq.heappop(heads)

        select = (
            "SELECT at, order_id, revision, step, side, ticks, lots, valid_until"
            " FROM orders WHERE contract = ?"
        )
        for turn, (contract, (opens, key)) in enumerate(self.contracts(since, until).items()):
            yield from before(opens)
            rows = rows_in_time(self.database, select, _ORDER, opens, until, key)
            stream = book_events(contract, map(OrderRow._make, rows))
            if first := next(stream, None):
                heapq.heappush(heads, (first.at, turn, first, stream))
        yield from before(until)

    def span(self) -> tuple[Instant, Instant] | None:
        with self.database.read() as connection:
            query = f"SELECT min({_OPENS}), max(starts) FROM contracts"
            first, last = connection.execute(query).fetchone()
        return None if first is None else (first, last)
