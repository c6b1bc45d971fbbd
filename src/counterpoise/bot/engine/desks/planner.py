"""Puts a period's situation to the intraday strategy, and records the decision."""

import math
from typing import NamedTuple

from counterpoise.bot.engine.desks.forecasts import listed_quantiles
from counterpoise.bot.engine.facts import DecisionMade, Mode
from counterpoise.bot.engine.floor import Floor
from counterpoise.bot.engine.settler import schedule_mwh
from counterpoise.market.instants import Instant
from counterpoise.market.orders import Segment
from counterpoise.strategies.interfaces import Forecast, Ladder, Situation, Strategy, Target
from counterpoise.strategies.intraday.basic import Balance

_BALANCE = Balance()


class Plan(NamedTuple):
    strategy: Strategy
    situation: Situation
    target: Target


class Planner:
    def __init__(self, floor: Floor, strategy: Strategy) -> None:
        self._floor = floor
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
        floor = self._floor
        output = floor.expected_output(period)
        traded = floor.ledger.account(period).net_mwh + pending_mwh
        limit, imbalance = floor.risk.position_mwh[Segment.INTRADAY], output + traded
        return Situation(
            view=floor.view,
            period=period,
            forecast=forecast,
            output_mwh=floor.output(period),
            traded_mwh=traded,
            schedule_mwh=schedule_mwh(
                output, traded, floor.mandate.asset is not None, trading=True
            ),
            asks=asks,
            bids=bids,
            fee_per_mwh=fee_per_mwh,
            min_trade_mwh=min(max(-limit - imbalance, -most_sold_mwh), most_bought_mwh),
            max_trade_mwh=max(min(limit - imbalance, most_bought_mwh), -most_sold_mwh),
        )

    def plan(self, situation: Situation, stand_aside: str = "") -> Plan:
        """Balances instead if a deliberate position is barred, or `stand_aside` says why not."""
        floor, strategy = self._floor, self.strategy
        if floor.safety.mode is Mode.HALTED:
            return Plan(strategy, situation, Target(0.0, f"halted: {floor.safety.reason}"))
        if floor.safety.mode is Mode.REDUCE_ONLY:
            stand_aside = f"reduce-only: {floor.safety.reason}"
        elif strategy.deliberate and not floor.may_deviate:
            stand_aside = "this market does not allow a deliberate imbalance"
        elif strategy.needs_forecast and situation.forecast is None:
            stand_aside = "there is no forecast"
        if stand_aside:
            target = _BALANCE.decide(situation)._replace(reason=stand_aside)
            return Plan(_BALANCE, situation, target)
        return Plan(strategy, situation, strategy.decide(situation))

    def record(self, plan: Plan, trade_mwh: float, inputs: dict[str, float] | None = None) -> None:
        """`trade_mwh` is what the desk asks for in this period, in whole lots."""
        floor, (strategy, situation, target) = self._floor, plan
        forecast = situation.forecast
        known = {
            **(forecast.inputs if forecast else {}),
            "expected_intraday_price": forecast.intraday_price if forecast else math.nan,
            "expected_output_mwh": floor.expected_output(situation.period),
            "traded_mwh": situation.traded_mwh,
            "fee_per_mwh": situation.fee_per_mwh,
            "min_trade_mwh": situation.min_trade_mwh,
            "max_trade_mwh": situation.max_trade_mwh,
            **(inputs or {}),
        }
        curve = strategy.profit_curve(situation) if floor.mandate.watched else ()
        floor.outbox.put(
            DecisionMade(
                floor.now,
                period=situation.period,
                segment=Segment.INTRADAY,
                strategy=str(strategy.__struct_config__.tag),
                mode=floor.safety.mode,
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
