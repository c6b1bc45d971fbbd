"""What has been asked of each service. It lies in the store, so `fetch` and the bot share it."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from counterpoise.adapters.polling.spans import Span, merged
from counterpoise.adapters.storage.sqlite import Database
from counterpoise.market.instants import DAY, Instant

_MIGRATIONS = (
    (
        "CREATE TABLE requests (endpoint TEXT NOT NULL, at INTEGER NOT NULL)",
        "CREATE INDEX requests_by_time ON requests (endpoint, at)",
        """CREATE TABLE fetched (
            source TEXT NOT NULL, since INTEGER NOT NULL, until INTEGER NOT NULL
        )""",
    ),
)


class RateLimit(NamedTuple):
    """So many requests in any window of this length, which is a day at most."""

    requests: int
    window_ms: int


class RequestLog:
    def __init__(self, folder: Path) -> None:
        self._path = folder / "feeds.sqlite"
        self._open().close()

    def _open(self) -> Database:
        return Database(self._path, "feed logbook", _MIGRATIONS)

    def spend(self, endpoint: str, limits: Sequence[RateLimit], now: Instant) -> Instant | None:
        """Count a request before it is sent, or return when the limits will next allow one."""
        with self._open() as database, database.write() as connection:
            connection.execute("DELETE FROM requests WHERE at <= ?", (now - DAY,))
            # After the clock is set back, earlier requests must not lie in the future for ever.
            connection.execute("UPDATE requests SET at = ? WHERE at > ?", (now, now))
            query = "SELECT at FROM requests WHERE endpoint = ? ORDER BY at DESC LIMIT 1 OFFSET ?"
            free_at: Instant = max(
                (
                    at + limit.window_ms
                    for limit in limits
                    for (at,) in connection.execute(query, (endpoint, limit.requests - 1))
                ),
                default=now,
            )
            if free_at > now:
                return free_at
            connection.execute("INSERT INTO requests VALUES (?, ?)", (endpoint, now))
            return None

    def fetched(self, source: str) -> list[Span]:
        with self._open() as database, database.read() as connection:
            query = "SELECT since, until FROM fetched WHERE source = ?"
            return merged(Span(*row) for row in connection.execute(query, (source,)))

    def note_fetched(self, source: str, span: Span) -> None:
        with self._open() as database, database.write() as connection:
            connection.execute("INSERT INTO fetched VALUES (?, ?, ?)", (source, *span))
