"""The bodies of our requests, and the text by which we know our orders again."""

import re
from typing import NamedTuple

from counterpoise.adapters.venues.continuous.decoding import timestamp
from counterpoise.adapters.venues.powerbot.catalogue import AreaContracts
from counterpoise.adapters.venues.powerbot.rows import GatewayOrder
from counterpoise.market.commands import AmendOrder
from counterpoise.market.orders import Order, TimeInForce

_TAG = re.compile(r"counterpoise:([\w-]{1,64}):(\d{1,12}):(\d{1,9})", re.ASCII)


class OrderTag(NamedTuple):
    """The gateway chooses client ids itself, so ours travels in the order's text.

    So does its size, which changes in the same request as its quantity. Any one report then shows
    how much has traded, even after a restart or a lost answer.
    """

    order_id: str
    size_kw: int
    """With all that has traded of it."""
    amendment: int

    @property
    def text(self) -> str:
        return f"counterpoise:{self.order_id}:{self.size_kw}:{self.amendment}"


def tag_in(text: str | None) -> OrderTag | None:
    found = _TAG.fullmatch(text or "")
    return OrderTag(found[1], int(found[2]), int(found[3])) if found else None


def entry_body(order: Order, portfolio: str, contracts: AreaContracts) -> dict[str, object]:
    size_kw = abs(order.lots) * contracts.kw_per_lot
    body = {
        "portfolio_id": portfolio,
        "delivery_area": contracts.area,
        "contractId": contracts.tradable[order.contract].contract_id,
        "side": "BUY" if order.lots > 0 else "SELL",
        "txt": OrderTag(order.id, size_kw, 0).text,
    }
    return body | _terms(order, size_kw, contracts)


def amendment_changes(
    command: AmendOrder, traded_kw: int, contracts: AreaContracts
) -> dict[str, object]:
    order = command.order
    size_kw = abs(order.lots) * contracts.kw_per_lot
    changes = {"action": "MODI", "txt": OrderTag(order.id, size_kw, command.number).text}
    return changes | _terms(order, size_kw - traded_kw, contracts)


def modification_body(latest: GatewayOrder, changes: dict[str, object]) -> dict[str, object]:
    """The revision makes the exchange refuse it if the order has traded since `latest`."""
    return {"order_id": latest.order_id, "revision_no": latest.revision_no, "changes": changes}


def deletion_body(latest: GatewayOrder) -> dict[str, object]:
    """With no revision, so that a fill on the way does not defeat it."""
    return {"order_id": latest.order_id, "changes": {"action": "DELE"}}


def _terms(order: Order, open_kw: int, contracts: AreaContracts) -> dict[str, object]:
    assert order.limit_ticks is not None
    terms: dict[str, object] = {
        "price": order.limit_ticks * contracts.cents_per_tick / 100,
        "quantity": open_kw / 1000,
        "type": "O",
    }
    if order.time_in_force is not TimeInForce.RESTING:
        return terms | {"ordrExeRestriction": "IOC", "validityRes": "NON"}
    terms |= {"ordrExeRestriction": "NON", "validityRes": "GFS"}
    closes_at = contracts.tradable[order.contract].closes_at
    if order.expires_at is not None and order.expires_at < closes_at:
        terms |= {"validityRes": "GTD", "validityDate": timestamp(order.expires_at)}
    if order.display_lots:
        shown_kw = min(order.display_lots * contracts.kw_per_lot, open_kw)
        terms |= {"type": "I", "displayQty": shown_kw / 1000}
    return terms
