"""The bodies of our requests."""

import uuid

from counterpoise.adapters.venues.nordpool.catalogue import Catalogue
from counterpoise.adapters.venues.nordpool.rows import OrderEntry
from counterpoise.market.instants import to_datetime
from counterpoise.market.orders import Order, TimeInForce

MARK = "counterpoise"
"""The text on every order of the bot's, which tells them from people's after a restart."""


def timestamp(instant: int) -> str:
    return to_datetime(instant).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def entry_request(
    order: Order, request_id: str, portfolio: str, catalogue: Catalogue
) -> dict[str, object]:
    assert order.limit_ticks is not None
    listing = catalogue.tradable[order.contract]
    time_in_force, expire_time = "IOC", None
    if order.time_in_force is TimeInForce.RESTING:
        time_in_force = "GFS"
        if order.expires_at is not None and order.expires_at < listing.closes_at:
            time_in_force, expire_time = "GTD", timestamp(order.expires_at)
    entry = {
        "clientOrderId": order.id,
        "portfolioId": portfolio,
        "contractIds": [listing.contract_id],
        "deliveryAreaId": catalogue.area_id,
        "side": "BUY" if order.lots > 0 else "SELL",
        "orderType": "LIMIT",
        "unitPrice": order.limit_ticks * catalogue.cents_per_tick,
        "quantity": abs(order.lots) * catalogue.kw_per_lot,
        "timeInForce": time_in_force,
        "executionRestriction": "NON",
        "expireTime": expire_time,
        "text": MARK,
        "state": "ACTI",
    }
    return {"requestId": request_id, "rejectPartially": False, "orders": [entry]}


def new_request_id() -> str:
    return str(uuid.uuid4())


def delete_request(latest: OrderEntry, request_id: str) -> dict[str, object]:
    """Repeats the whole order at its latest revision, since the exchange may insist on either."""
    entry = {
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
    }
    return {"requestId": request_id, "orderModificationType": "DELE", "orders": [entry]}
