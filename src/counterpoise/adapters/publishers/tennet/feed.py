"""TenneT: Dutch settlement prices, imbalance volumes and the 12-second balance delta."""

from datetime import UTC
from functools import partial
from typing import ClassVar

from counterpoise.adapters.net.secrets import Secret
from counterpoise.adapters.polling.request_log import RateLimit
from counterpoise.adapters.polling.source import FeedContext, Source, WebFeed
from counterpoise.adapters.polling.spans import Span, at_most, on_grid
from counterpoise.adapters.polling.web_service import WebService, as_json
from counterpoise.adapters.publishers.tennet import replies
from counterpoise.market import series
from counterpoise.market.calendar import Calendar
from counterpoise.market.instants import DAY, HOUR, MINUTE, SECOND, Instant, to_datetime
from counterpoise.market.series import Batch

_LATEST_LIMITS = (RateLimit(1, SECOND), RateLimit(10, MINUTE))
_DELTA_LIMITS = (RateLimit(1, SECOND), RateLimit(8, DAY))
_SETTLED_LIMITS = (RateLimit(1, SECOND), RateLimit(5, MINUTE), RateLimit(25, DAY))
# A running bot also keeps to this, so that restarts and retries cannot spend a day's quota at once.
_BOT_LIMIT = RateLimit(3, 4 * HOUR)
# Requests are in local time. No edge of this grid falls in the hour that repeats in autumn.
_DELTA_PIECES = on_grid(4 * HOUR, 2 * HOUR)


class Tennet(WebFeed, frozen=True):
    """The `[feeds.tennet]` table."""

    markets: ClassVar[tuple[str, ...]] = ("nl",)

    url: str = "https://api.tennet.eu/publications/v1"
    key: Secret = Secret(env="TENNET_API_KEY")
    """The API key from TenneT's developer portal."""

    @property
    def secret(self) -> Secret:
        return self.key

    def sources(self, context: FeedContext) -> list[Source]:
        key = self.key.read("the TenneT API key")
        headers = {"apikey": key, "Accept": "application/json"}
        api = _TennetSources(WebService(self.url, context, secret=key, headers=headers), context)
        return [
            api.balance_delta(),
            api.settled("prices", "/settlement-prices", series.PRICE_SHORT, series.PRICE_LONG),
            api.settled("volumes", "/settled-imbalance-volumes", series.SYSTEM_IMBALANCE),
        ]


class _TennetSources:
    def __init__(self, service: WebService, context: FeedContext) -> None:
        self._service = service
        self._context = context
        self._calendar = context.market.calendar

    def settled(self, name: str, path: str, *gives: str) -> Source:
        return Source(
            name=name,
            series=gives,
            read=partial(self._read_range, path, _SETTLED_LIMITS),
            # A day short of the shortest month, which is the limit.
            split=at_most(27 * DAY),
            retry_ms=5 * MINUTE,
            every_ms=2 * HOUR,
            offset_ms=20 * MINUTE,
            revised_within_ms=5 * DAY,
        )

    def balance_delta(self) -> Source:
        return Source(
            name="balance_delta",
            series=(series.RUNNING_IMBALANCE, series.RUNNING_PRICE),
            read=self._read_delta,
            split=self._split_delta,
            retry_ms=12 * SECOND,
            every_ms=12 * SECOND,
            offset_ms=SECOND,
            revised_within_ms=10 * MINUTE,
            running=True,
            backfill_ms=8 * HOUR,
            fetch_limit_ms=25 * HOUR,
        )

    def _recent(self) -> Instant:
        """The first period that lies wholly within the 30 minutes of the latest samples."""
        return self._calendar.floor(self._context.clock() - 15 * MINUTE)

    def _split_delta(self, span: Span) -> list[Span]:
        edge = min(max(self._recent(), span.since), span.until)
        latest = [Span(edge, span.until)] if edge < span.until else []
        return _DELTA_PIECES(Span(span.since, edge)) + latest

    async def _read_delta(self, span: Span) -> list[Batch]:
        if span.since < self._recent():
            return await self._read_range("/balance-delta-high-res", _DELTA_LIMITS, span)
        parse = as_json(partial(replies.parse, zone=UTC))
        return await self._service.read("/balance-delta-high-res/latest", {}, parse, _LATEST_LIMITS)

    async def _read_range(
        self, path: str, limits: tuple[RateLimit, ...], span: Span
    ) -> list[Batch]:
        query = {
            "date_from": _local(span.since, self._calendar, -HOUR),
            "date_to": _local(span.until, self._calendar, HOUR),
        }
        parse = as_json(partial(replies.parse, zone=self._calendar.zone))
        extra = (_BOT_LIMIT,) if self._context.polling else ()
        return await self._service.read(path, query, parse, limits + extra)


def _local(at: Instant, calendar: Calendar, outwards_ms: int) -> str:
    """A local time. One that occurs twice is moved outwards, to one that does not."""
    while (moment := to_datetime(at, calendar.zone)).utcoffset() != moment.replace(
        fold=1 - moment.fold
    ).utcoffset():
        at += outwards_ms
    return f"{moment:%d-%m-%Y %H:%M:%S}"
