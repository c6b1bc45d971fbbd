"""The trade with the highest expected profit, within bounds, depth and risk caps."""

import math
from itertools import pairwise

import numpy as np

from counterpoise.strategies.interfaces import Bound
from counterpoise.strategies.numerics.solver import kernel, layout
from counterpoise.strategies.numerics.solver.caps import best_allowed, excesses
from counterpoise.strategies.numerics.solver.problem import (
    Packed,
    Problem,
    Solution,
    pack,
)

_LARGEST_TRADE_MWH = 1e7
_GRID_POINTS = 129
_CURVE_POINTS = 41


def solve(problem: Problem) -> Solution:
    packed = pack(problem)
    low, high = _trade_range(problem, packed)
    idle = kernel.profit(*packed, 0.0, 1.0)[0]
    if not math.isfinite(idle):
        raise ValueError("a scenario's price, slope or output is not a finite number")
    concave = kernel.is_concave(*packed, high)
    if concave:
        trade = kernel.climb(*packed, low, high)
        peaks = [trade]
    else:
        peaks = _peaks(packed, low, high)
        trade = max(peaks, key=lambda peak: (kernel.profit(*packed, peak, 1.0)[0], -abs(peak)))
    capped = min(problem.caps.max_cvar, problem.caps.max_stress_loss) < math.inf
    if capped and max(excesses(packed, trade)) > 0:
        balanced = min(max(-packed.table[layout.IMBALANCE].mean().item(), low), high)
        grid = [] if concave else np.linspace(low, high, _GRID_POINTS).tolist()
        trade = best_allowed(packed, [low, high, balanced, *peaks, *grid])
        cvar, stress = excesses(packed, trade)
        bound_by = Bound.CVAR if cvar > stress else Bound.STRESS
    else:
        bound_by = _bound(problem, trade, low, high)
    value, marginal, _, premium = kernel.profit(*packed, trade, -math.copysign(1.0, trade))
    limit = _limit_price(problem, packed, trade, marginal, premium) if trade else None
    return Solution(trade + 0.0, value - idle, bound_by, limit)


def profit_curve(problem: Problem) -> list[tuple[float, float]]:
    packed = pack(problem)
    trades = np.linspace(*_trade_range(problem, packed), _CURVE_POINTS).tolist()
    idle = kernel.profit(*packed, 0.0, 1.0)[0]
    return [
        (trade, kernel.profit(*packed, trade, 1.0)[0] - idle)
        for trade in sorted({*trades, solve(problem).trade_mwh})
    ]


def _trade_range(problem: Problem, packed: Packed) -> tuple[float, float]:
    """The bounds on the trade, clipped to the book's depth even if they demand more."""
    book = packed.book
    least = max(book.item(0, layout.START), -_LARGEST_TRADE_MWH)
    most = min(book.item(-1, layout.END), _LARGEST_TRADE_MWH)
    low = min(max(problem.min_trade_mwh, least), most)
    return float(low), float(max(min(problem.max_trade_mwh, most), low))


def _peaks(packed: Packed, low: float, high: float) -> list[float]:
    """Every trade that could be a local maximum, in a profit that is not concave.

    The level form is concave between kinks. The log form need not be, so it is also cut into
    cells that are short beside the distance over which its prices bend.
    """
    table, book, terms = packed
    held, band = table[layout.IMBALANCE], terms[layout.BAND_MWH]
    cuts = [np.array([low, 0.0, high]), book[:, layout.START], band - held, -band - held]
    if terms[layout.IS_LOG] and (steepest := table[layout.BAND + 1].max()) * (high - low) > 1e-9:
        first, last = np.arcsinh(steepest * (np.array([low, high]) + held.mean()))
        cuts.append(np.sinh(np.linspace(first, last, _GRID_POINTS)) / steepest - held.mean())
    nodes = np.unique(np.concatenate(cuts).clip(low, high)).tolist()
    return [*nodes, *(kernel.climb(*packed, left, right) for left, right in pairwise(nodes))]


def _bound(problem: Problem, trade: float, low: float, high: float) -> Bound:
    if trade in (problem.min_trade_mwh, problem.max_trade_mwh):
        return Bound.POSITION
    return Bound.DEPTH if trade in (low, high) else Bound.NONE


def _limit_price(
    problem: Problem, packed: Packed, trade: float, marginal: float, premium: float
) -> float:
    """Always reaches the last step's price, so that a trade forced by a limit still fills."""
    side = math.copysign(1.0, trade)
    market = problem.market_price
    if not isinstance(market, float):
        market = packed.table[layout.MARKET_PRICE].mean().item()
    last_price = market + premium - side * problem.fee_per_mwh + problem.trade_slope * trade
    return round(last_price + side * max(side * marginal, 0.0), 9)
