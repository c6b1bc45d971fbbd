"""Intraday trading where history has an index and no book: one decision for each period."""

import math
from collections.abc import Sequence
from typing import Annotated

from msgspec import Meta

from counterpoise.adapters.venues.paper.index import IndexFills
from counterpoise.bot.engine.desks.base import Desk
from counterpoise.bot.engine.desks.forecasts import Forecasts
from counterpoise.bot.engine.desks.planner import Planner
from counterpoise.bot.engine.floor import Floor
from counterpoise.bot.engine.scheduler import Job, Schedule
from counterpoise.market import series
from counterpoise.market.instants import MINUTE
from counterpoise.market.orders import Contract, TimeInForce
from counterpoise.market.rules import Market
from counterpoise.strategies.interfaces import Forecaster, Strategy


class IndexTrading(IndexFills, frozen=True, tag_field="kind", tag="index"):
    decide_minutes_before: Annotated[float, Meta(ge=0, le=720)] | None = None
    """By default, at gate closure."""
    horizon_periods: Annotated[int, Meta(ge=1, le=48)] = 1
    """How many open periods to forecast. Only the nearest is traded."""

    def lead_ms(self, market: Market) -> int:
        if self.decide_minutes_before is None:
            return market.gate_closure_ms
        return round(self.decide_minutes_before * MINUTE)

    def desk(self, floor: Floor, strategy: Strategy, forecaster: Forecaster | None) -> Desk:
        return IndexDesk(floor, self, strategy, forecaster)


class IndexDesk(Desk):
    def __init__(
        self,
        floor: Floor,
        settings: IndexTrading,
        strategy: Strategy,
        forecaster: Forecaster | None,
    ) -> None:
        self._floor = floor
        self._settings = settings
        self._lead_ms = settings.lead_ms(floor.market)
        self._planner = Planner(floor, strategy)
        self._forecasts = Forecasts(floor, forecaster, self._lead_ms, settings.horizon_periods)

    def jobs(self) -> Sequence[Job]:
        decisions = Schedule.every(self._floor.market.calendar.period_ms, -self._lead_ms)
        return [*self._forecasts.jobs(), Job(decisions, self._decide)]

    def inform(self) -> None:
        self._forecasts.refresh()

    def _decide(self) -> None:
        floor, market = self._floor, self._floor.market
        step = market.calendar.period_ms
        period = market.calendar.floor(floor.now + self._lead_ms)
        contract = Contract(period, period + step)
        if not floor.in_window(contract) or floor.now > floor.closes_at(contract):
            return
        self._forecasts.outdate()
        forecast = self._forecasts.get(period)
        # Only optimistic lags put the period's own index in view.
        price = floor.view.value(series.INTRADAY_INDEX, period)
        if price is None:
            price = forecast.intraday_price if forecast else math.nan
        sell, buy = (
            floor.risk.room(contract, side, floor.now, reduce_only=False) for side in (-1, 1)
        )
        lot_mwh, ladder = market.lot_mwh(step), ((price, math.inf),)
        situation = self._planner.situation(
            period,
            forecast,
            ladder,
            ladder,
            self._settings.cost_per_mwh,
            pending_mwh=sum(floor.orders.open_mwh(period)),
            most_sold_mwh=sell.lots * lot_mwh,
            most_bought_mwh=buy.lots * lot_mwh,
        )
        plan = self._planner.plan(situation)
        lots = market.lots(plan.target.trade_mwh, step)
        room = buy if plan.target.trade_mwh > 0 else sell
        if plan.target.bound_by == "position" and abs(lots) == room.lots:
            plan = plan._replace(target=plan.target._replace(bound_by=room.limit))
        self._planner.record(plan, lots * lot_mwh)
        if lots:
            # No limit price: testing one against the index would leak the index.
            floor.place(contract, lots, None, TimeInForce.CLEARING)
