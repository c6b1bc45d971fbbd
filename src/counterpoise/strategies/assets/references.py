"""Output forecasts that need no fit: the user's own, and the meter's daily profile."""

import re
from statistics import NormalDist

import numpy as np

from counterpoise.market import series
from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.asset_series import WITHDRAWN_FROM
from counterpoise.market.history import View
from counterpoise.market.instants import DAY, HOUR
from counterpoise.strategies.assets.asset_view import AssetView
from counterpoise.strategies.deadlines import row_means, same_time

LEVELS: Floats = np.array([0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99])
"""The quantiles that every output forecast is held at."""
PROFILE_DAYS = 14

_QUANTILE_SERIES = re.compile(r"(.+)_q(0?[1-9]|[1-9]\d)")
_WEATHER_MEMORY_MS = 12 * HOUR


def normal_scores(levels: Floats) -> Floats:
    return np.array([NormalDist().inv_cdf(level) for level in levels])


SCORES = normal_scores(LEVELS)
MEDIAN = len(LEVELS) // 2


def interpolation(known: Floats, wanted: Floats) -> Floats:
    """Weights that carry quantiles from some normal scores to others, in straight lines."""
    right = np.clip(known.searchsorted(wanted), 1, len(known) - 1)
    share = (wanted - known[right - 1]) / (known[right] - known[right - 1])
    weights = np.zeros((len(known), len(wanted)))
    columns = np.arange(len(wanted))
    weights[right - 1, columns], weights[right, columns] = 1 - share, share
    return weights


def _quantile_series(view: View, base: str = series.ASSET_FORECAST) -> dict[float, str]:
    found = filter(None, map(_QUANTILE_SERIES.fullmatch, view.series()))
    return dict(sorted((int(match[2]) / 100, match[0]) for match in found if match[1] == base))


def supplied_quantiles(
    view: View, periods: Ints, known_by: Ints, base: str = series.ASSET_FORECAST
) -> Floats:
    """The user's quantiles at LEVELS, with a row of NaN where fewer than two are known."""
    result = np.full((len(periods), len(LEVELS)), np.nan)
    names = _quantile_series(view, base)
    if len(names) < 2:
        return result
    scores = normal_scores(np.array(list(names)))
    given = np.column_stack([view.values(name, periods, known_by) for name in names.values()])
    known = given < WITHDRAWN_FROM
    for pattern in known[:1] if (known == known[:1]).all() else np.unique(known, axis=0):
        if pattern.sum() >= 2:
            rows = (known == pattern).all(axis=1)
            uncrossed = np.sort(given[rows][:, pattern], axis=1)
            result[rows] = uncrossed @ interpolation(scores[pattern], SCORES)
    return result


def supplied(view: View, periods: Ints, known_by: Ints) -> Floats:
    """The user's point forecast, or else their median, or else NaN."""
    forecast = view.values(series.ASSET_FORECAST, periods, known_by)
    if np.isnan(forecast).any() and _quantile_series(view):
        for median in (
            view.values(f"{series.ASSET_FORECAST}_q50", periods, known_by),
            supplied_quantiles(view, periods, known_by)[:, MEDIAN],
        ):
            forecast = np.where(np.isnan(forecast), median, forecast)
    return forecast


def corrected(view: AssetView, periods: Ints) -> Floats:
    """The owner's correction, or else the median of corrected quantiles, or else NaN."""
    base, now = series.ASSET_CORRECTION, np.full(len(periods), view.now)
    figure = view.override(base, periods)
    if _quantile_series(view, base):
        for median in (
            view.override(f"{base}_q50", periods),
            supplied_quantiles(view, periods, now, base)[:, MEDIAN],
        ):
            figure = np.where(np.isnan(figure), median, figure)
    return figure


def from_meter(view: AssetView, periods: Ints, window_days: int) -> Floats:
    """The daily profile, drawn towards the newest reading, within that time of day's range.

    After an outage of over two weeks, it is the profile of the weeks before the outage.
    """
    newest, skipped = view.latest(series.ASSET_OUTPUT, view.now, PROFILE_DAYS * DAY), 0
    if newest is None and view.has_reading(PROFILE_DAYS * DAY):
        newest = view.latest(series.ASSET_OUTPUT, view.now, window_days * DAY)
        skipped = (view.now - newest[0]) // DAY * DAY if newest else 0
    if newest is None:
        return np.zeros(len(periods))
    last, reading = newest
    both = np.append(periods - skipped, last)
    seen = same_time(view, series.ASSET_OUTPUT, both, np.full(len(both), view.now), PROFILE_DAYS)
    usual = np.nan_to_num(row_means(seen), nan=reading)
    carry = np.exp(-np.abs(periods - last) / _WEATHER_MEMORY_MS)
    forecast = usual[:-1] + carry * (reading - usual[-1])
    lowest, highest = np.fmin.reduce(seen[:-1], axis=1), np.fmax.reduce(seen[:-1], axis=1)
    bounded: Floats = np.fmin(np.fmax(forecast, lowest), highest)
    return bounded


def profile(view: View, periods: Ints, known_by: Ints) -> Floats:
    """The mean reading at each period's time of day in the last two weeks, or NaN."""
    return row_means(same_time(view, series.ASSET_OUTPUT, periods, known_by, PROFILE_DAYS))
