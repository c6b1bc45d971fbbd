"""What the markets of the coupled European auctions share."""

from collections.abc import Mapping
from datetime import date, time
from zoneinfo import ZoneInfo

from counterpoise.market import series
from counterpoise.market.auction import Auction, result_series
from counterpoise.market.dated import Dated
from counterpoise.market.lags import BEFORE_AUCTION, Lag
from counterpoise.market.orders import Segment

AUCTION = Auction(
    ZoneInfo("Europe/Brussels"),
    time(12),
    time(13),
    Dated(60, ((date(2025, 10, 1), 15),)),
    # The floor fell on 28 May 2026, which may mean the auction held that day for the 29th.
    price_ranges=Dated((-500, 4000), ((date(2026, 5, 29), (-600, 4000)),)),
)


def intraday_auctions(product_minutes: Dated[int]) -> tuple[Auction, ...]:
    """Their results come about 20 minutes after they close."""
    timetable = (
        (Segment.IDA1, 15, 1, None),
        (Segment.IDA2, 22, 1, None),
        (Segment.IDA3, 10, 0, time(12)),
    )
    return tuple(
        Auction(
            AUCTION.zone,
            time(hour),
            time(hour, 20),
            product_minutes,
            name=name,
            days_before=days_before,
            delivery_from=delivery_from,
            first_day=date(2024, 6, 13),
            price_series=result_series(name)[0],
            volume_series=result_series(name)[1],
        )
        for name, hour, days_before, delivery_from in timetable
    )


# The deadlines of the ENTSO-E Transparency Platform.
LAGS: Mapping[str, Lag] = {
    series.DEMAND_FORECAST: BEFORE_AUCTION,
    series.WIND_ACTUAL: 60,
    series.SOLAR_ACTUAL: 60,
    series.DEMAND_ACTUAL: 60,
}
