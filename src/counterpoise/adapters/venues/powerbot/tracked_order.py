"""One order of the bot's, under every id that the exchange has given it."""

from dataclasses import dataclass, field

from counterpoise.adapters.venues.powerbot.requests import OrderTag
from counterpoise.adapters.venues.powerbot.rows import GatewayOrder
from counterpoise.market.instants import NEVER, SECOND, Instant
from counterpoise.market.orders import Contract

OPEN_STATES = ("ACTI", "HIBE", "UNKW")
_FIRST_CANCEL_PAUSE_MS, _LONGEST_CANCEL_PAUSE_MS = SECOND, 30 * SECOND
_DELETIONS = {"UDEL": "cancelled", "ADEL": "deleted by the exchange", "SDEL": "expired or deleted"}


@dataclass(slots=True, eq=False)
class TrackedOrder:
    id: str
    contract: Contract | None
    side: int
    touched_at: Instant
    links: dict[str, tuple[GatewayOrder, OrderTag]] = field(default_factory=dict)
    """The latest report for each of its ids, oldest id first."""
    executed_kw: int = 0
    """By its own reports, which may be ahead of its trades."""
    finished: bool = False
    """The engine has been told that it is off the market."""
    missing_since: Instant = NEVER
    """The time of the first listing that lacked it."""
    amendment: int | None = None
    """The number of one that is unanswered."""
    cancel_sent_for: str | None = None
    cancel_sent_at: Instant = 0
    cancels_refused: int = 0
    """In a row, since the order last changed."""

    @property
    def cancel_again_at(self) -> Instant:
        """Each refusal doubles the wait, since every try counts against the exchange's limits."""
        pause_ms = _FIRST_CANCEL_PAUSE_MS << max(self.cancels_refused - 1, 0)
        return self.cancel_sent_at + min(pause_ms, _LONGEST_CANCEL_PAUSE_MS)

    def add(self, row: GatewayOrder, tag: OrderTag) -> bool:
        """Whether the report is the latest for its id."""
        assert row.order_id is not None
        if (held := self.links.get(row.order_id)) and _rank(row) < _rank(held[0]):
            return False
        if not held or _rank(row) > _rank(held[0]):
            self.cancels_refused = 0
        self.links[row.order_id] = row, tag
        if _shows_remainder(row):
            self.executed_kw = max(self.executed_kw, tag.size_kw - row.remaining_kw)
        return True

    @property
    def size_kw(self) -> int:
        return self._latest()[1].size_kw

    def open_link(self) -> GatewayOrder | None:
        if not self.links:
            return None
        row = self._latest()[0]
        return row if row.state in OPEN_STATES else None

    def ending(self) -> str | None:
        """Why it has left the market, if a report shows both that and how much had traded."""
        row = self._latest()[0]
        if row.state in OPEN_STATES:
            return None
        if row.action == "FEXE" and not row.remaining_kw:
            return "filled"
        # An amendment may delete an order before it adds the new one.
        if self.amendment is None and _shows_remainder(row):
            return _DELETIONS.get(row.action or "")
        return None

    def _latest(self) -> tuple[GatewayOrder, OrderTag]:
        parents = {row.parent_order_id for row, _ in self.links.values()} - {None}

        def recency(link: tuple[GatewayOrder, OrderTag]) -> tuple[int, bool, bool]:
            row, tag = link
            return tag.amendment, row.order_id not in parents, row.state in OPEN_STATES

        return max(reversed(self.links.values()), key=recency)


def _rank(row: GatewayOrder) -> tuple[int, bool]:
    return row.revision_no or 0, row.state not in OPEN_STATES


def _shows_remainder(row: GatewayOrder) -> bool:
    """An exchange may give a deleted order a quantity of zero, whatever was left of it."""
    if row.action == "FEXE" and row.state not in OPEN_STATES:
        return True
    if row.hides_remainder:
        return False
    return row.remaining_kw > 0 and (row.state in OPEN_STATES or row.action in _DELETIONS)
