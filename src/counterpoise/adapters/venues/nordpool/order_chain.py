"""One of the bot's orders, as the exchange reports it.

A partial match or an amendment may close the order under one id and open it under another, and
the two reports may come either way round. So an order is a chain of links, and a closed link does
not by itself mean that the order has ended.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

from msgspec.structs import replace

from counterpoise.adapters.venues.continuous.decoding import instant
from counterpoise.adapters.venues.nordpool.rows import OrderEntry
from counterpoise.market.events import OrderEnded, OrderRejected
from counterpoise.market.instants import Instant

_ENDINGS = {
    "FULL_EXECUTION": "filled",
    "SYSTEM_EXPIRED": "expired",
    "USER_DELETED": "cancelled",
    "SYSTEM_DELETED": "deleted by the exchange",
}


class SentAmendment(NamedTuple):
    number: int
    cents: int
    size_kw: int


@dataclass(slots=True)
class OrderChain:
    id: str
    touched_at: Instant
    sent_at: Instant | None = None
    """None if an earlier run sent it."""
    size_kw: int | None = None
    links: dict[str, OrderEntry] = field(default_factory=dict)
    replaced: set[str] = field(default_factory=set)
    absent: set[str] = field(default_factory=set)
    """Links that a reading did not find, until they are heard of again."""
    outcome: OrderEnded | OrderRejected | None = None
    accepted: bool = False
    cancel_sent_for: tuple[str | None, int | None] | None = None
    cancel_sent_at: Instant = 0
    amendment: SentAmendment | None = None
    """The one that is unanswered."""
    was_amended: bool = False
    """Whether one has ever been answered."""
    modified: set[tuple[str | None, int | None]] = field(default_factory=set)
    """The modifications that have been heard of, by link and revision."""
    refusals: list[OrderEntry] = field(default_factory=list)
    """Of its amendments."""
    is_disturbed: bool = False
    """It has traded, or someone else has changed it."""

    def add(self, entry: OrderEntry) -> None:
        """Take a report, unless it is older than what we know."""
        assert entry.order_id is not None
        known = self.links.get(entry.order_id)
        if known is None or _version(entry) >= _version(known):
            self.links[entry.order_id] = entry
            self.absent.discard(entry.order_id)
        if entry.action == "USER_MODIFIED" and not (self.amendment or self.was_amended):
            self.size_kw = None
        if entry.previous_order_id and entry.previous_order_id != entry.order_id:
            self.replaced.add(entry.previous_order_id)

    def revise_absent(self, refusal: OrderEntry) -> OrderEntry | None:
        """A refused deletion may be the only sign of a hidden link's latest revision."""
        key = refusal.order_id
        if key is None or key not in self.absent:
            return None
        if (refusal.revision_no or 0) <= (self.links[key].revision_no or 0):
            return None
        self.links[key] = replace(self.links[key], revision_no=refusal.revision_no)
        return self.links[key]

    def open_links(self) -> list[OrderEntry]:
        """Those that are live, or hibernated and so able to return."""
        return [link for link in self._last_links() if link.state != "IACT"]

    def ending(self) -> tuple[str, int | None] | None:
        """Why it ended and the kW that traded, as far as the reports make those certain."""
        last = self._last_links()
        for link in last:
            if link.state == "IACT" and self._is_final(link):
                return _ENDINGS[link.action or ""], self._traded_kw(link)
        if last and all(link.state == "IACT" and link.time_in_force == "IOC" for link in last):
            return "the rest was cancelled", None
        return None

    def _last_links(self) -> list[OrderEntry]:
        gone = self.replaced | self.absent
        return [link for key, link in self.links.items() if key not in gone]

    def _is_final(self, link: OrderEntry) -> bool:
        if link.action == "USER_DELETED":
            return self.cancel_sent_for is not None and self.cancel_sent_for[0] == link.order_id
        if link.action == "SYSTEM_DELETED":
            return link.time_in_force == "IOC"
        return link.action in _ENDINGS

    def _traded_kw(self, link: OrderEntry) -> int | None:
        # `quantity` may be the first size or the rest, and a rest of 0 may only mean "closed".
        if self.amendment is not None:
            return None
        if link.action == "FULL_EXECUTION":
            return self.size_kw
        if link.order_type == "ICEBERG":
            return None  # Its rest may be that of one slice.
        if self.size_kw is None or not 0 < (link.remaining_quantity or 0) <= self.size_kw:
            return None
        return self.size_kw - (link.remaining_quantity or 0)


def _version(entry: OrderEntry) -> tuple[bool, int, int, int]:
    closed = entry.state == "IACT"
    return (
        closed,
        entry.revision_no or 0,
        entry.event_sequence_no or 0,
        instant(entry.updated_at, 0),
    )
