"""Many small ARMAX models at once.

    y[t] = c + a1·y[t-1] + a2·y[t-2] + g·x[t] + e[t] + m·e[t-1]

Given m, conditional Gaussian maximum likelihood is least squares on filtered columns, so a
grid over m finds the global optimum of hundreds of models in a few matrix products.
Each series is a row, oldest first, padded at the front with NaN.
"""

from dataclasses import dataclass

import numpy as np

from counterpoise.market.arrays import Floats

MOST_STEPS = 4
"""How many values at the end of a series may be unknown."""

_MOST_LAGS = 2
_MOVING_AVERAGES = np.arange(-18, 19) / 20
_ROWS_PER_PARAMETER = 8
_REGRESSOR_PENALTY = 0.1
"""On standardised regressors: solar at dawn barely varies, and must not get a huge slope."""


@dataclass(frozen=True, slots=True)
class ArmaxFits:
    coefficients: Floats
    """For each series: c, a1, a2 and then g. A term that AIC left out is zero."""
    moving_average: Floats

    def forecast(self, which: np.ndarray, values: Floats, regressors: Floats) -> Floats:
        """The last value of each row, by the models `which`. Gaps before it are forecast."""
        coefficients, m = self.coefficients[which], self.moving_average[which]
        design, usable = _design(values, regressors)
        shocks = np.where(usable, values - np.einsum("ntk,nk->nt", design, coefficients), 0)
        settled = values.shape[1] - MOST_STEPS
        error = (shocks[:, :settled] * (-m[:, None]) ** np.arange(settled)[::-1]).sum(axis=1)
        values = values.copy()
        for step in range(settled, values.shape[1]):
            lags = values[:, step - _MOST_LAGS : step][:, ::-1]
            terms = np.column_stack([np.ones(len(lags)), lags, regressors[:, step]])
            expected = np.where(coefficients == 0, 0, terms * coefficients).sum(axis=1) + m * error
            values[:, step] = np.where(np.isnan(values[:, step]), expected, values[:, step])
            error = np.nan_to_num(values[:, step] - expected)
        return np.asarray(expected)


def fit_armax(values: Floats, regressors: Floats) -> ArmaxFits:
    """Chooses up to two lags and one moving-average term by AIC. Too short a series gets NaN."""
    design, usable = _design(values, regressors)
    data = np.where(usable[..., None], np.dstack([design, values]), 0)
    counts, width = usable.sum(axis=1), design.shape[2]
    best = np.full(len(values), np.inf)
    fits = ArmaxFits(np.full((len(values), width), np.nan), np.zeros(len(values)))
    for m in _MOVING_AVERAGES:
        products = _filtered_products(data, m)
        for columns in _candidates(width):
            solution, squares = _least_squares(products, columns)
            parameters = len(columns) + (m != 0)
            aic = counts * np.log(squares / np.maximum(counts, 1)) + 2 * parameters
            better = (aic < best) & (counts >= _ROWS_PER_PARAMETER * parameters)
            best[better], fits.moving_average[better] = aic[better], m
            fits.coefficients[better] = solution[better]
    return fits


def _design(values: Floats, regressors: Floats) -> tuple[Floats, np.ndarray]:
    padded = np.pad(values, ((0, 0), (_MOST_LAGS, 0)), constant_values=np.nan)
    lags = [padded[:, _MOST_LAGS - lag : -lag] for lag in range(1, _MOST_LAGS + 1)]
    design = np.dstack([np.ones_like(values), *lags, regressors])
    return design, ~np.isnan(design.sum(axis=2) + values)


def _candidates(width: int) -> list[list[int]]:
    """The columns of each order, with and without the regressors."""
    orders = [list(range(1 + lags)) for lags in range(_MOST_LAGS + 1)]
    regressors = list(range(1 + _MOST_LAGS, width))
    return orders + [order + regressors for order in orders if regressors]


def _filtered_products(data: Floats, m: float) -> Floats:
    filtered = data.transpose(1, 0, 2).copy()
    for step in range(1, len(filtered)):
        filtered[step] -= m * filtered[step - 1]
    products: Floats = filtered.transpose(1, 2, 0) @ filtered.transpose(1, 0, 2)
    return products


def _least_squares(products: Floats, columns: list[int]) -> tuple[Floats, Floats]:
    gram, target = products[:, columns][:, :, columns], products[:, columns, -1]
    penalty = np.diag([_REGRESSOR_PENALTY if column > _MOST_LAGS else 1e-9 for column in columns])
    # The relative term keeps a constant series, whose lags repeat the constant, solvable.
    steadied = gram * (1 + 1e-10 * np.eye(len(columns))) + penalty
    weights = np.linalg.solve(steadied, target[..., None])[..., 0]
    solution = np.zeros((len(products), products.shape[1] - 1))
    solution[:, columns] = weights
    total = products[:, -1, -1]
    return solution, np.maximum(total - (weights * target).sum(axis=1), 1e-9 * total + 1e-12)
