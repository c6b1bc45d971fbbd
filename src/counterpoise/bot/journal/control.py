"""Halting, resuming and admitting from the command line, whether or not the daemon is running."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Literal

from counterpoise.bot.engine.facts import Fact
from counterpoise.bot.engine.outbox import Outbox
from counterpoise.bot.engine.risk.fail_safe import FailSafe
from counterpoise.bot.journal.hotline import HotlineAnswer, HotlineCall, call_daemon
from counterpoise.bot.journal.integrity import check_memory_is_there, check_state
from counterpoise.bot.journal.journal import Journal
from counterpoise.bot.journal.lock import StateLock
from counterpoise.bot.journal.records import Progress
from counterpoise.bot.journal.seal import has_run
from counterpoise.bot.journal.set_aside import admitted_while_stopped
from counterpoise.market.errors import OperationError

SOURCE = "command line"
UNWRITTEN_HALT = "a journal write failed before the last stop"

_TIMEOUT_SECONDS = 30


class _Unanswered(OperationError):
    """The request is in the journal all the same."""


def request(folder: Path, action: Literal["halt", "resume"], reason: str) -> HotlineAnswer | None:
    """Ask the daemon itself, which needs no disk. If none answers, go through the journal."""
    if answer := call_daemon(folder, HotlineCall(action, reason)):
        if answer.refusal:
            raise OperationError(answer.refusal)
        return answer
    try:
        _check(folder)
        with Journal(folder) as journal:
            send(journal, action, reason)
    except _Unanswered:
        raise
    except (OperationError, OSError) as error:
        if action != "halt" or not _halt_without_journal(folder):
            raise OperationError(
                f"The {action} is not recorded: {str(error).rstrip('.')}. Check that the disk can "
                "be written, and try again. Stopping the daemon also cancels its orders."
            ) from error
    return None


def send(journal: Journal, action: str, reason: str) -> bool:
    """Returns once the journal has the change: True if a running daemon made it."""
    journal.started()
    number = journal.request(action, reason)
    deadline = time.monotonic() + _TIMEOUT_SECONDS
    while any(waiting.id == number for waiting in journal.requests()):
        with closing(StateLock(journal.folder)) as lock:
            if lock.try_acquire():
                apply_while_stopped(journal, lock)
                return False
        if time.monotonic() > deadline:
            raise _Unanswered(
                f"The daemon has not answered in {_TIMEOUT_SECONDS} s. The request to {action} "
                "stands, and takes effect when it answers or restarts. Check its log."
            )
        time.sleep(0.05)
    return True


def _halt_without_journal(folder: Path) -> bool:
    """Have a stopped bot start halted, though its disk is full. Says whether that worked."""
    with suppress(OSError), closing(StateLock(folder)) as lock:
        if lock.try_acquire():
            lock.note_journal(failed=True)
            return True
    return False


def is_running(journal: Journal) -> bool:
    if journal.is_alone:
        return False
    with closing(StateLock(journal.folder, to_look=True)) as lock:
        return not lock.try_acquire()


def has_unwritten_halt(folder: Path) -> bool:
    with closing(StateLock(folder, to_look=True)) as lock:
        return lock.journal_failed


@contextmanager
def opened_to_read(folder: Path, *, thorough: bool = False) -> Iterator[Journal]:
    """The journal, even if its disk is full or read-only.

    A running daemon checked the folder as it started, so only a `thorough` reader does so again.
    """
    _check(folder, thorough=thorough)
    with ExitStack() as stack:
        try:
            journal = Journal(folder)
        except OperationError:
            if not stack.enter_context(closing(StateLock(folder, to_look=True))).try_acquire():
                raise
            journal = Journal(folder, read_alone=True)
        check_memory_is_there(stack.enter_context(journal))
        yield journal


def _check(folder: Path, *, thorough: bool = False) -> None:
    if not has_run(folder):
        return
    with closing(StateLock(folder, to_look=True)) as lock:
        if (stopped := lock.try_acquire()) or thorough:
            check_state(folder, alone=stopped)


def apply_while_stopped(journal: Journal, lock: StateLock) -> None:
    """Enter what no daemon has: a halt for a failed write, and then the waiting requests."""
    with journal.transaction():
        progress = journal.note(Progress)
        outbox = Outbox(progress.clock if progress else 0)
        fail_safe = FailSafe(outbox)
        if mode := journal.mode():
            fail_safe.restore(mode)
        requests = journal.requests()
        actions = [(r.action, f"{r.reason} ({SOURCE})") for r in requests]
        if lock.journal_failed:
            actions.insert(0, ("halt", UNWRITTEN_HALT))
        for action, reason in actions:
            if action == "halt" and fail_safe.halt_reason is None:
                fail_safe.set_halt(reason)
                outbox.alert("halted", f"Halted while stopped: {reason}.")
            elif action == "resume" and fail_safe.awaits_resume:
                fail_safe.set_halt(None)
                outbox.alert("resumed", f"Resumed while stopped ({SOURCE}).")
        journal.add_facts([item for item in outbox.items if isinstance(item, Fact)])
        for text in (r.reason for r in requests if r.action == "admit"):
            journal.add_facts(admitted_while_stopped(text, journal.doubts(), outbox.now))
        if requests:
            journal.drop_requests(requests[-1].id)
    lock.note_journal(failed=False)
