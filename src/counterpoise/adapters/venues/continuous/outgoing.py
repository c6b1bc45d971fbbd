"""New orders and amendments on their way out. One that cannot leave soon is refused."""

import logging
from collections import deque
from collections.abc import Callable, Container
from typing import NamedTuple

from counterpoise.adapters.ports import Clock, Emit
from counterpoise.adapters.venues.continuous.listings import Listings
from counterpoise.adapters.venues.continuous.throttle import RequestThrottle
from counterpoise.market.commands import AmendOrder, SubmitOrder
from counterpoise.market.events import AmendRefused, Event, OrderRejected, VenueLost, VenueThrottled
from counterpoise.market.instants import MINUTE, SECOND, Instant
from counterpoise.market.orders import Contract, Segment, TimeInForce

log = logging.getLogger(__name__)

_LATEST_SEND_MS = 3 * SECOND


class EventRelay:
    """Stands for the daemon's `emit`, and keeps what is emitted before there is one."""

    def __init__(self) -> None:
        self._early: list[Event] = []
        self._emit: Emit = self._early.append

    def __call__(self, event: Event) -> None:
        self._emit(event)

    def connect(self, emit: Emit) -> None:
        self._emit = emit
        while self._early:
            emit(self._early.pop(0))


class QueuedTerms(NamedTuple):
    command: SubmitOrder | AmendOrder
    decided_at: Instant


class OutgoingOrders:
    def __init__(
        self,
        listings: Listings,
        throttle: RequestThrottle,
        was_sent: Callable[[str], bool],
        clock: Clock,
        emit: Emit,
    ) -> None:
        self.trouble: str | None = "not connected yet"
        """Why nothing may be sent."""
        self.throttle = throttle
        self._listings = listings
        self._was_sent = was_sent
        self._clock = clock
        self._emit = emit
        self._queue: deque[QueuedTerms] = deque()
        self._throttled_until: Instant = 0

    def put(self, command: SubmitOrder | AmendOrder) -> None:
        is_new = isinstance(command, SubmitOrder)
        if self.trouble is None:
            decided_at = command.order.created_at if is_new else self._clock()
            self._queue.append(QueuedTerms(command, decided_at))
        else:
            self.refuse(command, self.trouble)

    def withdraw(self, order_id: str) -> bool:
        """Drop what is waiting for this order. True if the order itself had not left."""
        withdrawn = [each for each in self._queue if each.command.order.id == order_id]
        for each in withdrawn:
            self._queue.remove(each)
            self._answer(each.command, "cancelled before it was sent")
        return bool(withdrawn) and not self._was_sent(order_id)

    def take(self, busy: Container[Contract] = ()) -> QueuedTerms | None:
        """The next that may leave now, passing over those for a busy contract."""
        for each in list(self._queue):
            order = each.command.order
            if isinstance(each.command, SubmitOrder) and self._was_sent(order.id):
                log.error("Order %s has been sent before, and is not sent again", order.id)
                self._queue.remove(each)
            elif reason := self._obstacle(each, self._clock()):
                self._queue.remove(each)
                self.refuse(each.command, reason)
            elif order.contract not in busy:
                self._queue.remove(each)
                return each
        return None

    def refuse(self, command: SubmitOrder | AmendOrder, reason: str) -> None:
        self._answer(command, f"not sent: {reason}")

    def suspend(self, reason: str) -> None:
        if reason != self.trouble:
            self._emit(VenueLost(self._clock(), Segment.INTRADAY, reason))
        self.trouble = reason
        while self._queue:
            self.refuse(self._queue.popleft().command, reason)

    def announce_throttle(self) -> None:
        """For a minute at most at a time, since a later report may show room sooner."""
        now = self._clock()
        until = self.throttle.blocked_until(now)
        if until is not None and self._throttled_until < min(until, now + 5 * SECOND):
            self._throttled_until = min(until, now + MINUTE)
            self._emit(VenueThrottled(now, Segment.INTRADAY, self._throttled_until))

    def _answer(self, command: SubmitOrder | AmendOrder, reason: str) -> None:
        now, order_id = self._clock(), command.order.id
        if isinstance(command, AmendOrder):
            self._emit(AmendRefused(now, order_id, command.number, reason))
        elif not self._was_sent(order_id):
            self._emit(OrderRejected(now, order_id, reason))

    def _obstacle(self, queued: QueuedTerms, now: Instant) -> str | None:
        order = queued.command.order
        if now - queued.decided_at > _LATEST_SEND_MS:
            return f"it had waited {(now - queued.decided_at) / SECOND:.1f} s"
        if order.limit_ticks is None or order.time_in_force is TimeInForce.CLEARING:
            return "the intraday exchange takes limit orders only"
        if order.time_in_force is TimeInForce.RESTING and (order.expires_at or now + 1) <= now:
            return "it had already expired"
        if order.contract not in self._listings.tradable:
            return "the contract is not open for trading"
        if self.throttle.blocked_until(now) is not None:
            return "the exchange's limit on requests is nearly used up"
        return self.trouble
