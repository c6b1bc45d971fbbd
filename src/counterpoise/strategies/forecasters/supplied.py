"""The user's own quantiles of the imbalance price, as a forecast."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from msgspec import Meta

from counterpoise.market import series
from counterpoise.market.arrays import Floats
from counterpoise.market.errors import NotEnoughHistory
from counterpoise.market.history import View
from counterpoise.market.instants import DAY, MINUTE, Instant
from counterpoise.market.own_series import AgeMinutes, price_quantile_level
from counterpoise.strategies.assets.references import interpolation, normal_scores
from counterpoise.strategies.forecasters import scenarios
from counterpoise.strategies.forecasters.inputs import MIN_HISTORY_DAYS
from counterpoise.strategies.forecasters.own import records
from counterpoise.strategies.forecasters.regimes import Regimes
from counterpoise.strategies.forecasters.two_step import TwoStep
from counterpoise.strategies.interfaces import (
    QUANTILE_LEVELS,
    Cadence,
    FittedForecaster,
    Forecast,
    Forecaster,
    NoForecast,
)
from counterpoise.strategies.intraday.spread_share import PUBLIC_SPREAD

_SCENARIOS = 100
_FEWEST_LEVELS = 3
_TAIL_LEVEL = 0.25
_WRONG_UNIT_TIMES = 30
_WHAT = f"{series.PRICE_FORECAST} quantiles"


class Supplied(Forecaster, frozen=True, tag="supplied", kw_only=True):
    greatest_age_minutes: AgeMinutes = 360
    """A period's quantiles are not traded once the newest of them is older than this."""
    built_in: Literal["two_step", "regimes"] = "two_step"
    """The model that says what we expect to trade at, and that the quantiles are scored beside."""
    window_days: Annotated[int, Meta(ge=MIN_HISTORY_DAYS + 1, le=3660)] | None = None
    refit: Cadence = "monthly"

    @property
    def rival(self) -> TwoStep | Regimes:
        kind = TwoStep if self.built_in == "two_step" else Regimes
        if self.window_days is None:
            return kind(refit=self.refit)
        return kind(refit=self.refit, window_days=self.window_days)

    @property
    def history_days(self) -> int:
        return self.rival.history_days

    def fit(self, view: View, leads_ms: Sequence[int]) -> "SuppliedModel":
        try:
            built_in = self.rival.fit(view, leads_ms)
        except NotEnoughHistory:
            built_in = None  # The user's model needs no history of ours.
        age_ms = round(self.greatest_age_minutes * MINUTE)
        return SuppliedModel(built_in, age_ms)


@dataclass(frozen=True, slots=True)
class SuppliedModel:
    built_in: FittedForecaster | None
    greatest_age_ms: int

    def forecast(self, view: View, period: Instant) -> Forecast:
        levels, prices, age_ms = self._quantiles(view, period)
        public = self.built_in.forecast(view, period) if self.built_in else None
        traded = public.intraday_price if public else _last_traded(view, period)
        quantiles = _interpolated(levels, prices, QUANTILE_LEVELS, view)
        if public:
            _check_scale(quantiles, records.middle_price(public.quantiles))
        count = len(public.slope) if public else _SCENARIOS
        drawn = _interpolated(levels, prices, (np.arange(count) + 0.5) / count, view)
        outcomes = _in_place_of(public, drawn) if public else _for_every_side(view, period, drawn)
        scenarios.order_sides_and_add_day_ahead(outcomes, view, period)
        noted = records.built_in_record(public.quantiles) if public else {}
        own_tolerance = scenarios.quote_tolerance(view.market, quantiles[-1] - quantiles[0])
        return Forecast(
            outcomes,
            scenarios.assumed_slope(view.market, "level", records.middle_price(outcomes)),
            "level",
            dict.fromkeys(records.price_names(outcomes), quantiles),
            traded,
            max(own_tolerance, public.quote_tolerance if public else abs(traded)),
            {**noted, "age_minutes": age_ms / MINUTE, PUBLIC_SPREAD: 0.0},
        )

    def _quantiles(self, view: View, period: Instant) -> tuple[Floats, Floats, int]:
        """Their levels, their prices and their age, if they are fit to trade on."""
        named = {name: level for name in view.series() if (level := price_quantile_level(name))}
        known = view.known(named, period)
        if not known:
            raise NoForecast(f"no {_WHAT} have come for the period")
        levels, prices = np.array([named[name] for name in known]), np.array([*known.values()])
        if len(levels) < _FEWEST_LEVELS or max(levels[0], 1 - levels[-1]) > _TAIL_LEVEL:
            raise NoForecast(_too_few(levels))
        if len(falls := np.flatnonzero(np.diff(prices) < 0)):
            lower, higher = list(known)[falls[0] : falls[0] + 2]
            raise NoForecast(
                f"the quantiles are out of order: {lower} is {known[lower]:,.6g}, "
                f"and {higher} is {known[higher]:,.6g}"
            )
        age_ms = view.now - max(view.known_since(n, np.array([period])).item() for n in known)
        if age_ms > self.greatest_age_ms:
            raise NoForecast(
                f"the {_WHAT} are {age_ms / MINUTE:,.0f} minutes old, and "
                f"forecast.greatest_age_minutes is {self.greatest_age_ms / MINUTE:g}"
            )
        return levels, prices, age_ms


def _too_few(levels: Floats) -> str:
    given = ", ".join(f"q{round(100 * level):02}" for level in levels)
    return (
        f"the {_WHAT} are only {given}; it takes {_FEWEST_LEVELS} or more, from q25 or lower "
        "to q75 or higher"
    )


def _interpolated(levels: Floats, prices: Floats, wanted: Floats, view: View) -> Floats:
    found: Floats = prices @ interpolation(normal_scores(levels), normal_scores(wanted))
    return found.clip(*scenarios.possible_prices(view.market))


def _check_scale(quantiles: Floats, built_in: Floats) -> None:
    """Prices per kWh, or in pence, lie in the market's range and would trade at the limit."""
    ours, theirs = float(np.abs(quantiles).max()), float(np.abs(built_in).max())
    if not theirs / _WRONG_UNIT_TIMES <= ours <= theirs * _WRONG_UNIT_TIMES:
        raise NoForecast(
            f"the {_WHAT} reach {ours:,.6g}, and the built-in model's {theirs:,.6g}; check that "
            "they are prices per MWh"
        )


def _in_place_of(public: Forecast, drawn: Floats) -> dict[str, Floats]:
    """Rank for rank, which keeps each price with its system imbalance and its other side."""
    middle = records.middle_price(public.scenarios)
    shift = drawn[middle.argsort(kind="stable").argsort()] - middle
    prices = records.price_names(public.scenarios)
    return {name: row + shift if name in prices else row for name, row in public.scenarios.items()}


def _for_every_side(view: View, period: Instant, drawn: Floats) -> dict[str, Floats]:
    dual = view.has(series.PRICE_LONG) and series.PRICE_LONG in view.market.rule_at(period).needs
    sides = (series.PRICE_LONG, series.PRICE_SHORT) if dual else (series.IMBALANCE_PRICE,)
    return dict.fromkeys(sides, drawn)


def _last_traded(view: View, period: Instant) -> float:
    """With no model of the index: the period's own price in the latest market that has one."""
    for name in (series.INTRADAY_INDEX, series.DAY_AHEAD_PRICE, series.INTRADAY_QUOTE):
        if (price := view.value(name, period)) is not None:
            return price
    if latest := view.latest(series.INTRADAY_INDEX, period, DAY):
        return latest[1]
    raise NoForecast("there is no day-ahead price, index or quote to set the quantiles against")
