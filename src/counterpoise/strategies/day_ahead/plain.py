"""Offers that take no view on the day's prices."""

from typing import Annotated, Literal

import msgspec

from counterpoise.market.instants import DAY, HOUR
from counterpoise.market.settings import Positive
from counterpoise.strategies.day_ahead.outlook import OfferStrategy, ProductOutlook, mean
from counterpoise.strategies.interfaces import Target

Hour = Annotated[int, msgspec.Meta(ge=0, le=23)]


class PlainForecast(OfferStrategy, frozen=True, tag="forecast"):
    """The user's forecast as it stands, or else the meter's daily profile. It needs no fit."""

    deliberate = False

    def decide(self, outlook: ProductOutlook) -> Target:
        return outlook.sell(mean(outlook.plain_mwh), "the plain forecast")


class LeastImbalance(OfferStrategy, frozen=True, tag="least_imbalance"):
    needs = ("output",)
    deliberate = False

    def decide(self, outlook: ProductOutlook) -> Target:
        return outlook.sell(outlook.median_mwh, "the median output")


class StandingOffer(OfferStrategy, frozen=True, tag="standing"):
    """The same position every day, left to settle as imbalance, on top of any asset's forecast."""

    needs_asset = False

    side: Literal["sell", "buy"]
    """Selling day-ahead settles short, and buying settles long."""
    power_mw: Positive = 1.0
    hours: tuple[Hour, ...] = tuple(range(24))
    """The local hours of the day to hold it in, from 0."""

    def decide(self, outlook: ProductOutlook) -> Target:
        calendar, plain = outlook.view.market.calendar, mean(outlook.plain_mwh)
        if calendar.local(outlook.periods[:1]).item() % DAY // HOUR not in self.hours:
            return outlook.sell(plain, "outside the hours of the standing position")
        extra = self.power_mw * calendar.period_hours * (1 if self.side == "sell" else -1)
        return outlook.sell(plain + extra, f"a standing order to {self.side}")
