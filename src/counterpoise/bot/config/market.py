"""The `[market]` and `[settlement]` sections, which adjust a market's rules."""

from dataclasses import replace
from datetime import date
from decimal import Decimal
from typing import Annotated

from msgspec import Meta

from counterpoise.bot.config.sessions import (
    AuctionSettings,
    Minutes,
    SessionSettings,
    intraday_auctions,
)
from counterpoise.market.calendar import Calendar
from counterpoise.market.dated import Dated
from counterpoise.market.errors import InputError
from counterpoise.market.instants import MINUTE
from counterpoise.market.lags import Lag, check_lag
from counterpoise.market.markets import find_market, with_lags_of
from counterpoise.market.orders import exact
from counterpoise.market.rules import Market
from counterpoise.market.settings import NonNegative, Settings
from counterpoise.market.settlement import AnyRule, Impact, PriceForm, Rule

Step = Annotated[float, Meta(ge=1e-6, le=1e6)]
_LONGEST_LAG_MINUTES = 45 * 24 * 60


class SettlementSettings(Settings, frozen=True):
    rule: AnyRule | None = None
    """In place of the market's own, on all dates."""
    impact_slope: NonNegative | None = None
    impact_form: PriceForm | None = None

    def applied_to(self, market: Market) -> Market:
        form = self.impact_form or market.impact.form
        slope = market.impact.slope if self.impact_slope is None else self.impact_slope
        if form != market.impact.form and self.impact_slope is None:
            raise ValueError("with another settlement.impact_form, give its impact_slope too")
        settlement = Dated[Rule](self.rule) if self.rule else market.settlement
        return replace(market, impact=Impact(slope, form), settlement=settlement)


class MarketSettings(Settings, frozen=True):
    code: str
    area: str | None = None
    period_minutes: Minutes | None = None
    """Longer periods than the market's own: prices are averaged, and volumes summed."""
    gate_closure_minutes: Annotated[float, Meta(ge=0, le=720)] | None = None
    tick: Step | None = None
    lot_mw: Step | None = None
    lags: dict[str, Lag] = {}
    auction: AuctionSettings = AuctionSettings()
    sessions: dict[str, SessionSettings] = {}

    def __post_init__(self) -> None:
        try:
            market = self.published()
        except InputError as error:
            raise ValueError(str(error).rstrip(".")) from None
        if self.period_minutes and self.period_minutes * MINUTE < market.calendar.period_ms:
            raise ValueError("period_minutes cannot be shorter than the market's own periods")
        self.honest(date.max)
        for name, lag in self.lags.items():
            check_lag(lag)
            if not isinstance(lag, str) and abs(lag) > _LONGEST_LAG_MINUTES:
                raise ValueError(f"the lag of {name} is over the limit of 45 days")

    def published(self) -> Market:
        """The market as its history is stored."""
        return find_market(self.code, self.area)

    def agreeing_with(self, code: str | None, area: str | None) -> Market:
        """The published market, unless a command's flags name another."""
        market = self.published()
        same_code = (code or market.code).strip().lower() == market.code
        if not same_code or (area and find_market(market.code, area).key != market.key):
            raise InputError(f"The config is for {market.key}. Leave out --market and --area.")
        return market

    def honest(self, day: date) -> Market:
        """With every adjustment but the lags, for a run that starts on this day."""
        market = with_lags_of(self.published(), day)
        calendar, impact = market.calendar, market.impact
        if self.period_minutes:
            calendar = Calendar(calendar.zone, self.period_minutes * MINUTE)
            # The same MWh over a longer period is less power, and moves the price less.
            slope = impact.slope * market.calendar.period_ms / calendar.period_ms
            impact = Impact(slope, impact.form)
        gate = self.gate_closure_minutes
        market = replace(
            market,
            calendar=calendar,
            impact=impact,
            gate_closure_ms=market.gate_closure_ms if gate is None else round(gate * MINUTE),
            tick=_decimal(self.tick) or market.tick,
            lot_mw=_decimal(self.lot_mw) or market.lot_mw,
            auction=self.auction.applied_to(market.auction),
        )
        return replace(market, intraday_auctions=intraday_auctions(market, self.sessions))


def _decimal(number: float | None) -> Decimal | None:
    return None if number is None else exact(number)
