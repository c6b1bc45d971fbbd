"""Book events as a live feed delivered them."""

import secrets
from collections.abc import Iterable, Iterator
from pathlib import Path

import msgspec

from counterpoise.adapters.storage.books.paging import rows_in_time
from counterpoise.adapters.storage.sqlite import Database, Migration
from counterpoise.market.events import BookEvent, BookLost, BookSnapshot, CompanyQuoted
from counterpoise.market.instants import DAY, Instant
from counterpoise.market.orders import Contract

_MIGRATIONS: list[Migration] = [
    (
        "CREATE TABLE units (tick TEXT NOT NULL, lot_mw TEXT NOT NULL)",
        "CREATE TABLE events (id INTEGER PRIMARY KEY, at INTEGER NOT NULL,"
        " needed_until INTEGER NOT NULL, recording INTEGER NOT NULL, event BLOB NOT NULL)",
        "CREATE INDEX events_by_time ON events (at)",
    )
]
_LONGEST_LIFE_MS = 3 * DAY
"""Exchanges open a contract at most two days before its delivery."""
_INSERT = "INSERT INTO events (at, needed_until, recording, event) VALUES "
_ROWS_AT_ONCE = 200
_encode = msgspec.msgpack.Encoder().encode
_decode = msgspec.msgpack.Decoder(BookEvent).decode


class RecordedBooks:
    """What one instance adds is one recording. Several may write to a file at the same time."""

    def __init__(self, path: Path) -> None:
        self.database = Database(path, "book recording", _MIGRATIONS)
        self._recording = secrets.randbits(31)
        self._last_at: Instant | None = None

    def add(self, events: Iterable[BookEvent]) -> None:
        last_at = self._last_at
        rows = [self._row(event) for event in events]
        if rows:
            last_at = max(last_at or 0, *(row[0] for row in rows))
        if last_at is not None:
            rows.append(self._row(BookLost(last_at, None, "the recording ends")))
        with self.database.write() as connection:
            # A recording always ends by losing its books, so that a crash leaves none frozen.
            connection.execute(
                "DELETE FROM events WHERE id ="
                " (SELECT max(id) FROM events WHERE at = ? AND recording = ?)",
                (self._last_at, self._recording),
            )
            # Each statement takes the GIL from the event loop once more, so there are few.
            for first in range(0, len(rows), _ROWS_AT_ONCE):
                part = rows[first : first + _ROWS_AT_ONCE]
                marks = ", ".join(["(?, ?, ?, ?)"] * len(part))
                connection.execute(_INSERT + marks, [cell for row in part for cell in row])
        self._last_at = last_at

    def _row(self, event: BookEvent) -> tuple[Instant, Instant, int, bytes]:
        needed_until = event.contract.end if event.contract else event.at + _LONGEST_LIFE_MS
        return event.at, needed_until, self._recording, _encode(event)

    def events(self, since: Instant, until: Instant) -> Iterator[BookEvent]:
        """From the beginning of the contracts that are alive at `since`.

        Each book follows the recording that last gave a snapshot of it.
        """
        select = "SELECT at, recording, event FROM events WHERE needed_until > ?"
        rows = rows_in_time(self.database, select, "at, id", since - _LONGEST_LIFE_MS, until, since)
        follows: dict[Contract, int] = {}
        for at, recording, body in rows:
            event = _decode(body)
            if event.contract is None:
                for contract in [each for each, its in follows.items() if its == recording]:
                    del follows[contract]
                    if contract.end > at:
                        yield BookLost(at, contract, event.reason)
                continue
            if type(event) is BookSnapshot:
                follows[event.contract] = recording
            if follows.get(event.contract) == recording or type(event) is CompanyQuoted:
                yield event

    def span(self) -> tuple[Instant, Instant] | None:
        with self.database.read() as connection:
            first, last = connection.execute(
                "SELECT (SELECT min(at) FROM events), (SELECT max(at) FROM events)"
            ).fetchone()
        return None if first is None else (first, last)

    def forget(self, before: Instant) -> int:
        with self.database.write() as connection:
            query = "DELETE FROM events WHERE at < ?1 AND needed_until <= ?1"
            return connection.execute(query, (before,)).rowcount
