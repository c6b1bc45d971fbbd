"""Plans each battery's day again before an intraday auction, and takes back what did not trade.

The session's desk bids the difference. It is thin, so any part of that may go unfilled.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from counterpoise.bot.engine.auction_holdings import overlap
from counterpoise.bot.engine.context import DeskContext
from counterpoise.bot.engine.desks.steering.day_ahead import ExpectedPrices
from counterpoise.bot.engine.desks.steering.schedules import AuctionCosts, charge_by, may_bid
from counterpoise.bot.engine.facts import DecisionMade, Fact, ScheduleSet
from counterpoise.bot.engine.gateway import Gateway
from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.auction import Auction
from counterpoise.market.instants import DAY, Instant
from counterpoise.market.orders import Contract
from counterpoise.market.plant import Plant, Storage
from counterpoise.strategies.deadlines import past_periods
from counterpoise.strategies.numerics.storage import StorageProblem, plan_storage
from counterpoise.strategies.numerics.storage.nearest import nearest_schedule

_HURDLE_SHARE = 0.02
"""Of the day's usual price. A move that gains less is not worth the risk of half a fill."""
_VOLUME_DAYS = 14
_LEAST_MWH = 1e-6


class SessionTerms(NamedTuple):
    session: Auction
    costs: AuctionCosts
    volume_share: float


class _Promises(NamedTuple):
    """A battery's schedule from a period on, to beyond anything that it can have sold."""

    periods: Ints
    output_mwh: Floats
    storage: Storage
    stored_mwh: float
    days: Ints
    allowances_mwh: Floats
    """What is left of the cycle limit, on each of `days`."""

    def discharged_mwh(self, output_mwh: Floats) -> Floats:
        return np.bincount(self.days, np.maximum(output_mwh, 0)).astype(np.float64)


class Rebids:
    def __init__(
        self, context: DeskContext, gateway: Gateway, terms: SessionTerms, prices: ExpectedPrices
    ) -> None:
        self._context = context
        self._gateway = gateway
        self._session, self._costs, self._volume_share = terms
        self._prices = prices
        self._batteries = [plant for plant in context.mandate.plants if plant.bids_in_sessions]
        self._day: date | None = None
        """Of the last auction that was planned for."""
        self._moves: dict[str, dict[Instant, float]] = {}
        """What that added to each battery's schedule, until the results are in."""
        self._restored: defaultdict[str, dict[Instant, float]] = defaultdict(dict)
        self.due: Instant = 0

    def restore(self, fact: Fact) -> None:
        if isinstance(fact, DecisionMade) and fact.segment is self._session.name:
            self._begin(self._session.delivery_day(fact.period))
        elif isinstance(fact, ScheduleSet):
            day, before = self._session.next_day(fact.at), self._restored[fact.asset]
            if fact.at >= self._opens_at(day):
                self._begin(day)
                moves = {p: mwh - before.get(p, 0.0) for p, mwh in fact.output_mwh.items()}
                self._moves[fact.asset] = moves | self._moves.get(fact.asset, {})
            before.update(fact.output_mwh)

    def run(self) -> None:
        context, session, now = self._context, self._session, self._context.now
        closed = self._day is not None and now > session.closes_at(self._day)
        if self._moves and closed and not context.open_orders(session.name):
            self._take_back()
        if now < self.due:
            return
        day = session.next_day(now)
        if now < self._opens_at(day):
            self.due = self._opens_at(day)
            return
        self.due = session.closes_at(day) + 1
        if day != self._day:
            self._begin(day)
            if products := context.mandate.auction_products(day, session.name):
                self._plan_again(products)

    def _opens_at(self, day: date) -> Instant:
        return self._session.closes_at(day) - self._costs.lead_ms

    def _begin(self, day: date) -> None:
        if day != self._day:
            self._day, self._moves = day, {}

    def _plan_again(self, products: Sequence[Contract]) -> None:
        context, prices = self._context, self._prices(products)
        periods = range(products[0].start, products[-1].end, context.market.calendar.period_ms)
        if any(context.offered_mwh(p) or context.bids(p) for p in periods):
            return  # What an earlier auction has bought is not known yet.
        for plant in self._batteries:
            if may_bid(context, plant, products, prices):
                promises = self._promises(plant, periods[0])
                moves = self._best_moves(plant, promises, prices, len(periods) // len(products))
                wanted = dict(zip(periods, moves.tolist(), strict=True))
                self._moves[plant.name] = self._move(plant, promises, wanted)

    def _best_moves(self, plant: Plant, promises: _Promises, prices: Floats, width: int) -> Floats:
        """In whole lots, and equal within each product of `width` periods."""
        context, costs, count = self._context, self._costs, len(prices)
        market, hours = context.market, context.market.calendar.period_hours
        standing = promises.output_mwh[:count]
        taken, given = context.plants.power_ranges(plant, promises.periods[:count])
        cost = costs.fee_per_mwh + _HURDLE_SHARE * float(np.abs(prices).mean())
        plan = plan_storage(
            StorageProblem(
                promises.storage,
                promises.stored_mwh,
                prices - cost,
                taken * hours,
                given * hours,
                imbalance_mwh=-standing,
                limit_mwh=self._most_mwh() / len(self._batteries),
                short_premium=2 * cost,
                impact=costs.price_impact,
                end_value_per_mwh=prices.min() / promises.storage.charge_efficiency,
                days=promises.days[:count],
                allowances_mwh=tuple(promises.allowances_mwh.tolist()),
            )
        )
        moves, step = (plan.output_mwh - standing).reshape(-1, width), market.calendar.period_ms
        lots = [market.lots(mwh, step) for mwh in moves.mean(axis=1).tolist()]
        return np.repeat([count * market.lot_mwh(step) for count in lots], width)

    def _most_mwh(self) -> float:
        """In a period: what the limits allow if it goes unfilled, and the auction may well fill."""
        context, session = self._context, self._session
        hours = context.market.calendar.period_hours
        order_mwh = (context.mandate.limits.order_mw or math.inf) * hours
        most = min(context.mandate.position_limit_mwh(session.name), order_mwh)
        past = context.view.values(session.volume_series, past_periods(context.view, _VOLUME_DAYS))
        known = past[~np.isnan(past)]
        return min(most, self._volume_share * float(np.median(known))) if len(known) else most

    def _take_back(self) -> None:
        context, moves, self._moves = self._context, self._moves, {}
        first = context.market.calendar.ceil(context.now + 1)
        for plant in self._batteries:
            unfilled = {
                period: -mwh
                for period, moved in moves.get(plant.name, {}).items()
                if period >= first
                if abs(mwh := overlap(moved, context.position(period).imbalance_mwh)) > _LEAST_MWH
            }
            if unfilled:
                self._move(plant, self._promises(plant, min(unfilled)), unfilled)

    def _move(
        self, plant: Plant, promises: _Promises, wanted: Mapping[Instant, float]
    ) -> dict[Instant, float]:
        """Make as much of each move as leaves the schedule deliverable. Returns what was made."""
        market, standing = self._context.market, promises.output_mwh
        periods, lot_mwh = promises.periods.tolist(), market.lot_mwh(market.calendar.period_ms)
        moves = np.array([wanted.get(period, 0.0) for period in periods])
        allowed = np.maximum(promises.allowances_mwh, promises.discharged_mwh(standing))
        for share in (1.0, 0.75, 0.5, 0.25, 0.0):
            aim = standing + moves
            aim -= (1 - share) * np.maximum(aim - np.maximum(standing, 0), 0)
            fitted = nearest_schedule(promises.storage, promises.stored_mwh, standing, aim, lot_mwh)
            if (promises.discharged_mwh(fitted) <= allowed + _LEAST_MWH).all():
                break
        last = max(wanted)
        made = [
            i for i in np.flatnonzero(abs(fitted - standing) > _LEAST_MWH) if periods[i] <= last
        ]
        self._gateway.set_schedule(plant, {periods[i]: fitted.item(i) for i in made})
        return {periods[i]: fitted.item(i) - standing.item(i) for i in made}

    def _promises(self, plant: Plant, start: Instant) -> _Promises:
        context, calendar = self._context, self._context.market.calendar
        status, step = context.plants.status(plant.name), calendar.period_ms
        storage = status.storage or Storage(0, 0)
        periods = np.arange(calendar.floor(context.now), start + 2 * DAY, step)
        promised = np.nan_to_num(context.plants.schedule(plant.name, periods))
        promised[0] *= 1 - context.now % step / step
        days, first = calendar.local(periods) // DAY, int(periods.searchsorted(start))
        days -= days[0]
        allowances = np.array([status.allowance_mwh, *(plant.daily_mwh,) * days.item(-1)])
        allowances -= np.bincount(days[:first], np.maximum(promised[:first], 0), len(allowances))
        return _Promises(
            periods[first:],
            promised[first:],
            storage,
            charge_by(context, plant, storage, status.stored_mwh or 0.0, start),
            days[first:] - days[first],
            np.maximum(allowances[days[first] :], 0),
        )
