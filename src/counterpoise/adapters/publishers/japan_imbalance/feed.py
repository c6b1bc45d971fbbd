"""Japan's imbalance prices since April 2022."""

import logging
from typing import ClassVar

from counterpoise.adapters.polling.source import FeedContext, Source, WebFeed
from counterpoise.adapters.polling.spans import Span, by_months
from counterpoise.adapters.polling.web_service import WebService
from counterpoise.adapters.publishers.jepx.files import ALPHA_RULE_ENDED
from counterpoise.adapters.publishers.reader import read_download
from counterpoise.market import series
from counterpoise.market.instants import DAY, MINUTE, SECOND
from counterpoise.market.series import Batch

log = logging.getLogger(__name__)


class JapanImbalance(WebFeed, frozen=True):
    """The `[feeds.japan_imbalance]` table."""

    markets: ClassVar[tuple[str, ...]] = ("jp",)

    url: str = "https://www.imbalanceprices-cs.jp/api/1.0"

    def sources(self, context: FeedContext) -> list[Source]:
        calendar = context.market.calendar
        if context.market.area == "system":
            log.warning("Japan's imbalance prices are by area. Choose an area to get them.")
            return []
        # 503 means that the file is being written.
        service = WebService(self.url, context, pauses_ms={503: 30 * SECOND})

        async def read(span: Span) -> list[Batch]:
            return await service.read(
                f"/imb/price/{calendar.day_of(span.since):%Y%m}", {}, read_download
            )

        return [
            Source(
                name="prices",
                series=series.SETTLEMENT_PRICES,
                read=read,
                split=by_months(calendar, 1),
                due=25,
                retry_ms=2 * MINUTE,
                revised_within_ms=4 * DAY,
                begins=ALPHA_RULE_ENDED,
            )
        ]
