"""Follows each order from its intent until all its fills are in the ledger."""

from collections.abc import Callable, Collection
from hashlib import blake2b

from counterpoise.bot.engine.facts import OrderChanged, OrderState
from counterpoise.bot.engine.ledger import Ledger
from counterpoise.bot.engine.mandate import Mandate
from counterpoise.bot.engine.orders.corrections import Corrections
from counterpoise.bot.engine.orders.message_log import MessageLog
from counterpoise.bot.engine.orders.states import OPEN, TRANSITIONS, Trigger
from counterpoise.bot.engine.orders.ticket import REPLY_MS, OrderStatus, Ticket
from counterpoise.bot.engine.outbox import Outbox
from counterpoise.market.commands import CancelOrder, SubmitOrder
from counterpoise.market.events import (
    CancelRefused,
    OrderAccepted,
    OrderEnded,
    OrderLost,
    OrderRejected,
)
from counterpoise.market.instants import DAY, MINUTE, Instant
from counterpoise.market.orders import Contract, Fill, Order, Segment, TimeInForce

__all__ = ["REMEMBER_MS", "REPLY_MS", "OrderManager", "OrderStatus", "Ticket"]

REMEMBER_MS = 7 * DAY
"""How long after delivery a finished order is kept, to recognise late reports."""

_MAX_REASON = 500

OrderReport = OrderAccepted | OrderRejected | OrderLost | OrderEnded | CancelRefused


def _awaits_clearing(ticket: Ticket) -> bool:
    return ticket.order.time_in_force is TimeInForce.CLEARING and ticket.state is OrderState.WORKING


class OrderManager:
    def __init__(
        self, mandate: Mandate, ledger: Ledger, outbox: Outbox, on_mismatch: Callable[[str], None]
    ) -> None:
        self._mandate = mandate
        self._market = mandate.market
        self._ledger = ledger
        self._outbox = outbox
        self._on_mismatch = on_mismatch
        self.corrections = Corrections(ledger, outbox)
        self.book_foreign: Callable[[Fill], object] = ledger.book
        """Takes each new trade that is of no order of ours."""
        self.tickets: dict[str, Ticket] = {}
        self.open: dict[str, Ticket] = {}
        self.by_period: dict[Instant, dict[str, Ticket]] = {}
        """The open tickets again, under each period that they deliver in."""
        self.watched: dict[str, Ticket] = {}
        """The open tickets, less the many bids that only wait for an auction to clear."""
        self.revision = 0
        """Rises whenever an order changes."""
        self.last_changed: Ticket | None = None
        self.messages = MessageLog()

    def open_in(self, period: Instant) -> Collection[Ticket]:
        tickets = self.by_period.get(period)
        return tickets.values() if tickets else ()

    def open_mwh(self, period: Instant) -> tuple[float, float]:
        """What open orders may yet sell (negative) and buy in a period."""
        selling = buying = 0.0
        for ticket in self.open_in(period):
            energy = ticket.open_lots * self._mandate.lot_mwh(ticket.order.contract)
            selling, buying = selling + min(energy, 0), buying + max(energy, 0)
        return selling, buying

    def sent_last_minute(self) -> int:
        """Intraday orders only: an auction's offers leave as one message."""
        return self.messages.orders_after(self._outbox.now - MINUTE)

    def new_id(self, contract: Contract) -> str:
        """A UUID that a rerun of the same inputs repeats, and that no other order has."""
        seed = f"{self._mandate.bot_id} {self._outbox.now} {contract.start} {contract.end}"
        while True:
            seed = blake2b(seed.encode(), digest_size=16).hexdigest()
            order_id = f"{seed[:8]}-{seed[8:12]}-4{seed[13:16]}-a{seed[17:20]}-{seed[20:]}"
            if order_id not in self.tickets:
                return order_id

    def submit(self, order: Order) -> None:
        self._enter(order, OrderState.SENT, "")
        self._outbox.put(SubmitOrder(order))

    def deny(self, order: Order, reason: str) -> None:
        self._enter(order, OrderState.DENIED, reason)

    def cancel(self, ticket: Ticket, reason: str) -> None:
        """Asks once, and again if the order turns out to be live after all."""
        ticket.replacement = None
        if not ticket.cancel_wanted and ticket.state in OPEN:
            ticket.cancel_wanted = True
            self.revision += 1
            self.last_changed = ticket
            self._send_cancel(ticket, reason)

    def report(self, event: OrderReport) -> None:
        ticket = self.tickets.get(event.order_id)
        if ticket is None:
            return
        match event:
            case OrderAccepted():
                self.seen_live(ticket)
            case OrderRejected() if not ticket.filled_lots:
                self.move(ticket, Trigger.REFUSED, event.reason)
            case OrderEnded():
                self._ended(ticket, event)
            case CancelRefused():
                ticket.cancel_refusal = event.reason[:_MAX_REASON]
                self.move(ticket, Trigger.DOUBTED, event.reason)
            case _:
                self.move(ticket, Trigger.DOUBTED, event.reason)

    def fill(self, fill: Fill, listed_at: Instant | None = None) -> None:
        """Book a fill, whatever state its order is in. `listed_at` is its listing's, if any."""
        if (fill.contract.segment, fill.trade_id) in self._ledger.fills:
            if before := self.corrections.repeated(fill, listed_at):
                self._check_revision(before, fill)
            return
        if fill.order_id is None:
            self.book_foreign(fill)
            return
        if not self._ledger.book(fill):
            return
        ticket = self.tickets.get(fill.order_id)
        if ticket is None:
            self._on_mismatch(f"trade {fill.trade_id} is of an order that is not in the journal")
            return
        order, expected = ticket.order, ticket.open_lots if ticket.state in OPEN else 0
        lots = round(fill.power_mw / self._market.lot_mw)
        ticket.filled_lots += abs(lots)
        self.messages.count_trade(order.contract)
        fits = 0 <= lots * order.lots <= expected * order.lots and fill.contract == order.contract
        # A venue may leave a cancelled trade out of its account, and still report it late.
        if not fits and (fill.contract.segment, fill.trade_id) not in self._ledger.cancelled:
            self._on_mismatch(
                f"trade {fill.trade_id} of {fill.power_mw} MW does not fit order {order.id}, "
                f"which was {ticket.state}"
            )
        if ticket.filled_lots >= ticket.most_lots:
            self.move(ticket, Trigger.FULLY_FILLED, always=True)
        elif ticket.state is OrderState.ENDING and not ticket.open_lots:
            self.move(ticket, Trigger.ACCOUNTED_FOR, ticket.reason)
        elif ticket.state is OrderState.SENT:
            self.seen_live(ticket)
        else:
            # A late fill does not show that an order in doubt is still live.
            self._record(ticket)

    def seen_live(self, ticket: Ticket) -> None:
        ticket.seen_live_at = min(ticket.seen_live_at, self._outbox.now)
        if not self.move(ticket, Trigger.SEEN_LIVE):
            return
        if ticket.cancel_wanted:
            self._send_cancel(ticket, "still live after a cancel")
        elif ticket.amending_to is not None:
            # No listing could settle its terms: the amendment may still be on its way.
            self.cancel(ticket, "its amendment was never answered")

    def move(
        self, ticket: Ticket, trigger: Trigger, reason: str = "", *, always: bool = False
    ) -> bool:
        state = TRANSITIONS[ticket.state].get(trigger)
        if state is not None:
            ticket.state, ticket.changed_at = state, self._outbox.now
            ticket.reason = reason[:_MAX_REASON]
        if state is not None or always:
            self._record(ticket)
        return state is not None

    def doubt_all(self, segment: Segment, reason: str) -> None:
        for ticket in list(self.open.values()):
            if ticket.order.contract.segment is segment and not _awaits_clearing(ticket):
                self.move(ticket, Trigger.DOUBTED, reason)

    def restore(self, fact: OrderChanged) -> None:
        order = fact.order
        if order.id not in self.tickets:
            self._count(order, fact.state)
        ticket = Ticket(
            order, fact.state, fact.at, fact.filled_lots, fact.reported_lots, fact.reason
        )
        ticket.amending_to, ticket.amendments = fact.amending_to, fact.amendments
        if before := self.tickets.get(order.id):
            self._count_again(before, fact)
            ticket.seen_live_at, ticket.cancel_wanted = before.seen_live_at, before.cancel_wanted
        if fact.state is OrderState.WORKING:
            ticket.seen_live_at = min(ticket.seen_live_at, fact.at)
        ticket.cancel_wanted |= fact.state is OrderState.CANCELLING
        self.tickets[order.id] = ticket
        self._index(ticket)

    def forget(self) -> None:
        oldest = self._outbox.now - REMEMBER_MS
        self.tickets = {
            order_id: ticket
            for order_id, ticket in self.tickets.items()
            if ticket.order.contract.end > oldest or order_id in self.open
        }
        self.messages.forget(self._outbox.now)

    def _count_again(self, before: Ticket, fact: OrderChanged) -> None:
        """After a restart, the exchange's limits still count what was sent before it."""
        contract = fact.order.contract
        if fact.amendments > before.amendments:
            self.messages.count_order(contract, fact.at)
        if fact.state is OrderState.CANCELLING and before.state is not fact.state:
            self.messages.count_cancel(contract, fact.at)
        if fact.filled_lots > before.filled_lots:
            self.messages.count_trade(contract)

    def _check_revision(self, before: Fill, fill: Fill) -> None:
        """A trade that shrinks still used up its part of the order, as a cancelled one does."""
        ticket = self.tickets.get(fill.order_id or "")
        if ticket is None:
            return
        order = ticket.order
        more_lots = round((abs(fill.power_mw) - abs(before.power_mw)) / self._market.lot_mw)
        if more_lots > 0:
            ticket.filled_lots += more_lots
            self._record(ticket)
        fits = fill.contract == order.contract and fill.power_mw * order.lots > 0
        if not fits or abs(fill.power_mw) > ticket.most_lots * self._market.lot_mw:
            self._on_mismatch(f"trade {fill.trade_id}, as revised, does not fit order {order.id}")

    def _ended(self, ticket: Ticket, event: OrderEnded) -> None:
        if ticket.state not in OPEN:
            return
        told = event.filled_lots is not None and ticket.reported_lots != event.filled_lots
        if event.filled_lots is not None:
            ticket.reported_lots = max(event.filled_lots, ticket.reported_lots or 0)
        trigger = Trigger.LEFT_MARKET if ticket.open_lots else Trigger.ACCOUNTED_FOR
        self.move(ticket, trigger, event.reason, always=told)

    def _send_cancel(self, ticket: Ticket, reason: str) -> None:
        if ticket.state is not OrderState.ENDING:
            self.move(ticket, Trigger.CANCEL_SENT, reason)
            self.messages.count_cancel(ticket.order.contract, self._outbox.now)
            self._outbox.put(CancelOrder(ticket.order.contract.segment, ticket.order.id))

    def _enter(self, order: Order, state: OrderState, reason: str) -> None:
        ticket = self.tickets[order.id] = Ticket(order, state, self._outbox.now, reason=reason)
        self._count(order, state)
        self._record(ticket)

    def _count(self, order: Order, state: OrderState) -> None:
        if state is not OrderState.DENIED:
            self.messages.count_order(order.contract, order.created_at)

    def _record(self, ticket: Ticket) -> None:
        self._index(ticket)
        self._outbox.put(
            OrderChanged(
                self._outbox.now,
                ticket.order,
                ticket.state,
                ticket.filled_lots,
                ticket.reason,
                ticket.reported_lots,
                ticket.amending_to,
                ticket.amendments,
            )
        )

    def _index(self, ticket: Ticket) -> None:
        self.revision += 1
        self.last_changed, order = ticket, ticket.order
        periods = order.contract.periods(self._market.calendar.period_ms)
        if ticket.state in OPEN and not _awaits_clearing(ticket):
            self.watched[order.id] = ticket
        else:
            self.watched.pop(order.id, None)
        if ticket.state in OPEN:
            if self.open.get(order.id) is not ticket:
                self.open[order.id] = ticket
                for period in periods:
                    self.by_period.setdefault(period, {})[order.id] = ticket
        elif self.open.pop(order.id, None):
            for period in periods:
                del self.by_period[period][order.id]
                if not self.by_period[period]:
                    del self.by_period[period]
            self._ledger.touched.update(periods)
