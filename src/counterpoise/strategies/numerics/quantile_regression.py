"""Exact linear quantile regression, with an optional lasso penalty."""

import numpy as np

from counterpoise.market.arrays import Floats
from counterpoise.strategies.interfaces import QUANTILE_LEVELS


def fit_quantiles(
    x: Floats, y: Floats, levels: Floats = QUANTILE_LEVELS, penalties: Floats | None = None
) -> Floats:
    """A row of coefficients b for each level, minimising Σ pinball(y - x·b) + Σ penalties·|b|.

    No constant is added. A column that adds nothing to the others gets a coefficient of zero.
    Levels lie strictly between 0 and 1, and are fastest in order.
    """
    # Importing numba takes half a second, which reading a config should not pay.
    from counterpoise.strategies.numerics.simplex import solve

    rows, columns = x.shape
    if penalties is None:
        penalties = np.zeros(columns)
    if y.shape != (rows,) or penalties.shape != (columns,):
        raise ValueError(f"x is {x.shape}, but y is {y.shape} and penalties are {penalties.shape}")
    coefficients = np.empty((len(levels), columns))
    steps = solve(_plain(x), _plain(y), _plain(levels), _plain(penalties), coefficients)
    if steps == -1:
        raise ValueError("quantile regression needs finite values; drop the rows with gaps")
    if steps < 0:
        raise ArithmeticError(f"quantile regression on {rows} × {columns} values did not converge")
    return coefficients


def warm_up() -> None:
    """Load the kernel from its cache, or compile it, so that the first fit is not late."""
    fit_quantiles(np.ones((1, 1)), np.ones(1))


def _plain(values: Floats) -> Floats:
    """The one array type that the kernel is compiled for."""
    return np.ascontiguousarray(values, dtype=np.float64)
