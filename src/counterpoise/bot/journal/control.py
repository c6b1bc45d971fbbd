"""Acting from the command line, whether or not the daemon is running."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from counterpoise.bot.engine.facts import ActionTaken
from counterpoise.bot.journal.hotline import HotlineAnswer, HotlineCall, call_daemon
from counterpoise.bot.journal.integrity import check_memory_is_there, check_state
from counterpoise.bot.journal.journal import Journal
from counterpoise.bot.journal.lock import StateLock
from counterpoise.bot.journal.records import Progress
from counterpoise.bot.journal.seal import has_run
from counterpoise.bot.journal.waiting_requests import apply_while_stopped, leave_request
from counterpoise.market.actions import Halt
from counterpoise.market.errors import OperationError
from counterpoise.market.events import ActionRequested
from counterpoise.market.instants import DAY, NEVER

_TIMEOUT_SECONDS = 30


class _Unanswered(OperationError):
    """The request is in the journal all the same."""


def request(folder: Path, asked: ActionRequested) -> HotlineAnswer:
    """Ask the daemon itself, which needs no disk. If none answers, go through the journal."""
    if answer := call_daemon(folder, HotlineCall(asked)):
        if answer.refusal:
            raise OperationError(answer.refusal)
        return answer
    try:
        _check(folder)
        with Journal(folder) as journal:
            taken = _send(journal, asked)
    except _Unanswered:
        raise
    except (OperationError, OSError) as error:
        if not (isinstance(asked.action, Halt) and _halt_without_journal(folder)):
            raise OperationError(
                f"The {asked.action.name} is not recorded: {str(error).rstrip('.')}. Check that "
                "the disk can be written, and try again. Stopping the daemon also cancels its "
                "orders."
            ) from error
        taken = None
    return HotlineAnswer(0, None, [], taken=taken)


def _send(journal: Journal, asked: ActionRequested) -> ActionTaken | None:
    """Returns once the journal has the change, whether a daemon made it or we did."""
    if isinstance(asked.action, Halt) and journal.note(Progress) is None:
        leave_request(journal, asked)  # The first start takes it up before it trades.
        return None
    since = journal.started()[1].clock - DAY
    number = leave_request(journal, asked)
    deadline = time.monotonic() + _TIMEOUT_SECONDS
    while any(waiting.id == number for waiting in journal.requests()):
        with closing(StateLock(journal.folder)) as lock:
            if lock.try_acquire():
                apply_while_stopped(journal, lock)
                break
        if time.monotonic() > deadline:
            raise _Unanswered(
                f"The daemon has not answered in {_TIMEOUT_SECONDS} s. The request to "
                f"{asked.action.name} stands, and takes effect when it answers or restarts. "
                "Check its log."
            )
        time.sleep(0.05)
    facts = (fact for _, fact in journal.facts_by_period([ActionTaken], since, NEVER, NEVER))
    return next((f for f in facts if isinstance(f, ActionTaken) and f.id == asked.id), None)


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
