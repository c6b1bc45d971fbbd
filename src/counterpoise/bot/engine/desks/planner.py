"""Puts a period's situation to the intraday strategy, and records the decision."""

import logging
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from counterpoise.bot.engine.context import DeskContext
from counterpoise.bot.engine.desks import answers
from counterpoise.bot.engine.desks.forecasts import listed_quantiles
from counterpoise.bot.engine.facts import DecisionMade, Mode
from counterpoise.bot.engine.fault_log import log_fault
from counterpoise.bot.engine.gateway import Gateway
from counterpoise.bot.engine.risk.checks import Headroom
from counterpoise.bot.engine.settler import schedule_mwh
from counterpoise.market.instants import Instant
from counterpoise.market.orders import Contract, Segment
from counterpoise.strategies.interfaces import Bound, Forecast, Ladder, Situation, Strategy, Target
from counterpoise.strategies.intraday.basic import Balance
from counterpoise.strategies.intraday.optimal import expected_imbalance_price
from counterpoise.strategies.intraday.targets import aim_at

log = logging.getLogger(__name__)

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
        self._period_ms = context.market.calendar.period_ms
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
        pending_mwh += context.rebalancing_mwh(period)
        output, traded = position.output_mwh, position.committed_mwh + pending_mwh
        limit, imbalance = context.mandate.position_limit_mwh(Segment.INTRADAY), output + traded
        return Situation(
            view=context.view,
            period=period,
            forecast=forecast,
            output_mwh=context.output_scenarios(period),
            traded_mwh=traded,
            schedule_mwh=schedule_mwh(output, traded, context.mandate.has_assets, trading=True),
            asks=asks,
            bids=bids,
            fee_per_mwh=fee_per_mwh,
            min_trade_mwh=min(max(-limit - imbalance, -most_sold_mwh), most_bought_mwh),
            max_trade_mwh=max(min(limit - imbalance, most_bought_mwh), -most_sold_mwh),
        )

    def plan(self, situation: Situation, stand_aside: str = "", *, closing: bool = True) -> Plan:
        """Balances instead if a deliberate position is barred, or `stand_aside` says why not.

        Unless the period is `closing`, there will be another chance to trade it.
        """
        context, strategy = self._context, self.strategy
        restriction = context.restriction(deliberate=strategy.deliberate)
        if context.mode is Mode.HALTED:
            return Plan(strategy, situation, Target(0.0, restriction))
        if idle := self._idle(situation):
            return Plan(strategy, situation, idle)
        if restriction := restriction or context.closing(self._contract(situation)) or "":
            stand_aside = restriction
        elif strategy.needs_forecast and situation.forecast is None:
            stand_aside = "there is no forecast"
            # Undoing a position costs the spread, and the forecast may be back in a moment.
            if not (context.mandate.asset and closing):
                held = aim_at(situation, situation.imbalance_mwh, stand_aside)
                return Plan(strategy, situation, held)
        if stand_aside:
            target = _BALANCE.decide(situation)._replace(reason=stand_aside)
            return Plan(_BALANCE, situation, target)
        return Plan(strategy, situation, self._ask(situation))

    def _contract(self, situation: Situation) -> Contract:
        return Contract(situation.period, situation.period + self._period_ms)

    def _idle(self, situation: Situation) -> Target | None:
        """The decision for a period that cannot be traded at all, not even to balance it."""
        context, period = self._context, situation.period
        if fault := context.desk_fault(Segment.INTRADAY):
            return Target(0.0, f"the desk has stopped: {fault}")
        if pause := context.pause(self._contract(situation)):
            return Target(0.0, pause, bound_by=Bound.PAUSED)
        if doubt := context.position_doubt(period) or context.output_doubt(np.array([period])):
            return Target(0.0, f"standing aside: {doubt}", bound_by=Bound.UNKNOWN_POSITION)
        return None

    def _ask(self, situation: Situation) -> Target:
        largest = answers.largest_trade_mwh(self._context.mandate, situation.imbalance_mwh)
        try:
            return answers.checked_target(self.strategy.decide(situation), largest)
        except answers.FAULTS as error:
            log_fault(log, "The intraday strategy", error)
            fault = answers.describe_fault("the strategy", error, self.strategy.origin)
            self._gateway.stop_desk(Segment.INTRADAY, fault)
            return Target(0.0, f"the desk has stopped: {fault}")

    def _curve(self, plan: Plan) -> list[tuple[float, float]]:
        """It only explains a decision, and a backtest never asks, so a fault here stops nothing."""
        context = self._context
        if not context.mandate.watched or context.desk_fault(Segment.INTRADAY):
            return []
        try:
            return answers.checked_curve(plan.strategy.profit_curve(plan.situation))
        except answers.FAULTS as error:
            log.warning("%s", answers.describe_fault("The strategy's profit curve", error))
            return []

    def record(self, plan: Plan, trade_mwh: float, inputs: dict[str, float] | None = None) -> None:
        """`trade_mwh` is what the desk asks for in this period, in whole lots."""
        context, (strategy, situation, target) = self._context, plan
        forecast = situation.forecast
        expected = expected_imbalance_price(situation, trade_mwh) if trade_mwh else math.nan
        known = {
            **(forecast.inputs if forecast else {}),
            "expected_imbalance_price": expected,
            "expected_intraday_price": forecast.intraday_price if forecast else math.nan,
            "expected_output_mwh": context.position(situation.period).output_mwh,
            **context.output_inputs(situation.period),
            "traded_mwh": situation.traded_mwh,
            "fee_per_mwh": situation.fee_per_mwh,
            "min_trade_mwh": situation.min_trade_mwh,
            "max_trade_mwh": situation.max_trade_mwh,
            **(inputs or {}),
        }
        self._gateway.record(
            DecisionMade(
                context.now,
                period=situation.period,
                segment=Segment.INTRADAY,
                strategy=strategy.name,
                mode=context.mode,
                imbalance_mwh=float(situation.imbalance_mwh),
                trade_mwh=float(trade_mwh),
                reason=target.reason,
                expected_profit=target.expected_profit,
                bound_by=target.bound_by,
                inputs={name: float(v) for name, v in known.items() if math.isfinite(v)},
                quantiles=listed_quantiles(forecast) if forecast else {},
                curve=self._curve(plan),
            )
        )
