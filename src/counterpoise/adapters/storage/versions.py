"""The publisher's time for the newest version of each value, which outranks order of arrival.

A live row's `known_at` is its arrival, so the rows alone cannot say which version they are.
"""

import sqlite3
import time
from collections.abc import Iterable, Mapping

import numpy as np

from counterpoise.adapters.storage.revisions import ASSUMED, CLOCK_SKEW_MS, RevisionRows, joined
from counterpoise.adapters.storage.sqlite import Database
from counterpoise.market.arrays import Ints
from counterpoise.market.errors import InputError
from counterpoise.market.instants import DAY, Instant, to_iso
from counterpoise.market.series import Batch

ValueKey = tuple[str, Instant]
"""A series, and the start of a period."""

SCHEMA = (
    """CREATE TABLE versions (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        series TEXT NOT NULL,
        start INTEGER NOT NULL,
        issued_at INTEGER NOT NULL,
        UNIQUE (series, start)
    )""",
)
REMEMBERED = 100_000
# A stamped row holds its own version. Only a recent one can still meet a late message.
_STAMPS_NOTED_MS = 8 * DAY


class VersionLog:
    """A running bot's copy of the versions. Only `read` and `write` touch the disk."""

    def __init__(self, database: Database | None = None) -> None:
        self._database = database
        self._newest: dict[ValueKey, Instant] = {}
        self._unsaved: dict[ValueKey, Instant] = {}
        self._last_read = 0

    def newest(self, key: ValueKey) -> Instant | None:
        return self._newest.get(key)

    def note(self, key: ValueKey, issued_at: Instant) -> None:
        if self._raise(key, issued_at) and self._database:
            self._unsaved[key] = issued_at

    def take_unsaved(self) -> dict[ValueKey, Instant]:
        unsaved, self._unsaved = self._unsaved, {}
        return unsaved

    def merge(self, versions: Mapping[ValueKey, Instant]) -> None:
        for key, issued_at in versions.items():
            self._raise(key, issued_at)

    def read(self) -> dict[ValueKey, Instant]:
        """What any process has written since the last call, oldest first."""
        if self._database is None:
            return {}
        query = "SELECT * FROM versions WHERE id > ? AND issued_at <= ? ORDER BY id DESC LIMIT ?"
        with self._database.read() as connection:
            rows = connection.execute(query, (self._last_read, _horizon(), REMEMBERED)).fetchall()
        self._last_read = rows[0][0] if rows else self._last_read
        return {(series, start): issued_at for _, series, start, issued_at in reversed(rows)}

    def write(self, versions: Mapping[ValueKey, Instant]) -> None:
        if self._database:
            with self._database.write() as connection:
                _save(connection, ((*key, issued_at) for key, issued_at in versions.items()))

    def _raise(self, key: ValueKey, issued_at: Instant) -> bool:
        held = self._newest.pop(key, 0)
        self._newest[key] = max(held, issued_at)
        if len(self._newest) > 2 * REMEMBERED:
            self._newest = dict(list(self._newest.items())[-REMEMBERED:])
        return issued_at > held


def refuse_future(batches: Iterable[Batch], now: Instant, name: str) -> None:
    """A time in the future would outrank every correction until it came."""
    for batch in batches:
        times = batch.versions
        if times is not None and len(early := np.flatnonzero(times > now + CLOCK_SKEW_MS)):
            field = "publication time" if batch.known_at is None else "known_at"
            raise InputError(
                f"{name} gives {batch.series} at {to_iso(int(batch.start[early[0]]))} a {field} "
                f"of {to_iso(int(times[early[0]]))}, which is in the future (rows like it: "
                f"{len(early):,}). Give the time at which each value was published, and check "
                "its time zone and this machine's clock."
            )


def without_outdated(connection: sqlite3.Connection, batch: Batch) -> Batch:
    """Notes a batch's versions, and leaves out history that a newer version has replaced."""
    if batch.known_at is not None or batch.issued_at is None or not len(batch.start):
        return batch
    newest = _held(connection, batch.series, batch.start)
    batch = batch.take((batch.issued_at >= newest) | (batch.issued_at == 0))
    if batch.issued_at is not None:
        _save_columns(connection, batch.series, batch.start, batch.issued_at)
    return batch


def overtaking(
    connection: sqlite3.Connection, series: str, held: RevisionRows, offered: RevisionRows
) -> RevisionRows:
    """Notes stamped rows' versions, and returns the rows needed to put them on top.

    A live value may have arrived after a newer version was published. That version is then
    written again at the arrival's time, where the later row wins.
    """
    newest = _last_of_each(offered.take(offered.known_at != ASSUMED))
    if not len(newest.start):
        return newest
    versions = _held(connection, series, newest.start)
    recent = newest.known_at >= newest.known_at.max() - _STAMPS_NOTED_MS
    noted = newest.take((newest.known_at > versions) & (recent | (versions > 0)))
    _save_columns(connection, series, noted.start, noted.known_at)
    newer = newest.take((versions > 0) & (newest.known_at > versions))
    top = _last_of_each(joined(held, newer).ordered())
    top = top.take(top.start.searchsorted(newer.start))
    return newer._replace(known_at=top.known_at).take(top.value != newer.value)


def _last_of_each(ordered: RevisionRows) -> RevisionRows:
    return ordered.take(np.diff(ordered.start, append=-1) != 0)


def _held(connection: sqlite3.Connection, series: str, periods: Ints) -> Ints:
    """Each period's version, or 0."""
    rows = connection.execute(
        "SELECT start, issued_at FROM versions"
        " WHERE series = ? AND start BETWEEN ? AND ? AND issued_at <= ?",
        (series, int(periods.min()), int(periods.max()), _horizon()),
    )
    found = dict(rows)
    return np.array([found.get(period, 0) for period in periods.tolist()], dtype=np.int64)


def _save_columns(connection: sqlite3.Connection, series: str, start: Ints, at: Ints) -> None:
    _save(connection, ((series, *row) for row in zip(start.tolist(), at.tolist(), strict=True)))


def _save(connection: sqlite3.Connection, rows: Iterable[tuple[str, Instant, Instant]]) -> None:
    # Replacing a row gives it a new id, by which a running bot finds it.
    horizon = _horizon()
    connection.executemany(
        "REPLACE INTO versions SELECT NULL, ?1, ?2, ?3 WHERE NOT EXISTS (SELECT 1 FROM versions"
        " WHERE series = ?1 AND start = ?2 AND issued_at BETWEEN ?3 AND ?4)",
        ((*row, horizon) for row in rows),
    )


def _horizon() -> Instant:
    """A later version was noted under a wrong clock, and counts for nothing."""
    return time.time_ns() // 1_000_000 + CLOCK_SKEW_MS
