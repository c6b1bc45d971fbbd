"""The `[asset]` section: a generator or a supplier's customers, and forecasts of their output."""

from dataclasses import dataclass
from typing import Annotated, Literal

import msgspec
import numpy as np

from counterpoise.market import series
from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.errors import InputError
from counterpoise.market.history import View
from counterpoise.market.instants import DAY, HOUR, Instant
from counterpoise.market.rules import Market
from counterpoise.market.settings import Fraction, Positive, Settings
from counterpoise.strategies.assets.boosting import BoostedQuantiles, fit_boosted
from counterpoise.strategies.assets.curtailment import Curtailment
from counterpoise.strategies.assets.forecast_errors import (
    READING_AGES_MS,
    ErrorTable,
    Reference,
    fit_errors,
)
from counterpoise.strategies.assets.references import (
    MEDIAN,
    PROFILE_DAYS,
    SCORES,
    interpolation,
    normal_scores,
    profile,
    supplied,
    supplied_quantiles,
)
from counterpoise.strategies.deadlines import past_periods, same_time
from counterpoise.strategies.interfaces import Cadence

_TRUST_DAYS = 20
_WEATHER_MEMORY_MS = 12 * HOUR
_SCENARIOS = interpolation(SCORES, normal_scores((2 * np.arange(1, 21) - 1) / 40))


class Asset(Settings, frozen=True):
    capacity_mw: Positive
    """The most that it generates, or that its customers take."""
    kind: Literal["generator", "supplier"] = "generator"
    """A supplier's output is negative, in its readings and in its forecasts."""
    error_prior: Fraction = 0.1
    """The SD of day-ahead errors as a share of capacity, until 300 have been seen."""
    window_days: Annotated[int, msgspec.Meta(ge=7, le=3660)] = 365
    """How much history a fit uses."""
    refit: Cadence = "monthly"
    """How often the output model is fitted."""
    curtailment: Curtailment | None = None
    """With it, the bot may turn a generator down."""

    def __post_init__(self) -> None:
        if self.curtailment and self.kind != "generator":
            raise ValueError("only a generator can be curtailed")

    @property
    def history_days(self) -> int:
        return self.window_days + PROFILE_DAYS + 3

    def bounds_mwh(self, market: Market) -> tuple[float, float]:
        """The least and the most output in one period."""
        full = self.capacity_mw * market.calendar.period_hours
        return (0.0, full) if self.kind == "generator" else (-full, 0.0)

    def plain_forecast(self, view: View, period: Instant) -> float:
        """The user's forecast, or else the meter's; zero with neither. It needs no fit."""
        return float(self.plain_forecasts(view, np.array([period]))[0])

    def plain_forecasts(self, view: View, periods: Ints) -> Floats:
        forecast = supplied(view, periods, _now(view, periods))
        missing = np.isnan(forecast)
        if missing.any():
            forecast[missing] = _from_meter(view, periods[missing])
        return np.clip(forecast, *self.bounds_mwh(view.market))

    def lacks_data(self, view: View, periods: Ints) -> bool:
        """Whether there is neither a forecast for these periods nor a recent reading."""
        unforecast = np.isnan(supplied(view, periods, _now(view, periods))).all()
        return bool(unforecast) and _newest_reading(view) is None

    def dropped_forecasts(self, view: View, periods: Ints) -> int:
        """How many of these periods lack the user's forecast, if the last week had one."""
        recent = past_periods(view, 7)
        both = np.concatenate([recent, periods])
        missing = np.isnan(supplied(view, both, _now(view, both)))
        return 0 if missing.all() else int(missing[len(recent) :].sum())

    def fit(self, view: View) -> "OutputModel":
        """With little or no history, the spread is the prior's."""
        periods = past_periods(view, self.window_days)
        for name in (series.ASSET_OUTPUT, series.ASSET_FORECAST):
            self.check_scale(view.market, name, view.values(name, periods))
        prior_mwh = self.error_prior * self.capacity_mw * view.market.calendar.period_hours
        recent = past_periods(view, 1)
        has_own = not np.isnan(supplied(view, recent, _now(view, recent))).all()
        return OutputModel(
            self,
            fit_errors(view, supplied, periods, prior_mwh, _TRUST_DAYS),
            fit_errors(view, profile, periods, prior_mwh),
            None if has_own else fit_boosted(view, periods),
        )

    def check_scale(self, market: Market, name: str, values: Floats) -> None:
        """A wrong sign or unit would otherwise be clipped to the bounds in silence.

        Values near zero fit any sign and unit, and most of a solar farm's are near zero.
        """
        low, high = self.bounds_mwh(market)
        margin = 0.1 * (high - low)
        outside = np.count_nonzero((values < low - margin) | (values > high + margin))
        telling = np.count_nonzero(np.abs(values) > margin)
        if outside > max(0.1 * telling, 0.01 * np.count_nonzero(~np.isnan(values))):
            raise InputError(
                f"{outside} values of {name} lie far outside {low:g} to {high:g} MWh, the range"
                f" of a {self.capacity_mw:g} MW {self.kind} in one period. Check"
                " asset.capacity_mw, that the values are MWh, and that consumption is negative."
            )


@dataclass(frozen=True, slots=True)
class OutputModel:
    asset: Asset
    supplied_errors: ErrorTable
    profile_errors: ErrorTable
    boosted: BoostedQuantiles | None

    def scenarios(self, view: View, period: Instant) -> Floats:
        """Twenty equally likely outputs in MWh, in rising order."""
        scenarios: Floats = self.scenario_rows(view, np.array([period]))[0]
        return scenarios

    def scenario_rows(self, view: View, periods: Ints) -> Floats:
        return self.quantiles(view, periods) @ _SCENARIOS

    def quantiles(self, view: View, periods: Ints) -> Floats:
        """A row at LEVELS for each period, from the latest forecast and readings."""
        now = _now(view, periods)
        result = supplied_quantiles(view, periods, now)
        newest = view.latest(series.ASSET_OUTPUT, view.now, READING_AGES_MS[-1])
        if newest:
            for row in np.flatnonzero(periods - newest[0] <= READING_AGES_MS[-1]):
                result[row] = self._after_reading(view, int(periods[row]), newest, result[row])
        missing = np.isnan(result[:, 0])
        if missing.any():
            result[missing] = self._day_ahead(view, periods[missing])
        metered = view.values(series.ASSET_OUTPUT, periods)[:, None]
        return np.clip(
            np.where(np.isnan(metered), result, metered), *self.asset.bounds_mwh(view.market)
        )

    def _day_ahead(self, view: View, periods: Ints) -> Floats:
        now = _now(view, periods)
        result = self.supplied_errors.day_ahead.spread(supplied(view, periods, now))
        missing = np.isnan(result[:, 0])
        if missing.any() and self.boosted:
            result[missing] = self.boosted.quantiles(view, periods[missing], now[missing])
        elif missing.any():
            usual = _from_meter(view, periods[missing])
            result[missing] = self.profile_errors.day_ahead.spread(usual)
        return result

    def _after_reading(
        self, view: View, period: Instant, newest: tuple[Instant, float], given: Floats
    ) -> Floats:
        """Part of the newest reading's error carries over, and the spread narrows."""
        last, reading = newest
        pair = np.array([period, last])
        sources: tuple[tuple[Reference, ErrorTable], ...] = (
            (supplied, self.supplied_errors),
            (profile, self.profile_errors),
        )
        for reference, table in sources:
            forecast = reference(view, pair, _now(view, pair))
            errors, last_error = table.after_reading(period - last), reading - forecast[1]
            if reference is supplied and np.isnan(last_error) and not np.isnan(forecast[0]):
                return given
            if np.isnan(forecast).any():
                continue
            if np.isnan(given[0]):
                spread: Floats = errors.spread(forecast[:1], last_error)[0]
            else:
                narrowed = np.sqrt(1 - errors.carry**2) * (given - given[MEDIAN])
                spread = given[MEDIAN] + errors.carry * last_error + narrowed
            return spread
        return given


def _now(view: View, periods: Ints) -> Ints:
    return np.full(len(periods), view.now)


def _newest_reading(view: View) -> tuple[Instant, float] | None:
    return view.latest(series.ASSET_OUTPUT, view.now, PROFILE_DAYS * DAY)


def _from_meter(view: View, periods: Ints) -> Floats:
    """The daily profile, drawn towards the newest reading, within that time of day's range."""
    newest = _newest_reading(view)
    if newest is None:
        return np.zeros(len(periods))
    last, reading = newest
    both = np.append(periods, last)
    usual = np.nan_to_num(profile(view, both, _now(view, both)), nan=reading)
    carry = np.exp(-np.abs(periods - last) / _WEATHER_MEMORY_MS)
    forecast = usual[:-1] + carry * (reading - usual[-1])
    seen = same_time(view, series.ASSET_OUTPUT, periods, _now(view, periods), PROFILE_DAYS)
    lowest, highest = np.fmin.reduce(seen, axis=1), np.fmax.reduce(seen, axis=1)
    bounded: Floats = np.fmin(np.fmax(forecast, lowest), highest)
    return bounded
