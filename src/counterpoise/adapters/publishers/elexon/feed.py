"""Elexon Insights: Great Britain's prices, index, forecasts and outturns, with no key."""

from collections.abc import Callable
from typing import ClassVar

from counterpoise.adapters.polling.source import FeedContext, Source, WebFeed
from counterpoise.adapters.polling.spans import Span, at_most, by_day
from counterpoise.adapters.polling.web_service import WebService, as_json
from counterpoise.adapters.publishers.elexon import fuel, replies
from counterpoise.market import series
from counterpoise.market.calendar import Calendar
from counterpoise.market.instants import DAY, HOUR, MINUTE, SECOND, to_iso
from counterpoise.market.readings import FUEL_READING_MS, FUELS
from counterpoise.market.series import Batch

_PARSE = as_json(replies.parse)
# A day inside Elexon's limit of seven, however it counts the ends.
_LONGEST_MS = 6 * DAY
# Elexon states no limit for five-minute generation, of which a day is a megabyte.
_LONGEST_FUEL_MS = 2 * DAY
SOLAR_LAG = 120
SOLAR_CAUTION = (
    f"Elexon publishes the solar outturn about {SOLAR_LAG} minutes after the period ends. A model "
    f"that reads {series.SOLAR_ACTUAL} with a shorter lag sees it sooner than a running bot would."
)


class Elexon(WebFeed, frozen=True):
    """The `[feeds.elexon]` table."""

    markets: ClassVar[tuple[str, ...]] = ("gb",)

    url: str = "https://data.elexon.co.uk/bmrs/api/v1"

    def sources(self, context: FeedContext) -> list[Source]:
        api = _ElexonSources(WebService(self.url, context), context.market.calendar)
        return [
            api.prices(),
            api.outturn("index", series.INTRADAY_INDEX, "/datasets/MID", _by_time, 0),
            api.outturn("demand", series.DEMAND_ACTUAL, "/demand/outturn", api.by_date, 1),
            api.outturn("wind", series.WIND_ACTUAL, "/datasets/FUELHH", api.wind_by_date, 1),
            api.outturn(
                "solar",
                series.SOLAR_ACTUAL,
                "/generation/actual/per-type/wind-and-solar",
                _by_time,
                SOLAR_LAG,
                SOLAR_CAUTION,
            ),
            api.forecast("demand_forecast", series.DEMAND_FORECAST, "NDF", DAY),
            api.forecast("wind_forecast", series.WIND_FORECAST, "WINDFOR", _LONGEST_MS),
            api.forecast("solar_forecast", series.SOLAR_FORECAST, "DGWS", _LONGEST_MS),
            api.forecast(
                "indicated_imbalance", series.INDICATED_IMBALANCE, "IMBALNGC", DAY, boundary="N"
            ),
            api.forecast("margin", series.MARGIN_FORECAST, "MELNGC", DAY, boundary="N"),
            api.fuel(),
        ]


def _by_time(span: Span) -> dict[str, str]:
    return {"from": to_iso(span.since), "to": to_iso(span.until)}


def _by_publication(span: Span) -> dict[str, str]:
    # Both ends are included, and publication times are whole seconds.
    last = span.until - 1 - (span.until - 1) % SECOND
    return {"publishDateTimeFrom": to_iso(span.since), "publishDateTimeTo": to_iso(last)}


class _ElexonSources:
    def __init__(self, service: WebService, calendar: Calendar) -> None:
        self._service = service
        self._calendar = calendar

    def by_date(self, span: Span) -> dict[str, str]:
        first, last = self._calendar.day_of(span.since), self._calendar.day_of(span.until - 1)
        return {"settlementDateFrom": str(first), "settlementDateTo": str(last)}

    async def _read(self, path: str, query: dict[str, str]) -> list[Batch]:
        # Only a reply that is asked for as JSON names its dataset.
        return await self._service.read(path, query | {"format": "json"}, _PARSE)

    def wind_by_date(self, span: Span) -> dict[str, str]:
        return {**self.by_date(span), "fuelType": "WIND"}

    def prices(self) -> Source:
        async def read(span: Span) -> list[Batch]:
            path = f"/balancing/settlement/system-prices/{self._calendar.day_of(span.since)}"
            return await self._read(path, {})

        return Source(
            name="prices",
            series=(series.IMBALANCE_PRICE, series.SYSTEM_IMBALANCE),
            read=read,
            split=by_day(self._calendar),
            # Elexon promises 14 minutes, and about 22 have been seen.
            due=14,
            usually_within_ms=8 * MINUTE,
        )

    def outturn(
        self,
        name: str,
        gives: str,
        path: str,
        query: Callable[[Span], dict[str, str]],
        due: float,
        *cautions: str,
    ) -> Source:
        async def read(span: Span) -> list[Batch]:
            batches = await self._read(path, query(span))
            return [batch for batch in batches if not batch.series.startswith("transmission_")]

        split = at_most(_LONGEST_MS)
        return Source(
            name=name, series=(gives,), read=read, split=split, due=due, cautions=cautions
        )

    def fuel(self) -> Source:
        async def read(span: Span) -> list[Batch]:
            # A reading is published as it ends, so this asks for those that start in the span.
            window = _by_publication(Span(*(edge + FUEL_READING_MS for edge in span)))
            return await self._read(f"/datasets/{fuel.DATASET}", window)

        return Source(
            name="fuel",
            series=FUELS,
            read=read,
            split=at_most(_LONGEST_FUEL_MS),
            every_ms=MINUTE,
            offset_ms=20 * SECOND,
            revised_within_ms=3 * FUEL_READING_MS,
            by_publication=True,
        )

    def forecast(
        self, name: str, gives: str, dataset: str, longest_ms: int, **query: str
    ) -> Source:
        async def read(span: Span) -> list[Batch]:
            window = _by_publication(span)
            return await self._read(f"/datasets/{dataset}", window | query)

        return Source(
            name=name,
            series=(gives,),
            read=read,
            split=at_most(longest_ms),
            every_ms=5 * MINUTE,
            revised_within_ms=HOUR,
            ahead_ms=3 * DAY,
            by_publication=True,
        )
