"""A market's public trades on disk. They are read a page at a time, however many there are."""

import heapq
import sqlite3
from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import repeat
from pathlib import Path
from typing import NamedTuple, Self

from counterpoise.adapters.storage.books.paging import rows_in_time
from counterpoise.adapters.storage.sqlite import Database, Migration
from counterpoise.market.events import MarketTraded
from counterpoise.market.instants import DAY, MINUTE, Instant
from counterpoise.market.orders import Contract
from counterpoise.market.rules import Market
from counterpoise.market.tape import QUOTED_TRADES, is_usable

LONGEST_LEAD_MS = 7 * DAY
"""No trade is made further from its delivery than this."""

_TERMS = "at, start, end, price, volume_mw"
_MIGRATIONS: list[Migration] = [
    (
        # Trades often share all their terms, so a row counts them.
        "CREATE TABLE trades (at INTEGER, start INTEGER, end INTEGER, price REAL, volume_mw REAL,"
        f" count INTEGER NOT NULL, PRIMARY KEY ({_TERMS})) WITHOUT ROWID",
        "CREATE TABLE contracts (start INTEGER, end INTEGER, PRIMARY KEY (start, end))"
        " WITHOUT ROWID",
    )
]
_KEEP_MOST = "ON CONFLICT DO UPDATE SET count = max(count, excluded.count)"
_OPEN_BEFORE_MS = 2 * DAY
_REMEMBER_MS = MINUTE
_CONTRACTS_CACHED = 1024


class PublicTrade(NamedTuple):
    traded_at: Instant
    start: Instant
    end: Instant
    price: float
    volume_mw: float


class TradeStore:
    """Recorded and imported trades lie in separate files, so an import never stalls a daemon.

    Each file is created when it is first written to.
    """

    def __init__(self, folder: Path, market: Market) -> None:
        name = market.key.replace("/", "-")
        self._market = market
        self._imported = folder / f"{name}.trades.sqlite"
        self._recorded = folder / f"{name}.ticker.sqlite"
        self._opened: dict[Path, Database] = {}
        self._lately: Counter[PublicTrade] = Counter()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for database in self._opened.values():
            database.close()

    def add_file(self, rows: Iterable[tuple[PublicTrade, str]]) -> int:
        """Stores all or none, and returns how many were new. Rows with one id are one trade."""
        with self._database(self._imported).write() as connection:
            connection.execute(f"CREATE TEMP TABLE offered ({_TERMS}, id)")
            connection.executemany(
                "INSERT INTO offered VALUES (?, ?, ?, ?, ?, ?)", ((*t, key) for t, key in rows)
            )
            span = connection.execute("SELECT min(at), max(at) FROM offered").fetchone()
            before = _count(connection, span)
            connection.execute(
                f"INSERT INTO trades SELECT {_TERMS}, count(DISTINCT id) FROM offered"
                f" WHERE true GROUP BY {_TERMS} {_KEEP_MOST}"
            )
            connection.execute("INSERT OR IGNORE INTO contracts SELECT start, end FROM offered")
            connection.execute("DROP TABLE offered")
            return _count(connection, span) - before

    def record(self, events: Iterable[MarketTraded]) -> None:
        """Trades from a live feed. Another bot may record the same ones, and they count once."""
        tick, lot_mw = self._market.tick, self._market.lot_mw
        heard = Counter(
            PublicTrade(
                event.made_at,
                event.contract.start,
                event.contract.end,
                float(event.price_ticks * tick),
                float(event.lots * lot_mw),
            )
            for event in events
        )
        if not heard:
            return
        counts = self._lately + heard
        with self._database(self._recorded).write() as connection:
            connection.executemany(
                f"INSERT INTO trades VALUES (?, ?, ?, ?, ?, ?) {_KEEP_MOST}",
                [(*trade, counts[trade]) for trade in heard],
            )
        since = max(heard).traded_at - _REMEMBER_MS
        self._lately = Counter({t: count for t, count in counts.items() if t.traded_at >= since})

    def trades(self, since: Instant, until: Instant) -> Iterator[PublicTrade]:
        """Those made in [since, until), in time order. An imported contract hides its recording."""
        imported = self._read(self._imported, since, until)
        if not self._recorded.exists():
            return imported
        is_imported = lru_cache(_CONTRACTS_CACHED)(self._is_imported)
        recorded = self._read(self._recorded, since, until)
        return iter(heapq.merge(imported, (t for t in recorded if not is_imported(t.start, t.end))))

    def events(self, since: Instant, until: Instant) -> Iterator[MarketTraded]:
        """The earlier trades that make each quote at `since`, and then the rest as they happen."""
        latest: defaultdict[Contract, deque[MarketTraded]]
        latest = defaultdict(lambda: deque(maxlen=QUOTED_TRADES))
        for event in self._events(since - _OPEN_BEFORE_MS, since):
            if event.contract.end > since and is_usable(event, self._market):
                latest[event.contract].append(event)
        for contract, events in sorted(latest.items()):
            yield from (MarketTraded(since, contract, e.price_ticks, e.lots, e.at) for e in events)
        yield from self._events(since, until)

    def span(self) -> tuple[Instant, Instant] | None:
        """When the first and last trades were made, or None if there are none."""
        times: list[Instant | None] = []
        for path in filter(Path.exists, (self._imported, self._recorded)):
            with self._database(path).read() as connection:
                times += connection.execute(
                    "SELECT (SELECT min(at) FROM trades), (SELECT max(at) FROM trades)"
                ).fetchone()
        known = [at for at in times if at is not None]
        return (min(known), max(known)) if known else None

    def _events(self, since: Instant, until: Instant) -> Iterator[MarketTraded]:
        tick, lot_mw = float(self._market.tick), float(self._market.lot_mw)
        for at, start, end, price, volume_mw in self.trades(since, until):
            lots = int(volume_mw / lot_mw + 1e-6)
            yield MarketTraded(at, Contract(start, end), round(price / tick), lots)

    def _read(self, path: Path, since: Instant, until: Instant) -> Iterator[PublicTrade]:
        if path.exists():
            select = f"SELECT {_TERMS}, count FROM trades WHERE true"
            for *terms, count in rows_in_time(self._database(path), select, _TERMS, since, until):
                yield from repeat(PublicTrade(*terms), count)

    def _is_imported(self, start: Instant, end: Instant) -> bool:
        if not self._imported.exists():
            return False
        with self._database(self._imported).read() as connection:
            query = "SELECT 1 FROM contracts WHERE start = ? AND end = ?"
            return connection.execute(query, (start, end)).fetchone() is not None

    def _database(self, path: Path) -> Database:
        if path not in self._opened:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._opened[path] = Database(path, "store of public trades", _MIGRATIONS)
        return self._opened[path]


def _count(connection: sqlite3.Connection, span: tuple[Instant, Instant]) -> int:
    query = "SELECT total(count) FROM trades WHERE at BETWEEN ? AND ?"
    return int(connection.execute(query, span).fetchone()[0])
