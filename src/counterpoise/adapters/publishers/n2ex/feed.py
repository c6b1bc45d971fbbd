"""Great Britain's day-ahead price, from the unofficial API behind Nord Pool's public pages."""

from typing import ClassVar
from zoneinfo import ZoneInfo

from counterpoise.adapters.polling.source import FeedContext, Source, WebFeed
from counterpoise.adapters.polling.spans import Span, by_day
from counterpoise.adapters.polling.web_service import WebService, as_json
from counterpoise.adapters.publishers.n2ex import replies
from counterpoise.market import series
from counterpoise.market.calendar import Calendar
from counterpoise.market.instants import DAY, HOUR, MINUTE
from counterpoise.market.lags import AUCTION_RESULTS
from counterpoise.market.series import Batch

_DELIVERY_DAYS = Calendar(ZoneInfo("Europe/Oslo"), HOUR)
_QUERY = {"market": "N2EX_DayAhead", "deliveryArea": "UK", "currency": "GBP"}


class N2ex(WebFeed, frozen=True):
    """The `[feeds.n2ex]` table."""

    markets: ClassVar[tuple[str, ...]] = ("gb",)
    official: ClassVar[bool] = False

    url: str = "https://dataportal-api.nordpoolgroup.com/api"

    def sources(self, context: FeedContext) -> list[Source]:
        service = WebService(self.url, context)

        async def read(span: Span) -> list[Batch]:
            query = {"date": str(_DELIVERY_DAYS.day_of(span.since)), **_QUERY}
            return await service.read("/DayAheadPrices", query, as_json(replies.parse))

        return [
            Source(
                name="day_ahead",
                series=(series.DAY_AHEAD_PRICE,),
                read=read,
                split=by_day(_DELIVERY_DAYS),
                due=AUCTION_RESULTS,
                retry_ms=MINUTE,
                every_ms=6 * HOUR,
                revised_within_ms=DAY,
                ahead_ms=2 * DAY,
                lacks="N2EX is reported to give only about the last two months. Import older days "
                "from a file.",
            )
        ]
