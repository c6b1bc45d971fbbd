"""Puts the ledger right when a venue revises a trade, withdraws it, or stops listing it.

The ledger never rewrites a fill. The old terms are reversed, and the new ones are booked under the
trade's id with `~2`, `~3` and so on, so that every reader of fills can still go by id.
"""

from msgspec.structs import replace

from counterpoise.bot.engine.ledger import Ledger
from counterpoise.bot.engine.outbox import Outbox
from counterpoise.market.commands import Reconcile
from counterpoise.market.events import VenueReconciled
from counterpoise.market.instants import MINUTE, Instant, to_iso
from counterpoise.market.orders import Fill, Segment

TRADE_CORRECTED = "trade_corrected"
_VERSION_MARK = "~"


class Corrections:
    def __init__(self, ledger: Ledger, outbox: Outbox) -> None:
        self._ledger = ledger
        self._outbox = outbox

    def repeated(self, fill: Fill, listed_at: Instant | None) -> Fill | None:
        """Take a trade that is already in the ledger. Returns the terms that it replaces, if any.

        `listed_at` is when the venue's listing was read, or None for a report on its own.
        """
        segment = fill.contract.segment
        *earlier, held = self._versions(segment, fill.trade_id)
        key = segment, held.trade_id
        vanished = key in self._ledger.vanished
        if not vanished and (key in self._ledger.cancelled or _terms(held) == _terms(fill)):
            return None
        if listed_at is None and (vanished or _terms(fill) in map(_terms, earlier)):
            # It may be an old message that was overtaken. A listing will tell.
            self._outbox.put(Reconcile(segment, fill.traded_at - MINUTE))
            return None
        if listed_at is not None and listed_at <= self._ledger.changed_at[key]:
            return None
        self.restate(replace(fill, hand=held.hand if fill.power_mw else None))
        change = "is listed again" if vanished else f"was booked as {_describe(held)}, and is now"
        self._alert(f"Trade {fill.trade_id} {change}{':' * vanished} {_describe(fill)}")
        return held

    def restate(self, fill: Fill) -> None:
        """Book these terms in place of any that the trade has now."""
        segment, trade_id = fill.contract.segment, first_id(fill.trade_id)
        if versions := self._versions(segment, trade_id):
            self._ledger.reverse(segment, versions[-1].trade_id)
        self._ledger.book(replace(fill, trade_id=_version_id(trade_id, len(versions) + 1)))

    def withdraw(self, segment: Segment, trade_id: str) -> None:
        versions = self._versions(segment, trade_id)
        held = versions[-1] if versions else None
        if held and (segment, held.trade_id) not in self._ledger.cancelled:
            self._alert(f"The venue has cancelled trade {trade_id}, of {_describe(held)}")
        self._ledger.reverse(segment, held.trade_id if held else trade_id)

    def reverse_unlisted(self, event: VenueReconciled, first: Instant, last: Instant) -> list[str]:
        """Reverse the trades of this span that a complete listing lacks, and describe each."""
        ledger, listed = self._ledger, {fill.trade_id for fill in event.fills}
        unlisted = [
            fill
            for key, fill in ledger.fills.items()
            if first <= fill.traded_at <= last
            and key[0] is event.segment
            and fill.trade_id not in listed
            and key not in ledger.cancelled
            and not (fill.hand and fill.hand.is_entry)
            and fill.trade_id.rpartition(_VERSION_MARK)[0] not in listed
        ]
        for fill in unlisted:
            ledger.reverse(event.segment, fill.trade_id, vanished=True)
        return [
            f"trade {fill.trade_id} of {_describe(fill)} was in our ledger but not the venue's, "
            "and is reversed unless the venue lists it again"
            for fill in unlisted
        ]

    def _versions(self, segment: Segment, trade_id: str) -> list[Fill]:
        """Oldest first."""
        versions: list[Fill] = []
        while fill := self._ledger.fills.get((segment, _version_id(trade_id, len(versions) + 1))):
            versions.append(fill)
        return versions

    def _alert(self, change: str) -> None:
        self._outbox.alert(TRADE_CORRECTED, f"{change}. The ledger has been put right.")


def first_id(version_id: str) -> str:
    trade_id, _, number = version_id.rpartition(_VERSION_MARK)
    return trade_id if trade_id and number.isdigit() else version_id


def _version_id(trade_id: str, number: int) -> str:
    return trade_id if number == 1 else f"{trade_id}{_VERSION_MARK}{number}"


def _terms(fill: Fill) -> object:
    """Without the fee, which is our own estimate and changes with the config."""
    return fill.contract, fill.power_mw, fill.price


def _describe(fill: Fill) -> str:
    return f"{fill.power_mw} MW at {fill.price} for {to_iso(fill.contract.start)}"
