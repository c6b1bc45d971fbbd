"""Writes the journal off the event loop, and lets orders leave only once they are in it."""

import asyncio
import logging
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TypeVar

from counterpoise.bot.engine.facts import Fact
from counterpoise.bot.engine.orders.write_ahead import HUNG_MS
from counterpoise.bot.journal.journal import Journal
from counterpoise.bot.journal.lock import StateLock
from counterpoise.bot.journal.records import Heartbeat, Progress, Request, RunStart
from counterpoise.market.commands import OutgoingCommand
from counterpoise.market.events import Event
from counterpoise.market.history import History
from counterpoise.market.instants import SECOND

log = logging.getLogger(__name__)

T = TypeVar("T")
Outgoing = Sequence[OutgoingCommand]

_MOST_UNWRITTEN_INPUTS = 500_000
_CHECKPOINT_SECONDS = 3.0
_REQUESTS_SECONDS = 0.5
_BEHIND_SECONDS = 0.5
_SLOW_SECONDS = 5.0
_HUNG_SECONDS = HUNG_MS / SECOND
_HUNG_START_SECONDS = 60.0


@dataclass(slots=True)
class PendingWrites:
    """What goes into one transaction."""

    facts: list[Fact] = field(default_factory=list)
    inputs: list[Event] = field(default_factory=list)
    progress: Progress | None = None
    heartbeat: Heartbeat | None = None
    requests_done: int = 0


class JournalWriter:
    def __init__(
        self, journal: Journal, lock: StateLock, on_failure: Callable[[str], None]
    ) -> None:
        self._journal = journal
        self._lock = lock
        self._thread = ThreadPoolExecutor(1, "journal")
        self._lock_thread = ThreadPoolExecutor(1, "lock")
        self._on_failure = on_failure
        self._writing: Sequence[Fact] = ()
        self._writing_since: float | None = None
        self.halt_noted = False
        """The lock file says that the next start must be halted."""
        self.pending = PendingWrites()
        self.failure: str | None = None
        """Why the last write failed. What it held is kept for the next."""
        self._run: int | None = None
        self._written: Progress | None = None
        self._checkpoint_at = self._requests_due = 0.0

    @property
    def trouble(self) -> str | None:
        """Why no order can leave."""
        if self.failure:
            return f"the journal cannot be written: {self.failure}"
        return "a journal write is slow" if self._waited_seconds() > _SLOW_SECONDS else None

    @property
    def is_behind(self) -> bool:
        return self.failure is not None or self._waited_seconds() > _BEHIND_SECONDS

    @property
    def unwritten(self) -> list[Fact]:
        return [*self._writing, *self.pending.facts]

    def add_input(self, event: Event) -> None:
        self.pending.inputs.append(event)

    async def call(self, work: Callable[[], T], hung_seconds: float = _HUNG_START_SECONDS) -> T:
        """Work that hangs is reported as a failure, and still awaited: it cannot be taken back."""
        loop = asyncio.get_running_loop()
        alarm = loop.call_later(hung_seconds, self._fail, f"no answer in {hung_seconds:g} seconds")
        try:
            return await loop.run_in_executor(self._thread, work)
        finally:
            alarm.cancel()

    async def begin_run(self, start: RunStart, history: History, keep_since: int) -> None:
        def write() -> int:
            with self._journal.transaction():
                run = self._journal.begin_run(start, history.batches())
                self._journal.forget_runs(keep_since)
                return run

        self._run = await self.call(write)

    async def commit(
        self, progress: Progress, *, hurried: bool
    ) -> tuple[Sequence[Fact], Sequence[Request]]:
        """Returns the facts that became durable, and the requests that are waiting.

        A `hurried` commit leaves the requests to a later one, unless their turn is overdue.
        """
        now = time.monotonic()
        if look := not hurried or now >= self._requests_due:
            self._requests_due = now + _REQUESTS_SECONDS
        entries, self.pending = self.pending, PendingWrites()
        entries.progress = None if progress == self._written else progress
        self._writing, self._writing_since = entries.facts, now
        try:
            requests = await self.call(lambda: self._write(entries, look), _HUNG_SECONDS)
        except Exception as error:
            self._keep(entries)
            self._fail(str(error).rstrip("."))
            return (), ()
        finally:
            self._writing, self._writing_since = (), None
        self._written, self.failure = progress, None
        return entries.facts, requests

    def tidy(self) -> None:
        """Call once the orders have left. A failure here shows in the next commit."""
        if (now := time.monotonic()) >= self._checkpoint_at:
            self._checkpoint_at = now + _CHECKPOINT_SECONDS
            self._thread.submit(self._journal.checkpoint)

    def note_halt(self, *, unwritten: bool) -> None:
        """Say in the lock file whether the journal lacks a halt. That disk may hang too."""
        self._lock_thread.submit(self._note, unwritten)

    def close(self) -> None:
        self._thread.shutdown()
        self._lock_thread.shutdown()

    def _waited_seconds(self) -> float:
        return 0.0 if self._writing_since is None else time.monotonic() - self._writing_since

    def _write(self, entries: PendingWrites, with_requests: bool) -> Sequence[Request]:
        journal = self._journal
        # Nothing may fail after the commit, or its entries would be written again.
        requests = journal.requests() if with_requests else ()
        if entries != PendingWrites():
            with journal.transaction():
                journal.add_facts(entries.facts)
                if self._run is not None:
                    journal.add_inputs(self._run, entries.inputs)
                for note in (entries.progress, entries.heartbeat):
                    if note is not None:
                        journal.put_note(note)
                if entries.requests_done:
                    journal.drop_requests(entries.requests_done)
        return requests

    def _fail(self, failure: str) -> None:
        is_news, self.failure = self.failure is None, failure
        self._on_failure(failure)
        if is_news:
            # After the note, so that whoever reads this and kills the bot does not lose the halt.
            self._lock_thread.submit(log.error, "Cannot write the journal: %s", failure)

    def _keep(self, entries: PendingWrites) -> None:
        later = self.pending
        later.heartbeat = later.heartbeat or entries.heartbeat
        later.facts[:0], later.inputs[:0] = entries.facts, entries.inputs
        later.requests_done = max(later.requests_done, entries.requests_done)
        if len(later.inputs) > _MOST_UNWRITTEN_INPUTS:
            # Inputs serve only `verify`, so they can be dropped to save memory. Facts cannot.
            later.inputs.clear()
            self._run = None

    def _note(self, failed: bool) -> None:
        with suppress(OSError):
            if self._lock.journal_failed != failed:
                self._lock.note_journal(failed=failed)
            self.halt_noted = failed
