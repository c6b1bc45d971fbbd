"""The best trade that the risk caps allow."""

import math
from collections.abc import Callable, Iterable
from itertools import pairwise

from counterpoise.strategies.numerics.solver import kernel, layout
from counterpoise.strategies.numerics.solver.problem import Packed

_GOLDEN = (math.sqrt(5) - 1) / 2
_TOLERANCE = 1e-10
_MAX_STEPS = 200

_Excess = Callable[[float], float]


def excesses(packed: Packed, trade: float) -> tuple[float, float]:
    """How far the CVaR and the stress loss lie above their caps."""
    cvar, stress = kernel.risks(*packed, trade)
    terms = packed.terms
    return cvar - terms.item(layout.MAX_CVAR), stress - terms.item(layout.MAX_STRESS_LOSS)


def best_allowed(packed: Packed, trades: Iterable[float]) -> float:
    """The most profitable trade within the caps, or the least risky if there is none.

    `trades` must hold both bounds and every peak of profit. The best allowed trade is then one
    of them, or lies on the edge of the allowed set between two of them.
    """

    def excess(trade: float) -> float:
        return max(excesses(packed, trade))

    def profit(trade: float) -> float:
        return kernel.profit(*packed, trade, 1.0)[0]

    over = {trade: excess(trade) for trade in sorted(set(trades))}
    if min(over.values()) > 0:
        safest = _least_risky(excess, over)
        if excess(safest) > 0:
            return safest
        over = dict(sorted({**over, safest: excess(safest)}.items()))
    best = max((trade for trade in over if over[trade] <= 0), key=lambda t: (profit(t), -abs(t)))
    for pair in pairwise(over):
        inside, outside = sorted(pair, key=over.__getitem__)
        if over[inside] <= 0 < over[outside] and profit(outside) > profit(best):
            best = max(best, _edge(excess, inside, outside), key=profit)
    return best


def _least_risky(excess: _Excess, over: dict[float, float]) -> float:
    """A golden-section search between the neighbours of the safest trade tried so far."""
    trades = list(over)
    safest = min(trades, key=lambda trade: (over[trade], abs(trade)))
    place = trades.index(safest)
    low, high = trades[max(place - 1, 0)], trades[min(place + 1, len(trades) - 1)]
    left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
    at_left, at_right = excess(left), excess(right)
    while high - low > _TOLERANCE * (1 + abs(left)):
        if at_left <= at_right:
            high, right, at_right = right, left, at_left
            left = high - _GOLDEN * (high - low)
            at_left = excess(left)
        else:
            low, left, at_left = left, right, at_right
            right = low + _GOLDEN * (high - low)
            at_right = excess(right)
    return min(safest, left, key=excess)


def _edge(excess: _Excess, inside: float, outside: float) -> float:
    """The last allowed trade on the way out, by false position with bisection as a safeguard."""
    below, above = excess(inside), excess(outside)
    for step in range(_MAX_STEPS):
        least = _TOLERANCE * (1 + abs(inside)) / abs(outside - inside)
        if least >= 0.5:
            break
        share = 0.5 if step % 3 == 2 else min(max(below / (below - above), least), 1 - least)
        trade = inside + share * (outside - inside)
        if (over := excess(trade)) <= 0:
            inside, below = trade, over
        else:
            outside, above = trade, over
    return inside
