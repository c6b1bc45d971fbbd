"""Intraday trading where history has an index and no book: one decision for each period."""

import math
from collections.abc import Sequence

from counterpoise.bot.engine.context import DeskContext
from counterpoise.bot.engine.desks.base import Desk
from counterpoise.bot.engine.desks.forecasts import PriceForecasts
from counterpoise.bot.engine.desks.planner import Planner
from counterpoise.bot.engine.gateway import Gateway, OrderIntent
from counterpoise.bot.engine.scheduler import Job, Schedule
from counterpoise.market import series
from counterpoise.market.instants import Instant
from counterpoise.market.orders import Contract, TimeInForce
from counterpoise.strategies.interfaces import Forecaster, Strategy


class IndexDesk(Desk):
    forecasts: PriceForecasts

    def __init__(
        self,
        context: DeskContext,
        gateway: Gateway,
        strategy: Strategy,
        forecaster: Forecaster | None,
        *,
        lead_ms: int,
        horizon_periods: int,
        cost_per_mwh: float,
    ) -> None:
        super().__init__(context, gateway)
        self.forecasts = PriceForecasts(context, gateway, forecaster, lead_ms, horizon_periods)
        self._planner = Planner(context, gateway, strategy)
        self._lead_ms = lead_ms
        self._cost_per_mwh = cost_per_mwh

    def set_strategy(self, strategy: Strategy) -> None:
        self._planner.strategy = strategy

    def jobs(self) -> Sequence[Job]:
        decisions = Schedule.every(self.context.market.calendar.period_ms, -self._lead_ms)
        return [*self.forecasts.jobs(), Job(decisions, self._decide)]

    def last_chance(self, period: Instant) -> Instant:
        return period - self._lead_ms

    def _decide(self) -> None:
        context, market = self.context, self.context.market
        step = market.calendar.period_ms
        period = market.calendar.floor(context.now + self._lead_ms)
        contract = Contract(period, period + step)
        if not context.mandate.covers(contract) or context.now > context.mandate.closes_at(
            contract
        ):
            return
        self.forecasts.outdate()
        forecast = self.forecasts.get(period)
        # Only optimistic lags put the period's own index in view.
        price = context.view.value(series.INTRADAY_INDEX, period)
        if price is None:
            price = forecast.intraday_price if forecast else math.nan
        room = {side: context.headroom(contract, side, reduce_only=False) for side in (-1, 1)}
        position = context.position(period)
        lot_mwh, ladder = market.lot_mwh(step), ((price, math.inf),)
        situation = self._planner.situation(
            period,
            forecast,
            ladder,
            ladder,
            self._cost_per_mwh,
            pending_mwh=position.selling_mwh + position.buying_mwh,
            most_sold_mwh=room[-1].lots * lot_mwh,
            most_bought_mwh=room[1].lots * lot_mwh,
        )
        plan = self._planner.plan(situation)
        lots = market.lots(plan.target.trade_mwh, step)
        side = 1 if plan.target.trade_mwh > 0 else -1
        self._planner.record(plan.naming_limit(lots, {side: room[side]}), lots * lot_mwh)
        if lots:
            # No limit price: testing one against the index would leak the index.
            self.gateway.submit(OrderIntent(contract, lots, None, TimeInForce.CLEARING))
