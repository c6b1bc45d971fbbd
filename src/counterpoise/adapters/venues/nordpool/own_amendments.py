"""Amendments in place, and the exchange's answers to them.

It is not documented whether a modification's quantity includes what has traded. The two readings
agree only for an order that has not traded, so any other is cancelled and replaced.
"""

from counterpoise.adapters.ports import Emit
from counterpoise.adapters.venues.nordpool.order_chain import OrderChain, SentAmendment
from counterpoise.adapters.venues.nordpool.rows import OrderEntry
from counterpoise.market.commands import AmendOrder
from counterpoise.market.events import AmendRefused, OrderAmended, OrderLost
from counterpoise.market.instants import Instant

_UNTRADED = ("USER_ADDED", "USER_MODIFIED")


class OwnAmendments:
    def __init__(self, emit: Emit) -> None:
        self._emit = emit

    def link_to_amend(
        self, chain: OrderChain | None, command: AmendOrder, now: Instant
    ) -> OrderEntry | None:
        """None if it cannot be amended in place, and then the engine has been told."""
        links = chain.open_links() if chain and chain.outcome is None else []
        if chain is None or len(links) != 1 or chain.amendment is not None:
            reason, replace_instead = "the order is not known to be open", False
        elif chain.is_disturbed or chain.sent_at is None:
            reason, replace_instead = "some of the order may have traded", True
        else:
            return links[0]
        self._emit(AmendRefused(now, command.order.id, command.number, reason, replace_instead))
        return None

    def follow(self, chain: OrderChain, entry: OrderEntry, now: Instant) -> bool:
        """Take a report. False if the order's terms are in doubt, so that it must be cancelled."""
        version, sent = (entry.order_id, entry.revision_no), chain.amendment
        if entry.action not in _UNTRADED:
            chain.is_disturbed = True
        # The link that a modification closes shows the old terms.
        if entry.action != "USER_MODIFIED" or entry.state == "IACT" or version in chain.modified:
            return True
        chain.modified.add(version)
        if sent and not chain.is_disturbed and _shows(entry, sent):
            chain.amendment, chain.size_kw, chain.was_amended = None, sent.size_kw, True
            self._emit(OrderAmended(now, chain.id, sent.number))
            return True
        chain.size_kw, chain.is_disturbed = None, True
        if sent is None and not chain.was_amended:
            return True  # A person's change.
        self._emit(OrderLost(now, chain.id, "it was modified on terms that are in doubt"))
        return False

    def refused(self, chain: OrderChain, words: str, now: Instant, *, certain: bool) -> None:
        if (sent := chain.amendment) is None:
            return
        if certain:
            chain.amendment, chain.was_amended = None, True
            self._emit(AmendRefused(now, chain.id, sent.number, words))
        else:
            self._emit(OrderLost(now, chain.id, words))


def _shows(entry: OrderEntry, sent: SentAmendment) -> bool:
    sizes = {entry.quantity, entry.remaining_quantity}
    return entry.unit_price == sent.cents and sent.size_kw in sizes
