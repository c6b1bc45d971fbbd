"""Tells when a trade that a person entered, and one that the exchange reports, are the same."""

from collections.abc import Iterable
from decimal import Decimal

from msgspec.structs import replace

from counterpoise.bot.engine.orders.corrections import first_id
from counterpoise.market.instants import HOUR, to_iso
from counterpoise.market.orders import Fill, Purpose

_ANNOUNCED_MS = HOUR
"""How long before a trade is made its entry may have been typed."""


def is_entry(fill: Fill) -> bool:
    """Whether it rests on a person's word alone."""
    return bool(fill.hand and fill.hand.is_entry)


def is_unannounced(fill: Fill) -> bool:
    return fill.order_id is None and (fill.hand is None or fill.hand.purpose is Purpose.UNSTATED)


def has_id(reported: Fill, trade_id: str) -> bool:
    """A venue may add the side to the id that its screen shows, since both legs may be ours."""
    whole = first_id(reported.trade_id)
    return trade_id in (reported.trade_id, whole, whole.rpartition(":")[0] or whole)


def is_named_by(entry: Fill, reported: Fill) -> bool:
    """An id of the trader's own, such as 7, may equal the exchange's id for another trade."""
    if not (entry.hand and has_id(reported, entry.hand.reference)):
        return False
    same_terms = (entry.power_mw, entry.price) == (reported.power_mw, reported.price)
    return same_terms or is_alike(entry, reported)


def is_alike(one: Fill, other: Fill) -> bool:
    return one.contract == other.contract and one.power_mw * other.power_mw > 0


def entry_for(reported: Fill, standing: Iterable[Fill]) -> Fill | None:
    """The entry that announced this trade, or a larger one of which it is a part."""
    entries = [e for e in standing if e.hand and e.hand.is_entry and not e.hand.off_exchange]
    if named := next((entry for entry in entries if is_named_by(entry, reported)), None):
        return named
    fitting = (
        entry
        for entry in entries
        if _could_hold(entry, reported) and reported.traded_at <= entry.traded_at + _ANNOUNCED_MS
    )
    return min(fitting, key=lambda entry: abs(entry.power_mw), default=None)


def reports_of(entry: Fill, standing: Iterable[Fill], tick: Decimal) -> list[Fill]:
    """The unannounced trades that an entry describes: one, several at its price, or its average."""
    if entry.hand is None or entry.hand.off_exchange:
        return []
    alike = [fill for fill in standing if is_unannounced(fill) and is_alike(entry, fill)]
    singles, latest = ([fill] for fill in alike), (alike[first:] for first in range(len(alike)))
    if whole := next((run for run in (*singles, *latest) if _add_up_to(entry, run, tick)), None):
        return whole
    parts, left = [], abs(entry.power_mw)
    for fill in alike:
        if fill.price == entry.price and abs(fill.power_mw) <= left:
            parts.append(fill)
            left -= abs(fill.power_mw)
    return parts


def rest_of(entry: Fill, reports: list[Fill]) -> Fill | None:
    """What the exchange has yet to report. Under the entry's own id, its word is final."""
    rest_mw = entry.power_mw - sum(fill.power_mw for fill in reports)
    if not rest_mw or any(is_named_by(entry, fill) for fill in reports):
        return None
    return replace(entry, power_mw=rest_mw, fee=round(entry.fee * rest_mw / entry.power_mw, 9))


def describe_trade(fill: Fill) -> str:
    side, contract = "bought" if fill.power_mw > 0 else "sold", fill.contract
    return (
        f"{side} {abs(fill.power_mw).normalize():f} MW at {fill.price.normalize():f} "
        f"for {to_iso(contract.start)} to {to_iso(contract.end)}"
    )


def _could_hold(entry: Fill, part: Fill) -> bool:
    fits = abs(part.power_mw) <= abs(entry.power_mw)
    return is_alike(entry, part) and entry.price == part.price and fits


def _add_up_to(entry: Fill, parts: list[Fill], tick: Decimal) -> bool:
    if sum(part.power_mw for part in parts) != entry.power_mw:
        return False
    average = sum(part.power_mw * part.price for part in parts) / entry.power_mw
    return abs(average - entry.price) < tick
