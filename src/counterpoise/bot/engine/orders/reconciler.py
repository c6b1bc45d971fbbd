"""Keeps our orders and fills in step with each venue's own account of them."""

from collections.abc import Callable

from counterpoise.bot.engine.facts import OrderState
from counterpoise.bot.engine.mandate import Mandate
from counterpoise.bot.engine.orders.manager import REPLY_MS, OrderManager, Ticket
from counterpoise.bot.engine.orders.states import OPEN, Trigger
from counterpoise.bot.engine.outbox import Outbox
from counterpoise.market.commands import CancelOrder, Reconcile
from counterpoise.market.events import VenueLost, VenueReconciled, VenueThrottled
from counterpoise.market.instants import DAY, HOUR, MINUTE, NEVER, SECOND, Instant
from counterpoise.market.orders import Segment, VenueAbilities

_FILLS_DUE_MS = 2 * SECOND
_TRADING_OPENS_MS = 2 * DAY
_GIVE_UP_MS = HOUR
_IN_DOUBT = (OrderState.UNKNOWN, OrderState.ENDING)


class Reconciler:
    def __init__(
        self,
        mandate: Mandate,
        orders: OrderManager,
        outbox: Outbox,
        on_mismatch: Callable[[str], None],
    ) -> None:
        self._mandate = mandate
        self._orders = orders
        self._outbox = outbox
        self._on_mismatch = on_mismatch
        self.reconciled = dict.fromkeys(mandate.segments, False)
        self.abilities = dict.fromkeys(mandate.segments, VenueAbilities())
        self._throttled_until: dict[Segment, Instant] = {}
        self.throttle_ends_at: Instant = NEVER
        """When the next throttle ends."""
        self._asked_at: dict[Segment, Instant] = {}
        self._started_at: Instant = 0
        self._due, self._due_revision = NEVER, -1
        self._first_due: Ticket | None = None

    @property
    def _in_flight_ms(self) -> int:
        return round(self._mandate.limits.in_flight_seconds * SECOND)

    def obstacle(self, segment: Segment) -> str | None:
        """Why no order can go to this venue now."""
        if not self.reconciled.get(segment):
            return "the venue is not connected and reconciled"
        if self._outbox.now < self._throttled_until.get(segment, 0):
            return "the venue is throttling us"
        return None

    def start(self, last_active: Instant | None) -> None:
        self._started_at = self._outbox.now
        since = min(self._outbox.now, last_active or NEVER) - _TRADING_OPENS_MS
        for segment in self.reconciled:
            self._orders.doubt_all(segment, "the bot restarted")
            self._ask(segment, since)

    def next_due(self) -> Instant:
        orders = self._orders
        if self._due_revision != orders.revision:
            # An auction's bids are answered one by one, in order, and all are due together.
            changed = orders.last_changed if self._due_revision == orders.revision - 1 else None
            if not changed or changed is self._first_due or changed.order.id in orders.watched:
                watched = reversed(orders.watched.values())
                self._first_due = min(watched, key=self._due_for, default=None)
                self._due = self._due_for(self._first_due) if self._first_due else NEVER
            self._due_revision = orders.revision
        return self._due

    def chase(self) -> None:
        """Doubt the orders that a venue is silent on, and ask it about those in doubt."""
        now = self._outbox.now
        for ticket in list(self._orders.open.values()):
            if self._due_for(ticket) > now:
                continue
            if ticket.state in _IN_DOUBT:
                self._ask(ticket.order.contract.segment, now)
            else:
                self._orders.move(ticket, Trigger.DOUBTED, "no answer from the venue")
        self._due_revision = -1

    def lost(self, event: VenueLost, *, stopping: bool) -> None:
        """A planned stop raises no alert, unless it leaves a cancel in doubt."""
        planned = stopping and not any(t.cancel_wanted for t in self._orders.open.values())
        if self.reconciled.get(event.segment):
            self.reconciled[event.segment] = False
            if not planned:
                self._outbox.alert("venue_lost", f"Lost the {event.segment} venue: {event.reason}")
        self._orders.doubt_all(event.segment, "the connection was lost")

    def throttled(self, event: VenueThrottled) -> None:
        self._throttled_until[event.segment] = event.until
        self.lift_throttles()

    def lift_throttles(self) -> None:
        """Forget those that have run out."""
        now = self._outbox.now
        self._throttled_until = {s: end for s, end in self._throttled_until.items() if end > now}
        self.throttle_ends_at = min(self._throttled_until.values(), default=NEVER)

    def reconcile(self, event: VenueReconciled) -> None:
        if event.segment not in self.reconciled:
            return
        self.abilities[event.segment] = event.abilities
        cancelled = set(event.cancelled_trade_ids)
        for fill in event.fills:
            # A listing that cancels a trade must not also bring it back.
            self._orders.fill(fill, 0 if fill.trade_id in cancelled else event.as_of)
        for trade_id in event.cancelled_trade_ids:
            self._orders.corrections.withdraw(event.segment, trade_id)
        for order_id in event.open_order_ids:
            self._listed(order_id, event)
        listed = set(event.open_order_ids)
        for ticket in list(self._orders.open.values()):
            if ticket.order.contract.segment is event.segment and ticket.order.id not in listed:
                self._unlisted(ticket, event)
        self._check_fills(event)
        self.reconciled[event.segment] = True

    def _due_for(self, ticket: Ticket) -> Instant:
        if ticket.state not in _IN_DOUBT:
            return ticket.answer_due
        asked_at = self._asked_at.get(ticket.order.contract.segment, 0)
        # An order that stays in doubt is asked about less and less often.
        pause = min(max(REPLY_MS, (asked_at - ticket.changed_at) // 2), 5 * MINUTE)
        return max(ticket.changed_at + _FILLS_DUE_MS, asked_at + pause)

    def _ask(self, segment: Segment, since: Instant) -> None:
        created = (t.order.created_at for t in self._orders.open.values())
        self._asked_at[segment], self._due_revision = self._outbox.now, -1
        self._outbox.put(Reconcile(segment, min([since, *created]) - MINUTE))

    def _listed(self, order_id: str, event: VenueReconciled) -> None:
        ticket = self._orders.tickets.get(order_id)
        if ticket and ticket.state in OPEN and ticket.state is not OrderState.ENDING:
            self._orders.seen_live(ticket)
        elif ticket is None or ticket.changed_at + self._in_flight_ms < event.as_of:
            self._outbox.put(CancelOrder(event.segment, order_id))
            ours = f"we hold it as {ticket.state}" if ticket else "it is not in the journal"
            self._on_mismatch(f"order {order_id} is open at the venue, but {ours}")

    def _unlisted(self, ticket: Ticket, event: VenueReconciled) -> None:
        order = ticket.order
        off_market_at = ticket.changed_at if ticket.state is OrderState.ENDING else NEVER
        arrived_by = min(ticket.seen_live_at, off_market_at, order.created_at + self._in_flight_ms)
        if event.as_of <= arrived_by:
            return
        if event.complete_since is None or event.complete_since > order.created_at:
            # Without all the trades, it counts towards limits for as long as that matters.
            if self._outbox.now < order.contract.end + _GIVE_UP_MS:
                self._orders.move(ticket, Trigger.LEFT_MARKET, "not open at the venue")
                return
            if event.as_of < self._started_at + self._in_flight_ms:
                # The account sent on connecting may not reach back this far. Ask for a longer one.
                self._orders.move(ticket, Trigger.DOUBTED, "older than the venue's account")
                return
            self._outbox.alert(
                "unknown_order",
                f"The venue never showed all trades of order {order.id}. Check them by hand.",
            )
        elif ticket.reported_lots is not None and ticket.open_lots:
            if event.as_of < ticket.changed_at + self._in_flight_ms:
                return
            if not event.cancelled_trade_ids:
                self._on_mismatch(f"order {order.id} traded more than the venue's trades show")
        self._orders.move(ticket, Trigger.ACCOUNTED_FOR, "not open at the venue")

    def _check_fills(self, event: VenueReconciled) -> None:
        if event.complete_since is None:
            return
        first, last = event.complete_since + self._in_flight_ms, event.as_of - self._in_flight_ms
        for detail in self._orders.corrections.reverse_unlisted(event, first, last):
            self._on_mismatch(detail)
