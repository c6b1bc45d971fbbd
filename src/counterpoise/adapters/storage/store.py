"""Market history on disk: append-only, with every revision and when it became known.

A folder holds one file for each market and area, so they share a folder and never mix.
"""

import hashlib
import sqlite3
import time
from collections.abc import Collection, Iterable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from counterpoise.adapters.storage import revisions, versions
from counterpoise.adapters.storage.revisions import ASSUMED, RevisionRows
from counterpoise.adapters.storage.sqlite import Database
from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.calendar import EARLIEST, LATEST
from counterpoise.market.errors import InputError
from counterpoise.market.instants import DAY, MINUTE, Instant, to_iso
from counterpoise.market.readings import holds_readings
from counterpoise.market.rules import Market
from counterpoise.market.series import Batch

_SUFFIX = ".history.sqlite"
# Rows are packed in blocks, because reading them one by one from SQLite is twenty times slower.
_BLOCK_MS = 32 * DAY
_ROW = np.dtype([("start", "<i8"), ("value", "<f8"), ("known_at", "<i8")])
_MIGRATIONS = (
    (
        "CREATE TABLE market (key TEXT NOT NULL)",
        """CREATE TABLE blocks (
            id INTEGER PRIMARY KEY,
            series TEXT NOT NULL,
            first INTEGER NOT NULL,
            last INTEGER NOT NULL,
            recorded_at INTEGER NOT NULL,
            source TEXT NOT NULL,
            rows BLOB NOT NULL
        )""",
        "CREATE INDEX blocks_by_period ON blocks (series, last, first)",
        """CREATE TABLE series (
            name TEXT PRIMARY KEY, first INTEGER NOT NULL, last INTEGER NOT NULL
        )""",
        "CREATE TABLE imports (digest BLOB PRIMARY KEY)",
        "CREATE TABLE labels (text TEXT NOT NULL UNIQUE)",
    ),
    versions.SCHEMA,
)


class WriteCounts(NamedTuple):
    """What became of the values offered to the store."""

    new: int = 0
    revised: int = 0
    unchanged: int = 0
    superseded: int = 0
    """Left out of a repeated import, because a later one has revised them."""
    outdated: int = 0
    """Left out, because the store has a newer version from their publisher."""


class Store:
    """One market's history. Without `create`, a missing or empty store is an InputError."""

    def __init__(self, folder: Path, market: Market, *, create: bool = False) -> None:
        self.folder = folder
        self.market = market
        path = folder / (market.key.replace("/", "-") + _SUFFIX)
        if folder.exists() and not folder.is_dir():
            raise InputError(f"The store {folder} is a file. Give --store a folder.")
        if create:
            folder.mkdir(parents=True, exist_ok=True)
        elif not path.exists():
            raise self._nothing_here()
        # Durable, since a broker forgets a meter reading once it is here.
        self._database = Database(path, "market history store", _MIGRATIONS, durable=True)
        self.versions = versions.VersionLog(self._database)
        try:
            self._check_market()
            if not create and not self.spans():
                raise self._nothing_here()
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._database.close()

    def transaction(self) -> AbstractContextManager[object]:
        """Makes several calls of `add` and `label` all or nothing."""
        return self._database.write()

    def add(
        self,
        batches: Iterable[Batch],
        source: str,
        *,
        once: bool = False,
        ranked: bool = False,
        at: Instant = 0,
    ) -> WriteCounts:
        """Write what is not there yet, all or nothing. NaN is a missing value, and is left out.

        With `once`, content that was added in this way before is not added again, even if it has
        been revised since: repeating an old import does not undo a newer one.

        With `ranked`, the batches' times are the publisher's, and outrank the order of arrival.

        The write is dated no earlier than `at`, for a caller that keeps time better than the wall.
        """
        batches = list(batches)
        counts = np.zeros(len(WriteCounts._fields), dtype=np.int64)
        with self._database.write() as connection:
            if ranked:
                given = sum(len(batch.start) for batch in batches)
                batches = [versions.without_outdated(connection, batch) for batch in batches]
                counts += (0, 0, 0, 0, given - sum(len(batch.start) for batch in batches))
            offered = self._gather(batches, at)
            repeated = once and not _is_first_import(connection, offered)
            for series, rows in offered.items():
                held = _read(connection, series, int(rows.start[0]), int(rows.start[-1]) + 1)
                write, first, revises = revisions.compare(held, rows)
                if repeated:
                    counts += (0, 0, (~write).sum(), write.sum(), 0)
                    continue
                counts += (first.sum(), revises.sum(), (~first & ~revises).sum(), 0, 0)
                _write(connection, series, rows.take(write), source)
                if ranked:
                    on_top = versions.overtaking(connection, series, held, rows)
                    _write(connection, series, on_top, source)
        return WriteCounts(*counts.tolist())

    def load(
        self, since: Instant, until: Instant, series: Collection[str] | None = None
    ) -> list[Batch]:
        """Every revision of the periods in [since, until), ordered by period, oldest first.

        A series has up to two batches: rows with assumed times, then rows with their own.
        """
        batches = []
        with self._database.read():
            for name in self.spans():
                if series is None or name in series:
                    rows = self._rows(name, since, until)
                    assumed = rows.known_at == ASSUMED
                    stamped = rows.take(~assumed)
                    batches.append(Batch(name, rows.start[assumed], rows.value[assumed]))
                    batches.append(Batch(name, stamped.start, stamped.value, stamped.known_at))
        return [batch for batch in batches if len(batch.start)]

    def latest(self, series: str, periods: Ints) -> Floats:
        """The newest revision of each period, or NaN."""
        if not periods.size:
            return np.empty(periods.shape)
        rows = self._rows(series, int(periods.min()), int(periods.max()) + 1)
        return revisions.newest_values(rows, periods)

    def starts(self, series: str, since: Instant, until: Instant) -> Ints:
        """Of the periods or readings in [since, until) that have a value, in order."""
        return np.unique(self._rows(series, since, until).start)

    def spans(self) -> dict[str, tuple[Instant, Instant]]:
        """For each series, the start of its first period and the end of its last."""
        step = self.market.calendar.period_ms
        with self._database.read() as connection:
            found = connection.execute("SELECT name, first, last FROM series ORDER BY name")
            return {
                name: (first - first % step, last - last % step + step)
                for name, first, last in found
            }

    def label(self, text: str) -> None:
        """Attach a caution, such as that the data is simulated, for every report to show."""
        with self._database.write() as connection:
            connection.execute("INSERT OR IGNORE INTO labels VALUES (?)", (text,))

    def labels(self) -> list[str]:
        with self._database.read() as connection:
            return [row[0] for row in connection.execute("SELECT text FROM labels ORDER BY rowid")]

    def _rows(self, series: str, since: Instant, until: Instant) -> RevisionRows:
        with self._database.read() as connection:
            written = _read(connection, series, since, until)
        possible = revisions.without_future(written, time.time_ns() // 1_000_000)
        return revisions.resolved(possible, series, self.market)

    def _gather(self, batches: Iterable[Batch], at: Instant) -> dict[str, RevisionRows]:
        now = max(time.time_ns() // 1_000_000, at)
        parts: dict[str, list[RevisionRows]] = {}
        for batch in batches:
            size = len(batch.start)
            rows = RevisionRows(
                np.asarray(batch.start, dtype=np.int64),
                np.asarray(batch.value, dtype=np.float64),
                np.full(size, ASSUMED) if batch.known_at is None else np.asarray(batch.known_at),
                np.full(size, now),
            ).take(~np.isnan(batch.value))
            if len(rows.start):
                self._check_rows(batch.series, rows)
                parts.setdefault(batch.series, []).append(rows)
        return {name: revisions.distinct(revisions.joined(*parts[name])) for name in sorted(parts)}

    def _check_rows(self, series: str, rows: RevisionRows) -> None:
        step = self.market.calendar.period_ms
        if rows.start.min() < EARLIEST or rows.start.max() >= LATEST:
            raise InputError(f"{series} has a period outside the years 1990 to 2099.")
        astray = (rows.start % step != 0) & (not holds_readings(series))
        for bad, fault in (
            (astray, f"is not the start of a {step // MINUTE}-minute period"),
            (np.isinf(rows.value), "has an infinite value"),
        ):
            if bad.any():
                raise InputError(f"{series} at {to_iso(int(rows.start[bad][0]))} {fault}.")

    def _check_market(self) -> None:
        query = "SELECT key FROM market"
        with self._database.read() as connection:
            found = connection.execute(query).fetchone()
        if found is None:
            with self._database.write() as connection:
                connection.execute(
                    f"INSERT INTO market SELECT ? WHERE NOT EXISTS ({query})", (self.market.key,)
                )
        elif found[0] != self.market.key:
            raise InputError(
                f"{self._database.path} holds {found[0]}, not {self.market.key}. "
                "Give the file its old name back, or use another folder."
            )

    def _nothing_here(self) -> InputError:
        others = [key for key in stored_markets(self.folder) if key != self.market.key]
        if others:
            state = f"has no history for {self.market.key}, only for {', '.join(others)}"
        else:
            state = "is empty" if self.folder.exists() else "does not exist"
        area = f" --area {self.market.area}" if self.market.area else ""
        flags = f"--market {self.market.code}{area} --store {self.folder}"
        return InputError(
            f"The store {self.folder} {state}. Fill it with `poise import FILE... {flags}` "
            f"or `poise fetch --from DAY --to DAY {flags}`."
        )


def stored_markets(folder: Path) -> list[str]:
    """The keys of the markets that have a file here."""
    files = folder.glob(f"*{_SUFFIX}")
    return sorted(file.name.removesuffix(_SUFFIX).replace("-", "/", 1) for file in files)


def _read(
    connection: sqlite3.Connection, series: str, since: Instant, until: Instant
) -> RevisionRows:
    """The rows of the periods in [since, until), in the order in which they were written."""
    blocks = connection.execute(
        "SELECT rows, recorded_at FROM blocks"
        " WHERE series = ? AND last >= ? AND last < ? AND first < ? ORDER BY id",
        (series, int(since), int(until) + _BLOCK_MS, int(until)),
    ).fetchall()
    packed = np.frombuffer(b"".join(block[0] for block in blocks), dtype=_ROW)
    sizes = np.array([len(block[0]) // _ROW.itemsize for block in blocks], dtype=np.int64)
    recorded_at = np.array([block[1] for block in blocks], dtype=np.int64).repeat(sizes)
    rows = RevisionRows(packed["start"], packed["value"], packed["known_at"], recorded_at)
    return rows.take((rows.start >= since) & (rows.start < until))


def _packed(rows: RevisionRows) -> bytes:
    packed = np.empty(len(rows.start), dtype=_ROW)
    packed["start"], packed["value"], packed["known_at"] = rows.start, rows.value, rows.known_at
    return packed.tobytes()


def _write(connection: sqlite3.Connection, series: str, ordered: RevisionRows, source: str) -> None:
    if not len(ordered.start):
        return
    cuts = np.flatnonzero(np.diff(ordered.start // _BLOCK_MS)) + 1
    for which in np.split(np.arange(len(ordered.start)), cuts):
        rows = ordered.take(which)
        first, last, recorded_at = int(rows.start[0]), int(rows.start[-1]), int(rows.recorded_at[0])
        connection.execute(
            "INSERT INTO blocks VALUES (NULL, ?, ?, ?, ?, ?, ?)",
            (series, first, last, recorded_at, source, _packed(rows)),
        )
    connection.execute(
        "INSERT INTO series VALUES (?, ?, ?) ON CONFLICT (name) DO UPDATE"
        " SET first = min(first, excluded.first), last = max(last, excluded.last)",
        (series, int(ordered.start[0]), int(ordered.start[-1])),
    )


def _is_first_import(connection: sqlite3.Connection, offered: dict[str, RevisionRows]) -> bool:
    digest = hashlib.sha256()
    for series, rows in offered.items():
        digest.update(f"{series}:{len(rows.start)}:".encode() + _packed(rows))
    inserted = connection.execute("INSERT OR IGNORE INTO imports VALUES (?)", (digest.digest(),))
    return inserted.rowcount == 1
