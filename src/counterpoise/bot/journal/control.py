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

_PATIENCE_SECONDS = 30


def send(journal: Journal, action: str, reason: str) -> bool:
    """Returns once the journal has the change: True if a running daemon made it."""
    journal.started()
    request = journal.request(action, reason)
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while any(waiting.id == request for waiting in journal.requests()):
        with closing(StateLock(journal.folder)) as lock:
            if lock.try_acquire():
                apply_while_stopped(journal, lock)
                return False
        if time.monotonic() > deadline:
            raise OperationError(
                f"The daemon has not answered in {_PATIENCE_SECONDS} s. The request to {action} "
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
        progress, outbox = journal.note(Progress), Outbox()
        outbox.now = progress.clock if progress else 0
        safety = FailSafe(outbox)
        if mode := journal.mode():
            safety.restore(mode)
        requests = journal.requests()
        wishes = [(r.action, f"{r.reason} ({SOURCE})") for r in requests]
        if lock.journal_failed:
            wishes.insert(0, ("halt", "a journal write failed before the last stop"))
        for action, reason in wishes:
            if action == "halt" and safety.halt_reason is None:
                safety.set_halt(reason)
                outbox.alert("halted", f"Halted while stopped: {reason}.")
            elif action == "resume" and safety.halt_reason is not None:
                safety.set_halt(None)
                outbox.alert("resumed", f"Resumed while stopped ({SOURCE}).")
        journal.add_facts([item for item in outbox.items if isinstance(item, Fact)])
        if requests:
            journal.drop_requests(requests[-1].id)
    lock.note_journal(failed=False)
