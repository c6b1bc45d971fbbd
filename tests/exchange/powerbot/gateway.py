"""The simulated gateway. All that it takes and sends is held against the maker's models."""

import asyncio
import random
from collections import Counter, deque

from aiohttp import web

from tests.exchange import prices
from tests.exchange.matching import OUTSIDER
from tests.exchange.powerbot import shapes, specification
from tests.exchange.powerbot.auctions import AuctionHouse
from tests.exchange.powerbot.lists import Lists, Page, is_set
from tests.exchange.powerbot.order_desk import GatewayMarket, OrderDesk, Refusal
from tests.exchange.powerbot.switches import Faults, Quirks
from tests.exchange.powerbot.topics import Topics

KEY = "rehearsal+key/7f3a=1"
"""With characters that an address has to escape."""
_ORDERS = "/{exchange}/v2/api/orders/list"


class Gateway:
    """Use with `async with`, which fails at its end if anything broke the specification."""

    def __init__(
        self, quirks=None, faults=None, *, seed=0, port=0, hours_ahead=3, steady_minutes=4
    ):
        self.quirks, self.faults = quirks or Quirks(), faults or Faults()
        self.port = port
        self.key = self.socket_key = KEY
        self.key_details = _key_details()
        self.status = {"status": "OK", "mode": "NORMAL", "exchange_mode": "simulation"}
        self.area_state = "ACTI"
        self.retry_after = "1"
        self.planned = deque()
        """The faults of the next changes, by their names in `Faults`, or an HTTP status."""
        self.on_request = lambda request: None
        """May return a response to send instead, as a proxy in front of the gateway would."""
        self.requests = []
        self.violations = []
        self.revisions = Counter()
        self.topics, self.desk = Topics(self), OrderDesk(self)
        self.logins = self.topics.logins
        self.auctions = AuctionHouse()
        self.market = GatewayMarket(self.quirks, self, hours_ahead, steady_minutes * 60_000)
        self._random = random.Random(seed)

    async def __aenter__(self):
        app = web.Application()
        app.router.add_get("/epex/v2/subscription", self.topics.serve)
        app.router.add_get("/elexon/balancing/settlement/system-prices/{day}", prices.system_prices)
        changes = {("POST", _ORDERS): self._change_orders, ("PUT", _ORDERS): self._change_orders}
        for (method, path), answer in (
            Lists(self).routes() | self.auctions.routes() | changes
        ).items():
            app.router.add_route(method, path, self._handler(path, answer))
        app.router.add_route("*", "/{rest:.*}", self._unknown)
        self._runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.05)
        await self._runner.setup()
        await web.TCPSite(self._runner, "127.0.0.1", self.port).start()
        self.port = self._runner.addresses[0][1]
        self._timetable = asyncio.create_task(self._keep_time())
        return self

    async def __aexit__(self, *_):
        self._timetable.cancel()
        self.topics.drop_all()
        await self._runner.cleanup()
        assert not self.violations, self.violations

    @property
    def url(self):
        return f"http://127.0.0.1:{self.port}"

    @property
    def is_halted(self):
        return self.status["status"] != "OK" or self.status["mode"] == "SAFE"

    def settings(self):
        return {"url": self.url, "api_key": {"env": "POWERBOT_API_KEY"}, "portfolio": "TP1"}

    def environment(self):
        return {"POWERBOT_API_KEY": KEY}

    def happens(self, fault):
        return self._random.random() < getattr(self.faults, fault)

    def set_status(self, **changes):
        self.status |= changes
        self.topics.publish("MarketStatusChangedEvent", {"marketStatus": self.status})

    def hold_to_specification(self, body, kind):
        self._hold(specification.check, body, kind)

    def on_contract(self, contract):
        body = {"delivery_area": contract.area.eic, "trading_enabled": contract.state == "ACTI"}
        self.topics.publish("ContractChangedEvent", shapes.delivery(contract) | body)

    def on_book(self, contract, orders):
        self.revisions[contract.id] += 1
        revision, marked = self.revisions[contract.id], self.quirks.own_orders_marked
        changes = shapes.book(contract, orders, revision, delta=True, marked=marked)
        body = {"delivery_area": contract.area.eic, "revision": revision, "delta": True}
        body |= {"contract_id": contract.id, "orders": changes}
        self.topics.publish("OrderBookChanges", body)

    def on_order(self, order):
        if order.portfolio != OUTSIDER:
            row = shapes.own_order(order, self.quirks)
            self.topics.publish("OwnOrderChanges", {"orders": [row]}, row["portfolio_id"])

    def on_trade(self, trade):
        self.topics.publish("PublicTradeChanges", {"trades": [shapes.public_trade(trade)]})
        for portfolio in {leg.portfolio for leg in trade.legs} - {OUTSIDER}:
            name = "internalTrades" if shapes.is_internal(trade) else "trades"
            body = {name: [shapes.own_trade(trade)]}
            message = "OwnTradeChanges", body, shapes.PORTFOLIO_IDS[portfolio]
            if lag_s := self.quirks.trade_lag_s:
                asyncio.get_running_loop().call_later(lag_s, self.topics.publish, *message)
            else:
                self.topics.publish(*message)

    async def _keep_time(self):
        while True:
            await asyncio.sleep(0.5)
            self.market.advance()

    def _hold(self, check, *arguments):
        try:
            check(*arguments)
        except specification.Violation as violation:
            self.violations.append(str(violation))
            return False
        return True

    async def _unknown(self, request):
        if request.method != "HEAD":
            self.violations.append(f"{request.method} {request.path} is not served")
        return web.json_response({"message": "Not found"}, status=404)

    def _handler(self, path, answer):
        async def handle(request):
            body = await request.json() if request.can_read_body else None
            self.requests.append((request.method, request.path))
            valid = self._hold(
                specification.check_request, request.method, path, request.query, body
            )
            if (response := self.on_request(request)) is not None:
                return response
            fault = None if request.method == "GET" else self._next_fault()
            if fault == "delay_request":
                await asyncio.sleep(self.faults.delay_s)
            if request.headers.get("api_key") != self.key:
                status, reply = 401, {"message": f"Unknown key {request.headers.get('api_key')}"}
            elif not valid or request.match_info.get("exchange", "epex") != "epex":
                status, reply = 400, {"message": "Invalid request"}
            elif fault in ("throttle", "lose_request"):
                status, reply = 429, {"message": "Too many requests"}
            else:
                status, reply = self._answer(answer, request, body)
            if isinstance(fault, int):
                status, reply = fault, {"message": "Something went wrong"}
            self._hold(specification.check_reply, request.method, path, status, reply)
            if fault in ("lose_request", "lose_answer") and request.transport:
                request.transport.abort()
            return self._response(request.query, status, reply)

        return handle

    def _next_fault(self):
        if self.planned:
            return self.planned.popleft()
        names = ("lose_request", "lose_answer", "delay_request", "throttle")
        return next((name for name in names if self.happens(name)), None)

    def _answer(self, answer, request, body):
        try:
            return 200, answer(request, body)
        except Refusal as refusal:
            return 409, {"message": str(refusal), "errors": [refusal.fault]}

    def _response(self, query, status, reply):
        headers = {"Retry-After": self.retry_after} if status == 429 and self.retry_after else {}
        if isinstance(reply, Page):
            headers["X-Total-Count"] = str(len(reply))
            limit = min(int(query.get("limit", 50)), self.quirks.page_rows)
            reply = reply[int(query.get("offset", 0)) :][:limit]
        return web.json_response(reply, status=status, headers=headers)

    def _change_orders(self, request, items):
        rows, act = [], self.desk.enter if request.method == "POST" else self.desk.change
        for item in items:
            try:
                order = act(item)
                rows += [shapes.own_order(order, self.quirks)] * (self.quirks.answers == "rows")
            except Refusal as refusal:
                self.desk.refusals.append(refusal.fault["code"])
                if self.quirks.refusals == "status" or not is_set(request.query, "include_errors"):
                    raise
                row = {"state": "IACT", "action": "UREJ", "side": item.get("side", "BUY")}
                row |= {"delivery_area": item.get("delivery_area", ""), "txt": item.get("txt")}
                rows.append(row | {"errors": [refusal.fault]})
        return rows


def _key_details():
    portfolios = [
        {"id": name, "name": name, "type": "STANDARD", "tenant_id": "T", "settings": {}}
        for name in shapes.PORTFOLIO_IDS.values()
    ]
    rights = {"can_read": True, "can_trade": True, "can_signal": False}
    head = {"name": "rehearsal", "type": "STANDARD_API_KEY", "inherit_tenant_portfolios": False}
    return head | rights | {"portfolios": portfolios}
