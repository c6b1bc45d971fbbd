"""Posts each day's summary to the webhook, and remembers across restarts that it has."""

import asyncio
import logging
import os
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import msgspec

from counterpoise.bot.engine.facts import AlertRaised
from counterpoise.bot.journal.journal import Journal
from counterpoise.bot.journal.records import Progress
from counterpoise.bot.journal.schema import FILE_NAME
from counterpoise.bot.monitoring.ports import Daemon
from counterpoise.bot.monitoring.webhook import Webhook
from counterpoise.bot.office.books import TradingBooks
from counterpoise.bot.office.day_figures import day_figures, day_text, run_span
from counterpoise.market.instants import HOUR, Instant

log = logging.getLogger(__name__)

DAILY_SUMMARY = "daily_summary"
SENT_FILE = "daily-summaries.jsonl"
POLL_S = 1.0
RETRY_S = 600.0
_WAIT_FOR_PRICES_MS = 6 * HOUR
_MOST_DAYS_BEHIND = 7
_FLUSH_S = 3
_ONE_DAY = timedelta(days=1)


class SentSummary(msgspec.Struct, frozen=True):
    format: int
    day: date
    at: Instant
    """The market time of the books that it was made from."""


class DailySummary:
    def __init__(self, daemon: Daemon, webhook: Webhook, state_folder: Path) -> None:
        self._daemon, self._webhook, self._folder = daemon, webhook, state_folder
        self._calendar = daemon.engine.market.calendar
        self._stopping = asyncio.Event()
        self._last: SentSummary | None = None

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        self._last = await asyncio.to_thread(self._recall)
        task = asyncio.create_task(self._keep_sending())
        try:
            yield
        finally:
            self._stopping.set()
            await asyncio.wait([task], timeout=_FLUSH_S)
            task.cancel()
            await asyncio.wait([task])

    async def _keep_sending(self) -> None:
        while True:
            last_round, pause_s = self._stopping.is_set(), RETRY_S
            try:
                if await self._send_due(await self._last_sent()):
                    pause_s = POLL_S
            except Exception:
                # A fault in the back office must not stop the trading.
                log.exception("Could not send the daily summary")
            if last_round:
                return
            with suppress(TimeoutError):
                await asyncio.wait_for(self._stopping.wait(), pause_s)

    async def _last_sent(self) -> SentSummary:
        """With none, it starts from yesterday. So does a rehearsal, whose clock jumps back."""
        today = self._calendar.day_of(self._daemon.now())
        if self._last is None or self._last.day > today:
            yesterday = today - _ONE_DAY
            self._last = SentSummary(1, yesterday - _ONE_DAY, self._calendar.at(yesterday))
            await asyncio.to_thread(self._record, self._last)
        return self._last

    async def _send_due(self, last: SentSummary) -> bool:
        """False if the webhook would not take one."""
        oldest = self._calendar.day_of(self._daemon.now()) - _MOST_DAYS_BEHIND * _ONE_DAY
        day = max(last.day + _ONE_DAY, oldest)
        while self._is_due(day):
            found = await asyncio.to_thread(self._read, day, last.at)
            if found is None:
                break
            at, figures = found
            if figures:
                alert = AlertRaised(at, DAILY_SUMMARY, day_text(figures))
                if not await self._webhook.post(alert, figures):
                    return False
            self._last = last = SentSummary(1, day, at)
            if figures:
                await asyncio.to_thread(self._record, last)
            day += _ONE_DAY
        return True

    def _is_due(self, day: date) -> bool:
        """Once its last period has settled, or when prices have been waited for long enough."""
        start, end = self._calendar.span(day, day)
        now, engine = self._daemon.now(), self._daemon.engine
        periods = range(max(start, engine.mandate.start), end, self._calendar.period_ms)
        settled = now >= end and all(period in engine.ledger.settled for period in periods)
        return settled or now >= end + _WAIT_FOR_PRICES_MS

    def _read(self, day: date, since: Instant) -> tuple[Instant, dict[str, Any]] | None:
        """None while the journal is behind the engine. A day outside the run has no figures."""
        if not (self._folder / FILE_NAME).is_file():
            return None
        with Journal(self._folder) as journal:
            if journal.note(Progress) is None:
                return None
            books = TradingBooks(journal)
            start, end = run_span(books, day)
            if start >= end:
                return since, {}
            periods = range(start, end, self._calendar.period_ms)
            if books.now < end + _WAIT_FOR_PRICES_MS and not all(map(journal.is_settled, periods)):
                return None
            return books.now, day_figures(books, day, since)

    def _recall(self) -> SentSummary | None:
        """The last line that can be read: a crash may have cut one short."""
        with suppress(OSError):
            for line in reversed((self._folder / SENT_FILE).read_bytes().splitlines()):
                with suppress(msgspec.DecodeError, UnicodeError):
                    return msgspec.json.decode(line, type=SentSummary)
        return None

    def _record(self, sent: SentSummary) -> None:
        with (self._folder / SENT_FILE).open("a+b") as file:
            file.seek(max(file.tell() - 1, 0))
            was_cut = file.read(1) not in (b"", b"\n")
            file.write(b"\n" * was_cut + msgspec.json.encode(sent) + b"\n")
            file.flush()
            os.fsync(file.fileno())
