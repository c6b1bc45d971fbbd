"""Takes orders and changes, checks them as the gateway says that it does, and passes them on."""

from datetime import datetime

from tests.exchange.matching import Market, now_ms
from tests.exchange.powerbot import shapes

_PORTFOLIOS = {name: portfolio for portfolio, name in shapes.PORTFOLIO_IDS.items()}


class Refusal(Exception):
    def __init__(self, code, message):
        super().__init__(message)
        self.fault = {"code": code, "message": message}


class GatewayMarket(Market):
    def net_kw(self, portfolio, contract):
        """Both listings of a delivery time count, and no other length does."""
        when = contract.area, contract.start, contract.end
        return sum(
            trade.quantity * (1 if leg.side == "BUY" else -1)
            for trade in self.trades
            for leg in trade.legs
            if leg.portfolio == portfolio and trade.state != "CANCELLED"
            if (trade.contract.area, trade.contract.start, trade.contract.end) == when
        )


class OrderDesk:
    def __init__(self, gateway):
        self.entries = []
        self.changes = []
        self.refusals = []
        self.refuse_next = None
        self._gateway = gateway

    def enter(self, entry):
        self.entries.append(entry)
        market = self._gateway.market
        contract, portfolio = market.contracts[entry["contractId"]], self._portfolio(entry)
        self._check(entry, portfolio, contract)
        immediate = entry.get("ordrExeRestriction") in ("IOC", "FOK")
        if immediate != (entry.get("validityRes") == "NON"):
            raise Refusal("PX_ORDER_REJECTED", "the validity does not fit the restriction")
        kind = entry["ordrExeRestriction"] if immediate else "GFS"
        details = {"portfolio": portfolio, "time_in_force": kind, **_terms(entry)}
        return market.place(contract, entry["side"], **details)

    def change(self, item):
        self.changes.append(item)
        market, changes = self._gateway.market, item["changes"]
        order = next((o for o in market.orders if o.id == item["order_id"]), None)
        if order is None or order.state == "IACT":
            raise Refusal("PX_ORDER_REJECTED", "there is no such open order")
        revision = item.get("revision_no", order.revision if changes["action"] == "DELE" else None)
        if revision != order.revision:
            raise Refusal("PB_ORDER_REVISION_MISMATCH", "the order has a newer revision")
        if changes["action"] == "DELE":
            market.close(order)
        else:
            self._check(changes, order.portfolio, order.contract)
            market.amend(order, **_terms(changes))
        return order

    def _portfolio(self, entry):
        if entry["portfolio_id"] not in _PORTFOLIOS or not self._gateway.key_details["can_trade"]:
            raise Refusal("PB_REQUEST_INVALID", "the key may not trade in this portfolio")
        return _PORTFOLIOS[entry["portfolio_id"]]

    def _check(self, terms, portfolio, contract):
        if code := self.refuse_next:
            self.refuse_next = None
            raise Refusal(code, "as the test asked")
        if self._gateway.is_halted:
            raise Refusal("PB_STATUS_UNHEALTHY", "the market is not available")
        if contract.state != "ACTI":
            raise Refusal("PX_ORDER_REJECTED", "the contract is closed")
        if terms["quantity"] <= 0 or round(terms["quantity"], 1) != terms["quantity"]:
            raise Refusal("PB_REQUEST_INVALID", "the quantity has more than one decimal place")
        if (_terms(terms)["expires"] or contract.closes) <= now_ms():
            raise Refusal("PX_ORDER_REJECTED", "the validity date has passed")
        net_mw = self._gateway.market.net_kw(portfolio, contract) / 1000
        if terms.get("expectedNetPos", net_mw) != net_mw:
            raise Refusal("PB_ORDER_EXPECTED_VALUE_MISMATCH", f"the net position is {net_mw}")


def milliseconds(text):
    return round(datetime.fromisoformat(text).timestamp() * 1000)


def _terms(given):
    expires = given["validityDate"] if given.get("validityRes") == "GTD" else None
    return {
        "price": round(given["price"] * 100),
        "quantity": round(given["quantity"] * 1000),
        "text": given.get("txt"),
        "expires": expires and milliseconds(expires),
        "clip": round(given["displayQty"] * 1000) if given.get("type") == "I" else None,
    }
