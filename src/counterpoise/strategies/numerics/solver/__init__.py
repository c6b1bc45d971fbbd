"""The position solver: how much to trade, given scenarios for the imbalance price."""

from counterpoise.strategies.numerics.solver.problem import Problem, RiskCaps
from counterpoise.strategies.numerics.solver.search import Solution, profit_curve, solve, warm_up

__all__ = ["Problem", "RiskCaps", "Solution", "profit_curve", "solve", "warm_up"]
