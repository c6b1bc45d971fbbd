"""The simulator's behaviour where the real exchange's is not documented, and its faults."""

from dataclasses import dataclass

CHOICES = {
    "on_disconnect": ("keep", "hibernate", "revive", "delete"),
    "order_ids": ("stable", "old_link_first", "new_link_first"),
    "remaining_quantity": ("always", "never", "zero_when_closed"),
    "errors_on": ("order", "report"),
    "on_token_expiry": ("close", "error", "ignore"),
    "framing": ("whole", "joined", "split"),
    "leg_times": ("milliseconds", "seconds", "days"),
}


@dataclass
class Quirks:
    on_disconnect: str = "keep"
    """What becomes of resting orders. "revive" hibernates them until the next login."""
    order_ids: str = "stable"
    """Or a partial match gives a new id, and the two reports come in the order named."""
    remaining_quantity: str = "always"
    quantity_is_remaining: bool = False
    modified_quantity_is_rest: bool = False
    """Whether a modification's quantity is what is to stay open, or includes what has traded."""
    pending_report: bool = True
    errors_on: str = "order"
    stale_revision_refused: bool = True
    repeated_id_refused: bool = False
    trade_before_report: bool = False
    counterparty_leg: bool = False
    leg_times: str = "milliseconds"
    empty_snapshots: bool = True
    snapshot_rows: int = 100_000
    """The most rows in one message of a snapshot."""
    closed_in_snapshot: bool = True
    hibernated_in_snapshot: bool = True
    trade_snapshot_s: float = 86_400.0
    """How far back the trade snapshot reaches."""
    rest_rows: int = 100_000
    """A longer REST reply is cut short, silently."""
    first_sequence: int = 1
    """On trading topics."""
    optional_headers: bool = True
    """content-length, and the snapshot header on changes."""
    unknown_fields: bool = False
    framing: str = "whole"
    heartbeats: bool = True
    idle_timeout_s: float = 60.0
    error_closes: bool = True
    on_token_expiry: str = "close"
    token_life_s: int = 3600
    single_login: bool = False
    """A second login to a service displaces the first."""
    conflated_refused: bool = False
    orders_per_10s: int = 500
    orders_per_hour: int = 50_000
    logins_per_20s: int = 1000
    limits_published: bool = True

    def __post_init__(self):
        for name, choices in CHOICES.items():
            if getattr(self, name) not in choices:
                raise ValueError(f"{name} must be one of: {', '.join(choices)}")


@dataclass
class Faults:
    """The chance of each, for every message. They may be changed while the simulator runs."""

    lose: float = 0.0
    repeat: float = 0.0
    reorder: float = 0.0
    """One message is held for `delay_s`, while later ones pass it."""
    stall: float = 0.0
    """One message is held for `delay_s`, with all those behind it."""
    drop_socket: float = 0.0
    lose_request: float = 0.0
    delay_request: float = 0.0
    delay_s: float = 0.1
