"""Keeps one contract's passive order on the terms that are wanted, in few messages."""

from typing import NamedTuple

from counterpoise.bot.engine.context import DeskContext
from counterpoise.bot.engine.facts import OrderState
from counterpoise.bot.engine.gateway import Gateway, OrderIntent
from counterpoise.bot.engine.orders.manager import OrderStatus
from counterpoise.market.book import Book
from counterpoise.market.instants import MINUTE, NEVER, Instant
from counterpoise.market.orders import Contract, Segment, TimeInForce
from counterpoise.strategies.intraday import working
from counterpoise.strategies.intraday.working import RecentTouches, Stake, Touch

_LIFE_MS = 15 * MINUTE
"""From its last amendment, so that an order does not long outlive a bot that has died."""
_KEPT_MESSAGES = 2
"""Waiting never uses these: they withdraw the order, and cross."""
_PLENTY_OF_MESSAGES = 20


class PassiveTerms(NamedTuple):
    side: int
    lots: int
    """Unsigned: all that is wanted."""
    stake: Stake
    urgency: float
    deadline: Instant
    """When the urgency reaches 1."""
    last_call: Instant


class OrderPacing(NamedTuple):
    show_lots: int
    fewest_lots: int
    follow_ms: int
    pause_ms: int


class WorkedOrder:
    """What it remembers only saves messages, so a restart may forget it."""

    def __init__(self, context: DeskContext, gateway: Gateway, contract: Contract) -> None:
        self._context = context
        self._gateway = gateway
        self._contract = contract
        self.touches: dict[int, RecentTouches] = {}
        """For each side on which others have an order."""
        self.is_resting = False
        self.reviewed_at: Instant = -NEVER
        self.quiet_until: Instant = -NEVER
        """No new passive order goes before this."""
        self._sent_at: Instant = -NEVER
        self._asked: tuple[int, int] | None = None
        """The side and the price in ticks that we last asked for."""
        self._amended_to: tuple[str, int, int] | None = None
        """The id, lots and price of an amendment whose outcome has not been looked at."""

    def see(self, book: Book, follow_ms: int) -> None:
        best = {1: book.best_bid if book.bids else None, -1: book.best_ask if book.asks else None}
        for side, near in best.items():
            if near is None:
                self.touches.pop(side, None)
                continue
            far = best[-side]
            touch = Touch(side * near, None if far is None else side * far)
            ours = self._asked if self.is_resting else None
            own_ticks = side * ours[1] if ours and ours[0] == side else None
            recent = self.touches.get(side) or self.touches.setdefault(side, RecentTouches(touch))
            recent.see(touch, own_ticks, self._context.now, follow_ms)

    def first_terms(self, terms: PassiveTerms, pacing: OrderPacing) -> OrderIntent | None:
        """A new order to send now, or None if it must wait."""
        context, side = self._context, terms.side
        if context.now < self.quiet_until or self._spare_messages() < 1:
            return None
        ticks = side * working.resting_ticks(
            self.touches[side].steady(), terms.stake, terms.urgency
        )
        hides = context.abilities(Segment.INTRADAY).icebergs and terms.lots > pacing.show_lots
        lots = side * (terms.lots if hides else min(terms.lots, pacing.show_lots))
        intent = OrderIntent(
            self._contract,
            lots,
            ticks,
            TimeInForce.RESTING,
            self._expiry(terms),
            display_lots=pacing.show_lots if hides else None,
        )
        self._asked, self._sent_at, self.is_resting = (side, ticks), context.now, True
        self.quiet_until = context.now + pacing.pause_ms
        return intent

    def keep(self, status: OrderStatus, terms: PassiveTerms, pacing: OrderPacing) -> int:
        """Returns the signed lots that it asked to have open, or 0 if it asked for nothing."""
        side, recent = terms.side, self.touches[terms.side]
        order = status.amending_to or status.replacement or status.order
        held_ticks, held = side * (order.limit_ticks or 0), abs(order.lots) - status.filled_lots
        self._asked = side, side * held_ticks
        lots = terms.lots if order.display_lots else min(terms.lots, pacing.show_lots)
        ticks = working.next_ticks(
            held_ticks, recent.latest, recent.steady(), terms.stake, terms.urgency
        )
        overreaches = lots < held or ticks < held_ticks
        if status.state is not OrderState.WORKING or status.cancel_wanted:
            if overreaches:
                self.cancel(status, "the target or the price has moved", pacing)
            return 0
        if self._was_refused(status):
            self.cancel(status, "the venue refused to amend it", pacing)
            return 0
        if min(held, order.display_lots or 0) > pacing.show_lots:
            self.cancel(status, "it shows more than show_mw", pacing)
            return 0
        # A larger size costs the place in the queue, so it waits until it would double the order.
        grows = lots - held >= max(pacing.fewest_lots, held if ticks == held_ticks else 0)
        if not self._may_advance(terms, pacing):
            ticks, grows = min(ticks, held_ticks), False
        lots = lots if grows else min(lots, held)
        expires_at = order.expires_at or NEVER
        lapses = expires_at < min(self._context.now + MINUTE, terms.last_call)
        if (ticks, lots) == (held_ticks, held) and not (lapses and self._spare_messages() > 1):
            return 0
        return self._amend(status, terms, side * ticks, lots, pacing)

    def cancel(self, status: OrderStatus, reason: str, pacing: OrderPacing) -> None:
        self._gateway.cancel(status.order.id, reason)
        self.quiet_until = self._context.now + pacing.pause_ms

    def _amend(
        self, status: OrderStatus, terms: PassiveTerms, ticks: int, lots: int, pacing: OrderPacing
    ) -> int:
        order, total = status.order, terms.side * (status.filled_lots + lots)
        # An order that only shrinks keeps its other terms, and so its place.
        only_shrinks = ticks == order.limit_ticks and abs(total) < abs(order.lots)
        expiry = None if only_shrinks else self._expiry(terms)
        if self._spare_messages() < 1:
            self.cancel(status, "there is no message to spare for an amendment", pacing)
        elif denial := self._gateway.amend(
            order.id, limit_ticks=ticks, lots=total, expires_at=expiry
        ):
            self.cancel(status, f"it cannot be amended: {denial}", pacing)
        else:
            self._asked, self._sent_at = (terms.side, ticks), self._context.now
            self._amended_to = order.id, total, ticks
            return terms.side * lots
        return 0

    def _was_refused(self, status: OrderStatus) -> bool:
        asked, self._amended_to, order = self._amended_to, None, status.order
        standing = order.id, order.lots, order.limit_ticks
        return asked is not None and asked[0] == order.id and asked != standing

    def _may_advance(self, terms: PassiveTerms, pacing: OrderPacing) -> bool:
        """Messages that are scarce are spread over the time that is left."""
        spare, now = self._spare_messages(), self._context.now
        scarce_ms = (terms.deadline - now) / max(spare, 1) if spare < _PLENTY_OF_MESSAGES else 0
        return spare > 1 and now >= self._sent_at + max(pacing.follow_ms, scarce_ms)

    def _spare_messages(self) -> int:
        return self._context.message_budget(self._contract).amendments - _KEPT_MESSAGES

    def _expiry(self, terms: PassiveTerms) -> Instant:
        return min(self._context.now + _LIFE_MS, terms.last_call)
