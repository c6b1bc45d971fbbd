"""The JSON rows of each topic."""

from datetime import UTC, datetime

from tests.exchange.matching import AREAS, MINUTE, OUTSIDER, PORTFOLIO, now_ms

_LEG_TIME_UNITS = {"milliseconds": 1, "seconds": 1000, "days": 86_400_000}


def iso(ms):
    if ms is None:
        return None
    return f"{datetime.fromtimestamp(ms // 1000, UTC):%Y-%m-%dT%H:%M:%S}.{ms % 1000:03d}Z"


def from_iso(text):
    return round(datetime.fromisoformat(text).timestamp() * 1000)


def area_row(area):
    return {
        "deliveryAreaId": area.id,
        "eicCode": area.eic,
        "currencyCode": area.currency,
        "areaCode": area.code,
        "timeZone": area.zone,
        "countryIsoCode": area.code,
        "productTypes": [f"P{minutes}MIN" for minutes in area.minutes],
        "deleted": False,
    }


def contract_row(contract):
    minutes = (contract.end - contract.start) // MINUTE
    state = {"state": contract.state, "openAt": iso(contract.opens)}
    return {
        "updatedAt": iso(now_ms()),
        "contractId": contract.id,
        "contractName": f"{minutes}M-{iso(contract.start)}",
        "durationSeconds": minutes * 60,
        "predefined": contract.predefined,
        "deleted": False,
        "dlvryStart": iso(contract.start),
        "dlvryEnd": iso(contract.end),
        "marketId": contract.market,
        "productType": f"P{minutes}MIN" if contract.predefined else "CUSTOM_BLOCK",
        "dlvryAreaState": [
            {"dlvryAreaId": contract.area.id, **state, "closedAt": iso(contract.closes)}
        ],
    }


def view_row(contract, orders, username):
    def row(order):
        ownership = "OWN" if order.user == username else "COMPANY"
        shown = {
            "orderId": order.id,
            "deliveryAreaId": contract.area.id,
            "portfolioId": None if order.portfolio == OUTSIDER else order.portfolio,
            "price": order.price,
            "createdAt": iso(order.created),
            "updatedAt": iso(order.updated),
            "deleted": order.state != "ACTI",
            "ownership": "OTHER" if order.portfolio == OUTSIDER else ownership,
        }
        return shown if shown["deleted"] else {**shown, "qty": order.shown}

    return {
        "updatedAt": iso(now_ms()),
        "contractId": contract.id,
        "deliveryAreaId": contract.area.id,
        "revisionNo": contract.revision,
        "buyOrders": [row(order) for order in orders if order.side == "BUY"],
        "sellOrders": [row(order) for order in orders if order.side == "SELL"],
    }


def order_entry(order, quirks, number):
    remaining = {
        "always": order.remaining,
        "never": None,
        "zero_when_closed": 0 if order.state == "IACT" else order.remaining,
    }
    shows_rest = quirks.quantity_is_remaining and order.id is not None
    return {
        "eventSequenceNo": number,
        "marketId": order.contract.market,
        "userId": order.user,
        "orderId": order.id,
        "revisionNo": order.revision,
        "previousOrderId": order.previous_id,
        "originalOrderId": order.first_id if order.previous_id else None,
        "createdAt": iso(order.created),
        "updatedAt": iso(order.updated),
        "clientOrderId": order.client_id,
        "portfolioId": order.portfolio,
        "contractIds": [order.contract.id],
        "deliveryAreaId": order.contract.area.id,
        "side": order.side,
        "orderType": "ICEBERG" if order.clip else "LIMIT",
        "clipSize": order.clip,
        "unitPrice": order.price,
        "quantity": order.remaining if shows_rest else order.quantity,
        "remainingQuantity": remaining[quirks.remaining_quantity],
        "timeInForce": order.time_in_force,
        "expireTime": iso(order.expires),
        "text": order.text,
        "state": order.state,
        "action": order.action,
        "executionRestriction": "NON",
        "errors": None,
    }


def report(entries, request_id=None, errors=None):
    return {
        "updatedAt": iso(now_ms()),
        "requestId": request_id,
        "errorType": "MW" if errors else None,
        "errors": errors,
        "orders": entries,
    }


def public_trade(trade):
    return _trade(trade, [{**_leg(trade, order), "ownership": "OTHER"} for order in trade.legs])


def private_trade(trade, quirks, version=1):
    """Version 1 is the WebSocket's, and 2 is REST's."""
    times = (trade.contract.start, trade.contract.end)
    unit = _LEG_TIME_UNITS[quirks.leg_times]
    start, end = (iso(ms) if version == 2 else ms // unit for ms in times)
    legs = [
        {
            **_leg(trade, order),
            "portfolioId": order.portfolio,
            "orderId" if version == 2 else "refOrderId": order.id,
            "userId": order.user,
            "deliveryStart": start,
            "deliveryEnd": end,
            "orderType": "LIMIT",
            "text": order.text,
            "clientOrderId": order.client_id,
        }
        for order in trade.legs
        if order.portfolio != OUTSIDER or quirks.counterparty_leg
    ]
    return {**_trade(trade, legs), "revisionNo": trade.revision, "contractPhase": "CONT"}


def configuration(permissions, areas):
    dates = {"validFrom": "2020-01-01T00:00:00.000Z", "validTo": "2099-01-01T00:00:00.000+01:00"}
    portfolios = [
        {
            "id": key,
            "name": "Main" if key == PORTFOLIO else "Other desk",
            "permission": permission,
            "deleted": False,
            "areas": [{"areaId": area.id, **dates} for area in AREAS if area in areas],
            **dates,
        }
        for key, permission in permissions.items()
    ]
    return {"throttlingLimit": [0, 0], "companyUsers": {}, "portfolios": portfolios}


def user_limits(quirks, last_10s, last_hour):
    return {
        "timestamp": now_ms(),
        "ordersPer10s": last_10s,
        "ordersPer1h": last_hour,
        "throttlingOrderLimitPer10s": quirks.orders_per_10s,
        "throttlingOrderLimitPer1h": quirks.orders_per_hour,
        "throttlingLoginLimitPer20s": quirks.logins_per_20s,
    }


def company_limits(quirks, last_10s, last_hour):
    counts = {"current10s": last_10s, "current1h": last_hour}
    limits = {"limit10s": 2 * quirks.orders_per_10s, "limit1h": 2 * quirks.orders_per_hour}
    return {"orderLimits": [{"market": "XBID", **counts, **limits}]}


def _trade(trade, legs):
    return {
        "updatedAt": iso(now_ms()),
        "tradeId": trade.id,
        "tradeTime": iso(trade.time),
        "state": trade.state,
        "currency": trade.contract.area.currency,
        "deleted": False,
        "companyTrade": all(order.portfolio != OUTSIDER for order in trade.legs),
        "legs": legs,
    }


def _leg(trade, order):
    return {
        "contractId": trade.contract.id,
        "side": order.side,
        "unitPrice": trade.price,
        "quantity": trade.quantity,
        "deliveryAreaId": trade.contract.area.id,
        "aggressor": order is trade.legs[0],
    }
