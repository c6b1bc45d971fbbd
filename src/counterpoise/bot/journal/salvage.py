"""Rebuilds a damaged state folder from what can still be read, and halts its bot."""

import shutil
import time
from collections.abc import Iterable, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp

import msgspec
from msgspec.structs import replace

from counterpoise.adapters.storage.recovery import Row, surviving_rows
from counterpoise.adapters.storage.sqlite import DamagedFile
from counterpoise.adapters.venues.auction import memory
from counterpoise.bot.engine.facts import Fact, ModeChanged, OrderChanged
from counterpoise.bot.engine.orders.states import OPEN
from counterpoise.bot.engine.outbox import Outbox
from counterpoise.bot.engine.risk.fail_safe import FailSafe
from counterpoise.bot.journal import codec, integrity, schema, seal
from counterpoise.bot.journal.journal import Journal
from counterpoise.bot.journal.lock import StateLock
from counterpoise.bot.journal.records import Identity, Progress, RunStart
from counterpoise.bot.journal.rewind import rewound
from counterpoise.market.errors import InputError
from counterpoise.market.instants import NEVER, Instant, to_iso
from counterpoise.market.markets import find_market


@dataclass(frozen=True, slots=True)
class Salvaged:
    problem: str
    kept_in: Path
    facts: int
    lost: int
    """At least this many: with no seal, nothing says how many the journal ended on."""
    last_at: Instant | None
    identity: Identity | None


@dataclass(frozen=True, slots=True)
class _Remains:
    facts: list[Fact]
    written: int
    identity: Identity | None
    progress: Progress | None
    start: RunStart | None
    """The latest, for the config and the labels that a report states."""


def salvage(folder: Path, right_time: Instant | None = None) -> Salvaged | None:
    """None if nothing is damaged, and then nothing is changed.

    With `right_time`, a journal that has run past it counts as damaged, and is brought back.
    """
    if not folder.is_dir():
        raise InputError(f"There is no folder {folder}. Give the --state of `poise run`.")
    with closing(StateLock(folder)) as lock:
        if not lock.try_acquire():
            raise InputError(f"A daemon is running on {folder}. Stop it, and salvage then.")
        problem = _problem(folder, right_time)
        if problem is None:
            return None
        # Should this be cut short, the bot still starts halted.
        lock.note_journal(failed=True)
        found = _remains(folder)
        remains = found if right_time is None else _as_of(found, right_time)
        with TemporaryDirectory(dir=folder, prefix="salvaging-") as scratch:
            _rebuild_journal(Path(scratch), remains)
            _rebuild_memory(Path(scratch), folder, remains)
            kept_in = _swap(Path(scratch), folder)
        lock.note_journal(failed=False)
    facts = remains.facts
    last_at = max((fact.at for fact in facts), default=None)
    lost = found.written - len(found.facts)
    return Salvaged(problem, kept_in, len(facts), lost, last_at, remains.identity)


def _problem(folder: Path, right_time: Instant | None) -> str | None:
    try:
        integrity.check_state(folder, alone=True)
        if not (seal.has_run(folder) or (folder / schema.FILE_NAME).exists()):
            raise InputError(f"No bot has run in {folder}, so there is nothing to salvage.")
        with Journal(folder) as journal:
            integrity.check_memory_is_there(journal)
            journal.read_through()
            progress = journal.note(Progress)
    except DamagedFile as error:
        return str(error).removesuffix(seal.salvage_advice(folder)).strip()
    if progress and right_time is not None and progress.clock > right_time:
        return f"The journal had reached {to_iso(progress.clock)}, which is in the future."
    return None


def _as_of(remains: _Remains, now: Instant) -> _Remains:
    identity, progress, start = remains.identity, remains.progress, remains.start
    if identity is None or identity.kind not in ("paper", "live"):
        return remains
    step = identity.units.period_ms
    return _Remains(
        rewound(remains.facts, now, step),
        remains.written,
        replace(identity, start=min(identity.start, now + -now % step)),
        progress and Progress(min(progress.clock, now), min(progress.oldest_open, now)),
        start and replace(start, at=min(start.at, now), oldest_open=min(start.oldest_open, now)),
    )


def _remains(folder: Path) -> _Remains:
    tables = schema.FACTS, schema.NOTES, schema.RUNS
    rows, notes, runs = surviving_rows(folder / schema.FILE_NAME, *tables)
    facts, sealed = [], seal.Seal()
    for *_, body in rows.values():
        with suppress(*codec.FAULTS):
            facts.append(codec.decode_fact(body))
    # A row's id is outside its checksum, so its time is the better guide to its place.
    facts.sort(key=lambda fact: fact.at)
    with suppress(DamagedFile):
        sealed = seal.read_seal(folder) or sealed
    written = max(sealed.facts or max(rows, default=0), len(rows))
    identity = sealed.identity or _newest(notes.values(), Identity)
    start = None
    for _, _, body, _ in runs.values():
        with suppress(*codec.FAULTS):
            start = codec.decode_run_start(body)
    return _Remains(facts, written, identity, _newest(notes.values(), Progress), start)


def _newest(notes: Iterable[Row], kind: type[schema.Note]) -> schema.Note | None:
    found = None
    for name, body in notes:
        if name == schema.NOTE_NAMES[kind]:
            with suppress(*codec.FAULTS):
                found = msgspec.msgpack.decode(body, type=kind)
    return found


def _rebuild_journal(scratch: Path, remains: _Remains) -> None:
    progress = _progress(remains)
    with Journal(scratch, create=True) as journal:
        journal.add_facts([*remains.facts, *_halt(remains.facts, progress.clock)])
        if remains.identity:
            journal.put_note(progress)
        if remains.start:
            journal.begin_run(remains.start, ())
        journal.seal_as(remains.identity)


def _progress(remains: _Remains) -> Progress:
    identity, noted = remains.identity, remains.progress
    times = [fact.at for fact in remains.facts] + ([noted.clock] if noted else [])
    now = time.time_ns() // 1_000_000
    clock = max(times, default=min(identity.start, now) if identity else 0)
    starts = (each.order.contract.start for each in _orders(remains.facts) if each.state in OPEN)
    return Progress(clock, min(clock, noted.oldest_open if noted else NEVER, *starts))


def _halt(facts: Sequence[Fact], at: Instant) -> list[Fact]:
    outbox = Outbox(at)
    fail_safe = FailSafe(outbox)
    if mode := next((fact for fact in reversed(facts) if isinstance(fact, ModeChanged)), None):
        fail_safe.restore(mode)
    fail_safe.add_halt("the state folder was salvaged")
    outbox.alert("halted", "Halted after a salvage. Check the positions, and then resume.")
    return [item for item in outbox.items if isinstance(item, Fact)]


def _rebuild_memory(scratch: Path, folder: Path, remains: _Remains) -> None:
    """The journal says which offers stand. For one that it has lost, the old file does."""
    path, identity = folder / memory.FILE_NAME, remains.identity
    live = identity is not None and identity.kind == "live"
    offers = [each for each in _orders(remains.facts) if live and integrity.is_offer(each)]
    if not (offers or path.exists()) or not memory.damage(path, alone=True):
        return
    with closing(memory.AuctionMemory(scratch / memory.FILE_NAME)) as rebuilt:
        rebuilt.recover(path)
        for offer in offers:
            if identity and (offer.state in OPEN or offer.filled_lots):
                market, name = (
                    find_market(*identity.market.split("/")),
                    offer.order.contract.segment,
                )
                auction = next((s for s in market.sessions if s.name is name), market.auction)
                rebuilt.remember(auction.delivery_day(offer.order.contract.start), [offer.order])
            else:
                rebuilt.drop([offer.order.id])


def _orders(facts: Sequence[Fact]) -> Iterable[OrderChanged]:
    return {fact.order.id: fact for fact in facts if isinstance(fact, OrderChanged)}.values()


def _swap(scratch: Path, folder: Path) -> Path:
    """Puts the new files in place, and returns the folder that keeps those that they replace."""
    stamp = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime())
    kept_in = Path(mkdtemp(dir=folder, prefix=f"damaged-{stamp}-"))
    # The seal is last, and so tells of a journal that is missing for a moment.
    new_files = sorted(scratch.iterdir(), key=lambda file: file.name == seal.FILE_NAME)
    for new in new_files:
        for old in folder.glob(f"{new.name}*"):
            shutil.move(old, kept_in)
        new.replace(folder / new.name)
    return kept_in
