"""The bodies of our requests."""

import uuid

from counterpoise.adapters.venues.continuous.decoding import timestamp
from counterpoise.adapters.venues.nordpool.catalogue import Catalogue
from counterpoise.adapters.venues.nordpool.rows import OrderEntry
from counterpoise.market.orders import Order, TimeInForce

MARK = "counterpoise"
"""The text on every order of the bot's, which tells them from people's after a restart."""


def entry_request(
    order: Order, request_id: str, portfolio: str, catalogue: Catalogue
) -> dict[str, object]:
    listing = catalogue.tradable[order.contract]
    entry = {
        "clientOrderId": order.id,
        "portfolioId": portfolio,
        "contractIds": [listing.contract_id],
        "deliveryAreaId": catalogue.area_id,
        "side": "BUY" if order.lots > 0 else "SELL",
        **_terms(order, catalogue),
        "state": "ACTI",
    }
    return {"requestId": request_id, "rejectPartially": False, "orders": [entry]}


def _terms(order: Order, catalogue: Catalogue) -> dict[str, object]:
    assert order.limit_ticks is not None
    closes_at = catalogue.tradable[order.contract].closes_at
    time_in_force, expire_time = "IOC", None
    if order.time_in_force is TimeInForce.RESTING:
        time_in_force = "GFS"
        if order.expires_at is not None and order.expires_at < closes_at:
            time_in_force, expire_time = "GTD", timestamp(order.expires_at)
    clip_kw = min(order.display_lots or 0, abs(order.lots)) * catalogue.kw_per_lot
    return {
        "orderType": "ICEBERG" if clip_kw else "LIMIT",
        "unitPrice": order.limit_ticks * catalogue.cents_per_tick,
        "quantity": abs(order.lots) * catalogue.kw_per_lot,
        "timeInForce": time_in_force,
        "executionRestriction": "NON",
        "expireTime": expire_time,
        "text": MARK,
        **_clip(clip_kw),
    }


def _clip(clip_kw: int | None) -> dict[str, object]:
    return {"clipSize": clip_kw, "clipPriceChange": 0} if clip_kw else {}


def new_request_id() -> str:
    return str(uuid.uuid4())


def delete_request(latest: OrderEntry, request_id: str) -> dict[str, object]:
    return {"requestId": request_id, "orderModificationType": "DELE", "orders": [_repeated(latest)]}


def modify_request(
    latest: OrderEntry, order: Order, request_id: str, catalogue: Catalogue
) -> dict[str, object]:
    entry = _repeated(latest) | _terms(order, catalogue)
    return {"requestId": request_id, "orderModificationType": "MODI", "orders": [entry]}


def _repeated(latest: OrderEntry) -> dict[str, object]:
    """Repeats the whole order at its latest revision, since the exchange may insist on either."""
    return {
        "orderId": latest.order_id,
        "revisionNo": latest.revision_no or 0,
        "clientOrderId": latest.client_order_id,
        "portfolioId": latest.portfolio_id,
        "contractIds": latest.contract_ids,
        "orderType": latest.order_type,
        "unitPrice": latest.unit_price,
        "quantity": latest.quantity,
        "timeInForce": latest.time_in_force,
        "executionRestriction": latest.execution_restriction,
        "expireTime": latest.expire_time,
        "text": latest.text,
        **_clip(latest.clip_size),
    }
