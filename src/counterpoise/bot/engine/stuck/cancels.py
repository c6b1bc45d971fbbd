"""Alerts when an order that the bot has asked to cancel may still be live."""

from operator import attrgetter

from counterpoise.bot.engine.facts import OrderState
from counterpoise.bot.engine.mandate import Mandate
from counterpoise.bot.engine.orders.manager import OrderManager, Ticket
from counterpoise.bot.engine.orders.reconciler import Reconciler
from counterpoise.bot.engine.outbox import Outbox
from counterpoise.market.instants import NEVER, SECOND, Instant, to_iso

STUCK_CANCEL = "stuck_cancel"

_PATIENCE_MS = 30 * SECOND
"""Long enough for a refused or lost cancel to be tried again."""
_CANCEL_WANTED = attrgetter("cancel_wanted")


class StuckCancels:
    def __init__(
        self, mandate: Mandate, outbox: Outbox, orders: OrderManager, venues: Reconciler
    ) -> None:
        self._lot_mw = mandate.market.lot_mw
        self._outbox = outbox
        self._orders = orders
        self._venues = venues
        self._revision = -1
        self._due: dict[str, Instant] = {}
        """When each order that awaits its cancel counts as stuck; never, once that is said."""
        self.next_due: Instant = NEVER

    @property
    def count(self) -> int:
        return sum(due == NEVER for due in self._due.values())

    def watch(self) -> None:
        now, orders = self._outbox.now, self._orders
        if orders.revision == self._revision and now < self.next_due:
            return
        self._revision = orders.revision
        if not self._due and not any(map(_CANCEL_WANTED, orders.open.values())):
            return
        self._due = {
            order_id: self._due.get(order_id, now + _PATIENCE_MS)
            for order_id, ticket in orders.open.items()
            if ticket.cancel_wanted and ticket.state is not OrderState.ENDING
        }
        for order_id, due in self._due.items():
            if due <= now:
                self._due[order_id] = NEVER
                self._alert(orders.open[order_id])
        self.next_due = min(self._due.values(), default=NEVER)

    def _alert(self, ticket: Ticket) -> None:
        order = ticket.order
        if not self._venues.reconciled.get(order.contract.segment):
            cause = "the venue is not connected and reconciled"
        elif ticket.cancel_refusal is not None:
            cause = f"the venue refused the cancel: {ticket.cancel_refusal}"
        else:
            cause = "the venue has not answered the cancel"
        self._outbox.alert(
            STUCK_CANCEL,
            f"Cannot cancel order {order.id}, to {'buy' if order.lots > 0 else 'sell'} "
            f"{abs(ticket.open_lots) * self._lot_mw} MW for {to_iso(order.contract.start)}: "
            f"{cause}. It may still fill. Delete it on the exchange's own screen.",
        )
