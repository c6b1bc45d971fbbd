"""What we know of one order."""

from dataclasses import dataclass
from typing import NamedTuple

from counterpoise.bot.engine.facts import OrderState
from counterpoise.market.instants import NEVER, SECOND, Instant
from counterpoise.market.orders import Order, TimeInForce

REPLY_MS = 10 * SECOND
"""How long a venue has to answer, before the order's outcome counts as unknown."""


class OrderStatus(NamedTuple):
    """A ticket as it stands now, for those who may read it but not change it."""

    order: Order
    state: OrderState
    changed_at: Instant
    filled_lots: int
    open_lots: int
    reason: str
    seen_live_at: Instant
    cancel_wanted: bool
    amending_to: Order | None = None
    replacement: Order | None = None
    replaced_by: str | None = None


@dataclass(slots=True)
class Ticket:
    """One order, and all that we know of its fate."""

    order: Order
    state: OrderState
    changed_at: Instant
    filled_lots: int = 0
    """Unsigned. A trade that is later cancelled still used up its part of the order."""
    reported_lots: int | None = None
    reason: str = ""
    seen_live_at: Instant = NEVER
    cancel_wanted: bool = False
    cancel_refusal: str | None = None
    """The venue's reason, the last time that it refused to cancel the order."""
    amending_to: Order | None = None
    """The terms of an unanswered amendment. The worse of these and the order's count."""
    amendments: int = 0
    replacement: Order | None = None
    """The terms on which another order is to follow, once this one has ended."""
    replaced_by: str | None = None

    def status(self) -> OrderStatus:
        return OrderStatus(
            self.order,
            self.state,
            self.changed_at,
            self.filled_lots,
            self.open_lots,
            self.reason,
            self.seen_live_at,
            self.cancel_wanted,
            self.amending_to,
            self.replacement,
            self.replaced_by,
        )

    @property
    def terms(self) -> tuple[Order, ...]:
        """Those on which it may be standing at the venue."""
        return (self.order,) if self.amending_to is None else (self.order, self.amending_to)

    @property
    def most_lots(self) -> int:
        """Unsigned: the most that may trade of it in all."""
        lots = abs(self.order.lots)
        return lots if self.amending_to is None else max(lots, abs(self.amending_to.lots))

    @property
    def open_lots(self) -> int:
        """Signed: what may yet reach the ledger."""
        most = self.most_lots if self.reported_lots is None else self.reported_lots
        lots = max(most - self.filled_lots, 0)
        return lots if self.order.lots > 0 else -lots

    @property
    def answer_due(self) -> Instant:
        """When silence from the venue puts the order in doubt."""
        order = self.order
        if self.state in (OrderState.UNKNOWN, OrderState.ENDING):
            return NEVER
        if self.state is not OrderState.WORKING or order.time_in_force is TimeInForce.IMMEDIATE:
            return self.changed_at + REPLY_MS
        if order.time_in_force is TimeInForce.RESTING and order.expires_at is not None:
            return max(order.expires_at, self.changed_at) + REPLY_MS
        return NEVER
