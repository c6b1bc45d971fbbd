"""Changes the terms of a resting order: in place, or else by cancelling and replacing it."""

from collections.abc import Iterator

from msgspec.structs import replace

from counterpoise.bot.engine.facts import AmendmentChanged, AmendmentState, OrderState
from counterpoise.bot.engine.orders.manager import OrderManager
from counterpoise.bot.engine.orders.states import OPEN, Trigger
from counterpoise.bot.engine.orders.ticket import REPLY_MS, Ticket
from counterpoise.bot.engine.outbox import Outbox
from counterpoise.market.commands import AmendOrder
from counterpoise.market.events import AmendRefused, OrderAmended
from counterpoise.market.orders import Order


class Amendments:
    def __init__(self, orders: OrderManager, outbox: Outbox) -> None:
        self._orders = orders
        self._outbox = outbox
        self.replacing: dict[str, Ticket] = {}
        """The orders that were cancelled to make way for another. A restart forgets them."""

    def deny(self, ticket: Ticket, wanted: Order, reason: str) -> None:
        self._record(ticket, wanted, AmendmentState.DENIED, reason)

    def send(self, ticket: Ticket, wanted: Order) -> None:
        ticket.amending_to = wanted
        ticket.amendments += 1
        self._orders.messages.count_order(wanted.contract, self._outbox.now)
        self._record(ticket, wanted, AmendmentState.SENT)
        self._orders.move(ticket, Trigger.AMEND_SENT)
        self._outbox.put(AmendOrder(wanted, ticket.amendments))

    def answer(self, event: OrderAmended | AmendRefused) -> None:
        ticket = self._orders.tickets.get(event.order_id)
        # A repeated answer to an earlier amendment says nothing of this one.
        if ticket is None or ticket.amending_to is None or event.number != ticket.amendments:
            return
        wanted, ticket.amending_to = ticket.amending_to, None
        if isinstance(event, OrderAmended):
            self._record(ticket, wanted, AmendmentState.APPLIED)
            ticket.order = wanted
        else:
            self._record(ticket, wanted, AmendmentState.REFUSED, event.reason)
        is_filled = ticket.filled_lots >= abs(ticket.order.lots)
        trigger = Trigger.FULLY_FILLED if is_filled else Trigger.AMEND_ANSWERED
        self._orders.move(ticket, trigger, always=True)
        is_wanted = ticket.state is OrderState.WORKING and not ticket.cancel_wanted
        if isinstance(event, AmendRefused) and event.replace_instead and is_wanted:
            self.cancel_to_replace(ticket, wanted)

    def cancel_to_replace(self, ticket: Ticket, wanted: Order) -> None:
        self._record(ticket, wanted, AmendmentState.REPLACING)
        self._orders.cancel(ticket, "to be replaced")
        ticket.replacement = replace(wanted, created_at=self._outbox.now)
        self.replacing[wanted.id] = ticket

    def due_replacements(self) -> Iterator[tuple[Ticket, Order]]:
        """What is left to trade of each order that has gone, now that all its fills are known."""
        now = self._outbox.now
        for ticket in [each for each in self.replacing.values() if each.state not in OPEN]:
            del self.replacing[ticket.order.id]
            wanted, ticket.replacement = ticket.replacement, None
            if wanted is None or ticket.state in (OrderState.FILLED, OrderState.REJECTED):
                continue
            left = abs(wanted.lots) - ticket.filled_lots
            # A price that was chosen long ago may no longer be wanted.
            in_time = now < min(wanted.created_at + REPLY_MS, wanted.expires_at or now + 1)
            if left > 0 and in_time:
                order_id = self._orders.new_id(wanted.contract)
                yield ticket, replace(wanted, id=order_id, lots=wanted.side * left, created_at=now)

    def _record(
        self, ticket: Ticket, wanted: Order, state: AmendmentState, reason: str = ""
    ) -> None:
        now, number = self._outbox.now, ticket.amendments
        self._outbox.put(AmendmentChanged(now, ticket.order, wanted, number, state, reason[:500]))
