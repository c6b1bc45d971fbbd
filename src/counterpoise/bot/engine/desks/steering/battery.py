"""Puts a battery's coming periods to the storage planner, each on the terms that it can get."""

import math
from typing import NamedTuple

import numpy as np

from counterpoise.bot.engine.context import DeskContext
from counterpoise.bot.engine.plants.fleet import PlantStatus
from counterpoise.bot.engine.plants.limits import SteeringRoom
from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.instants import DAY, HOUR, NEVER, Instant
from counterpoise.market.orders import Contract, Segment
from counterpoise.market.plant import Plant, Storage
from counterpoise.strategies.interfaces import PricePath
from counterpoise.strategies.numerics.storage import StoragePlan, StorageProblem, plan_storage

_LEFTOVER_SHARE = 0.95
"""Energy left at the horizon is worth about the usual price, less the loss in delivering it."""


class BatteryPlan(NamedTuple):
    periods: Ints
    plan: StoragePlan
    power_mw: float
    """For the rest of the period under way."""
    quoted: list[int]
    """The places of the periods that were planned against a quote."""


class _Horizon(NamedTuple):
    """What changes slowly, worked out once a period and after each fill."""

    periods: Ints
    unsteered_mwh: Floats
    unauctioned_from: int
    taken_mwh: Floats
    given_mwh: Floats
    days: Ints


class BatteryPlanner:
    def __init__(self, context: DeskContext, plant: Plant, fee_per_mwh: float) -> None:
        self._context = context
        self.plant = plant
        self._fee_per_mwh = fee_per_mwh
        self._horizon: _Horizon | None = None

    def outdate(self) -> None:
        self._horizon = None

    def plan(self, path: PricePath, status: PlantStatus, room: SteeringRoom) -> BatteryPlan:
        context, plant, horizon = self._context, self.plant, self._horizon
        if horizon is None or horizon.periods[0] != path.first:
            horizon = self._horizon = self._look_ahead(path)
        count, step = len(horizon.periods), context.market.calendar.period_ms
        hours = (path.first + step - context.now) / HOUR
        prices, premium = path.scenarios[:count].copy(), path.short_premium[:count].copy()
        impact = impact_per_mwh(context, path.expected[:count])
        imbalance, limit = self._imbalances(horizon, room)
        quoted = []
        for place, bid, ask, depth_mwh, open_mwh in self._quotes(horizon.periods):
            prices[place], premium[place], impact[place] = bid, ask - bid, 0.0
            imbalance[place], limit[place] = open_mwh, depth_mwh
            quoted.append(place)
        taken, given = horizon.taken_mwh.copy(), horizon.given_mwh.copy()
        taken[0], given[0] = max(-room.lowest_mw, 0) * hours, max(room.highest_mw, 0) * hours
        ends = horizon.periods[-1] + step >= context.mandate.end
        later_days = (plant.daily_mwh,) * horizon.days.item(-1)
        plan = plan_storage(
            StorageProblem(
                status.storage or Storage(0, 0),
                status.stored_mwh or 0.0,
                prices,
                taken,
                given,
                imbalance_mwh=imbalance,
                limit_mwh=limit,
                short_premium=premium,
                impact=impact,
                end_value_per_mwh=0.0 if ends else _LEFTOVER_SHARE * _middle(path.day_ahead),
                days=horizon.days,
                allowances_mwh=(status.allowance_mwh, *later_days),
            )
        )
        return BatteryPlan(horizon.periods, plan, plan.output_mwh.item(0) / hours, quoted)

    def _look_ahead(self, path: PricePath) -> _Horizon:
        context, calendar = self._context, self._context.market.calendar
        end = min(path.first + len(path.expected) * calendar.period_ms, context.mandate.end)
        periods = np.arange(path.first, end, calendar.period_ms)
        taken, given = context.plants.power_ranges(self.plant, periods)
        days = calendar.local(periods) // DAY
        return _Horizon(
            periods,
            context.plants.unsteered_imbalances(periods),
            int(periods.searchsorted(self._unauctioned_from())),
            taken * calendar.period_hours,
            given * calendar.period_hours,
            days - days[0],
        )

    def _unauctioned_from(self) -> Instant:
        """The first period whose output we have yet to sell in an auction."""
        context, auction = self._context, self._context.market.auction
        if Segment.DAY_AHEAD not in context.mandate.segments:
            return NEVER
        tomorrow = auction.delivery_span(auction.delivery_day(context.now))[1]
        day = auction.delivery_day(tomorrow)
        sold = auction.results_at(day) < context.now and not context.open_orders(Segment.DAY_AHEAD)
        return auction.delivery_span(day)[1] if sold else tomorrow

    def _imbalances(self, horizon: _Horizon, room: SteeringRoom) -> tuple[Floats, Floats]:
        """Each period's imbalance if this battery rests, and the limit on it."""
        context, plant, periods = self._context, self.plant, horizon.periods
        imbalance, own = horizon.unsteered_mwh.copy(), np.zeros(len(periods))
        for other in context.mandate.plants:
            if other.bids_day_ahead or other.bids_in_sessions or other.trades_on_books:
                promised = context.plants.promised_mwh(other.name, periods)
                total = own if other is plant else imbalance
                total += promised
        tradable = len(periods)
        if Segment.INTRADAY in context.mandate.segments:
            tradable = int(periods.searchsorted(context.now + context.market.gate_closure_ms))
        # Where a desk can still balance the rest of the portfolio, only the promise is left.
        balanced = 0 if plant.imbalance == "none" else min(tradable, horizon.unauctioned_from)
        imbalance[balanced:] = -own[balanced:]
        limit = np.zeros(len(periods))
        if room.limit_mwh:
            limit = np.maximum(room.limit_mwh, np.abs(imbalance + own))
        if plant.trades_on_books:
            limit[tradable:] = math.inf
        imbalance[0], limit[0] = room.imbalance_mwh, room.limit_mwh
        if plant.imbalance == "none":
            step = context.market.calendar.period_ms
            imbalance[0] = -own[0] * (1 - context.now % step / step)
        return imbalance, limit

    def _quotes(self, periods: Ints) -> list[tuple[int, float, float, float, float]]:
        """Place, bid and ask after fees, the MWh to be had, and the position if it rests."""
        context, plant, market = self._context, self.plant, self._context.market
        if not plant.trades_on_books or context.obstacle(Segment.INTRADAY):
            return []
        step, fee, quotes = market.calendar.period_ms, self._fee_per_mwh, []
        limit = context.mandate.position_limit_mwh(Segment.INTRADAY)
        promised = context.plants.promised_mwh(plant.name, periods)
        for place, period in enumerate(periods.tolist()):
            quote = context.quote(Contract(period, period + step))
            if (
                place
                and quote
                and context.plants.may_promise(plant, period)
                and not context.bids(period)
            ):
                open_mwh = context.position(period).imbalance_mwh - promised[place]
                depth_mwh = min(quote.depth_mwh, limit)
                quotes.append((place, quote.bid - fee, quote.ask + fee, depth_mwh, open_mwh))
        return quotes


def impact_per_mwh(context: DeskContext, prices: Floats) -> Floats:
    impact = context.market.impact
    return impact.slope * (np.abs(prices) if impact.form == "log" else np.ones(len(prices)))


def _middle(prices: Floats) -> float:
    return float(np.sort(prices)[len(prices) // 2])
