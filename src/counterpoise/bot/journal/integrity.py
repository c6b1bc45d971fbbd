"""Whether a state folder is whole. One that is not is never taken for a new one."""

from collections.abc import Iterator
from contextlib import closing, contextmanager, nullcontext, suppress
from pathlib import Path

from counterpoise.adapters.storage.checksums import absence
from counterpoise.adapters.storage.sqlite import connect
from counterpoise.adapters.venues.auction import memory
from counterpoise.bot.engine.facts import OrderChanged, OrderState
from counterpoise.bot.journal import schema
from counterpoise.bot.journal.journal import Journal
from counterpoise.bot.journal.records import Identity, Progress
from counterpoise.bot.journal.seal import Seal, damaged, has_run, read_seal


def check_state(folder: Path, *, alone: bool) -> None:
    """Reads every file through. `alone` says that no daemon has them, and leaves them as found."""
    check_journal(folder, alone=alone)
    if problem := memory_damage(folder, alone=alone):
        raise damaged(folder / memory.FILE_NAME, problem)


def check_journal(folder: Path, *, alone: bool) -> None:
    if not has_run(folder):
        return
    # The seal is read first, since a running daemon writes it last.
    seal, path = read_seal(folder) or Seal(), folder / schema.FILE_NAME
    with _log_kept(path) if alone else nullcontext():
        problem = schema.FORMAT.damage(path, alone=alone) or _shortfall(path, seal, alone)
    if problem:
        raise damaged(path, problem)


def memory_damage(folder: Path, *, alone: bool) -> str | None:
    path = folder / memory.FILE_NAME
    return None if absence(path) else memory.damage(path, alone=alone)


def check_memory_is_there(journal: Journal) -> None:
    """A live bot's auction offers are known to their venue's adapter by this file alone."""
    path = journal.folder / memory.FILE_NAME
    identity, progress = journal.note(Identity), journal.note(Progress)
    if (problem := absence(path)) and identity and progress and identity.kind == "live":
        for fact in journal.facts_since(progress.oldest_open):
            if isinstance(fact, OrderChanged) and is_offer(fact):
                raise damaged(path, f"{problem}, though the journal has auction offers")


def is_offer(fact: OrderChanged) -> bool:
    return fact.order.contract.segment.is_auction and fact.state is not OrderState.DENIED


@contextmanager
def _log_kept(path: Path) -> Iterator[None]:
    """Even as a reader, SQLite deletes a log whose first commit is damaged. A salvage needs it."""
    log, link = path.with_name(f"{path.name}-wal"), path.with_name(f"{path.name}-wal.kept")
    with suppress(OSError):
        link.unlink(missing_ok=True)
        link.hardlink_to(log)
    try:
        yield
    finally:
        with suppress(OSError):
            link.unlink() if log.exists() else link.rename(log)


def _shortfall(path: Path, seal: Seal, alone: bool) -> str | None:
    with closing(connect(path, alone=alone)) as connection:
        facts, last, identified = connection.execute(
            "SELECT count(*), coalesce(max(id), 0),"
            " EXISTS (SELECT 1 FROM notes WHERE name = 'Identity') FROM facts"
        ).fetchone()
    if facts < (written := max(last, seal.facts)):
        return f"has only {facts:,} of the {written:,} facts that were written to it"
    return "has lost the record of its bot" if seal.identity and not identified else None
