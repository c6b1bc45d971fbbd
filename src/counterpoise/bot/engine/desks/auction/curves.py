"""Checks on the curves that an auction strategy answers with. Users write these strategies."""

import math
from collections.abc import Mapping

from counterpoise.bot.engine.desks.answers import Nonsense, checked_target
from counterpoise.strategies.auctions.session import Bid, BidCurve
from counterpoise.strategies.interfaces import Target

MOST_BIDS = 10
_MOST_INPUTS = 50
_LONGEST_NAME = 80


def checked_curves(curves: object, count: int, largest_mwh: float) -> list[BidCurve]:
    if not isinstance(curves, list | tuple) or len(curves) != count:
        raise Nonsense(f"it must return a list of {count} BidCurves, one for each product")
    return [_checked_curve(curve, largest_mwh) for curve in curves]


def _checked_curve(curve: object, largest_mwh: float) -> BidCurve:
    if not isinstance(curve, BidCurve):
        raise Nonsense(f"it returned a {type(curve).__name__}, not a BidCurve")
    if not isinstance(curve.bids, list | tuple) or len(curve.bids) > MOST_BIDS:
        raise Nonsense(f"a curve's bids must be a list of at most {MOST_BIDS}")
    said = checked_target(Target(0.0, curve.reason, curve.expected_profit), largest_mwh)
    bids = [_checked_bid(bid, largest_mwh) for bid in curve.bids]
    _check_uncrossed(bids)
    return BidCurve(bids, said.reason, said.expected_profit, _checked_inputs(curve.inputs))


def _checked_bid(bid: object, largest_mwh: float) -> Bid:
    if not isinstance(bid, Bid):
        raise Nonsense(f"a curve holds a {type(bid).__name__}, not a Bid")
    target = checked_target(Target(bid.trade_mwh, "", limit_price=bid.limit_price), largest_mwh)
    return Bid(target.trade_mwh, target.limit_price)


def _check_uncrossed(bids: list[Bid]) -> None:
    buys = [bid.limit_price for bid in bids if bid.trade_mwh > 0]
    sales = [bid.limit_price for bid in bids if bid.trade_mwh < 0]
    highest = max((math.inf if p is None else p for p in buys), default=-math.inf)
    lowest = min((-math.inf if p is None else p for p in sales), default=math.inf)
    if buys and sales and highest >= lowest:
        raise Nonsense(
            "a curve buys at or above a price that it sells at, so it trades with itself"
        )


def _checked_inputs(inputs: object) -> dict[str, float]:
    """A figure that is not known is left out."""
    if not isinstance(inputs, Mapping) or len(inputs) > _MOST_INPUTS:
        raise Nonsense(f"a curve's inputs must be a dict of at most {_MOST_INPUTS} numbers")
    if not all(isinstance(name, str) and name.isprintable() for name in inputs):
        raise Nonsense("a curve's inputs must be named in plain text")
    return {n[:_LONGEST_NAME]: float(value) for n, value in inputs.items() if math.isfinite(value)}
