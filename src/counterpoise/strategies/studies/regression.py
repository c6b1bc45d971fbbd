"""Least squares with standard errors that allow for serial correlation and unequal variance."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import special

from counterpoise.market.arrays import Floats, Ints

SIGNIFICANCE = 0.05

_FEWEST_TIMES = 10
_NO_VARIATION = 1e-12


@dataclass(frozen=True, slots=True)
class Estimate:
    """NaN stands for whatever the data cannot tell."""

    value: float = math.nan
    standard_error: float = math.nan
    t: float = math.nan
    p: float = math.nan
    """Two-sided."""
    low: float = math.nan
    """With `high`, the 95% confidence interval."""
    high: float = math.nan


@dataclass(frozen=True, slots=True)
class RegressionFit:
    estimates: dict[str, Estimate]
    r_squared: float
    residuals: Floats


def hac_lags(count: int) -> int:
    """A long bandwidth, 1.3·√n. The usual few lags miss persistence that lasts for days."""
    return min(math.ceil(1.3 * math.sqrt(count)), count - 1)


def estimate(value: float, influence: Floats, times: Ints) -> Estimate:
    """Newey-West inference from each row's contribution to the estimate's error.

    Rows that share a time are added first, so that lags run along time even in stacked groups,
    and a gap counts as time that passed. The t distribution allows for the long bandwidth.
    """
    count = int(np.count_nonzero(np.bincount(times - times.min())))
    if count < _FEWEST_TIMES:
        return Estimate(value)
    window = hac_lags(count) + 1
    # Bartlett's weights arise from the squares of sums over a sliding window.
    totals = np.cumsum(np.pad(np.bincount(times - times.min(), influence), (window, window - 1)))
    error = math.sqrt(np.sum((totals[window:] - totals[:-window]) ** 2) / window)
    if error <= _NO_VARIATION * (1 + abs(value)):
        return Estimate(value, 0.0)
    freedom = 1.5 * count / window
    margin = error * float(special.stdtrit(freedom, 1 - SIGNIFICANCE / 2))
    p = 2 * float(special.stdtr(freedom, -abs(value / error)))
    return Estimate(value, error, value / error, p, value - margin, value + margin)


def mean_estimate(values: Floats, times: Ints) -> Estimate:
    mean = float(values.mean())
    return estimate(mean, (values - mean) / len(values), times)


def regress(
    outcome: Floats, regressors: Mapping[str, Floats], controls: Floats, times: Ints
) -> RegressionFit:
    """Estimates for the regressors. The columns of `controls` are fitted, but not reported.

    Controls must include the constant, and may be collinear. A regressor gets no estimate if the
    controls and the regressors before it already explain it.
    """
    columns = np.column_stack([outcome, *regressors.values()])
    rest = unexplained(columns, controls)
    kept: dict[str, int] = {}
    for place, name in enumerate(regressors, start=1):
        own = unexplained(rest[:, [place]], rest[:, list(kept.values())])
        if np.sum(own**2) > _NO_VARIATION * np.sum(columns[:, place] ** 2):
            kept[name] = place
    design = rest[:, list(kept.values())]
    weights = np.linalg.pinv(design)
    coefficients = weights @ rest[:, 0]
    residuals = rest[:, 0] - design @ coefficients
    estimates = dict.fromkeys(regressors, Estimate())
    for name, value, row in zip(kept, coefficients.tolist(), weights, strict=True):
        estimates[name] = estimate(value, row * residuals, times)
    spread = float(outcome.var())
    return RegressionFit(
        estimates, 1 - float(residuals.var()) / spread if spread else math.nan, residuals
    )


def unexplained(columns: Floats, controls: Floats) -> Floats:
    """Least-squares residuals, by the normal equations: far quicker than QR on a year's rows."""
    gram = controls.T @ controls
    scale = 1 / np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1.0))[:, None]
    inverse = scale * np.linalg.pinv(scale * gram * scale.T, rtol=1e-11, hermitian=True) * scale.T
    rest: Floats = columns - controls @ (inverse @ (controls.T @ columns))
    return rest
