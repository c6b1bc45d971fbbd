"""A price as a mixture of two distributions: one for a long system and one for a short one."""

from dataclasses import dataclass, replace

import numpy as np

from counterpoise.market.arrays import Floats, Ints, Mask
from counterpoise.strategies.forecasters.regimes.kernels import Forest, predict_rows
from counterpoise.strategies.forecasters.regimes.trees import boost
from counterpoise.strategies.interfaces import QUANTILE_LEVELS
from counterpoise.strategies.numerics.quantile_regression import fit_quantiles

SCENARIOS = 100
WANTED_LEVELS: Floats = np.r_[(np.arange(SCENARIOS) + 0.5) / SCENARIOS, QUANTILE_LEVELS]
"""The scenarios, then the reported quantiles."""

_KNOTS: Floats = np.r_[0.01, QUANTILE_LEVELS, 0.99]
_MIDDLE_KNOTS = slice(4, 8)
_LASSO = 2.0
_LEAST_ROWS = 50
_LINEAR_WINDOW_DAYS = 365
_HALF_LIFE_DAYS = 120
_TREES = {
    "num_iterations": 60,
    "objective": "huber",
    "alpha": 0.5,
    "learning_rate": 0.3,
    "num_leaves": 16,
    "min_data_in_leaf": 60,
    "feature_fraction": 0.25,
}


@dataclass(frozen=True, slots=True)
class Mixture:
    columns: Ints
    """Those of x that the linear quantiles use, the constant first."""
    coefficients: Floats
    """By regime (long, short), knot and column."""
    centres: tuple[Forest, ...]
    """Each regime's quantiles move half-way to its trees' view of the price."""
    levels: Floats
    """Where to read the mixture in order to get WANTED_LEVELS."""

    @classmethod
    def fit(
        cls, x: Floats, columns: Ints, y: Floats, short: Mask, age_days: Floats, boosting: bool
    ) -> "Mixture":
        """A regime with too few recent rows is fitted on the rows of both regimes."""
        penalties = np.r_[0, np.full(len(columns) - 1, _LASSO)]
        recent = age_days < _LINEAR_WINDOW_DAYS
        coefficients, centres = [], []
        for seen in (~short, short):
            regime = seen if (seen & recent).sum() >= _LEAST_ROWS else np.ones_like(seen)
            rows = np.flatnonzero(regime & recent)
            weights = 0.5 ** (age_days[rows] / _HALF_LIFE_DAYS)
            weighted = x[np.ix_(rows, columns)] * weights[:, None]
            coefficients.append(fit_quantiles(weighted, y[rows] * weights, _KNOTS, penalties))
            if boosting:
                centres.append(boost(x, np.flatnonzero(regime), np.arange(x.shape[1]), y, _TREES))
        return cls(columns, np.array(coefficients), tuple(centres), WANTED_LEVELS)

    def recalibrated(self, x: Floats, y: Floats, chance_short: Floats) -> "Mixture":
        """Shift the levels so that each quantile covers its share of these recent outcomes."""
        long, short = (_reached(knots, y) for knots in self._regimes(x).swapaxes(0, 1))
        reached = long + chance_short * (short - long)
        return replace(self, levels=np.quantile(reached, WANTED_LEVELS))

    def values(self, x: Floats, chance_short: float) -> Floats:
        """At WANTED_LEVELS."""
        regimes = self._regimes(x[None])[0]
        knots = np.sort(regimes, axis=None)
        values: Floats = np.interp(self.levels, _cdf(regimes, knots, chance_short), knots)
        return values

    def _regimes(self, x: Floats) -> Floats:
        """Quantiles by row of x, regime and knot."""
        flat = self.coefficients.reshape(-1, len(self.columns))
        regimes: Floats = (x.take(self.columns, axis=1) @ flat.T).reshape(len(x), 2, -1)
        regimes.sort()
        if self.centres:
            centres, x = np.empty((2, len(x))), np.ascontiguousarray(x)
            for trees, centre in zip(self.centres, centres, strict=True):
                predict_rows(trees, x, centre)
            middles = regimes[..., _MIDDLE_KNOTS]
            regimes += (centres.T - middles.sum(axis=2) / middles.shape[2])[..., None] / 2
        return regimes


def _cdf(regimes: Floats, values: Floats, chance_short: float) -> Floats:
    long, short = np.interp(values, regimes[0], _KNOTS), np.interp(values, regimes[1], _KNOTS)
    return long + chance_short * (short - long)


def _reached(knots: Floats, y: Floats) -> Floats:
    """The level of each y among its own row of knots, as `np.interp` would give it."""
    passed = (knots <= y[:, None]).sum(axis=1)
    below, above = np.maximum(passed - 1, 0), np.minimum(passed, len(_KNOTS) - 1)
    rows = np.arange(len(y))
    width = np.where(below == above, 1, knots[rows, above] - knots[rows, below])
    slope = (_KNOTS[above] - _KNOTS[below]) / width
    levels: Floats = slope * (y - knots[rows, below]) + _KNOTS[below]
    return levels
