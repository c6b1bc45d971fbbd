"""The imbalance that the strategy last chose to hold in each period.

It tells a position that is kept on purpose from one that the desk could not trade away.
"""

from collections.abc import Iterable

from counterpoise.bot.engine.desks.planner import Plan
from counterpoise.market.instants import Instant
from counterpoise.strategies.interfaces import Bound

_HELD_BACK = (Bound.DEPTH, Bound.COLLAR, Bound.ORDER_SIZE)


class Aims:
    def __init__(self) -> None:
        self._mwh: dict[Instant, float] = {}

    def of(self, periods: range) -> dict[Instant, float]:
        """Nothing is held on purpose where the strategy has not been asked."""
        if self._mwh and min(self._mwh) < periods.start:
            self._mwh = {at: mwh for at, mwh in self._mwh.items() if at >= periods.start}
        return {period: self._mwh.get(period, 0.0) for period in periods}

    def holds(self, period: Instant) -> bool:
        return bool(self._mwh.get(period))

    def note(self, plans: Iterable[Plan]) -> None:
        for plan in plans:
            situation, target = plan.situation, plan.target
            if target.bound_by == Bound.LIMIT_PRICE:
                self._mwh[situation.period] = situation.imbalance_mwh
            elif _is_cut_short(plan):
                self._mwh[situation.period] = 0.0
            elif situation.asks and situation.bids:
                self._mwh[situation.period] = situation.imbalance_mwh + target.trade_mwh


def _is_cut_short(plan: Plan) -> bool:
    """Whether the strategy would have reduced the imbalance further, had the market let it."""
    situation, target = plan.situation, plan.target
    if not plan.strategy.deliberate:
        return bool(target.bound_by)
    if target.trade_mwh:
        return target.bound_by in _HELD_BACK and situation.imbalance_mwh * target.trade_mwh < 0
    room = situation.max_trade_mwh if situation.imbalance_mwh < 0 else -situation.min_trade_mwh
    return target.bound_by == Bound.COLLAR and room <= 0
