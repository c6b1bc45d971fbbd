"""Turning what a strategy wants into a trade that the limits and the book allow."""

import math

from counterpoise.strategies.interfaces import Bound, Ladder, Situation, Target
from counterpoise.strategies.numerics.solver import Solution


def aim_at(situation: Situation, imbalance_mwh: float, reason: str) -> Target:
    """The trade that takes our expected imbalance as near to this as it can."""
    wanted = imbalance_mwh - situation.imbalance_mwh
    allowed = min(max(wanted, situation.min_trade_mwh), situation.max_trade_mwh)
    depth = sum(size for _, size in (situation.asks if allowed > 0 else situation.bids))
    if abs(allowed) > depth:
        return Target(math.copysign(depth, allowed), reason, bound_by=Bound.DEPTH)
    return Target(allowed, reason, bound_by=Bound.NONE if allowed == wanted else Bound.POSITION)


def target_of(solution: Solution, reason: str) -> Target:
    trade_mwh, expected_profit, bound_by, limit_price = solution
    return Target(trade_mwh, reason, expected_profit, bound_by, limit_price)


def mid_price(bids: Ladder, asks: Ladder) -> float:
    """The best price if the book has only one side, and NaN if it has none."""
    if bids and asks:
        (best_bid, _), (best_ask, _) = bids[0], asks[0]
        return (best_bid + best_ask) / 2
    if only_side := bids or asks:
        best_price, _ = only_side[0]
        return best_price
    return math.nan
