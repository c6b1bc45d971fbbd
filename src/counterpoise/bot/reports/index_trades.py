"""The part of each index fill that a forecast or a rule chose, and the drift that it bears."""

import math
from collections.abc import Iterable
from statistics import fmean
from typing import NamedTuple

from counterpoise.adapters.venues.paper.index import is_index_fill
from counterpoise.bot.engine.facts import DecisionMade, Fact, FillBooked
from counterpoise.market import series
from counterpoise.market.evidence import Drift, Evidence, weakest
from counterpoise.market.instants import HOUR, NEVER, Instant
from counterpoise.market.orders import Fill, Segment
from counterpoise.strategies.intraday.basic import Balance, FollowSign, PerfectForesight
from counterpoise.strategies.intraday.spread_share import PUBLIC_SPREAD

_BALANCE = Balance.__struct_config__.tag
_WITHOUT_FORECAST = {rule.__struct_config__.tag for rule in (FollowSign, PerfectForesight)}


class _IndexDecision(NamedTuple):
    lead_ms: int
    imbalance_mwh: float
    public_spread: float
    only_balances: bool


class ChosenTrade(NamedTuple):
    mwh: float
    """Bought, beyond what closed our expected imbalance."""
    cost_per_mwh: float
    """The price with its fee: what a purchase paid, or a sale received."""
    lead_ms: int
    public_spread: float
    """The imbalance price less the index, as public data predicted it."""

    def drift(self, terms: Drift) -> float:
        predicted_gain = math.copysign(1, self.mwh) * self.public_spread
        return abs(self.mwh) * terms.per_mwh(self.lead_ms, predicted_gain)


class IndexTrades:
    """Built from facts alone, so a journal of any age gives what its backtest does."""

    def __init__(self, keep_ms: int = NEVER) -> None:
        self._keep_ms = keep_ms
        self.seen = False
        """Whether anything filled at an index, if only to balance."""
        self.chosen: dict[Instant, ChosenTrade] = {}
        self._decisions: dict[Instant, _IndexDecision] = {}

    def add(self, fact: Fact) -> None:
        match fact:
            case DecisionMade() if fact.trade_mwh and fact.segment is Segment.INTRADAY:
                self._decisions[fact.period] = _IndexDecision(
                    fact.period - fact.at,
                    fact.imbalance_mwh,
                    public_spread(fact),
                    fact.strategy == _BALANCE,
                )
                self._forget(fact.period - self._keep_ms)
            case FillBooked() if is_index_fill(fact.fill):
                self.seen = True
                self._fill(fact.fill)

    def weakest_with(self, parts: Iterable[Evidence]) -> Evidence:
        return weakest([*parts, Evidence.ESTIMATED] if self.seen else parts)

    def _forget(self, before: Instant) -> None:
        for by_period in (self.chosen, self._decisions):
            while (oldest := next(iter(by_period), before)) < before:
                del by_period[oldest]

    def _fill(self, fill: Fill) -> None:
        period = fill.contract.start
        # A fill whose decision is missing is taken as chosen at the gate, by a rule.
        decision = self._decisions.get(period, _IndexDecision(0, 0.0, 0.0, False))
        mwh = float(fill.power_mw) * fill.contract.duration_ms / HOUR
        side = math.copysign(1, mwh)
        balancing_mwh = max(-side * decision.imbalance_mwh, 0)
        chosen_mwh = round(abs(mwh) - balancing_mwh, 9)
        if chosen_mwh > 0 and not decision.only_balances:
            cost = float(fill.price) + float(fill.fee) / mwh
            self.chosen[period] = ChosenTrade(
                side * chosen_mwh, cost, decision.lead_ms, decision.public_spread
            )


def public_spread(decision: DecisionMade) -> float:
    """Zero where no forecast chose the trade, which then bears the market's least drift."""
    inputs = decision.inputs
    if decision.strategy in _WITHOUT_FORECAST:
        return 0.0
    for name in (PUBLIC_SPREAD, "expected_spread"):
        if name in inputs:
            return inputs[name]
    prices = [q for name in series.SETTLEMENT_PRICES for q in decision.quantiles.get(name, ())]
    if not prices or "expected_intraday_price" not in inputs:
        return 0.0
    return fmean(prices) - inputs["expected_intraday_price"]
