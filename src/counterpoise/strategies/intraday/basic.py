"""The intraday strategies that need no forecast."""

import math
from collections.abc import Sequence

import numpy as np

from counterpoise.market import series
from counterpoise.market.instants import DAY, MINUTE
from counterpoise.strategies.interfaces import Ladder, Situation, Strategy, Target
from counterpoise.strategies.intraday.targets import aim_at, mid_price, target_of
from counterpoise.strategies.numerics import solver


class Balance(Strategy, frozen=True, tag="balance"):
    """Closes the expected imbalance, and takes no view on prices."""

    deliberate = False

    def decide(self, situation: Situation) -> Target:
        return aim_at(situation, 0.0, "close the expected imbalance")


class FollowSign(Strategy, frozen=True, tag="follow_sign"):
    """The baseline: fully long if the system was last seen short, and the reverse."""

    def decide(self, situation: Situation) -> Target:
        view = situation.view
        lag = view.market.lag(series.SYSTEM_IMBALANCE)
        within_ms = DAY + (0 if isinstance(lag, str) else max(round(lag * MINUTE), 0))
        latest = view.latest(series.SYSTEM_IMBALANCE, situation.period, within_ms)
        if latest is None:
            return aim_at(situation, 0.0, "no recent system imbalance is known")
        _, system_imbalance_mwh = latest
        if system_imbalance_mwh > 0:
            return aim_at(situation, math.inf, "the system was last short")
        if system_imbalance_mwh < 0:
            return aim_at(situation, -math.inf, "the system was last long")
        return aim_at(situation, 0.0, "the system was last in balance")


class PerfectForesight(Strategy, frozen=True, tag="perfect_foresight"):
    """An upper bound. It reads the period's own prices, which only optimistic lags reveal."""

    def decide(self, situation: Situation) -> Target:
        problem = _known_problem(situation)
        if problem is None:
            return aim_at(situation, 0.0, "the period's own prices are not known")
        return target_of(solver.solve(problem), "the period's own prices are known")

    def profit_curve(self, situation: Situation) -> Sequence[tuple[float, float]]:
        problem = _known_problem(situation)
        return () if problem is None else solver.profit_curve(problem)


def _known_problem(situation: Situation) -> solver.Problem | None:
    view, period = situation.view, situation.period
    rule, count = view.market.rule_at(period), len(situation.output_mwh)
    known = {name: view.value(name, period) for name in rule.needs}
    values = {name: np.full(count, value) for name, value in known.items() if value is not None}
    tariff = rule.tariff(values, situation.schedule_mwh)
    index = view.value(series.INTRADAY_INDEX, period)
    bids, asks = _priced(situation.bids, index), _priced(situation.asks, index)
    mid = mid_price(bids, asks)
    if tariff is None or math.isnan(mid + tariff.long[0] + tariff.short[0]):
        return None
    return solver.Problem(
        tariff=tariff,
        slope=view.market.impact.slope,
        form=view.market.impact.form,
        imbalance_mwh=situation.output_mwh + situation.traded_mwh,
        market_price=mid,
        min_trade_mwh=situation.min_trade_mwh,
        max_trade_mwh=situation.max_trade_mwh,
        fee_per_mwh=situation.fee_per_mwh,
        ladders=(bids, asks),
    )


def _priced(ladder: Ladder, index: float | None) -> Ladder:
    if index is None:
        return ladder
    return [(index if math.isnan(price) else price, size) for price, size in ladder]
