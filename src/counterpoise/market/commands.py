"""What the engine asks of the outside world."""

from msgspec import Struct

from counterpoise.market.instants import Instant
from counterpoise.market.orders import Contract, Order, Segment
from counterpoise.market.plant import SetPoint


class SubmitOrder(Struct, frozen=True, gc=False):
    """Sent once only. An order whose fate is unknown is reconciled, never sent again."""

    order: Order

    @property
    def segment(self) -> Segment:
        return self.order.contract.segment


class AmendOrder(Struct, frozen=True, gc=False):
    """Sent once only, for a live resting order, and only to a venue that says it amends.

    Answered by `OrderAmended` or `AmendRefused`. An order has one unanswered at most.
    """

    order: Order
    """With its new price, size and expiry. The size includes all that has ever traded of it."""
    number: int
    """Counts this order's amendments from 1."""

    @property
    def segment(self) -> Segment:
        return self.order.contract.segment


class CancelOrder(Struct, frozen=True, gc=False):
    """May be repeated, and may name an order that the venue has not acknowledged."""

    segment: Segment
    order_id: str


class Reconcile(Struct, frozen=True, gc=False):
    """Answered by `VenueReconciled`, with the trades made since `since`."""

    segment: Segment
    since: Instant


class ResyncBook(Struct, frozen=True, gc=False):
    """Asks the source of a book for a new snapshot."""

    contract: Contract


class FitModel(Struct, frozen=True, gc=False):
    """Answered by `ModelFitted` or `FitFailed`, no earlier than `effective_at`."""

    model: str
    cutoff: Instant
    effective_at: Instant


VenueCommand = SubmitOrder | AmendOrder | CancelOrder | Reconcile
OutgoingCommand = VenueCommand | ResyncBook | SetPoint
Command = OutgoingCommand | FitModel
