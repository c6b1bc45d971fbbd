"""The matching engine's objects as the gateway shows them: in MW, and in prices per MWh."""

from tests.exchange.matching import OUTSIDER, PORTFOLIO, SISTER_PORTFOLIO
from tests.exchange.shapes import iso

PORTFOLIO_IDS = {PORTFOLIO: "TP1", SISTER_PORTFOLIO: "TP2"}
_ACTIONS = {
    "USER_ADDED": "UADD",
    "USER_DELETED": "UDEL",
    "USER_MODIFIED": "UMOD",
    "SYSTEM_DELETED": "SDEL",
    "SYSTEM_EXPIRED": "SDEL",
    "SYSTEM_HIBERNATED": "SHIB",
    "ICEBERG_SLICE_ADDED": "IADD",
    "FULL_EXECUTION": "FEXE",
    "PARTIAL_EXECUTION": "PEXE",
}
_TRADE_STATES = {"COMPLETED": "ACTI", "CANCELLED": "RGRA", "DISPUTED": "RREQ"}


def delivery(contract):
    times = {"delivery_start": iso(contract.start), "delivery_end": iso(contract.end)}
    return {"contract_id": contract.id, **times}


def listed_contract(contract, last_trade_at):
    row = {**delivery(contract), "product": contract.market, "state": "ACTI"}
    row |= {"type": "PDC" if contract.predefined else "UDC"}
    row |= {"trading_start": iso(contract.opens), "trading_end": iso(contract.closes)}
    return row | ({"last_trade_time": iso(last_trade_at)} if last_trade_at else {})


def book(contract, orders, revision, *, delta, marked=True):
    def side(name):
        return [
            {
                "order_id": order.id,
                "price": order.price / 100,
                "quantity": order.shown / 1000 if order.state == "ACTI" else 0,
                "own_order": marked and order.portfolio != OUTSIDER,
            }
            for order in orders
            if order.side == name
        ]

    head = {"contract_id": contract.id, "revision_no": revision, "delta": delta}
    return head | {"bid": side("BUY"), "ask": side("SELL")}


def own_order(order, quirks):
    replaced = order.state == "IACT" and order.action == "USER_MODIFIED"
    action = "UDEL" if replaced else _ACTIONS[order.action]
    shown, hidden = order.shown, order.hidden
    if action.endswith("DEL") and quirks.deleted_quantity == "zero":
        shown = hidden = 0
    return {
        **delivery(order.contract),
        "exchange": "epex",
        "order_id": order.id,
        "parent_order_id": order.previous_id,
        "initial_order_id": order.first_id,
        "revision_no": order.revision,
        "api_timestamp": iso(order.updated),
        "state": order.state,
        "action": action,
        "side": order.side,
        "delivery_area": order.contract.area.eic,
        "portfolio_id": PORTFOLIO_IDS[order.portfolio],
        "clOrdrId": f"PB{order.first_id}",
        "txt": order.text,
        "price": order.price / 100,
        "quantity": shown / 1000,
        "hidden_quantity": hidden / 1000,
        "initial_quantity": order.quantity / 1000,
    }


def _terms(trade):
    terms = {"price": trade.price / 100, "quantity": trade.quantity / 1000}
    return {**delivery(trade.contract), **terms, "exec_time": iso(trade.time)}


def is_internal(trade):
    return all(leg.portfolio != OUTSIDER for leg in trade.legs)


def own_trade(trade):
    """One between two of the company's portfolios is matched inside the gateway."""
    row = _terms(trade) | {"exchange": "epex", "api_timestamp": iso(trade.time + trade.revision)}
    for leg in trade.legs:
        side = leg.side.lower()
        if leg.portfolio != OUTSIDER:
            row[f"{side}_portfolio_id"] = PORTFOLIO_IDS[leg.portfolio]
            row[f"{side}_delivery_area"] = trade.contract.area.eic
            row |= {f"{side}_order_id": leg.id, f"{side}_txt": leg.text}
    if is_internal(trade):
        return row | {"internal_trade_id": trade.id}
    return row | {"trade_id": trade.id, "state": _TRADE_STATES[trade.state]}


def public_trade(trade):
    stands, eic = trade.state != "CANCELLED", trade.contract.area.eic
    row = {"trade_id": trade.id, "buy_delivery_area": eic, "sell_delivery_area": eic}
    row |= {"active": stands, "state": "EXECUTED" if stands else "RECALLED"}
    return _terms(trade) | row | {"self_trade": is_internal(trade)}
