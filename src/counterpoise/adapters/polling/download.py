"""Downloads history into the store piece by piece, and takes up where it left off."""

import asyncio
import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from counterpoise.adapters.net.backoff import Backoff
from counterpoise.adapters.net.http import RequestFailed
from counterpoise.adapters.polling.request_log import RequestLog
from counterpoise.adapters.polling.skipped_rows import report_skipped, skipping
from counterpoise.adapters.polling.source import Source
from counterpoise.adapters.polling.spans import Span, without
from counterpoise.adapters.polling.web_service import Postponed
from counterpoise.adapters.ports import Clock
from counterpoise.adapters.storage.store import Store
from counterpoise.market.errors import InputError
from counterpoise.market.instants import HOUR, MINUTE, SECOND, Instant, to_iso
from counterpoise.market.series import Batch

log = logging.getLogger(__name__)

_ATTEMPTS = 5
_DENIED_ATTEMPTS = 3
_FIRST_RETRY_S = 0.5
_FAILURES_IN_A_ROW = 3
_LONGEST_WAIT_MS = 11 * MINUTE
_BAD_REQUEST = (400, 422)
_DENIED = (401, 403)


@dataclass(slots=True)
class FetchResult:
    """What became of one source's pieces."""

    source: Source
    pieces: list[Span]
    fetched: int = 0
    skipped: int = 0
    new: int = 0
    revised: int = 0
    problems: list[str] = field(default_factory=list)
    refused_until: Instant = 0
    """The service gives newer days, and refuses those before this."""

    @property
    def left(self) -> int:
        return len(self.pieces) - self.fetched - self.skipped


@dataclass(frozen=True, slots=True)
class Fetch:
    store: Store
    request_log: RequestLog
    clock: Clock
    again: bool
    """Ask again for pieces that were fetched before."""

    async def run(
        self, sources: Sequence[Source], span: Span, progress: Callable[[float], None]
    ) -> list[FetchResult]:
        outcomes = [FetchResult(source, self._pieces(source, span)) for source in sources]
        total = sum(len(outcome.pieces) for outcome in outcomes)

        def advance() -> None:
            progress(1 - sum(outcome.left for outcome in outcomes) / total)

        await asyncio.gather(*(self._fetch_source(outcome, advance) for outcome in outcomes))
        if total:
            advance()
        return outcomes

    def _pieces(self, source: Source, span: Span) -> list[Span]:
        since = span.since - source.ahead_ms * source.by_publication
        until = min(span.until, source.horizon(self.clock(), self.store.market.calendar))
        if until - since > source.fetch_limit_ms:
            since = until - source.fetch_limit_ms
            hours = source.fetch_limit_ms // HOUR
            log.warning("%s: its quota allows only the last %d hours.", source.name, hours)
        return source.split(Span(max(since, source.begins), until))

    async def _fetch_source(self, outcome: FetchResult, advance: Callable[[], None]) -> None:
        source = outcome.source
        done = [] if self.again else self.request_log.fetched(self._key(source))
        wanted = [piece for piece in outcome.pieces if not self._is_held(source, piece, done)]
        outcome.skipped = len(outcome.pieces) - len(wanted)
        if denied := await self._fetch_each(outcome, wanted, advance):
            # Some services keep their older days for subscribers, so try from the newest.
            newer = [piece for piece in reversed(wanted) if piece.since > denied.since]
            before, fetched = len(outcome.problems), outcome.fetched
            edge = await self._fetch_each(outcome, newer, advance)
            gives_newer = outcome.fetched > fetched or (not newer and denied != outcome.pieces[-1])
            if edge:
                outcome.problems.pop()
            if gives_newer and not fetched:
                outcome.refused_until = (edge or denied).until
                del outcome.problems[before - 1]

    async def _fetch_each(
        self, outcome: FetchResult, pieces: list[Span], advance: Callable[[], None]
    ) -> Span | None:
        """Stops at a piece that the service denies us, and returns it."""
        source, failures = outcome.source, 0
        for piece in pieces:
            try:
                await self._fetch_piece(outcome, piece)
                failures = 0
            except (Postponed, RequestFailed, InputError) as error:
                status = error.status if isinstance(error, RequestFailed) else 0
                hint = f". {source.lacks}" if source.lacks and status in _DENIED else ""
                outcome.problems.append(f"{source.name} from {to_iso(piece.since)}: {error}{hint}")
                failures += 1
                if status in _DENIED:
                    return piece
                if status is None or isinstance(error, Postponed) or failures == _FAILURES_IN_A_ROW:
                    break
            advance()
        return None

    async def _fetch_piece(self, outcome: FetchResult, piece: Span) -> None:
        source = outcome.source
        with skipping() as skipped:
            batches = await self._download(source, piece)
        report_skipped(source.name, skipped)
        self._save(outcome, batches)
        # A piece that was empty or flawed, or may be revised, is asked for again next time.
        final = piece.until + source.revised_within_ms <= self.clock()
        if batches and final and not skipped:
            self.request_log.note_fetched(self._key(source), piece)

    def _key(self, source: Source) -> str:
        return f"{self.store.market.key} {source.name}"

    def _is_held(self, source: Source, piece: Span, done: list[Span]) -> bool:
        missing = [piece]
        for span in done:
            missing = without(missing, span)
        if missing:
            return False
        # The history file may have been deleted since the request log recorded these pieces.
        until = piece.until + source.ahead_ms * source.by_publication
        periods = np.arange(piece.since, until, self.store.market.calendar.period_ms)
        return any(np.isfinite(self.store.latest(name, periods)).any() for name in source.series)

    async def _download(self, source: Source, piece: Span) -> list[Batch]:
        backoff = Backoff(_FIRST_RETRY_S)
        while True:
            try:
                return await source.values(piece)
            except Postponed as postponed:
                wait_ms = postponed.until - self.clock()
                if wait_ms > _LONGEST_WAIT_MS:
                    raise
                if wait_ms > 5 * SECOND:
                    log.warning("%s. Waiting.", postponed)
                await asyncio.sleep(wait_ms / SECOND)
            except RequestFailed as failure:
                attempts = _DENIED_ATTEMPTS if failure.status in _DENIED else _ATTEMPTS
                if failure.status in _BAD_REQUEST or backoff.failures + 1 == attempts:
                    raise
                await asyncio.sleep(backoff.next_delay())

    def _save(self, outcome: FetchResult, batches: list[Batch]) -> None:
        source = outcome.source
        with self.store.transaction():
            counts = self.store.add(batches, source.name, ranked=True)
            for caution in source.cautions if batches else ():
                self.store.label(caution)
        outcome.fetched += 1
        outcome.new += counts.new
        outcome.revised += counts.revised
