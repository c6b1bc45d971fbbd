"""A market's rules, as data."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Literal

import numpy as np

from counterpoise.market import series as names
from counterpoise.market.arrays import Ints
from counterpoise.market.asset_series import base_name, is_owners_plan
from counterpoise.market.auction import Auction
from counterpoise.market.calendar import Calendar
from counterpoise.market.dated import Dated
from counterpoise.market.evidence import Drift
from counterpoise.market.instants import HOUR, Instant
from counterpoise.market.lags import AUCTION_RESULTS, BEFORE_AUCTION, Lag, published_at
from counterpoise.market.orders import Contract, Segment
from counterpoise.market.own_series import SeriesDeclaration, is_own
from counterpoise.market.readings import FUEL_LAG_MINUTES, FUELS, reading_ends
from counterpoise.market.settlement import Impact, Rule

_FORECAST_LAG = "D-1 18:00"
_USUAL_LAGS: Mapping[str, Lag] = {
    names.DAY_AHEAD_PRICE: AUCTION_RESULTS,
    names.INTRADAY_INDEX: 0,
    names.INTRADAY_VOLUME: 0,
    names.WIND_FORECAST: _FORECAST_LAG,
    names.SOLAR_FORECAST: _FORECAST_LAG,
    names.DEMAND_FORECAST: _FORECAST_LAG,
    names.MARGIN_FORECAST: _FORECAST_LAG,
    names.WIND_ACTUAL: 30,
    names.SOLAR_ACTUAL: 30,
    names.DEMAND_ACTUAL: 30,
    names.ASSET_OUTPUT: 30,
    names.ASSET_CURTAILED: 0,
    **dict.fromkeys(FUELS, FUEL_LAG_MINUTES),
    # Before any offer for the day is made, or the offer would sell the same energy again.
    names.CONTRACTED: "D-1 00:00",
}
_UNLISTED_LAG = 24 * 60
_NO_LATER_LAGS: Dated[Mapping[str, Lag]] = Dated({})


@dataclass(frozen=True, slots=True)
class Market:
    code: str
    name: str
    area: str
    """Empty in a market with one price zone."""
    currency: str
    calendar: Calendar
    gate_closure_ms: int
    """How long before delivery intraday trading stops."""
    tick: Decimal
    """Per MWh."""
    lot_mw: Decimal
    price_range: tuple[float, float]
    """The lowest and highest price that an order may carry."""
    stress_prices: Dated[tuple[float, float]]
    """A low and a high imbalance price, at or beyond any that the market has cleared at."""
    auction: Auction
    """The day-ahead session."""
    settlement: Dated[Rule]
    impact: Impact
    deliberate_imbalance: Literal["allowed", "conditional", "forbidden"]
    lags: Mapping[str, Lag]
    """Those that differ from the usual ones. Where a lag has changed, this is its longest."""
    later_lags: Dated[Mapping[str, Lag]] = _NO_LATER_LAGS
    """Shorter lags, by the day from which they apply. A run's own `lags` include them."""
    drift: Drift | None = None
    """What fills at the index leave out. None where it has not been measured."""
    declared: Mapping[str, SeriesDeclaration] = field(default_factory=dict)
    """What a config says of the user's own series."""
    intraday_auctions: tuple[Auction, ...] = ()

    @property
    def key(self) -> str:
        """Names the market and area in stores and state folders."""
        return f"{self.code}/{self.area}" if self.area else self.code

    @property
    def sessions(self) -> tuple[Auction, ...]:
        """Every auction, in the order in which they close."""
        return (self.auction, *self.intraday_auctions)

    def session(self, name: Segment) -> Auction:
        for session in self.sessions:
            if session.name is name:
                return session
        raise KeyError(f"{self.name} has no {name} auction")

    def price_range_of(self, contract: Contract) -> tuple[float, float]:
        auction = self.auction
        if contract.segment is not Segment.DAY_AHEAD or auction.price_ranges is None:
            return self.price_range
        return auction.price_ranges.on(auction.delivery_day(contract.start))

    def session_behind(self, series: str) -> Auction | None:
        """The intraday auction whose price or volume the series is."""
        for session in self.intraday_auctions:
            if series in (session.price_series, session.volume_series):
                return session
        return None

    def rule_at(self, period: Instant) -> Rule:
        if not self.settlement.changes:
            return self.settlement.first
        return self.settlement.on(self.calendar.day_of(period))

    def stress_prices_at(self, period: Instant) -> tuple[float, float]:
        return self.stress_prices.on(self.calendar.day_of(period))

    def lacks_lag(self, series: str) -> bool:
        """Whether it is the user's own, and only its issue times can say when it was known."""
        return is_own(series) and series not in self.lags and not self.session_behind(series)

    def lag(self, series: str) -> Lag:
        """A series that no table lists is taken as known a day late, so that it cannot leak."""
        if (own := self.lags.get(series)) is not None:
            return own
        if self.session_behind(series):
            return AUCTION_RESULTS
        if "asset_" in series:
            series = base_name(series)
            if is_owners_plan(series) and series not in self.lags:
                return self.lags.get(names.ASSET_FORECAST, BEFORE_AUCTION)
        return self.lags.get(series, _USUAL_LAGS.get(series, _UNLISTED_LAG))

    def published_at(self, series: str, starts: Ints) -> Ints:
        ends = reading_ends(series, starts, self.calendar.period_ms)
        auction = self.session_behind(series) or self.auction
        return published_at(self.lag(series), starts, ends, self.calendar, auction)

    def newest_published(self, series: str, now: Instant) -> Instant:
        """The latest period whose value should be out by now, going by the lag table."""
        lag, step = self.lag(series), self.calendar.period_ms
        if not isinstance(lag, str):
            return self.calendar.floor(now - step - round(lag * 60_000))
        starts = np.arange(self.calendar.floor(now), now + 50 * HOUR, step, dtype=np.int64)
        return int(starts[self.published_at(series, starts) <= now].max(initial=starts[0] - step))

    def ticks(self, price: float) -> int:
        return round(price / float(self.tick))

    def lots(self, energy_mwh: float, duration_ms: int) -> int:
        """The whole lots that deliver this energy, rounded towards zero."""
        lots = energy_mwh / self.lot_mwh(duration_ms)
        return int(lots + (1e-6 if lots > 0 else -1e-6))

    def lot_mwh(self, duration_ms: int) -> float:
        return float(self.lot_mw) * duration_ms / HOUR
