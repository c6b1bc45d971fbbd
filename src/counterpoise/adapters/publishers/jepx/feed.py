"""JEPX's spot and intraday results."""

from typing import ClassVar

from counterpoise.adapters.net.http import Reply
from counterpoise.adapters.polling.source import FeedContext, Source, WebFeed
from counterpoise.adapters.polling.spans import Span, by_months
from counterpoise.adapters.polling.web_service import WebService, name_of
from counterpoise.adapters.publishers.jepx.files import ALPHA_RULE_ENDED
from counterpoise.adapters.publishers.reader import read_data, read_download
from counterpoise.market import series
from counterpoise.market.instants import DAY, HOUR, MINUTE, from_iso
from counterpoise.market.lags import AUCTION_RESULTS
from counterpoise.market.rules import Market
from counterpoise.market.series import Batch

_APRIL = 4
_CONTINUOUS_TRADING = from_iso("2016-04-01T00:00+09:00")


class Jepx(WebFeed, frozen=True):
    """The `[feeds.jepx]` table."""

    markets: ClassVar[tuple[str, ...]] = ("jp",)

    url: str = "https://www.jepx.jp"

    def sources(self, context: FeedContext) -> list[Source]:
        calendar = context.market.calendar
        page = f"{self.url.rstrip('/')}/electricpower/market-data/spot/"
        service = WebService(self.url, context, headers={"Referer": page})

        cautions: set[str] = set()

        def parse_with_alpha(reply: Reply, market: Market) -> list[Batch]:
            parsed = read_data(reply.ok(), name_of(reply), market)
            cautions.update(parsed.labels)
            return list(parsed.batches)

        def fiscal_year(span: Span) -> int:
            day = calendar.day_of(span.since)
            return day.year - (day.month < _APRIL)

        async def read_results(folder: str, span: Span) -> list[Batch]:
            query = {"dir": folder, "file": f"{folder}_{fiscal_year(span)}.csv"}
            return await service.read("/js/csv_read.php", query, read_download)

        async def read_spot(span: Span) -> list[Batch]:
            if span.since < ALPHA_RULE_ENDED:  # Only this layout has the α prices of the old rule.
                path = f"/market/excel/spot_{fiscal_year(span)}.csv"
                return await service.read(path, {}, parse_with_alpha)
            return await read_results("spot_summary", span)

        return [
            Source(
                name="spot",
                series=(series.DAY_AHEAD_PRICE,),
                read=read_spot,
                split=by_months(calendar, 12, _APRIL),
                due=AUCTION_RESULTS,
                retry_ms=2 * MINUTE,
                every_ms=6 * HOUR,
                ahead_ms=2 * DAY,
                cautions=cautions,
            ),
            Source(
                name="intraday",
                series=(series.INTRADAY_INDEX,),
                read=lambda span: read_results("intraday", span),
                split=by_months(calendar, 12, _APRIL),
                retry_ms=2 * MINUTE,
                every_ms=30 * MINUTE,
                offset_ms=MINUTE,
                begins=_CONTINUOUS_TRADING,
            ),
        ]
