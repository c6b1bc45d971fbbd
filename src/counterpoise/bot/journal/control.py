"""Halting and resuming from the command line, whether or not the daemon is running."""

import time
from contextlib import closing

from counterpoise.bot.engine.facts import Fact
from counterpoise.bot.engine.outbox import Outbox
from counterpoise.bot.engine.risk.fail_safe import FailSafe
from counterpoise.bot.journal.journal import Journal
from counterpoise.bot.journal.lock import StateLock
from counterpoise.bot.journal.records import Progress
from counterpoise.market.errors import OperationError

SOURCE = "command line"

_TIMEOUT_SECONDS = 30


def send(journal: Journal, action: str, reason: str) -> bool:
    """Returns once the journal has the change: True if a running daemon made it."""
    journal.started()
    request = journal.request(action, reason)
    deadline = time.monotonic() + _TIMEOUT_SECONDS
    while any(waiting.id == request for waiting in journal.requests()):
        with closing(StateLock(journal.folder)) as lock:
            if lock.try_acquire():
                apply_while_stopped(journal, lock)
                return False
        if time.monotonic() > deadline:
            raise OperationError(
                f"The daemon has not answered in {_TIMEOUT_SECONDS} s. The request to {action} "
                "stands, and takes effect when it answers or restarts. Check its log."
            )
        time.sleep(0.05)
    return True


def is_running(journal: Journal) -> bool:
    with closing(StateLock(journal.folder)) as lock:
        return not lock.try_acquire()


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
            actions.insert(0, ("halt", "a journal write failed before the last stop"))
        for action, reason in actions:
            if action == "halt" and fail_safe.halt_reason is None:
                fail_safe.set_halt(reason)
                outbox.alert("halted", f"Halted while stopped: {reason}.")
            elif action == "resume" and fail_safe.halt_reason is not None:
                fail_safe.set_halt(None)
                outbox.alert("resumed", f"Resumed while stopped ({SOURCE}).")
        journal.add_facts([item for item in outbox.items if isinstance(item, Fact)])
        if requests:
            journal.drop_requests(requests[-1].id)
    lock.note_journal(failed=False)
