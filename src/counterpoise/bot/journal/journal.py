"""The journal: every fact for good, and the engine's inputs for as long as they are wanted.

It is a SQLite file with synchronous commits, which the command line reads while the daemon writes.
"""

import json
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple, Self, TypeVar

import msgspec

from counterpoise.adapters.storage.sqlite import Database
from counterpoise.bot.engine.facts import (
    DecisionMade,
    DoubtResolved,
    Fact,
    FillBooked,
    FillReversed,
    ModeChanged,
    OrderChanged,
    PeriodSettled,
    QuoteRecorded,
    ValueSetAside,
)
from counterpoise.bot.engine.ledger import ledger_since
from counterpoise.bot.engine.orders.manager import REMEMBER_MS
from counterpoise.bot.journal import codec
from counterpoise.bot.journal.records import Heartbeat, Identity, Progress, Request, RunStart
from counterpoise.market.errors import InputError
from counterpoise.market.events import Event
from counterpoise.market.instants import DAY, NEVER, Instant
from counterpoise.market.orders import Contract, Segment
from counterpoise.market.series import Batch

FILE_NAME = "journal.sqlite"

_MIGRATIONS = (
    (
        "CREATE TABLE notes (name TEXT PRIMARY KEY, body BLOB NOT NULL)",
        """CREATE TABLE facts (
            id INTEGER PRIMARY KEY,
            at INTEGER NOT NULL,
            kind TEXT NOT NULL,
            period INTEGER NOT NULL,
            body BLOB NOT NULL
        )""",
        "CREATE INDEX facts_by_period ON facts (period)",
        "CREATE INDEX mode_changes ON facts (id) WHERE kind = 'ModeChanged'",
        "CREATE TABLE profits (period INTEGER PRIMARY KEY, pnl TEXT NOT NULL)",
        """CREATE TABLE runs (
            id INTEGER PRIMARY KEY AUTOINCREMENT,
            at INTEGER NOT NULL,
            after_fact INTEGER NOT NULL,
            body BLOB NOT NULL,
            history BLOB NOT NULL
        )""",
        """CREATE TABLE inputs (
            id INTEGER PRIMARY KEY,
            run INTEGER NOT NULL REFERENCES runs ON DELETE CASCADE,
            body BLOB NOT NULL
        )""",
        "CREATE INDEX inputs_by_run ON inputs (run)",
        "CREATE TABLE requests (id INTEGER PRIMARY KEY AUTOINCREMENT, action TEXT, reason TEXT)",
    ),
)
_LONGEST_CONTRACT_MS = DAY
_DOUBTS = -1
"""In place of a period: a value stays set aside, or admitted, for as long as any fit reads it."""
_PAGE_ROWS = 2000

_NOTE_NAMES = {Identity: "Identity", Progress: "Progress", Heartbeat: "Heartbeat"}

Note = TypeVar("Note", Identity, Progress, Heartbeat)


class RecordedRun(NamedTuple):
    id: int
    start: RunStart
    after_fact: int
    last_fact: int


class Journal:
    def __init__(self, folder: Path, *, create: bool = False, read_alone: bool = False) -> None:
        self.folder = folder
        self.is_alone = read_alone
        if not create and not (folder / FILE_NAME).is_file():
            raise self._never_ran()
        self._database = Database(
            folder / FILE_NAME, "journal", _MIGRATIONS, durable=True, read_alone=read_alone
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._database.close()

    def transaction(self) -> AbstractContextManager[object]:
        return self._database.write()

    def snapshot(self) -> AbstractContextManager[object]:
        """Makes several reads agree, while a daemon writes."""
        return self._database.read()

    def checkpoint(self) -> None:
        self._database.checkpoint()

    def note(self, kind: type[Note]) -> Note | None:
        found = self._rows("SELECT body FROM notes WHERE name = ?", _NOTE_NAMES[kind])
        return msgspec.msgpack.decode(found[0][0], type=kind) if found else None

    def started(self) -> tuple[Identity, Progress]:
        identity, progress = self.note(Identity), self.note(Progress)
        if identity is None or progress is None:
            raise self._never_ran()
        return identity, progress

    def put_note(self, note: Identity | Progress | Heartbeat) -> None:
        self._change(
            "REPLACE INTO notes VALUES (?, ?)", _NOTE_NAMES[type(note)], codec.encode(note)
        )

    def add_facts(self, facts: Sequence[Fact]) -> None:
        with self._database.write() as connection:
            connection.executemany(
                "INSERT INTO facts VALUES (NULL, ?, ?, ?, ?)",
                [(f.at, f.stored_name, _period_of(f), codec.encode(f)) for f in facts],
            )
            if profits := [(f.period, str(f.pnl)) for f in facts if isinstance(f, PeriodSettled)]:
                connection.executemany("REPLACE INTO profits VALUES (?, ?)", profits)

    def facts(self, after: int = 0, until: int = NEVER) -> Iterator[Fact]:
        """In the order written, by their row numbers."""
        query = "SELECT id, body FROM facts WHERE id > ? AND id <= ? ORDER BY id LIMIT ?"
        while page := self._rows(query, after, until, _PAGE_ROWS):
            yield from (codec.decode_fact(body) for _, body in page)
            after = page[-1][0]

    def facts_of(self, kinds: Sequence[type[Fact]], since: Instant = -NEVER) -> Iterator[Fact]:
        """Those of these kinds about the periods from `since`, in the order written."""
        tags, after = [kind.__struct_config__.tag for kind in kinds], 0
        query = (
            "SELECT id, body FROM facts WHERE id > ? AND +period >= ? AND kind IN"
            " (SELECT value FROM json_each(?)) ORDER BY id LIMIT ?"
        )
        while page := self._rows(query, after, since, json.dumps(tags), _PAGE_ROWS):
            yield from (codec.decode_fact(body) for _, body in page)
            after = page[-1][0]

    def settled_periods(self) -> set[Instant]:
        return {period for (period,) in self._rows("SELECT period FROM profits")}

    def facts_since(self, period: Instant) -> list[Fact]:
        return self._facts("period >= ?", period)

    def facts_about(self, period: Instant) -> list[Fact]:
        found = self._facts("period BETWEEN ? AND ?", period - _LONGEST_CONTRACT_MS, period)
        return [fact for fact in found if _concerns(fact, period)]

    def doubts(self, until_fact: int = NEVER) -> list[Fact]:
        """Every value that was set aside, and what became of it."""
        return self._facts("period = ? AND id <= ?", _DOUBTS, until_fact)

    def mode(self, until_fact: int = NEVER) -> ModeChanged | None:
        query = "SELECT body FROM facts WHERE kind = 'ModeChanged' AND id <= ? ORDER BY id DESC"
        found = self._rows(f"{query} LIMIT 1", until_fact)
        fact = codec.decode_fact(found[0][0]) if found else None
        return fact if isinstance(fact, ModeChanged) else None

    def to_restore(self, now: Instant, oldest_open: Instant, until_fact: int = NEVER) -> list[Fact]:
        """What an engine that starts now must be told, oldest first."""
        orders_since = min(oldest_open, now - REMEMBER_MS - _LONGEST_CONTRACT_MS)
        books_since = ledger_since(now) - _LONGEST_CONTRACT_MS
        facts = self._facts(
            "period >= ? AND id <= ? AND (period >= ? AND kind IN"
            " ('OrderChanged', 'DecisionMade', 'AlertRaised') OR period >= ? AND kind IN"
            " ('FillBooked', 'FillReversed', 'PeriodSettled', 'QuoteRecorded'))",
            *(min(orders_since, books_since), until_fact, orders_since, books_since),
        )
        facts = self.doubts(until_fact) + facts
        mode = self.mode(until_fact)
        return ([mode] if mode else []) + [
            fact
            for fact in facts
            if not isinstance(fact, DecisionMade) or fact.segment is Segment.DAY_AHEAD
        ]

    def profit(self, since: Instant = -NEVER, until: Instant = NEVER) -> Decimal:
        rows = self._rows("SELECT pnl FROM profits WHERE period >= ? AND period < ?", since, until)
        return sum((Decimal(pnl) for (pnl,) in rows), Decimal(0))

    def begin_run(self, start: RunStart, history: Iterable[Batch]) -> int:
        return self._change(
            "INSERT INTO runs SELECT NULL, ?, (SELECT coalesce(max(id), 0) FROM facts), ?, ?",
            *(start.at, codec.encode(start), codec.encode_history(history)),
        )

    def add_inputs(self, run: int, events: Sequence[Event]) -> None:
        if events:
            self._change("INSERT INTO inputs VALUES (NULL, ?, ?)", run, codec.encode_events(events))

    def runs(self) -> list[RecordedRun]:
        rows = self._rows(
            "SELECT id, body, after_fact, lead(after_fact, 1, (SELECT coalesce(max(id), 0)"
            " FROM facts)) OVER (ORDER BY id) FROM runs ORDER BY id"
        )
        return [
            RecordedRun(run, msgspec.msgpack.decode(body, type=RunStart), after, last)
            for run, body, after, last in rows
        ]

    def history(self, run: int) -> list[Batch]:
        return codec.decode_history(self._rows("SELECT history FROM runs WHERE id = ?", run)[0][0])

    def inputs(self, run: int) -> Iterator[Event]:
        after = 0
        query = "SELECT id, body FROM inputs WHERE run = ? AND id > ? ORDER BY id LIMIT 50"
        while page := self._rows(query, run, after):
            for _, body in page:
                yield from codec.decode_events(body)
            after = page[-1][0]

    def forget_runs(self, ended_before: Instant) -> None:
        """A run ends where the next begins."""
        self._change(
            "DELETE FROM runs WHERE id < (SELECT max(id) FROM runs WHERE at < ?)", ended_before
        )

    def request(self, action: str, reason: str) -> int:
        return self._change("INSERT INTO requests VALUES (NULL, ?, ?)", action, reason)

    def requests(self) -> list[Request]:
        return [Request(*row) for row in self._rows("SELECT * FROM requests ORDER BY id")]

    def drop_requests(self, until: int) -> None:
        self._change("DELETE FROM requests WHERE id <= ?", until)

    def _facts(self, condition: str, *values: object) -> list[Fact]:
        query = f"SELECT body FROM facts INDEXED BY facts_by_period WHERE {condition} ORDER BY id"
        return [codec.decode_fact(body) for (body,) in self._rows(query, *values)]

    def _rows(self, query: str, *values: object) -> list[sqlite3.Row]:
        with self._database.read() as connection:
            return connection.execute(query, values).fetchall()

    def _change(self, statement: str, *values: object) -> int:
        with self._database.write() as connection:
            return connection.execute(statement, values).lastrowid or 0

    def _never_ran(self) -> InputError:
        return InputError(
            f"No bot has run in {self.folder}. Give the --state that `poise run` was given."
        )


def _contract_of(fact: Fact) -> Contract | None:
    if isinstance(fact, OrderChanged):
        return fact.order.contract
    if isinstance(fact, FillBooked | FillReversed) and fact.fill:
        return fact.fill.contract
    return None


def _period_of(fact: Fact) -> Instant:
    """The first period that a fact is about, or its own time if it is about none."""
    if isinstance(fact, DecisionMade | PeriodSettled | QuoteRecorded):
        return fact.period
    if isinstance(fact, ValueSetAside | DoubtResolved):
        return _DOUBTS
    contract = _contract_of(fact)
    return contract.start if contract else fact.at


def _concerns(fact: Fact, period: Instant) -> bool:
    if contract := _contract_of(fact):
        return contract.start <= period < contract.end
    return isinstance(fact, DecisionMade | PeriodSettled | QuoteRecorded) and fact.period == period
