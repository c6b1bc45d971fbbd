"""Elia's open data: Belgian imbalance prices and volumes, by quarter-hour and by minute."""

from functools import partial
from typing import Annotated, ClassVar, NamedTuple

import msgspec
import numpy as np

from counterpoise.adapters.net.http import RequestFailed
from counterpoise.adapters.polling.source import FeedContext, Source, WebFeed
from counterpoise.adapters.polling.spans import Span, at_most
from counterpoise.adapters.polling.web_service import WebService, as_json
from counterpoise.adapters.publishers.elia import replies
from counterpoise.market import series
from counterpoise.market.instants import DAY, HOUR, MINUTE, NEVER, SECOND, Instant, from_iso, to_iso
from counterpoise.market.series import Batch

Datasets = Annotated[
    tuple[Annotated[str, msgspec.Meta(pattern=r"\A[\w-]{1,64}\Z")], ...], msgspec.Meta(min_length=1)
]


class _Extent(NamedTuple):
    since: Instant = 0
    until: Instant = NEVER
    youngest_ms: int = -NEVER
    oldest_ms: int = NEVER


_RENUMBERED = from_iso("2024-05-22T00:00+02:00")
_NEW_FORMULA = _Extent(since=replies.NEW_FORMULA_FROM)
_ARCHIVE = _Extent(since=_RENUMBERED, youngest_ms=3 * HOUR)
_LIVE = _Extent(oldest_ms=2 * DAY)
_EXTENTS = {
    "ods047": _Extent(until=_RENUMBERED),
    **dict.fromkeys(("ods126", "ods133", "ods134"), _ARCHIVE),
    **dict.fromkeys(("ods161", "ods162", "ods169"), _LIVE),
    **dict.fromkeys(("ods211", "ods212"), _NEW_FORMULA),
}
_REST_MS = 30 * MINUTE


class Elia(WebFeed, frozen=True):
    """The `[feeds.elia]` table. A period comes from the first dataset in a list that has it."""

    markets: ClassVar[tuple[str, ...]] = ("be",)

    url: str = "https://opendata.elia.be/api/explore/v2.1"
    price_datasets: Datasets = ("ods134", "ods047", "ods162", "ods212")
    """Prices and volumes by quarter-hour."""
    minute_price_datasets: Datasets = ("ods133", "ods161", "ods211")
    """The running price."""
    minute_imbalance_datasets: Datasets = ("ods126", "ods169")
    """The instantaneous imbalance."""

    def sources(self, context: FeedContext) -> list[Source]:
        service = WebService(self.url, context, pauses_ms={429: 10 * MINUTE})

        def by_minute(name: str, gives: str, datasets: Datasets) -> Source:
            return Source(
                name=name,
                series=(gives,),
                read=_EliaSources(service, context, datasets, MINUTE).read,
                split=at_most(7 * DAY),
                retry_ms=MINUTE,
                every_ms=MINUTE,
                offset_ms=45 * SECOND,
                revised_within_ms=5 * MINUTE,
                running=True,
                backfill_ms=DAY,
            )

        return [
            Source(
                name="prices",
                series=(series.IMBALANCE_PRICE, series.SYSTEM_IMBALANCE),
                read=_EliaSources(service, context, self.price_datasets, replies.QUARTER).read,
                split=at_most(31 * DAY),
                due=1.5,
                retry_ms=30 * SECOND,
                revised_within_ms=4 * DAY,
            ),
            by_minute("minute_price", series.RUNNING_PRICE, self.minute_price_datasets),
            by_minute("minute_imbalance", series.RUNNING_IMBALANCE, self.minute_imbalance_datasets),
        ]


class _EliaSources:
    """Archives and live datasets, of both generations, read as one."""

    def __init__(
        self, service: WebService, context: FeedContext, ids: Datasets, length_ms: int
    ) -> None:
        self._service = service
        self._context = context
        self._ids = ids
        self._parse = as_json(partial(replies.parse, length_ms=length_ms))
        self._superseded: dict[str, Instant] = {}

    async def read(self, span: Span) -> list[Batch]:
        missing = np.arange(*span, self._context.market.calendar.period_ms)
        batches: list[Batch] = []
        empty: list[str] = []
        gone: RequestFailed | None = None
        for dataset in self._ids:
            if not len(missing) or not (part := self._part(dataset, span)):
                continue
            try:
                found = await self._export(dataset, part)
            except RequestFailed as failure:
                if failure.status != 404:
                    raise
                found, gone = [], failure
            found = [batch.take(np.isin(batch.start, missing)) for batch in found]
            if found := [batch for batch in found if len(batch.start)]:
                self._rest(empty, span)
                missing = np.setdiff1d(missing, np.concatenate([each.start for each in found]))
                batches += found
            else:
                empty.append(dataset)
        if gone and not batches:
            raise gone
        return batches

    def _part(self, dataset: str, span: Span) -> Span | None:
        now, extent = self._context.clock(), _EXTENTS.get(dataset, _Extent())
        part = Span(max(span.since, extent.since), min(span.until, extent.until))
        in_reach = part.until > now - extent.oldest_ms and part.since < now - extent.youngest_ms
        resting = extent == _LIVE and 0 <= now - self._superseded.get(dataset, -NEVER) < _REST_MS
        return part if part.since < part.until and in_reach and not resting else None

    def _rest(self, empty: list[str], span: Span) -> None:
        """Live datasets that a later one has overtaken are asked less often, to spare the quota."""
        now = self._context.clock()
        if self._context.polling and span.until > now - HOUR:
            self._superseded |= dict.fromkeys(empty, now)

    async def _export(self, dataset: str, span: Span) -> list[Batch]:
        # An export has no cap on rows, and so no paging.
        query = {"where": f'datetime>="{to_iso(span.since)}" and datetime<"{to_iso(span.until)}"'}
        path = f"/catalog/datasets/{dataset}/exports/json"
        return await self._service.read(path, query, self._parse)
