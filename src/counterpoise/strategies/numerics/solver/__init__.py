"""The position solver: how much to trade, given scenarios for the imbalance price.

The search is imported when it is first needed, since reading a config should not wait for numba.
"""

import numpy as np

from counterpoise.market.settlement import Tariff
from counterpoise.strategies.numerics.solver.problem import Problem, RiskCaps, Solution

__all__ = ["Problem", "RiskCaps", "Solution", "profit_curve", "solve", "warm_up"]


def solve(problem: Problem) -> Solution:
    """Raises ValueError if a scenario holds a value that is not finite."""
    import counterpoise.strategies.numerics.solver.search as search

    return search.solve(problem)


def profit_curve(problem: Problem) -> list[tuple[float, float]]:
    """(MWh traded, expected profit), across all that the bounds and the book allow."""
    import counterpoise.strategies.numerics.solver.search as search

    return search.profit_curve(problem)


def warm_up() -> None:
    """Compile the kernel, or load it from the cache, so that no decision waits for that."""
    price = np.ones(1)
    solve(Problem(Tariff(price, price), 1.0, "level", 0.0, 0.0, -1.0, 1.0, caps=RiskCaps(1.0)))
