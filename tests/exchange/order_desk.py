"""Checks the member's requests, applies them to the market, and answers them."""

import itertools
import time
import uuid
from dataclasses import replace

from tests.exchange import shapes
from tests.exchange.matching import Order, now_ms

REPORTS = "orderExecutionReport"

_ENTRY_FIELDS = (
    *("clientOrderId", "portfolioId", "contractIds", "deliveryAreaId", "side", "orderType"),
    *("unitPrice", "quantity", "timeInForce", "executionRestriction", "state"),
)
_CHANGE_FIELDS = (
    *("orderId", "revisionNo", "clientOrderId", "portfolioId", "contractIds", "orderType"),
    *("unitPrice", "quantity"),
)
_ACTIONS = {
    "DELE": "USER_DELETED",
    "DEAC": "USER_HIBERNATED",
    "ACTI": "USER_ADDED",
    "MODI": "USER_MODIFIED",
}


class Refused(Exception):
    """Holds an error code and a message."""


class OrderDesk:
    def __init__(self, exchange):
        self.entries = []
        """Every order that was asked for, as it arrived."""
        self.changes = []
        self.refusals = []
        self.refuse_next = []
        """Error codes for the coming requests, whatever they are."""
        self._exchange = exchange
        self._quirks = exchange.quirks
        self._numbers = itertools.count(1)
        self._request_times = []

    def usage(self):
        """The requests in the last 10 seconds, and in the last hour."""
        now = time.monotonic()
        self._request_times = [at for at in self._request_times if at > now - 3600]
        return sum(at > now - 10 for at in self._request_times), len(self._request_times)

    def entry(self, order):
        return shapes.order_entry(order, self._quirks, next(self._numbers))

    def snapshot(self):
        hidden = {"IACT": not self._quirks.closed_in_snapshot}
        hidden["HIBE"] = not self._quirks.hibernated_in_snapshot
        shown = [order for order in self._exchange.market.orders if not hidden.get(order.state)]
        return [shapes.report([self.entry(order)]) for order in shown]

    def enter(self, request, username):
        for asked in request["orders"]:
            self.entries.append(asked)
            try:
                self._admit()
                order = self._new_order(asked, username)
            except Refused as refusal:
                self._refuse(request, {**asked, "action": "USER_ADDED"}, refusal)
                continue
            if self._quirks.pending_report:
                pending = shapes.report([self.entry(order)], request["requestId"])
                self._exchange.publish(REPORTS, [pending])
            self._exchange.market.enter(order)

    def change(self, request):
        kind, market = request["orderModificationType"], self._exchange.market
        for asked in request["orders"]:
            self.changes.append(asked)
            order = next((o for o in market.orders if o.id == asked.get("orderId")), None)
            try:
                self._admit()
                self._check_change(asked, order)
            except Refused as refusal:
                shown = asked if order is None else self.entry(replace(order))
                self._refuse(request, {**shown, "action": _ACTIONS[kind]}, refusal)
                continue
            if kind == "DELE":
                market.close(order)
            elif kind == "DEAC":
                market.hibernate(order, "USER_HIBERNATED")
            elif kind == "MODI":
                market.amend(order, asked["unitPrice"], asked["quantity"], **_new_terms(asked))
            elif order.state == "HIBE":
                market.revive(order)

    def _admit(self):
        last_10s, last_hour = self.usage()
        if last_10s >= self._quirks.orders_per_10s or last_hour >= self._quirks.orders_per_hour:
            raise Refused("REQUEST_OVER_THROTTLING", "Too many requests")
        self._request_times.append(time.monotonic())
        self._exchange.publish_limits()
        if self.refuse_next:
            raise Refused(self.refuse_next.pop(0), "Refused on request")

    def _new_order(self, asked, username):
        exchange = self._exchange
        _require(asked, _ENTRY_FIELDS)
        _check_formats(asked)
        contract = exchange.market.contracts.get(asked["contractIds"][0])
        if contract is None:
            raise Refused("ITEM_NOT_FOUND", "No such contract")
        if exchange.permissions.get(asked["portfolioId"]) != "WRITE":
            raise Refused("ACCESS_MODE_VIOLATION", "No right to trade in this portfolio")
        if asked["deliveryAreaId"] != contract.area.id or contract.area not in exchange.areas:
            raise Refused("INVALID_AREA", "Wrong delivery area")
        if contract.state != "ACTI":
            raise Refused("TRADING_IS_NOT_AVAILABLE", "The contract is not open")
        expires = None
        if asked["timeInForce"] == "GTD":
            _require(asked, ["expireTime"])
            expires = shapes.from_iso(asked["expireTime"])
            if not now_ms() < expires <= contract.closes:
                raise Refused("FIELD_OUT_OF_RANGE", "expireTime")
        used = (order.client_id for order in exchange.market.orders)
        if self._quirks.repeated_id_refused and asked["clientOrderId"] in used:
            raise Refused("ILLEGAL_FIELD", "clientOrderId is in use")
        terms = [asked[name] for name in ("side", "unitPrice", "quantity", "portfolioId")]
        labels = asked["clientOrderId"], asked.get("text"), username
        return Order(
            contract, *terms, asked["timeInForce"], expires, *labels, asked.get("clipSize")
        )

    def _check_change(self, asked, order):
        _require(asked, _CHANGE_FIELDS)
        if order is None:
            raise Refused("ITEM_NOT_FOUND", "No such order")
        if order.state == "IACT":
            raise Refused("ORDER_ALREADY_INACTIVE", "The order is inactive")
        if self._quirks.stale_revision_refused and asked["revisionNo"] != order.revision:
            raise Refused("ILLEGAL_FIELD", "revisionNo is not the latest")
        if (asked["orderType"] == "ICEBERG") != bool(order.clip) or bool(
            asked.get("clipSize")
        ) != bool(order.clip):
            raise Refused("ILLEGAL_FIELD", "orderType cannot change")

    def _refuse(self, request, shown, refusal):
        code, message = refusal.args
        self.refusals.append(code)
        errors = [{"errorCode": code, "errorMessage": message}]
        if self._quirks.errors_on == "report":
            report = shapes.report([], request["requestId"], errors)
        else:
            # Only the first answer to a request carries its id.
            request_id = None if self._quirks.pending_report else request["requestId"]
            report = shapes.report([{**shown, "state": "REJECTED", "errors": errors}], request_id)
        self._exchange.publish(REPORTS, [report])


def _new_terms(asked):
    kind = asked.get("timeInForce") or "GFS"
    expires = shapes.from_iso(asked["expireTime"]) if kind == "GTD" else None
    return {"time_in_force": kind, "expires": expires, "clip": asked.get("clipSize")}


def _require(asked, names):
    for name in names:
        if asked.get(name) is None:
            raise Refused("MISSING_REQUIRED_FIELD", name)


def _check_formats(asked):
    try:
        uuid.UUID(asked["clientOrderId"])
    except ValueError:
        raise Refused("FIELD_FORMAT_INVALID", "clientOrderId") from None
    sound = {
        "contractIds": len(asked["contractIds"]) == 1,
        "side": asked["side"] in ("BUY", "SELL"),
        "orderType": asked["orderType"] == ("ICEBERG" if asked.get("clipSize") else "LIMIT"),
        "clipSize": 0 <= (asked.get("clipSize") or 0) <= asked["quantity"],
        "timeInForce": asked["timeInForce"] in ("IOC", "FOK", "GTD", "GFS"),
        "unitPrice": type(asked["unitPrice"]) is int and abs(asked["unitPrice"]) <= 999_900,
        "quantity": type(asked["quantity"]) is int and asked["quantity"] > 0,
    }
    for name in (name for name, passed in sound.items() if not passed):
        raise Refused("FIELD_OUT_OF_RANGE", name)
