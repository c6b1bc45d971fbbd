"""Which way the system will be, and the spread of the imbalance price over the traded price."""

from concurrent.futures import Executor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from counterpoise.market.arrays import Floats, Ints, Mask
from counterpoise.strategies.forecasters.regimes.kernels import Forest, predict
from counterpoise.strategies.forecasters.regimes.trees import boost

_CHANCE_PENALTY = 50
_SPREAD_PENALTY = 100
_NEWTON_STEPS = 6
_ROWS_AT_ONCE = 1024
_LINEAR_CLIP = 4
_TREE_CLIP = 2.5
_TREES = {
    "num_iterations": 120,
    "learning_rate": 0.06,
    "num_leaves": 31,
    "min_data_in_leaf": 100,
    "feature_fraction": 0.3,
    "extra_trees": True,
}


class DirectionForecast(NamedTuple):
    chance_short: float
    spread: float


@dataclass(frozen=True, slots=True)
class DirectionModel:
    """Averages boosted trees with a linear spread for each regime, weighted by its chance."""

    log_odds: Floats
    spreads: Floats
    """Coefficients for a long system, then for a short one."""
    trees: Forest | None

    @classmethod
    def fit(
        cls,
        x: Floats,
        short: Mask,
        spread: Floats,
        weights: Floats,
        trees: Forest | None,
        executor: Executor,
    ) -> "DirectionModel":
        """The constant is the first column of x. `spread` is NaN where nothing traded."""
        clipped = spread.clip(-_LINEAR_CLIP, _LINEAR_CLIP)
        spreads = executor.map(lambda regime: ridge(x, clipped, weights * regime), (~short, short))
        return cls(_logistic(x, short), np.array(list(spreads)), trees)

    def linear_chance(self, x: Floats) -> Floats:
        return _chance(x @ self.log_odds)

    def forecast(self, x: Floats) -> DirectionForecast:
        chance = float(self.linear_chance(x))
        long, short = (self.spreads @ x).tolist()
        spread = long + chance * (short - long)
        if self.trees is not None:
            correction = (predict(self.trees, x) - spread) / 2
            # The regimes lie far apart, so a different spread is mostly a different chance.
            chance += correction / max(short - long, 0.5)
            spread += correction
        return DirectionForecast(min(max(chance, 0.01), 0.99), spread)


def spread_trees(x: Floats, columns: Ints, spread: Floats) -> Forest:
    traded = np.flatnonzero(np.isfinite(spread))
    return boost(x, traded, columns, spread.clip(-_TREE_CLIP, _TREE_CLIP), _TREES)


def ridge(x: Floats, y: Floats, weights: Floats) -> Floats:
    """Over the rows where y is known. The first column is the constant, and is barely penalised."""
    weights = weights * np.isfinite(y)
    penalties = np.diag(np.r_[1e-6, np.full(x.shape[1] - 1, _SPREAD_PENALTY)])
    moments = (weights * np.nan_to_num(y)) @ x
    return np.linalg.solve(_gram(x, weights) + penalties, moments).astype(np.float64)


def _gram(x: Floats, weights: Floats) -> Floats:
    """xᵀ·diag(weights)·x, in parts, so that x is never copied whole."""
    total = np.zeros((x.shape[1], x.shape[1]))
    used = np.flatnonzero(weights)
    for rows in np.array_split(used, len(used) // _ROWS_AT_ONCE + 1):
        part = x[rows] * np.sqrt(weights[rows])[:, None]
        total += part.T @ part
    return total


def _chance(log_odds: Floats) -> Floats:
    chance: Floats = (1 + np.tanh(log_odds / 2)) / 2
    return chance


def _logistic(x: Floats, outcomes: Mask) -> Floats:
    """Newton's method. The ridge penalty keeps it finite when one outcome never occurs."""
    coefficients, penalty = np.zeros(x.shape[1]), _CHANCE_PENALTY * np.eye(x.shape[1])
    for _ in range(_NEWTON_STEPS):
        chance = _chance(x @ coefficients)
        gradient = x.T @ (outcomes - chance) - penalty @ coefficients
        coefficients += np.linalg.solve(_gram(x, chance * (1 - chance)) + penalty, gradient)
    return coefficients
