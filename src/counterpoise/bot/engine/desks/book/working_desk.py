"""The book desk that works its orders: each waits, follows the market, and crosses when it must.

A position rests only in the size that would be worth taking from the book. Those who know better
take all of a resting order and others only a little, so a larger one, or a smaller edge, loses.
"""

import math
from copy import copy
from functools import cached_property

from counterpoise.bot.engine.desks.book.decision_log import ReviewOutcome
from counterpoise.bot.engine.desks.book.desk import CLOSING_MS, REVIEW_MS, BookDesk
from counterpoise.bot.engine.desks.book.limit_price import levels_within
from counterpoise.bot.engine.desks.book.sizing import BookConditions, WantedTrade
from counterpoise.bot.engine.desks.book.worked_order import OrderPacing, PassiveTerms, WorkedOrder
from counterpoise.bot.engine.desks.planner import Plan
from counterpoise.bot.engine.facts import Mode
from counterpoise.bot.engine.orders.manager import OrderStatus
from counterpoise.bot.engine.risk.message_limits import RESERVE_OPENS_MS
from counterpoise.market.book import NO_ASK, NO_BID, Book
from counterpoise.market.events import AmendRefused, BookEvent, VenueEvent
from counterpoise.market.instants import MINUTE, NEVER, SECOND, Instant
from counterpoise.market.orders import Contract, Segment, TimeInForce
from counterpoise.strategies.intraday.working import (
    Stake,
    Working,
    reservation_ticks,
    resting_limit_ticks,
)

_LOOK_AGAIN_MS = 20 * SECOND
"""Urgency grows though nothing else changes."""
_ENDLESS_LOTS = 10**7


class WorkingDesk(BookDesk):
    @cached_property
    def _worked(self) -> dict[Contract, WorkedOrder]:
        return {}

    @property
    def _working(self) -> Working:
        return self._settings.working or Working()

    @property
    def _pacing(self) -> OrderPacing:
        working, lot_mw = self._working, float(self.context.market.lot_mw)
        return OrderPacing(
            max(int(min(working.show_mw / lot_mw + 1e-6, _ENDLESS_LOTS)), 1),
            self._fewest_lots,
            round(working.follow_seconds * SECOND),
            super()._pause_ms(None),
        )

    def on_book(self, event: BookEvent) -> None:
        super().on_book(event)
        if event.contract is None or (worked := self._worked.get(event.contract)) is None:
            return
        book = self.books[event.contract]
        worked.see(book, round(self._working.follow_seconds * SECOND))
        if worked.is_resting and book.problem:
            self.reviews.schedule(book.contract, event.at)
            self.review()

    def on_report(self, event: VenueEvent) -> None:
        if isinstance(event, AmendRefused) and (status := self.context.order(event.order_id)):
            self._request([status.order.contract])
        super().on_report(event)

    def _review_for_book(self, contract: Contract, now: Instant) -> None:
        """A resting order is reviewed at once for any other cause, but its book waits a turn."""
        worked = self._worked.get(contract)
        if worked and worked.is_resting and now < worked.reviewed_at + REVIEW_MS:
            self.reviews.schedule(contract, worked.reviewed_at + REVIEW_MS)
        else:
            super()._review_for_book(contract, now)

    def _pass_gate(self) -> None:
        super()._pass_gate()
        for closed in self._worked.keys() - self.books.keys():
            del self._worked[closed]

    def _pause_ms(self, ended: OrderStatus | None) -> int:
        """An order that was withdrawn in order to cross must not wait. New ones pace themselves."""
        rested = ended and ended.order.time_in_force is TimeInForce.RESTING
        return 0 if rested else super()._pause_ms(ended)

    def _execute(
        self,
        book: Book,
        trade: WantedTrade,
        conditions: BookConditions,
        resting: OrderStatus | None,
        closing_at: Instant,
    ) -> ReviewOutcome:
        context, pacing, worked = self.context, self._pacing, self._order_in(book.contract)
        worked.is_resting, worked.reviewed_at = resting is not None, context.now
        worked.see(book, pacing.follow_ms)
        may_wait = context.mode is Mode.TRADING and not context.closing(book.contract)
        urgency = self._working.urgency(closing_at - context.now) if may_wait else 1.0
        passive = trade
        if may_wait and _lacks_offers(book, trade.plans):
            passive = self._sizer.size(_on_our_side(book), conditions)
        terms = self._terms(book, passive, trade, urgency, closing_at) if may_wait else None
        crossing = self._crossing(book, trade, terms, urgency) if may_wait else trade
        wanted, sent = passive if abs(passive.lots) > abs(trade.lots) else trade, 0
        if self._can_cross(book, crossing, closing_at):
            wanted = wanted._replace(plans=trade.plans)
            if resting:
                worked.cancel(resting, "it is time to cross", pacing)
            else:
                sent = self._send(book, crossing, closing_at)
        elif resting and (reason := self._why_withdraw(book, resting, terms, conditions)):
            worked.cancel(resting, reason, pacing)
            self._log.keep_next()
        elif resting and terms:
            sent = worked.keep(resting, terms, pacing)
        elif terms and self._may_rest(book, passive, conditions, closing_at):
            intent = worked.first_terms(terms, pacing)
            if intent is not None:
                self._followed[self.gateway.submit(intent)], sent = book.contract, intent.lots
        if wanted.lots or resting:
            self._look_again(book, worked, closing_at, soon=bool(sent))
        return ReviewOutcome(wanted.plans, sent, wanted.lots, urgency)

    def _order_in(self, contract: Contract) -> WorkedOrder:
        if contract not in self._worked:
            self._worked[contract] = WorkedOrder(self.context, self.gateway, contract)
        return self._worked[contract]

    def _terms(
        self,
        book: Book,
        passive: WantedTrade,
        taking: WantedTrade,
        urgency: float,
        closing_at: Instant,
    ) -> PassiveTerms | None:
        """None if nothing is wanted, or the book gives no price to start from."""
        context, side = self.context, 1 if passive.lots > 0 else -1
        recent = self._worked[book.contract].touches.get(side)
        if not passive.lots or recent is None or context.now >= self._stale_at(book):
            return None
        same_way = (each for each in (passive, taking) if side * each.lots > 0)
        worths = [worth for each in same_way if (worth := self._worth_ticks(each)) is not None]
        left = max(worths) if worths else self._assumed_left_ticks(book, side)
        lowest, highest = self._sizer.price_bounds(book)
        limit = math.floor(left + 1e-6)
        if passive.worst_ticks is not None:
            limit = resting_limit_ticks(side * passive.worst_ticks, recent.latest)
        stake = Stake(left, min(limit, highest if side > 0 else -lowest))
        largest_mw = context.mandate.limits.order_mw or math.inf
        lots = int(min(abs(passive.lots), largest_mw / float(context.market.lot_mw) + 1e-6))
        return PassiveTerms(side, lots, stake, urgency, closing_at, closing_at + CLOSING_MS)

    def _assumed_left_ticks(self, book: Book, side: int) -> float:
        """The buyer's price of being left, for a strategy that gives none. Infinite if unknown.

        In a wide book our side's best price says little, so the reference price counts too.
        """
        cost = self._working.imbalance_cost_per_mwh
        low, high = self.context.reference(book.contract, cost)
        fair = (low if side > 0 else -high) / self._tick
        if recent := self._worked[book.contract].touches.get(side):
            near, far = recent.steady()
            fair = max(near, fair if far is None else min(fair, far))
        return fair + cost / self._tick if math.isfinite(fair) else math.inf

    def _worth_ticks(self, trade: WantedTrade) -> float | None:
        """The buyer's price at which the strategy expects to gain nothing by the trade."""
        side, targets = 1 if trade.lots > 0 else -1, [plan.target for plan in trade.plans]
        targets = [target for target in targets if side * target.trade_mwh > 0]
        gains = [target.expected_profit for target in targets if target.expected_profit is not None]
        if gains and trade.levels:
            mwh = sum(abs(target.trade_mwh) for target in targets)
            return side * trade.levels[0][0] + max(sum(gains), 0) / mwh / self._tick
        return None if trade.worst_ticks is None else side * trade.worst_ticks

    def _crossing(
        self, book: Book, trade: WantedTrade, terms: PassiveTerms | None, urgency: float
    ) -> WantedTrade:
        if _is_forced(trade):
            return trade
        if urgency < 1:
            return _due(trade, terms, self._worked[book.contract])
        return self._worth_taking(book, trade)

    def _worth_taking(self, book: Book, trade: WantedTrade) -> WantedTrade:
        """The part that costs less than being left, or all of it where balancing is a duty."""
        if not trade.lots or self._worth_ticks(trade) is not None or not self.context.may_deviate:
            return trade
        left = self._assumed_left_ticks(book, 1 if trade.lots > 0 else -1)
        return _up_to(trade, math.floor(left + 1e-6)) if math.isfinite(left) else trade

    def _can_cross(self, book: Book, trade: WantedTrade, closing_at: Instant) -> bool:
        if not self._is_large_enough(trade, closing_at):
            return False
        context, contract, side = self.context, book.contract, 1 if trade.lots > 0 else -1
        budget = context.message_budget(contract)
        near_gate = context.now >= context.mandate.closes_at(contract) - RESERVE_OPENS_MS
        balances = all(side * plan.situation.imbalance_mwh < 0 for plan in trade.plans)
        return bool(budget.last_balancing if near_gate and balances else budget.orders)

    def _may_rest(
        self, book: Book, passive: WantedTrade, conditions: BookConditions, closing_at: Instant
    ) -> bool:
        return (
            self._is_large_enough(passive, closing_at)
            and not self.context.obstacle(Segment.INTRADAY)
            and not self._blocks_another_book(book, conditions)
        )

    def _why_withdraw(
        self,
        book: Book,
        status: OrderStatus,
        terms: PassiveTerms | None,
        conditions: BookConditions,
    ) -> str:
        if self.context.now >= self._stale_at(book):
            return "the book has gone silent"
        if terms is None or terms.side != status.order.side or not terms.lots:
            return "it is no longer wanted at a price that the book supports"
        if self._blocks_another_book(book, conditions):
            return "it would keep an overlapping contract from trading"
        return ""

    def _blocks_another_book(self, book: Book, conditions: BookConditions) -> bool:
        """A period has one order at a time, and near the gate any of its books may be needed."""
        others = (each for each in self._overlapping(book.contract) if each != book.contract)
        return conditions.closing and any(
            self._in_horizon(each) and not self.books[each].problem for each in others
        )

    def _stale_at(self, book: Book) -> Instant:
        return book.sent_at + round(self._working.stale_minutes * MINUTE)

    def _look_again(
        self, book: Book, worked: WorkedOrder, closing_at: Instant, *, soon: bool
    ) -> None:
        now = self.context.now
        times = [now + (REVIEW_MS if soon else _LOOK_AGAIN_MS), closing_at, worked.quiet_until]
        times += [self._stale_at(book), *(each.settles_at for each in worked.touches.values())]
        due = min((at for at in times if at > now), default=NEVER)
        self.reviews.schedule(book.contract, max(due, now + REVIEW_MS))
        if worked.is_resting:
            self.reviews.pause(book.contract, now)


def _due(trade: WantedTrade, terms: PassiveTerms | None, worked: WorkedOrder) -> WantedTrade:
    """The part of the trade that costs less now than waiting is expected to."""
    if terms is None or terms.side * trade.lots <= 0:
        return trade._replace(lots=0)
    recent = worked.touches[terms.side]
    most = reservation_ticks(recent.steady().near, terms.stake, terms.urgency)
    # A place in the queue is not given up for an offer that has only just appeared.
    if worked.is_resting and not recent.always_offered(most):
        return trade._replace(lots=0)
    return _up_to(trade, most)


def _up_to(trade: WantedTrade, most_ticks: int) -> WantedTrade:
    """The part that is offered at this buyer's price or better."""
    side = 1 if trade.lots > 0 else -1
    levels = levels_within(trade.levels, side * most_ticks, side)
    lots = min(abs(trade.lots), sum(offered for _, offered in levels))
    return trade._replace(lots=side * lots, levels=levels)


def _lacks_offers(book: Book, plans: list[Plan]) -> bool:
    """Balancing wants the same at any price, and with no other side there is nothing to size on."""
    if all(plan.strategy.name == "balance" for plan in plans):
        return any(plan.target.bound_by for plan in plans)
    return book.mid_ticks is None


def _is_forced(trade: WantedTrade) -> bool:
    """A strategy expects a loss only from a trade that a limit demands."""
    return any((plan.target.expected_profit or 0) < 0 for plan in trade.plans)


def _on_our_side(book: Book) -> Book:
    """As if any amount could be had by joining the best price on our own side."""
    ideal = copy(book)
    ideal.best_bid = book.best_ask if book.asks else NO_BID
    ideal.best_ask = book.best_bid if book.bids else NO_ASK
    ideal.bids = {ideal.best_bid: _ENDLESS_LOTS} if book.asks else {}
    ideal.asks = {ideal.best_ask: _ENDLESS_LOTS} if book.bids else {}
    return ideal
