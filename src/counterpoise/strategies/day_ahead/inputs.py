"""What the day-ahead models read: prices, the system's side, and the national forecasts."""

from dataclasses import dataclass

import numpy as np

from counterpoise.market import series
from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.history import View
from counterpoise.market.settlement import Rule
from counterpoise.strategies.deadlines import deadlines

NATIONAL_FORECASTS = (
    series.DEMAND_FORECAST,
    series.WIND_FORECAST,
    series.SOLAR_FORECAST,
    series.MARGIN_FORECAST,
)


def rule_values(view: View, rule: Rule, periods: Ints) -> dict[str, Floats]:
    """The series that a rule may read, without those that none of these periods has."""
    values = {name: view.values(name, periods) for name in rule.needs if view.has(name)}
    return {name: column for name, column in values.items() if not np.isnan(column).all()}


def imbalance_prices(view: View, periods: Ints, known_by: Ints | None = None) -> Floats:
    """The single price, or else halfway between what a long and a short party get."""
    price = view.values(series.IMBALANCE_PRICE, periods, known_by)
    if view.has(series.PRICE_LONG):
        long, short = (
            view.values(name, periods, known_by) for name in (series.PRICE_LONG, series.PRICE_SHORT)
        )
        return np.where(np.isnan(price), (long + short) / 2, price)
    return price


def spreads(view: View, periods: Ints, known_by: Ints | None = None) -> Floats:
    """The imbalance price less the day-ahead price."""
    day_ahead = view.values(series.DAY_AHEAD_PRICE, periods, known_by)
    return imbalance_prices(view, periods, known_by) - day_ahead


def system_short(view: View, periods: Ints) -> Floats:
    """1 if short, 0 if not, NaN if unknown. With no volume, a positive spread stands for short."""
    sign = view.values(series.SYSTEM_IMBALANCE, periods)
    if np.isnan(sign).any():
        sign = np.where(np.isnan(sign), spreads(view, periods), sign)
    return np.where(np.isnan(sign), np.nan, sign > 0)


@dataclass(frozen=True, slots=True)
class Regressors:
    """The national forecasts that are out before the auction, standardised."""

    names: tuple[str, ...]
    means: Floats
    """By period of the day."""
    scales: Floats

    def at_deadlines(self, view: View, periods: Ints) -> Floats:
        """A last axis is added. A forecast that is missing counts as its usual value."""
        raw = _known_at_deadlines(view, self.names, periods)
        slots = view.market.calendar.period_of_day(periods)
        return np.nan_to_num((raw - self.means[slots]) / self.scales)


def fit_regressors(view: View, periods: Ints) -> Regressors:
    """Keeps each forecast that most of these periods had by their auction's deadline."""
    calendar = view.market.calendar
    raw = _known_at_deadlines(view, NATIONAL_FORECASTS, periods)
    usable = (~np.isnan(raw)).sum(axis=0) > len(periods) / 2
    raw, slots = raw[:, usable], calendar.period_of_day(periods)
    means = np.empty((calendar.periods_per_day, raw.shape[1]))
    for column, values in enumerate(raw.T):
        means[:, column] = slot_means(values, slots, calendar.periods_per_day)
    scales = np.sqrt(np.nanmean((raw - means[slots]) ** 2, axis=0))
    names = tuple(name for name, kept in zip(NATIONAL_FORECASTS, usable, strict=True) if kept)
    return Regressors(names, means, np.where(scales > 1e-9, scales, np.inf))


def slot_means(values: Floats, slots: Ints, count: int) -> Floats:
    """The mean of known values by period of the day; one with none gets the mean of all."""
    known = ~np.isnan(values)
    counts = np.bincount(slots[known], minlength=count)
    totals = np.bincount(slots[known], values[known], minlength=count)
    overall = totals.sum() / counts.sum() if known.any() else np.nan
    return np.where(counts > 0, totals / np.maximum(counts, 1), overall)


def _known_at_deadlines(view: View, names: tuple[str, ...], periods: Ints) -> Floats:
    result = np.empty((*periods.shape, len(names)))
    if names:
        known_by = deadlines(view.market, periods.ravel()).reshape(periods.shape)
        for column, name in enumerate(names):
            result[..., column] = view.values(name, periods, known_by)
    return result
