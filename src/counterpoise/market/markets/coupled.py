"""What the markets of the coupled European day-ahead auction share."""

from collections.abc import Mapping
from datetime import date, time
from zoneinfo import ZoneInfo

from counterpoise.market import series
from counterpoise.market.auction import Auction
from counterpoise.market.dated import Dated
from counterpoise.market.lags import BEFORE_AUCTION, Lag

AUCTION = Auction(
    ZoneInfo("Europe/Brussels"), time(12), time(13), Dated(60, ((date(2025, 10, 1), 15),))
)

# The deadlines of the ENTSO-E Transparency Platform.
LAGS: Mapping[str, Lag] = {
    series.DEMAND_FORECAST: BEFORE_AUCTION,
    series.WIND_ACTUAL: 60,
    series.SOLAR_ACTUAL: 60,
    series.DEMAND_ACTUAL: 60,
}
