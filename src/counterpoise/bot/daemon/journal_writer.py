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
from counterpoise.bot.journal.journal import Journal
from counterpoise.bot.journal.lock import StateLock
from counterpoise.bot.journal.records import Heartbeat, Progress, Request, RunStart
from counterpoise.market.commands import ResyncBook, VenueCommand
from counterpoise.market.events import Event
from counterpoise.market.history import History

log = logging.getLogger(__name__)

T = TypeVar("T")
Outgoing = Sequence[VenueCommand | ResyncBook]

_MOST_UNWRITTEN_INPUTS = 500_000
_CHECKPOINT_SECONDS = 3.0
_REQUESTS_SECONDS = 0.5


@dataclass(slots=True)
class PendingWrites:
    """What goes into one transaction."""

    facts: list[Fact] = field(default_factory=list)
    inputs: list[Event] = field(default_factory=list)
    progress: Progress | None = None
    heartbeat: Heartbeat | None = None
    requests_done: int = 0


class JournalWriter:
    def __init__(self, journal: Journal, lock: StateLock) -> None:
        self._journal = journal
        self._lock = lock
        self._thread = ThreadPoolExecutor(1, "journal")
        self.pending = PendingWrites()
        self.failure: str | None = None
        """Why the last write failed. What it held is kept for the next."""
        self._run: int | None = None
        self._written: Progress | None = None
        self._checkpoint_at = self._requests_due = 0.0

    def add_input(self, event: Event) -> None:
        self.pending.inputs.append(event)

    async def call(self, work: Callable[[], T]) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._thread, work)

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
        try:
            requests = await self.call(lambda: self._write(entries, look))
        except Exception as error:
            await self.call(lambda: self._note(failed=True))
            self._keep(entries, error)
            return (), ()
        self._written = progress
        return entries.facts, requests

    def tidy(self) -> None:
        """Call once the orders have left. A failure here shows in the next commit."""
        if (now := time.monotonic()) >= self._checkpoint_at:
            self._checkpoint_at = now + _CHECKPOINT_SECONDS
            self._thread.submit(self._journal.checkpoint)

    async def recovered(self) -> None:
        """Call once the halt that followed a failure is in the journal."""
        await self.call(lambda: self._note(failed=False))

    def close(self) -> None:
        self._thread.shutdown()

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
            self.failure = None
        return requests

    def _keep(self, entries: PendingWrites, error: Exception) -> None:
        if self.failure is None:
            log.error("Cannot write the journal: %s", error)
        self.failure = str(error).rstrip(".")
        later = self.pending
        later.facts[:0], later.inputs[:0] = entries.facts, entries.inputs
        later.requests_done = max(later.requests_done, entries.requests_done)
        if len(later.inputs) > _MOST_UNWRITTEN_INPUTS:
            # Inputs serve only `verify`, so they can be dropped to save memory. Facts cannot.
            later.inputs.clear()
            self._run = None

    def _note(self, *, failed: bool) -> None:
        with suppress(OSError):
            if self._lock.journal_failed != failed:
                self._lock.note_journal(failed=failed)
