"""Forecasts of the day-ahead price, and of the imbalance price in a short and in a long system."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from counterpoise.market import series
from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.history import View
from counterpoise.market.instants import DAY
from counterpoise.strategies.day_ahead.inputs import (
    Regressors,
    fit_regressors,
    imbalance_prices,
    slot_means,
    spreads,
    system_short,
)
from counterpoise.strategies.day_ahead.model_settings import ModelSettings, WindowDays
from counterpoise.strategies.day_ahead.prices.armax import MOST_STEPS, ArmaxFits, fit_armax
from counterpoise.strategies.deadlines import past_periods
from counterpoise.strategies.interfaces import Cadence

_NEEDS = "imbalance and day-ahead prices"
_MEMORY_DAYS = 180
"""How far back a forecast looks for the errors that its moving-average term needs."""


class Prices(NamedTuple):
    day_ahead: Floats
    short_system: Floats
    long_system: Floats

    def spread(self, short_probability: Floats) -> Floats:
        """The expected imbalance price less the day-ahead price."""
        expected = self.long_system + short_probability * (self.short_system - self.long_system)
        return expected - self.day_ahead

    def critical_probability(self) -> Floats:
        """Φ = (day-ahead - long)/(short - long): the chance of a short system that breaks even."""
        gap = self.short_system - self.long_system
        return (self.day_ahead - self.long_system) / np.where(gap == 0, np.nan, gap)


class PriceModel(Protocol):
    def forecast(self, view: View, periods: Ints) -> Prices: ...


class RecentMeans(ModelSettings, frozen=True, kw_only=True, tag_field="name", tag="recent_means"):
    """The mean of each price at each period of the day."""

    window_days: WindowDays = 30
    refit: Cadence = "daily"

    def fit(self, view: View) -> "_MeanPrices":
        calendar, periods = view.market.calendar, past_periods(view, self.window_days)
        self.require(view, spreads(view, periods), _NEEDS)
        slots = calendar.period_of_day(periods)
        known = _observed(view, periods)
        means = np.array([slot_means(price, slots, calendar.periods_per_day) for price in known])
        # A side that the system never took is priced as the day-ahead auction.
        return _MeanPrices(np.where(np.isnan(means), means[0], means))


class Armax(ModelSettings, frozen=True, tag_field="name", tag="armax"):
    """A model for each price and period of the day, on weekdays and at weekends."""

    def fit(self, view: View) -> PriceModel:
        periods = past_periods(view, self.window_days)
        self.require(view, spreads(view, periods), _NEEDS)
        regressors = fit_regressors(view, periods[~np.isnan(spreads(view, periods))])
        days, weekend = _days(view, self.window_days)
        same_type = np.array([~weekend, weekend])[:, None, :]
        values = np.where(same_type, _observed(view, days)[:, None], np.nan)
        rows = regressors.at_deadlines(view, days)
        fits = fit_armax(*_packed(values, rows, ~np.isnan(values)))
        usual = RecentMeans(window_days=self.window_days).fit(view)
        return _ArmaxPrices(self.window_days, regressors, fits, usual)


class PerfectPrices(ModelSettings, frozen=True, kw_only=True, tag_field="name", tag="perfect"):
    """The prices that came about, which only optimistic lags reveal.

    The side that the system did not take has no price, and gets its recent mean spread.
    """

    window_days: WindowDays = 30
    refit: Cadence = "daily"

    def fit(self, view: View) -> PriceModel:
        return _KnownPrices(RecentMeans(window_days=self.window_days).fit(view))


def _observed(view: View, periods: Ints) -> Floats:
    """The three prices along a new first axis. A period has a price for one side only."""
    price, short = imbalance_prices(view, periods), system_short(view, periods)
    sides = (np.where(short == side, price, np.nan) for side in (1, 0))
    return np.array([view.values(series.DAY_AHEAD_PRICE, periods), *sides])


def _days(view: View, back: int, ahead: int = 0) -> tuple[Ints, np.ndarray]:
    """Periods by time of day and local day, and which days are weekends.

    The hour that spring skips holds instant 0, for which no value is ever known.
    """
    calendar = view.market.calendar
    now = calendar.floor(view.now)
    periods = np.arange(now - back * DAY, now + ahead * DAY, calendar.period_ms)
    day = calendar.local(periods) // DAY
    grid = np.zeros((calendar.periods_per_day, day[-1] - day[0] + 1), dtype=np.int64)
    grid[calendar.period_of_day(periods), day - day[0]] = periods
    return grid, calendar.weekday(grid.max(axis=0)) >= 5


def _packed(values: Floats, regressors: Floats, keep: np.ndarray) -> tuple[Floats, Floats]:
    """One row for each series, with the days to keep moved together at its end."""
    days = values.shape[-1]
    regressors = np.broadcast_to(regressors, (*values.shape, regressors.shape[-1]))
    keep = keep.reshape(-1, days)
    order = np.argsort(keep, axis=1, kind="stable")
    order = order[:, -max(int(keep.sum(axis=1).max()), 2 * MOST_STEPS) :]
    rows = np.arange(len(keep))[:, None]
    kept = np.where(keep, values.reshape(keep.shape), np.nan)
    return kept[rows, order], regressors.reshape(*keep.shape, regressors.shape[-1])[rows, order]


@dataclass(frozen=True, slots=True)
class _MeanPrices:
    by_slot: Floats

    def forecast(self, view: View, periods: Ints) -> Prices:
        return Prices(*self.by_slot[:, view.market.calendar.period_of_day(periods)])


@dataclass(frozen=True, slots=True)
class _ArmaxPrices:
    window_days: int
    regressors: Regressors
    fits: ArmaxFits
    usual: _MeanPrices
    """For a series too short to fit."""

    def forecast(self, view: View, periods: Ints) -> Prices:
        """At the auction most of today's imbalance prices are unknown, so they are forecast too."""
        calendar = view.market.calendar
        slots, weekend = calendar.period_of_day(periods), calendar.weekday(periods) >= 5
        days, weekends = _days(view, min(self.window_days, _MEMORY_DAYS), ahead=2)
        earlier = (days[slots] < periods[:, None] - DAY // 2) & (weekends == weekend[:, None])
        rows = np.column_stack([np.where(earlier, days[slots], 0), periods])
        values = _observed(view, rows)
        values[..., -1] = np.nan
        unpublished = np.isnan(np.array([values[0], *[np.fmax(values[1], values[2])] * 2]))
        pending = unpublished & (rows > periods[:, None] - (MOST_STEPS - 0.5) * DAY)
        regressors = self.regressors.at_deadlines(view, rows)
        which = (2 * np.arange(3)[:, None] + weekend) * calendar.periods_per_day + slots
        packed = _packed(values, regressors, ~np.isnan(values) | pending)
        forecast = self.fits.forecast(which.ravel(), *packed).reshape(which.shape)
        # One spike in a short series can throw a forecast far beyond anything seen.
        lowest, highest = np.fmin.reduce(values, axis=2), np.fmax.reduce(values, axis=2)
        forecast = np.clip(forecast, lowest, highest)
        return Prices(*np.where(np.isnan(forecast), self.usual.forecast(view, periods), forecast))


@dataclass(frozen=True, slots=True)
class _KnownPrices:
    usual: _MeanPrices

    def forecast(self, view: View, periods: Ints) -> Prices:
        known, usual = _observed(view, periods), np.array(self.usual.forecast(view, periods))
        usual += np.nan_to_num(known[0] - usual[0])
        return Prices(*np.where(np.isnan(known), usual, known))
