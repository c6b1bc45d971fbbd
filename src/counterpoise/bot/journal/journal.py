"""The journal: every fact for good, and the engine's inputs for as long as they are wanted.

It is a SQLite file with synchronous commits, which the command line reads while the daemon writes.
"""

import json
import sqlite3
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple, Self, TypeVar

import msgspec

from counterpoise.adapters.storage.checksums import CheckedTable, absence
from counterpoise.adapters.storage.sqlite import DamagedFile, Database
from counterpoise.bot.engine.facts import (
    ActionTaken,
    AmendmentChanged,
    DecisionMade,
    DoubtResolved,
    Fact,
    FillBooked,
    FillReversed,
    ModeChanged,
    OrderChanged,
    PeriodSettled,
    PlantFact,
    QuoteRecorded,
    ScheduleSet,
    TakeoversChanged,
    ValueSetAside,
)
from counterpoise.bot.engine.ledger import ledger_since
from counterpoise.bot.engine.orders.manager import REMEMBER_MS
from counterpoise.bot.journal import codec, seal
from counterpoise.bot.journal.records import Heartbeat, Identity, Progress, Request, RunStart
from counterpoise.bot.journal.schema import (
    FACTS,
    FILE_NAME,
    FORMAT,
    INPUTS,
    NOTE_NAMES,
    NOTES,
    PROFITS,
    REQUESTS,
    RUNS,
    Note,
)
from counterpoise.market.errors import InputError, OperationError
from counterpoise.market.events import Event
from counterpoise.market.instants import DAY, NEVER, Instant
from counterpoise.market.orders import Contract
from counterpoise.market.series import Batch

_LONGEST_SCHEDULE_MS = 2 * DAY
_LONGEST_CONTRACT_MS = DAY
_DOUBTS = -1
"""In place of a period: a value stays set aside, or admitted, for as long as any fit reads it."""
_TAKEOVERS = -2
"""Likewise: a pause may last for any time."""
_PAGE_ROWS = 2000

_FACT = FACTS.checked("body")

T = TypeVar("T")


class RecordedRun(NamedTuple):
    id: int
    start: RunStart
    after_fact: int
    last_fact: int


class Journal:
    def __init__(self, folder: Path, *, create: bool = False, read_alone: bool = False) -> None:
        self.folder = folder
        self.is_alone = read_alone
        path = folder / FILE_NAME
        if (problem := absence(path)) and seal.has_run(folder):
            raise seal.damaged(path, f"{problem}, though a bot has run here")
        if not create and not path.is_file():
            raise InputError(
                f"No bot has run in {folder}. Give the --state that `poise run` was given."
            )
        advice = seal.salvage_advice(folder)
        self._database = Database(
            path,
            FORMAT.kind,
            FORMAT.migrations,
            durable=True,
            read_alone=read_alone,
            if_damaged=advice,
        )
        self._depth = self._unsealed = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._database.close()

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        with self._database.write() as connection:
            self._depth += 1
            try:
                yield connection
            finally:
                self._depth -= 1
                committing = 0
                if not self._depth:
                    committing, self._unsealed = self._unsealed, 0
        if committing:
            seal.note_facts(self.folder, committing)

    def snapshot(self) -> AbstractContextManager[object]:
        """Makes several reads agree, while a daemon writes."""
        return self._database.read()

    def checkpoint(self) -> None:
        self._database.checkpoint()

    def note(self, kind: type[Note]) -> Note | None:
        found = self._rows(
            f"SELECT {NOTES.checked('body')} FROM notes WHERE name = ?", NOTE_NAMES[kind]
        )
        return self._decoded(msgspec.msgpack.Decoder(kind).decode, found[0][0]) if found else None

    def started(self) -> tuple[Identity, Progress]:
        identity, progress = self.note(Identity), self.note(Progress)
        if identity is None or progress is None:
            raise InputError(
                f"The bot in {self.folder} has not finished its first start. If it is running, "
                "try again in a minute. Otherwise see its log."
            )
        return identity, progress

    def put_note(self, note: Identity | Progress | Heartbeat) -> None:
        if isinstance(note, Identity):
            self.seal_as(note)
        else:
            self._put(NOTES, NOTE_NAMES[type(note)], codec.encode(note))

    def seal_as(self, identity: Identity | None) -> None:
        """Notes whose journal this is, in it and beside it. Call it outside a transaction."""
        if identity:
            self._put(NOTES, NOTE_NAMES[Identity], codec.encode(identity))
        wanted = seal.Seal(identity, self.last_fact())
        with suppress(DamagedFile):
            if seal.read_seal(self.folder) == wanted:
                return
        try:
            seal.write_seal(self.folder, wanted)
        except OSError as error:
            raise OperationError(f"Cannot write the seal in {self.folder}: {error}.") from error

    def read_through(self) -> None:
        """Raises DamagedFile unless all of it can be understood, which no checksum shows."""
        with self.snapshot():
            self.note(Identity), self.note(Progress), self.profit()
            deque(self.facts(), maxlen=0)
            for run in self.runs():
                self.history(run.id)
                deque(self.inputs(run.id), maxlen=0)

    def add_facts(self, facts: Sequence[Fact]) -> None:
        if not facts:
            return
        with self.transaction() as connection:
            FACTS.put(
                connection, [(f.at, f.stored_name, _period_of(f), codec.encode(f)) for f in facts]
            )
            self._unsealed = self.last_fact()
            if profits := [(f.period, str(f.pnl)) for f in facts if isinstance(f, PeriodSettled)]:
                PROFITS.put(connection, profits)

    def facts(self, after: int = 0, until: int = NEVER) -> Iterator[Fact]:
        """In the order written, by their row numbers."""
        query = f"SELECT id, {_FACT} FROM facts WHERE id > ? AND id <= ? ORDER BY id LIMIT ?"
        while page := self._rows(query, after, until, _PAGE_ROWS):
            yield from (self._decoded(codec.decode_fact, body) for _, body in page)
            after = page[-1][0]

    def facts_of(self, kinds: Sequence[type[Fact]], since: Instant = -NEVER) -> Iterator[Fact]:
        """Those of these kinds about the periods from `since`, in the order written."""
        tags, after = [kind.__struct_config__.tag for kind in kinds], 0
        query = (
            f"SELECT id, {_FACT} FROM facts WHERE id > ? AND +period >= ? AND kind IN"
            " (SELECT value FROM json_each(?)) ORDER BY id LIMIT ?"
        )
        while page := self._rows(query, after, since, json.dumps(tags), _PAGE_ROWS):
            yield from (self._decoded(codec.decode_fact, body) for _, body in page)
            after = page[-1][0]

    def facts_by_period(
        self, kinds: Sequence[type[Fact]], since: Instant, until: Instant, until_fact: int
    ) -> Iterator[tuple[Instant, Fact]]:
        """Each with the first period that it is about, in that order, and then as written."""
        tags, after = json.dumps([kind.__struct_config__.tag for kind in kinds]), 0
        query = (
            f"SELECT period, id, {_FACT} FROM facts INDEXED BY facts_by_period WHERE period >= ?1"
            " AND period < ?2 AND (period > ?1 OR id > ?3) AND id <= ?4 AND kind IN"
            " (SELECT value FROM json_each(?5)) ORDER BY period, id LIMIT ?6"
        )
        while page := self._rows(query, since, until, after, until_fact, tags, _PAGE_ROWS):
            yield from ((row[0], self._decoded(codec.decode_fact, row[2])) for row in page)
            since, after, _ = page[-1]

    def is_settled(self, period: Instant) -> bool:
        return bool(self._rows("SELECT 1 FROM profits WHERE period = ?", period))

    def actions(self, after: int, until: int) -> list[ActionTaken]:
        """By row numbers, as `facts`."""
        query = f"SELECT {_FACT} FROM facts WHERE id > ? AND id <= ? AND kind = 'ActionTaken'"
        rows = self._rows(f"{query} ORDER BY id", after, until)
        facts = (self._decoded(codec.decode_fact, body) for (body,) in rows)
        return [fact for fact in facts if isinstance(fact, ActionTaken)]

    def settled_periods(self) -> set[Instant]:
        return {period for (period,) in self._rows("SELECT period FROM profits")}

    def facts_since(self, period: Instant) -> list[Fact]:
        return self._facts("period >= ?", period)

    def facts_about(self, period: Instant) -> list[Fact]:
        found = self._facts(
            "period BETWEEN ? AND ? AND (period <= ? OR kind = 'ScheduleSet')",
            *(period - _LONGEST_CONTRACT_MS, period + _LONGEST_SCHEDULE_MS, period),
        )
        return [fact for fact in found if _concerns(fact, period)]

    def doubts(self, until_fact: int = NEVER) -> list[Fact]:
        """Every value that was set aside, and what became of it."""
        return self._facts("period = ? AND id <= ?", _DOUBTS, until_fact)

    def mode(self, until_fact: int = NEVER) -> ModeChanged | None:
        query = f"SELECT {_FACT} FROM facts WHERE kind = 'ModeChanged' AND id <= ?"
        found = self._rows(f"{query} ORDER BY id DESC LIMIT 1", until_fact)
        fact = self._decoded(codec.decode_fact, found[0][0]) if found else None
        return fact if isinstance(fact, ModeChanged) else None

    def takeovers(self, until_fact: int = NEVER) -> list[Fact]:
        """The last change to the pauses, if there is one."""
        last = "SELECT max(id) FROM facts WHERE period = ? AND id <= ?"
        return self._facts(f"period = ? AND id = ({last})", _TAKEOVERS, _TAKEOVERS, until_fact)

    def to_restore(self, now: Instant, oldest_open: Instant, until_fact: int = NEVER) -> list[Fact]:
        """What an engine that starts now must be told, oldest first."""
        orders_since = min(oldest_open, now - REMEMBER_MS - _LONGEST_CONTRACT_MS)
        books_since = ledger_since(now) - _LONGEST_CONTRACT_MS
        facts = self._facts(
            "period >= ? AND id <= ? AND (period >= ? AND kind IN"
            " ('OrderChanged', 'DecisionMade', 'AlertRaised', 'ActionTaken')"
            " OR period >= ? AND kind IN"
            " ('FillBooked', 'FillReversed', 'PeriodSettled', 'QuoteRecorded',"
            " 'SetPointSent', 'PlantMetered', 'ScheduleSet'))",
            *(min(orders_since, books_since), until_fact, orders_since, books_since),
        )
        facts = self.doubts(until_fact) + self.takeovers(until_fact) + facts
        mode = self.mode(until_fact)
        return ([mode] if mode else []) + [
            fact for fact in facts if not isinstance(fact, DecisionMade) or fact.segment.is_auction
        ]

    def profit(self, since: Instant = -NEVER, until: Instant = NEVER) -> Decimal:
        query = f"SELECT {PROFITS.checked('pnl')} FROM profits WHERE period >= ? AND period < ?"
        rows = self._rows(query, since, until)
        return sum((self._decoded(Decimal, pnl) for (pnl,) in rows), Decimal(0))

    def begin_run(self, start: RunStart, history: Iterable[Batch]) -> int:
        body, known = codec.encode(start), codec.encode_history(history)
        with self.transaction():
            return self._put(RUNS, start.at, self.last_fact(), body, known)

    def add_inputs(self, run: int, events: Sequence[Event]) -> None:
        if events:
            self._put(INPUTS, run, codec.encode_events(events))

    def runs(self) -> list[RecordedRun]:
        rows = self._rows(
            "SELECT id, body, after_fact, lead(after_fact, 1, (SELECT coalesce(max(id), 0)"
            " FROM facts)) OVER (ORDER BY id) FROM runs ORDER BY id"
        )
        return [
            RecordedRun(run, self._decoded(codec.decode_run_start, body), after, last)
            for run, body, after, last in rows
        ]

    def history(self, run: int) -> list[Batch]:
        found = self._rows(f"SELECT {RUNS.checked('history')} FROM runs WHERE id = ?", run)
        return self._decoded(codec.decode_history, found[0][0])

    def inputs(self, run: int) -> Iterator[Event]:
        after = 0
        query = "SELECT id, body FROM inputs WHERE run = ? AND id > ? ORDER BY id LIMIT 50"
        while page := self._rows(query, run, after):
            for _, body in page:
                yield from self._decoded(codec.decode_events, body)
            after = page[-1][0]

    def forget_runs(self, ended_before: Instant) -> None:
        """A run ends where the next begins."""
        self._change(
            "DELETE FROM runs WHERE id < (SELECT max(id) FROM runs WHERE at < ?)", ended_before
        )

    def request(self, action: str, reason: str) -> int:
        return self._put(REQUESTS, action, reason)

    def requests(self) -> list[Request]:
        query = f"SELECT id, {REQUESTS.checked('action')}, reason FROM requests ORDER BY id"
        return [Request(*row) for row in self._rows(query)]

    def drop_requests(self, until: int) -> None:
        self._change("DELETE FROM requests WHERE id <= ?", until)

    def _facts(self, condition: str, *values: object) -> list[Fact]:
        table = "facts INDEXED BY facts_by_period"
        query = f"SELECT {_FACT} FROM {table} WHERE {condition} ORDER BY id"
        return [self._decoded(codec.decode_fact, body) for (body,) in self._rows(query, *values)]

    def _rows(self, query: str, *values: object) -> list[sqlite3.Row]:
        with self._database.read() as connection:
            rows = connection.execute(query, values).fetchall()
        if any(None in row for row in rows):
            raise seal.damaged(self._database.path, "is damaged (a row fails its checksum)")
        return rows

    def _decoded(self, decode: Callable[[Any], T], stored: object) -> T:
        try:
            return decode(stored)
        except codec.FAULTS as error:
            problem = f"is damaged (a row cannot be understood: {error})"
            raise seal.damaged(self._database.path, problem) from error

    def last_fact(self) -> int:
        return int(self._rows("SELECT coalesce(max(id), 0) FROM facts")[0][0])

    def _put(self, table: CheckedTable, *row: object) -> int:
        with self._database.write() as connection:
            table.put(connection, [row])
            return int(connection.execute("SELECT last_insert_rowid()").fetchone()[0])

    def _change(self, statement: str, *values: object) -> None:
        with self._database.write() as connection:
            connection.execute(statement, values)


def _contract_of(fact: Fact) -> Contract | None:
    if isinstance(fact, OrderChanged | AmendmentChanged):
        return fact.order.contract
    if isinstance(fact, FillBooked | FillReversed) and fact.fill:
        return fact.fill.contract
    return None


def _period_of(fact: Fact) -> Instant:
    """The first period that a fact is about, or its own time if it is about none."""
    if isinstance(fact, DecisionMade | PeriodSettled | QuoteRecorded | PlantFact):
        return fact.period
    if isinstance(fact, ValueSetAside | DoubtResolved):
        return _DOUBTS
    if isinstance(fact, TakeoversChanged):
        return _TAKEOVERS
    contract = _contract_of(fact)
    return contract.start if contract else fact.at


def _concerns(fact: Fact, period: Instant) -> bool:
    if contract := _contract_of(fact):
        return contract.start <= period < contract.end
    if isinstance(fact, ScheduleSet):
        return period in fact.output_mwh
    return _period_of(fact) == period and hasattr(fact, "period")
