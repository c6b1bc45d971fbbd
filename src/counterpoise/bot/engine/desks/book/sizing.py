"""How much of one contract to trade, given its book and what each of its periods wants."""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

from counterpoise.bot.engine.desks.forecasts import Forecasts
from counterpoise.bot.engine.desks.planner import Plan, Planner
from counterpoise.bot.engine.floor import Floor
from counterpoise.bot.engine.risk.checks import Headroom
from counterpoise.market.book import Book
from counterpoise.market.events import Level
from counterpoise.market.instants import Instant
from counterpoise.market.orders import Segment
from counterpoise.strategies.interfaces import Forecast, Situation, Target
from counterpoise.strategies.intraday.optimal import Optimal

_MAX_LEVELS = 30
_ONE_SIDED = "the book has only one side, so there is no quote to anchor on"


class Wish(NamedTuple):
    lots: int
    """Signed, and within the limits and the book's depth."""
    plans: list[Plan]
    levels: list[Level]
    """Those that it may take, the best first."""

    def limit_ticks(self) -> int:
        """The price of the last level that it needs."""
        left = abs(self.lots)
        return next(ticks for ticks, lots in self.levels if (left := left - lots) <= 0)


class Terms(NamedTuple):
    own_push: float
    """How far our own trades have moved the quote, per MWh. It is no news, so it is no anchor."""
    closing: bool
    unanimous: bool
    """Whether to trade only what every period wants, since their own books would undo the rest."""
    resting_lots: int
    """Our order in this book, whose room would be free if it were replaced."""


class Sizer:
    def __init__(
        self, floor: Floor, planner: Planner, forecasts: Forecasts, fee_per_mwh: float
    ) -> None:
        self._floor = floor
        self._planner = planner
        self._forecasts = forecasts
        self._fee_per_mwh = fee_per_mwh
        self._tick = float(floor.market.tick)
        strategy = planner.strategy
        self._has_risk_caps = isinstance(strategy, Optimal) and bool(
            strategy.max_cvar or strategy.max_stress_loss
        )

    def wish(self, book: Book, terms: Terms) -> Wish:
        market = self._floor.market
        duration = min(book.contract.duration_ms, market.calendar.period_ms)
        levels = {1: book.ask_levels()[:_MAX_LEVELS], -1: book.bid_levels()[:_MAX_LEVELS]}
        takeable = self._takeable(book, levels)
        room = {side: self._room(book, side, takeable[side], terms) for side in levels}
        situations = self._situations(book, levels, room, market.lot_mwh(duration), terms.own_push)
        plans = [self._plan(book, situation, terms) for situation in situations]
        wanted = [market.lots(plan.target.trade_mwh, duration) for plan in plans]
        lots = _agreed(wanted, unanimous=terms.unanimous or self._has_risk_caps)
        side = 1 if lots > 0 else -1
        plans = [_with_bound(plan, each, room) for plan, each in zip(plans, wanted, strict=True)]
        return Wish(side * min(abs(lots), room[side].lots), plans, takeable[side])

    def without_book(self, period: Instant, reason: str) -> Plan:
        forecast = self._forecasts.get(period)
        situation = self._planner.situation(period, forecast, (), (), self._fee_per_mwh)
        return Plan(self._planner.strategy, situation, Target(0.0, reason, bound_by="depth"))

    def _takeable(self, book: Book, levels: dict[int, list[Level]]) -> dict[int, list[Level]]:
        """Short of our company's own orders, inside the collar, and better than any imbalance."""
        floor = self._floor
        low, high = floor.risk.collar(book.contract, floor.view)
        stress_low, stress_high = floor.market.stress_prices
        lowest = max(math.ceil(max(low, stress_low) / self._tick - 1e-6), book.company_bid + 1)
        highest = min(math.floor(min(high, stress_high) / self._tick + 1e-6), book.company_ask - 1)
        return {
            1: [level for level in levels[1] if level[0] <= highest],
            -1: [level for level in levels[-1] if level[0] >= lowest],
        }

    def _room(self, book: Book, side: int, levels: list[Level], terms: Terms) -> Headroom:
        floor = self._floor
        room = floor.risk.room(book.contract, side, floor.now, reduce_only=not floor.may_deviate)
        held = max(side * terms.resting_lots, 0)
        depth = Headroom(max(sum(lots for _, lots in levels), held), "depth")
        return min(Headroom(room.lots + held, room.limit), depth)

    def _situations(
        self,
        book: Book,
        levels: dict[int, list[Level]],
        room: dict[int, Headroom],
        lot_mwh: float,
        own_push: float,
    ) -> list[Situation]:
        periods = book.contract.periods(self._floor.market.calendar.period_ms)
        forecasts = [self._forecasts.get(period) for period in periods]
        situations = []
        for period, forecast, shape in zip(periods, forecasts, _shape(forecasts), strict=True):
            if forecast and own_push:
                price = forecast.intraday_price + own_push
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
                    pending_mwh=self._offered_mwh(period),
                    most_sold_mwh=room[-1].lots * lot_mwh,
                    most_bought_mwh=room[1].lots * lot_mwh,
                )
            )
        return situations

    def _offered_mwh(self, period: Instant) -> float:
        """An auction offer whose result is missing has most likely cleared."""
        market = self._floor.market
        return sum(
            ticket.open_lots * market.lot_mwh(min(contract.duration_ms, market.calendar.period_ms))
            for ticket in self._floor.orders.open_in(period)
            if (contract := ticket.order.contract).segment is Segment.DAY_AHEAD
        )

    def _plan(self, book: Book, situation: Situation, terms: Terms) -> Plan:
        floor, strategy = self._floor, self._planner.strategy
        if book.mid_ticks is None and strategy.needs_forecast and floor.may_deviate:
            if floor.mandate.asset and terms.closing:
                return self._planner.plan(situation, _ONE_SIDED)
            return Plan(strategy, situation, Target(0.0, _ONE_SIDED))
        return self._planner.plan(situation)


def _with_bound(plan: Plan, lots: int, room: dict[int, Headroom]) -> Plan:
    """A strategy knows every bound on its trade as the position limit."""
    if plan.target.bound_by == "position":
        for side, reached in room.items():
            if side * lots == reached.lots:
                return plan._replace(target=plan.target._replace(bound_by=reached.limit))
    return plan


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
