"""What the specification leaves open, and what can go wrong."""

from dataclasses import dataclass

CHOICES = {
    "order_ids": ("stable", "old_link_first", "new_link_first"),
    "deleted_quantity": ("remaining", "zero"),
    "refusals": ("rows", "status"),
    "answers": ("rows", "empty"),
    "destinations": ("filled_in", "templates"),
}


@dataclass
class Quirks:
    order_ids: str = "stable"
    """Whether a partial fill gives an order a new id, and which id is reported first."""
    deleted_quantity: str = "remaining"
    refusals: str = "rows"
    """Whether a refusal is a row with errors, or a 409."""
    answers: str = "rows"
    """Whether the answer to a change shows the orders."""
    destinations: str = "filled_in"
    sequence_header: str = "sequence-number"
    trade_before_report: bool = False
    trade_lag_s: float = 0.0
    """How long after its net position a trade is listed and reported."""
    own_orders_marked: bool = True
    """In the books on the WebSocket."""
    page_rows: int = 500
    socket_cache: int = 10_000
    """A reader that is this many messages behind is dropped."""
    modified_quantity_is_rest = True
    """For the matching engine. It is no switch: the gateway's quantity is what is left."""


@dataclass
class Faults:
    """Chances, for each message on the WebSocket or each change to an order."""

    lose: float = 0.0
    repeat: float = 0.0
    drop_socket: float = 0.0
    lose_request: float = 0.0
    lose_answer: float = 0.0
    delay_request: float = 0.0
    throttle: float = 0.0
    delay_s: float = 0.2
