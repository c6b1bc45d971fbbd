"""Output forecasts that need no fit: the user's own, and the meter's daily profile."""

import re
from statistics import NormalDist

import numpy as np

from counterpoise.market import series
from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.history import View
from counterpoise.strategies.deadlines import row_means, same_time

LEVELS: Floats = np.array([0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99])
"""The quantiles that every output forecast is held at."""
PROFILE_DAYS = 14

_QUANTILE_SERIES = re.compile(rf"{series.ASSET_FORECAST}_q(0?[1-9]|[1-9]\d)")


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


def _quantile_series(view: View) -> dict[float, str]:
    found = filter(None, map(_QUANTILE_SERIES.fullmatch, view.series()))
    return dict(sorted((int(match[1]) / 100, match[0]) for match in found))


def supplied_quantiles(view: View, periods: Ints, known_by: Ints) -> Floats:
    """The user's quantiles at LEVELS, with a row of NaN where fewer than two are known."""
    result = np.full((len(periods), len(LEVELS)), np.nan)
    names = _quantile_series(view)
    if len(names) < 2:
        return result
    scores = normal_scores(np.array(list(names)))
    given = np.column_stack([view.values(name, periods, known_by) for name in names.values()])
    known = ~np.isnan(given)
    for pattern in np.unique(known, axis=0):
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


def profile(view: View, periods: Ints, known_by: Ints) -> Floats:
    """The mean reading at each period's time of day in the last two weeks, or NaN."""
    return row_means(same_time(view, series.ASSET_OUTPUT, periods, known_by, PROFILE_DAYS))
