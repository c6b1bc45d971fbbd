"""What a web feed declares. Polling and `fetch` do the rest, in the same way for all."""

from collections.abc import Awaitable, Callable, Collection
from dataclasses import dataclass
from typing import ClassVar

from counterpoise.adapters.net.http import check_url
from counterpoise.adapters.net.secrets import Secret
from counterpoise.adapters.polling.request_log import RequestLog
from counterpoise.adapters.polling.spans import Span, Split
from counterpoise.adapters.ports import Clock
from counterpoise.market.calendar import EARLIEST, Calendar
from counterpoise.market.instants import DAY, HOUR, NEVER, SECOND, Instant
from counterpoise.market.lags import Lag
from counterpoise.market.rules import Market
from counterpoise.market.series import Batch
from counterpoise.market.settings import Settings


@dataclass(frozen=True, slots=True, kw_only=True)
class Source:
    """One dataset of a service."""

    name: str
    series: tuple[str, ...]
    """The series that it is polled for. Its replies may hold others too."""
    read: Callable[[Span], Awaitable[list[Batch]]]
    split: Split
    due: Lag | None = None
    """When a period's value is expected. None leaves it to the routine poll."""
    usually_within_ms: int = 0
    """How long after `due` a value may come without being late."""
    retry_ms: int = 15 * SECOND
    """The first wait for a value that is late, or after a failure."""
    every_ms: int = HOUR
    """Between routine polls, which look for revisions."""
    offset_ms: int = 0
    revised_within_ms: int = 2 * DAY
    ahead_ms: int = 0
    """How far into the future its values reach."""
    by_publication: bool = False
    """Its spans are of publication times, not of periods."""
    running: bool = False
    """It describes the period in progress."""
    begins: Instant = EARLIEST
    backfill_ms: int = 31 * DAY
    """The longest outage that a running bot fills in."""
    fetch_limit_ms: int = NEVER
    cautions: Collection[str] = ()
    """For every report on history that was fetched from it. Reading may add to them."""
    lacks: str = ""
    """What the publisher is known not to offer, and where else to get it."""
    on_demand: bool = False
    """It is taken only by name, or for a config that reads it."""

    def horizon(self, now: Instant, calendar: Calendar) -> Instant:
        """The end of what is worth asking for."""
        if self.by_publication:
            return now + SECOND
        # Some services show a period's average before the period is over.
        return calendar.floor(now + self.ahead_ms) + self.running * calendar.period_ms

    async def values(self, span: Span) -> list[Batch]:
        """What the service has for the span, without the extra periods that some send along."""
        batches = await self.read(span)
        if not self.by_publication:
            since, until = span
            batches = [each.take((each.start >= since) & (each.start < until)) for each in batches]
        return [batch for batch in batches if len(batch.start)]


@dataclass(frozen=True, slots=True)
class FeedContext:
    market: Market
    clock: Clock
    request_log: RequestLog | None
    """None for a single trial request."""
    polling: bool
    """False when fetching history."""
    reads: Callable[[str], bool] | None = None
    """Whether a series is wanted. With none, all are but those on demand."""

    def wants(self, source: Source) -> bool:
        return any(map(self.reads, source.series)) if self.reads else not source.on_demand


class WebFeed(Settings, frozen=True):
    """The keys that the table of every web feed has."""

    markets: ClassVar[tuple[str, ...]] = ()
    official: ClassVar[bool] = True
    """An unofficial feed is used only when a config names it."""

    url: str = ""
    """The service's base address."""
    skip: tuple[str, ...] = ()
    """The names of sources to leave out."""
    also: tuple[str, ...] = ()
    """The names of sources to take, though the config reads none of their series."""

    def __post_init__(self) -> None:
        check_url(self.url, carries_secret=self.secret is not None)

    @property
    def secret(self) -> Secret | None:
        return None

    def sources(self, context: FeedContext) -> list[Source]:
        raise NotImplementedError
