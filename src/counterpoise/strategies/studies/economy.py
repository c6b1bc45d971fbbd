"""The two-stage market of Ghiassi-Farrokhfal, Belo, Hesamzadeh and Bunn.

Expected demand is 1. Generator i expects to make γi at no cost, and offers γi(1 + di). A flexible
plant meets the rest, at a marginal cost with slope α1 day-ahead and α2 in real time.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import special
from scipy.stats import qmc

from counterpoise.market.arrays import Floats
from counterpoise.market.errors import InputError

Pricing = Literal["single", "typical_dual", "renewable_dual", "optimal"]

MAX_GENERATORS = 50
_SMALLEST_SHARE = 1e-4
_MAX_SLOPE = 1e9
_MAX_SKEW = 5


@dataclass(frozen=True, slots=True)
class Economy:
    shares: tuple[float, ...]
    alpha1: float
    alpha2: float
    supply_error: float = 0.1
    """Half the width of a generator's uniform error, as a share of its expected output."""
    demand_error: float = 0.1
    correlation: float = 0.0
    """Between any two generators' errors."""
    skew: float = 0.0
    """The skewness of generators' errors. Their mean and variance stay the same."""

    def check(self) -> None:
        count = len(self.shares)
        least = -1 / max(count - 1, 1)
        demands = {
            f"--shares takes 1 to {MAX_GENERATORS} shares": 1 <= count <= MAX_GENERATORS,
            f"Each of --shares must be at least {_SMALLEST_SHARE}, and their sum at most 1, as in "
            "0.3,0.3": all(share >= _SMALLEST_SHARE for share in self.shares)
            and sum(self.shares) <= 1 + 1e-9,
            f"The slopes must have 0 <= --alpha1 <= --alpha2, with --alpha2 above 0 and at most "
            f"{_MAX_SLOPE:,.0f}": 0 <= self.alpha1 <= self.alpha2 <= _MAX_SLOPE and self.alpha2 > 0,
            "--supply-error must be from 0 to 1": 0 <= self.supply_error <= 1,
            "--demand-error must be from 0 to 1": 0 <= self.demand_error <= 1,
            f"--correlation must be from {least:.3g} to 1": least <= self.correlation <= 1,
            f"--skew must be from -{_MAX_SKEW} to {_MAX_SKEW}": abs(self.skew) <= _MAX_SKEW,
        }
        for demand, met in demands.items():
            if not met:
                raise InputError(f"{demand}.")
        if self.supply_error * _deepest_shortfall(self.skew) > 1 + 1e-9:
            raise InputError("Output could be negative. Lower --supply-error, or raise --skew.")


def draw_errors(economy: Economy, log2_draws: int) -> tuple[Floats, Floats]:
    """Quasi-random demand errors ε, and a row of output errors γi·νi for each generator.

    Output errors have a beta distribution, uniform when not skewed, joined by a Gaussian copula.
    """
    count = len(economy.shares)
    points = qmc.Sobol(count + 1, seed=0).random_base2(log2_draws).T
    levels = points[1:]
    if economy.correlation and count > 1:
        r = max(2 * math.sin(math.pi * economy.correlation / 6), -1 / (count - 1))
        normal = special.ndtri(levels)
        common = normal.mean(axis=0)
        together = math.sqrt(max(1 + (count - 1) * r, 0.0))
        levels = special.ndtr(math.sqrt(max(1 - r, 0.0)) * (normal - common) + together * common)
    tilt = _tilt(economy.skew)
    output = special.betaincinv(1 - tilt, 1 + tilt, levels) if tilt else levels
    scale = economy.supply_error * np.array(economy.shares)[:, None]
    return economy.demand_error * _like_uniform(points[0]), scale * _like_uniform(output)


def _tilt(skew: float) -> float:
    """Beta(1 - s, 1 + s) has the skewness √3·s / √(1 - s²)."""
    return skew / math.sqrt(3 + skew**2)


def _deepest_shortfall(skew: float) -> float:
    return math.sqrt((1 - _tilt(skew)) / (1 + _tilt(skew)))


def _like_uniform(draws: Floats) -> Floats:
    """With exactly the mean and variance of a uniform distribution on ±1."""
    centred = draws - draws.mean(axis=-1, keepdims=True)
    scaled: Floats = centred / (math.sqrt(3) * centred.std(axis=-1, keepdims=True))
    return scaled


def imbalance_price(
    pricing: Pricing, economy: Economy, p1: Floats, h2: Floats, l1: Floats, l2: Floats
) -> Floats:
    """What a generator that sold L1 at p1 gets for its imbalance L2, when the plant adds H2.

    Single: p1 + α2·H2. Typical dual: that if H2·L2 < 0, and otherwise p1. Renewable dual: that if
    L2 < 0, and otherwise 0. Optimal: that less α1·L1.
    """
    single = p1 + economy.alpha2 * h2
    if pricing == "typical_dual":
        return np.where(h2 * l2 < 0, single, p1)
    if pricing == "renewable_dual":
        return np.where(l2 < 0, single, 0.0)
    return single - economy.alpha1 * l1 if pricing == "optimal" else single
