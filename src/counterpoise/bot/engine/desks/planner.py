"""Puts a period's situation to the intraday strategy, and records the decision."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from counterpoise.bot.engine.context import DeskContext
from counterpoise.bot.engine.desks.forecasts import listed_quantiles
from counterpoise.bot.engine.facts import DecisionMade, Mode
from counterpoise.bot.engine.gateway import Gateway
from counterpoise.bot.engine.risk.checks import Headroom
from counterpoise.bot.engine.settler import schedule_mwh
from counterpoise.market.instants import Instant
from counterpoise.market.orders import Segment
from counterpoise.strategies.interfaces import Bound, Forecast, Ladder, Situation, Strategy, Target
from counterpoise.strategies.intraday.basic import Balance

_BALANCE = Balance()


class Plan(NamedTuple):
    strategy: Strategy
    situation: Situation
    target: Target

    def naming_limit(self, lots: int, headroom: Mapping[int, Headroom]) -> "Plan":
        """A strategy reports every size limit as `position`. Put in the one that really bound."""
        if self.target.bound_by == Bound.POSITION:
            for side, room in headroom.items():
                if side * lots == room.lots:
                    return self._replace(target=self.target._replace(bound_by=room.limit))
        return self


class Planner:
    def __init__(self, context: DeskContext, gateway: Gateway, strategy: Strategy) -> None:
        self._context = context
        self._gateway = gateway
        self.strategy = strategy

    def situation(
        self,
        period: Instant,
        forecast: Forecast | None,
        asks: Ladder,
        bids: Ladder,
        fee_per_mwh: float,
        *,
        pending_mwh: float = 0.0,
        most_sold_mwh: float = math.inf,
        most_bought_mwh: float = math.inf,
    ) -> Situation:
        """`pending_mwh` is the part of the open orders to count as already traded."""
        context = self._context
        position = context.position(period)
        output, traded = position.output_mwh, position.committed_mwh + pending_mwh
        limit, imbalance = context.mandate.position_limit_mwh(Segment.INTRADAY), output + traded
        return Situation(
            view=context.view,
            period=period,
            forecast=forecast,
            output_mwh=context.output_scenarios(period),
            traded_mwh=traded,
            schedule_mwh=schedule_mwh(
                output, traded, context.mandate.asset is not None, trading=True
            ),
            asks=asks,
            bids=bids,
            fee_per_mwh=fee_per_mwh,
            min_trade_mwh=min(max(-limit - imbalance, -most_sold_mwh), most_bought_mwh),
            max_trade_mwh=max(min(limit - imbalance, most_bought_mwh), -most_sold_mwh),
        )

    def plan(self, situation: Situation, stand_aside: str = "") -> Plan:
        """Balances instead if a deliberate position is barred, or `stand_aside` says why not."""
        context, strategy = self._context, self.strategy
        restriction = context.restriction(deliberate=strategy.deliberate)
        if context.mode is Mode.HALTED:
            return Plan(strategy, situation, Target(0.0, restriction))
        if doubt := context.position_doubt(situation.period):
            aside = Target(0.0, f"standing aside: {doubt}", bound_by=Bound.UNKNOWN_POSITION)
            return Plan(strategy, situation, aside)
        if restriction:
            stand_aside = restriction
        elif strategy.needs_forecast and situation.forecast is None:
            stand_aside = "there is no forecast"
        if stand_aside:
            target = _BALANCE.decide(situation)._replace(reason=stand_aside)
            return Plan(_BALANCE, situation, target)
        return Plan(strategy, situation, strategy.decide(situation))

    def record(self, plan: Plan, trade_mwh: float, inputs: dict[str, float] | None = None) -> None:
        """`trade_mwh` is what the desk asks for in this period, in whole lots."""
        context, (strategy, situation, target) = self._context, plan
        forecast = situation.forecast
        known = {
            **(forecast.inputs if forecast else {}),
            "expected_intraday_price": forecast.intraday_price if forecast else math.nan,
            "expected_output_mwh": context.position(situation.period).output_mwh,
            "traded_mwh": situation.traded_mwh,
            "fee_per_mwh": situation.fee_per_mwh,
            "min_trade_mwh": situation.min_trade_mwh,
            "max_trade_mwh": situation.max_trade_mwh,
            **(inputs or {}),
        }
        curve = strategy.profit_curve(situation) if context.mandate.watched else ()
        self._gateway.record(
            DecisionMade(
                context.now,
                period=situation.period,
                segment=Segment.INTRADAY,
                strategy=str(strategy.__struct_config__.tag),
                mode=context.mode,
                imbalance_mwh=float(situation.imbalance_mwh),
                trade_mwh=float(trade_mwh),
                reason=target.reason,
                expected_profit=target.expected_profit,
                bound_by=target.bound_by,
                inputs={name: float(v) for name, v in known.items() if math.isfinite(v)},
                quantiles=listed_quantiles(forecast) if forecast else {},
                curve=[(float(mwh), float(profit)) for mwh, profit in curve],
            )
        )
