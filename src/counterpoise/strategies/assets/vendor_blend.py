"""A point forecast beside quantiles: each counts for as much as it has earned."""

from dataclasses import dataclass

import numpy as np

from counterpoise.market import series
from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.history import View
from counterpoise.strategies.assets.references import MEDIAN, supplied, supplied_quantiles
from counterpoise.strategies.deadlines import deadlines

_FEWEST_DAYS = 2


@dataclass(frozen=True, slots=True)
class VendorBlend:
    point_weight: float = 0.0
    """How far the quantiles move from their median towards the point forecast."""
    narrowing: float = 1.0
    """The errors that are then left, as a share of the median's."""

    def quantiles(self, view: View, periods: Ints, known_by: Ints) -> Floats:
        """At LEVELS, with a row of NaN where the user gave none."""
        given = supplied_quantiles(view, periods, known_by)
        if not self.point_weight:
            return given
        median = given[:, MEDIAN, None]
        gap = view.values(series.ASSET_FORECAST, periods, known_by)[:, None] - median
        moved = median + self.point_weight * gap + self.narrowing * (given - median)
        return np.where(np.isnan(moved), given, moved)

    def centre(self, view: View, periods: Ints, known_by: Ints) -> Floats:
        """The median of those quantiles, or else the user's one figure, or else NaN."""
        median = self.quantiles(view, periods, known_by)[:, MEDIAN]
        missing = np.isnan(median)
        if missing.any():
            return np.where(missing, supplied(view, periods, known_by), median)
        return median


def fit_blend(view: View, periods: Ints) -> VendorBlend:
    """By least squares, on forecasts as they stood at each auction, or else at delivery."""
    output = view.values(series.ASSET_OUTPUT, periods)
    for known_by in (deadlines(view.market, periods), periods):
        median = supplied_quantiles(view, periods, known_by)[:, MEDIAN]
        gap, error = view.values(series.ASSET_FORECAST, periods, known_by) - median, output - median
        known = ~np.isnan(gap + error)
        gap, error = gap[known], error[known]
        enough = len(gap) >= _FEWEST_DAYS * view.market.calendar.periods_per_day
        if enough and gap.any() and error.any():
            weight = float(np.clip(gap @ error / (gap @ gap), 0, 1))
            left = np.linalg.norm(error - weight * gap) / np.linalg.norm(error)
            return VendorBlend(weight, float(left))
    return VendorBlend()
