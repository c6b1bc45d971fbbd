"""How much of one contract to trade, given its book and what each of its periods wants."""

import dataclasses
import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from counterpoise.bot.engine.context import DeskContext
from counterpoise.bot.engine.desks.book.edge import QuoteEdge
from counterpoise.bot.engine.desks.book.limit_price import levels_within, worst_ticks
from counterpoise.bot.engine.desks.planner import Plan, Planner
from counterpoise.bot.engine.risk.checks import Headroom
from counterpoise.market.book import Book
from counterpoise.market.events import Level
from counterpoise.market.instants import Instant
from counterpoise.strategies.interfaces import Bound, Forecast, Situation, Target

_MAX_LEVELS = 30
_MOST_BOOKS = 256
_ONE_SIDED = "the book has only one side, so there is no quote to anchor on"


class WantedTrade(NamedTuple):
    lots: int
    """Signed, and within the limits and the book's depth."""
    plans: list[Plan]
    levels: list[Level]
    """Those that it may take, the best first."""
    worst_ticks: int | None = None
    """The strategy's limit price, if it gave one."""

    def limit_ticks(self) -> int:
        """The price of the last level that it needs."""
        left = abs(self.lots)
        return next(ticks for ticks, lots in self.levels if (left := left - lots) <= 0)


class BookConditions(NamedTuple):
    own_impact: float
    """How far our own trades have moved the quote. That move says nothing about the market."""
    closing: bool
    """Whether the gate is about to close."""
    unanimous: bool
    """Whether to trade only what every period wants, since their own books would undo the rest."""
    resting_lots: int
    """Our order in this book, whose room would be free if it were replaced."""


class BookSizer:
    def __init__(
        self, context: DeskContext, planner: Planner, forecasts: QuoteEdge, fee_per_mwh: float
    ) -> None:
        self._context = context
        self._planner = planner
        self._forecasts = forecasts
        self._fee_per_mwh = fee_per_mwh
        self._tick = float(context.market.tick)
        self._stress_prices_at = lru_cache(_MOST_BOOKS)(context.market.stress_prices_at)

    def size(self, book: Book, conditions: BookConditions) -> WantedTrade:
        market = self._context.market
        duration = min(book.contract.duration_ms, market.calendar.period_ms)
        levels = {1: book.ask_levels()[:_MAX_LEVELS], -1: book.bid_levels()[:_MAX_LEVELS]}
        takeable = _takeable(levels, *self.price_bounds(book))
        room = {side: self._room(book, side, takeable[side], conditions) for side in levels}
        situations = self._situations(
            book, levels, room, market.lot_mwh(duration), conditions.own_impact
        )
        plans = [self._plan(book, situation, conditions) for situation in situations]
        wanted = [market.lots(plan.target.trade_mwh, duration) for plan in plans]
        has_risk_caps = self._planner.strategy.has_risk_caps
        lots = _agreed(wanted, unanimous=conditions.unanimous or has_risk_caps)
        side = 1 if lots > 0 else -1
        plans = [plan.naming_limit(each, room) for plan, each in zip(plans, wanted, strict=True)]
        if takeable != levels and any(plan.target.bound_by for plan in plans):
            plans = self._naming_collar(book, levels, room, plans, conditions)
        # A period that was outvoted set its limit for another trade than this one.
        backers = [p for p, each in zip(plans, wanted, strict=True) if side * each >= abs(lots)]
        worst = worst_ticks(market, backers, levels[side][0][0] if levels[side] else None, side)
        trade = WantedTrade(side * min(abs(lots), room[side].lots), plans, takeable[side], worst)
        return _within_limit_price(trade, conditions.resting_lots)

    def is_all_takeable(self, book: Book) -> bool:
        low, high = self.price_bounds(book)
        return low <= min(book.bids, default=low) and max(book.asks, default=high) <= high

    def without_book(self, period: Instant, reason: str) -> Plan:
        forecast = self._forecasts.get(period)
        situation = self._planner.situation(period, forecast, (), (), self._fee_per_mwh)
        return Plan(self._planner.strategy, situation, Target(0.0, reason, bound_by=Bound.DEPTH))

    def price_bounds(self, book: Book, *, collared: bool = True) -> tuple[int, int]:
        """Short of our company's own orders, inside the collar, and better than any imbalance."""
        context = self._context
        low, high = context.collar(book.contract) if collared else context.market.price_range
        stress_low, stress_high = self._stress_prices_at(book.contract.start)
        lowest = max(math.ceil(max(low, stress_low) / self._tick - 1e-6), book.company_bid + 1)
        highest = min(math.floor(min(high, stress_high) / self._tick + 1e-6), book.company_ask - 1)
        return lowest, highest

    def _naming_collar(
        self,
        book: Book,
        levels: dict[int, list[Level]],
        room: dict[int, Headroom],
        plans: list[Plan],
        conditions: BookConditions,
    ) -> list[Plan]:
        """The collar held a plan back if the strategy would trade more without it."""
        context = self._context
        takeable = _takeable(levels, *self.price_bounds(book, collared=False))
        wider = {side: self._room(book, side, takeable[side], conditions) for side in levels}
        if wider == room:
            return plans
        lot_mwh, named = context.mandate.lot_mwh(book.contract), []
        situations = self._situations(book, levels, wider, lot_mwh, conditions.own_impact)
        for plan, situation in zip(plans, situations, strict=True):
            free = self._plan(book, situation, conditions).target
            held_back = abs(free.trade_mwh) > abs(plan.target.trade_mwh) + lot_mwh / 2
            bound_by = Bound.COLLAR if held_back else plan.target.bound_by
            named.append(plan._replace(target=plan.target._replace(bound_by=bound_by)))
        return named

    def _room(
        self, book: Book, side: int, levels: list[Level], conditions: BookConditions
    ) -> Headroom:
        context = self._context
        room = context.headroom(book.contract, side, reduce_only=not context.may_deviate)
        held = max(side * conditions.resting_lots, 0)
        depth = Headroom(max(sum(lots for _, lots in levels), held), Bound.DEPTH)
        return min(Headroom(room.lots + held, room.limit), depth)

    def _situations(
        self,
        book: Book,
        levels: dict[int, list[Level]],
        room: dict[int, Headroom],
        lot_mwh: float,
        own_impact: float,
    ) -> list[Situation]:
        periods = book.contract.periods(self._context.market.calendar.period_ms)
        forecasts = [self._forecasts.get(period) for period in periods]
        situations = []
        for period, forecast, shape in zip(periods, forecasts, _shape(forecasts), strict=True):
            if forecast and own_impact:
                price = forecast.intraday_price + own_impact
                forecast = dataclasses.replace(forecast, intraday_price=price)
            asks, bids = (
                [(ticks * self._tick + shape, lots * lot_mwh) for ticks, lots in levels[side]]
                for side in (1, -1)
            )
            situations.append(
                self._planner.situation(
                    period,
                    forecast,
                    asks,
                    bids,
                    self._fee_per_mwh,
                    pending_mwh=self._context.offered_mwh(period),
                    most_sold_mwh=room[-1].lots * lot_mwh,
                    most_bought_mwh=room[1].lots * lot_mwh,
                )
            )
        return situations

    def _plan(self, book: Book, situation: Situation, conditions: BookConditions) -> Plan:
        context, strategy = self._context, self._planner.strategy
        if book.mid_ticks is None and strategy.needs_forecast and context.may_deviate:
            if context.mandate.asset and conditions.closing:
                return self._planner.plan(situation, _ONE_SIDED)
            return Plan(strategy, situation, Target(0.0, _ONE_SIDED))
        return self._planner.plan(situation, closing=conditions.closing)


def _takeable(levels: dict[int, list[Level]], lowest: int, highest: int) -> dict[int, list[Level]]:
    return {
        1: [level for level in levels[1] if level[0] <= highest],
        -1: [level for level in levels[-1] if level[0] >= lowest],
    }


def _within_limit_price(trade: WantedTrade, resting_lots: int) -> WantedTrade:
    if not trade.lots or trade.worst_ticks is None:
        return trade
    side = 1 if trade.lots > 0 else -1
    levels = levels_within(trade.levels, trade.worst_ticks, side)
    depth = max(sum(lots for _, lots in levels), side * resting_lots)
    if abs(trade.lots) <= depth:
        return trade._replace(levels=levels)
    plans = [p._replace(target=p.target._replace(bound_by=Bound.LIMIT_PRICE)) for p in trade.plans]
    return trade._replace(lots=side * depth, plans=plans, levels=levels)


def _shape(forecasts: Sequence[Forecast | None]) -> list[float]:
    """How each period's expected price differs from the contract's, which is their mean."""
    prices = [forecast.intraday_price if forecast else math.nan for forecast in forecasts]
    mean = sum(prices) / len(prices)
    return [price - mean if math.isfinite(mean) else 0.0 for price in prices]


def _agreed(wanted: list[int], *, unanimous: bool) -> int:
    """The most that all the periods want, or else the most that over half of them do."""
    ranked = sorted(wanted)
    outvoted = 0 if unanimous else (len(ranked) - 1) // 2
    return max(ranked[outvoted], 0) + min(ranked[-1 - outvoted], 0)
