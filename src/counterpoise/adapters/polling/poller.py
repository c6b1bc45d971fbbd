"""Keeps up with a web service: polls when values are due, retries, and fills in outages."""

import asyncio
import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from counterpoise.adapters.net.backoff import Backoff
from counterpoise.adapters.polling.findings import stuck_at_zero, zero_runs
from counterpoise.adapters.polling.skipped_rows import report_skipped, skipping
from counterpoise.adapters.polling.source import Source
from counterpoise.adapters.polling.spans import Span, merged, without
from counterpoise.adapters.polling.web_service import Postponed
from counterpoise.adapters.ports import Check, Clock, Emit
from counterpoise.adapters.storage.deduplicator import Deduplicator, rows_of
from counterpoise.market.commands import ResyncBook
from counterpoise.market.errors import OperationError
from counterpoise.market.events import Observation, Observed
from counterpoise.market.instants import HOUR, NEVER, SECOND, Instant, to_iso
from counterpoise.market.rules import Market
from counterpoise.market.series import Batch

log = logging.getLogger(__name__)

_OVERLAP_PERIODS = 4
# A late value is asked for again after this share of the time that it has been late.
_RETRY_SHARE_OF_DELAY = 0.25
_SHORTEST_SILENCE_MS = 6 * HOUR
_DAILY_ISSUE_MS = 26 * HOUR
_REPORTED_LIMIT = 50_000


class Poller:
    """Polls one source. A span that could not be fetched is kept, and asked for again."""

    def __init__(
        self,
        source: Source,
        market: Market,
        clock: Clock,
        deduplicator: Deduplicator,
        spans: Mapping[str, tuple[Instant, Instant]],
    ) -> None:
        self.source = source
        self.failures = 0
        self.failing = False
        """Its last attempt brought no usable reply at all."""
        self.skipped = 0
        """Rows that it could not read. One that is served again counts once."""
        self._reported: set[str] = set()
        self._spoilt = self._silent = False
        self._market = market if source.due is None else replace(market, lags={"": source.due})
        self._clock = clock
        self._deduplicator = deduplicator
        ends = [spans[name][1] for name in source.series if name in spans]
        self._covered = min(clock(), max(ends, default=NEVER)) - source.ahead_ms
        self._newest: Instant = 0
        self._heard_at = clock()
        self._usual_delay_ms = source.usually_within_ms
        self._round: int | None = None
        self._owed: list[Span] = []
        self._failed: dict[Instant, int] = {}
        self._backoff = Backoff(source.retry_ms / SECOND, source.every_ms / SECOND)

    @property
    def healthy(self) -> bool:
        """False also when it answers, but with no recent value, or no new one that can be read."""
        return not (self.failing or self._spoilt or self._silent)

    async def poll(self, emit: Emit) -> Instant:
        """Ask for whatever is due or still missing, and return when to do so next."""
        self._plan(self._clock())
        batches: list[Batch] = []
        newest = self._newest
        with skipping() as skipped:
            retry_at = await self._collect(batches)
        if batches:
            self._heard_at = self._clock()
        if observations := await self._sift(batches):
            emit(Observed(self._clock(), observations))
            self._warn_of_zeros(batches, observations)
        if self.source.usually_within_ms and 0 < newest < self._newest:
            self._note_delay()
        self._judge(skipped, progressed=bool(observations) or self._newest > newest)
        return min(retry_at, self._next_poll(self._clock()))

    async def check(self) -> Check:
        """Asks from the newest piece back, until one has a value."""
        source, calendar, now = self.source, self._market.calendar, self._clock()
        since = calendar.floor(now - max(source.revised_within_ms, self._between_issues_ms))
        try:
            for piece in reversed(source.split(Span(since, source.horizon(now, calendar)))):
                if batches := [b for b in await source.values(piece) if b.series in source.series]:
                    return self._check_values(batches)
        except OperationError as error:
            return Check(source.name, False, str(error))
        advice = source.lacks or "If it has none for your market, `skip` it."
        return Check(
            source.name, False, f"it answers, but has no value since {to_iso(since)}. {advice}"
        )

    def _check_values(self, batches: list[Batch]) -> Check:
        name, calendar = self.source.name, self._market.calendar
        for batch in (batch for batch in batches if stuck_at_zero(batch, calendar)):
            problem = f"its newest values of {batch.series} are all zero"
            return Check(name, False, f"{problem}. The publisher may be filling a gap.")
        count, last = sum(len(b.start) for b in batches), max(int(b.start.max()) for b in batches)
        found = f"{count:,} recent values, the last for {to_iso(last)}"
        if self.source.due is not None:
            due = int(self._market.published_at("", np.array([last + calendar.period_ms]))[0])
            if (late_hours := (self._clock() - due) // HOUR) > 1:
                found += f". The next is {late_hours} hours late"
        return Check(name, True, found)

    @property
    def _between_issues_ms(self) -> int:
        """A forecast may be issued only once a day, and an hour late."""
        return _DAILY_ISSUE_MS if self.source.by_publication and self.source.ahead_ms else 0

    def _note_delay(self) -> None:
        """Next time it asks a little sooner than this value came."""
        due = int(self._market.published_at("", np.array([self._newest]))[0])
        delay_ms = min(self._clock() - due, self.source.usually_within_ms)
        self._usual_delay_ms = max(delay_ms - self.source.retry_ms, 0)

    def _warn_of_zeros(self, batches: list[Batch], new: tuple[Observation, ...]) -> None:
        zeros = {each.series for each in new if each.value == 0}
        for batch in (batch for batch in batches if batch.series in zeros):
            for warning in zero_runs(batch.series, batch.start, batch.value, self._market.calendar):
                if warning not in self._reported:
                    self._reported.add(warning)
                    log.warning("%s: %s", self.source.name, warning)

    def _judge(self, skipped: list[str], *, progressed: bool) -> None:
        source = self.source
        unreported = [reason for reason in dict.fromkeys(skipped) if reason not in self._reported]
        report_skipped(source.name, unreported)
        self.skipped += len(unreported)
        if len(self._reported) > _REPORTED_LIMIT:
            self._reported = set(skipped)
        self._reported.update(unreported)
        self._spoilt = bool(skipped) and not progressed and (self._spoilt or bool(unreported))
        silence_ms = max(source.revised_within_ms, _SHORTEST_SILENCE_MS, self._between_issues_ms)
        lacking = (self._heard_at if source.by_publication else self._newest) < (
            self._clock() - silence_ms
        )
        silent = lacking and (self._silent or not self._owed)
        if silent and not self._silent:
            log.warning("%s answers, but with no recent values. %s", source.name, source.lacks)
        self._silent = silent

    def _plan(self, now: Instant) -> None:
        source, calendar = self.source, self._market.calendar
        since = NEVER
        if self._round != (this_round := (now - source.offset_ms) // source.every_ms):
            since = min(self._covered, now) - source.revised_within_ms
            self._round, self._covered = this_round, now
        elif source.due is not None and self._newest < self._market.newest_published("", now):
            overlap_ms = _OVERLAP_PERIODS * calendar.period_ms
            since = max(self._newest - overlap_ms, now - source.revised_within_ms)
        oldest = calendar.floor(now - source.backfill_ms)
        if since < oldest:
            log.warning(
                "%s has no values from %s to %s, which is too long ago to fill in while running; "
                "use `poise fetch`",
                *(source.name, to_iso(since), to_iso(oldest)),
            )
        wanted = Span(calendar.floor(since), source.horizon(now, calendar))
        self._owed = without([*self._owed, wanted], Span(-NEVER, max(oldest, source.begins)))
        self._owed = without(self._owed, Span(wanted.until, NEVER))

    async def _collect(self, batches: list[Batch]) -> Instant:
        """Oldest first, but a piece that failed goes to the back, so that it holds up no other."""
        pieces = [piece for span in merged(self._owed) for piece in self.source.split(span)]
        self._failed = {piece.since: self._failed.get(piece.since, 0) for piece in pieces}
        retry_at, answered = NEVER, False
        for piece in sorted(pieces, key=lambda piece: self._failed[piece.since]):
            try:
                batches += await self.source.values(piece)
            except Postponed as postponed:
                log.debug("%s: %s", self.source.name, postponed)
                retry_at = min(retry_at, postponed.until)
            except OperationError as error:
                self.failures += 1
                self.failing = not answered
                self._failed[piece.since] = self.failures
                log.warning("%s will be tried again. %s", self.source.name, error)
                return self._clock() + round(self._backoff.next_delay() * SECOND)
            else:
                self._owed = without(self._owed, piece)
                self._failed[piece.since] = 0
                self.failing, answered = False, True
        self._backoff.reset()
        return retry_at

    async def _sift(self, batches: list[Batch]) -> tuple[Observation, ...]:
        newest = await asyncio.to_thread(_newest_versions, batches)
        awaited = (start for series, start in newest if series in self.source.series)
        self._newest = max(self._newest, max(awaited, default=0))
        return tuple(
            Observation(series, start, value)
            for (series, start), (value, published_at) in newest.items()
            if self._deduplicator.accept(series, start, value, published_at)
        )

    def _next_poll(self, now: Instant) -> Instant:
        source = self.source
        routine = ((self._round or 0) + 1) * source.every_ms + source.offset_ms
        if source.due is None:
            return routine
        awaited = self._market.newest_published("", now)
        periods = np.array([awaited, awaited + self._market.calendar.period_ms])
        was_due, next_due = map(int, self._market.published_at("", periods))
        if self._newest >= awaited:
            return min(routine, next_due)
        # Halving finds out, over a few periods, when the publisher has begun to be quicker.
        for at in (was_due + self._usual_delay_ms // 2, was_due + self._usual_delay_ms):
            if at > now:
                return min(routine, max(at, now + source.retry_ms))
        late_ms = now - was_due - self._usual_delay_ms
        retry_after_ms = max(source.retry_ms, round(late_ms * _RETRY_SHARE_OF_DELAY))
        return min(routine, next_due, now + retry_after_ms)


def _newest_versions(
    batches: list[Batch],
) -> dict[tuple[str, Instant], tuple[float, Instant | None]]:
    newest: dict[tuple[str, Instant], tuple[float, Instant | None]] = {}
    for batch in batches:
        # Rows of one version are its revisions, so they go by their own times.
        if batch.known_at is not None:
            batch = batch.take(np.argsort(batch.known_at, kind="stable"))
        for start, value, published_at in rows_of(batch):
            held = newest.get((batch.series, start))
            if held is None or (published_at or 0) >= (held[1] or 0):
                newest[batch.series, start] = (value, published_at)
    return newest


class PollingFeed:
    """All the sources of one service, each at its own pace."""

    def __init__(self, name: str, pollers: Sequence[Poller], clock: Clock) -> None:
        self.name = name
        self.pollers = pollers
        self._clock = clock

    @property
    def failures(self) -> int:
        """Requests that brought no usable reply."""
        return sum(poller.failures for poller in self.pollers)

    @property
    def rejected(self) -> int:
        return sum(poller.skipped for poller in self.pollers)

    @property
    def connected(self) -> bool:
        """False while any one source fails, since that may be the one that gives the prices."""
        return all(poller.healthy for poller in self.pollers)

    async def run(self, emit: Emit) -> None:
        async with asyncio.TaskGroup() as tasks:
            for poller in self.pollers:
                tasks.create_task(self._keep_polling(poller, emit))

    async def check(self) -> list[Check]:
        checks = await asyncio.gather(*(poller.check() for poller in self.pollers))
        return [Check(self.name, each.passed, f"{each.name}: {each.detail}") for each in checks]

    def resync(self, command: ResyncBook) -> None:
        """It carries no books."""

    async def _keep_polling(self, poller: Poller, emit: Emit) -> None:
        while True:
            due = await poller.poll(emit)
            # Short sleeps, so that a change of the clock or a suspended machine is noticed.
            began = self._clock()
            while began <= (now := self._clock()) < due:  # noqa: ASYNC110
                await asyncio.sleep(min(due - now, SECOND) / SECOND)
