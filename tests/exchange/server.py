"""The exchange: its token service, both WebSockets and REST, on one loopback port."""

import asyncio
import json
import random
import time
from collections import Counter
from email.utils import formatdate

from aiohttp import web

from tests.exchange import prices, shapes
from tests.exchange.matching import AREAS, OUTSIDER, PORTFOLIO, SISTER_PORTFOLIO, Market, now_ms
from tests.exchange.order_desk import REPORTS, OrderDesk
from tests.exchange.session import Session
from tests.exchange.sign_on import SignOn
from tests.exchange.switches import Faults, Quirks


class Exchange:
    """Use with `async with`. Tests act as other traders through `market`."""

    def __init__(
        self, quirks=None, faults=None, *, seed=0, port=0, hours_ahead=4, steady_minutes=4
    ):
        self.quirks = quirks or Quirks()
        self.faults = faults or Faults()
        self.random = random.Random(seed)
        self.port = port
        self.permissions = {PORTFOLIO: "WRITE", SISTER_PORTFOLIO: "READ"}
        self.areas = set(AREAS)
        """Where the member's portfolios may trade."""
        self.sessions = []
        self.logins = []
        self.refreshes = []
        self.struck = Counter()
        self.lose_next = Counter()
        """By topic, how many of the coming messages to lose."""
        self.rest_status = 200
        self.clock_error_s = 0
        self.sign_on = SignOn(self.quirks)
        self.desk = OrderDesk(self)
        self.market = Market(self.quirks, self, hours_ahead, steady_minutes * 60_000)

    async def __aenter__(self):
        app = web.Application()
        app.router.add_post("/connect/token", self.sign_on.grant)
        app.router.add_get("/api/trades/private", self._past_trades)
        app.router.add_get("/elexon/balancing/settlement/system-prices/{day}", prices.system_prices)
        path = r"/{service:trading|market}/user/{server:\d{3}}/{session:[0-9a-f]{32}}/websocket"
        app.router.add_get(path, self._socket)
        app.on_response_prepare.append(self._stamp)
        self._runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
        await self._runner.setup()
        await web.TCPSite(self._runner, "127.0.0.1", self.port).start()
        self.port = self._runner.addresses[0][1]
        self._clockwork = asyncio.create_task(self._keep_time())
        return self

    async def __aexit__(self, *_):
        self._clockwork.cancel()
        self.drop_sockets()
        await self._runner.cleanup()

    def settings(self):
        """The keys of a `[nordpool]` section that points here; `environment` has its secrets."""
        here = f"127.0.0.1:{self.port}"
        return {
            "username": self.sign_on.username,
            "password": {"env": "NORDPOOL_PASSWORD"},
            "client_secret": {"env": "NORDPOOL_CLIENT_SECRET"},
            "portfolio": PORTFOLIO,
            "token_url": f"http://{here}/connect/token",
            "trading_url": f"ws://{here}/trading",
            "market_data_url": f"ws://{here}/market",
            "rest_url": f"http://{here}/api",
        }

    def toml(self, **changes):
        lines = ["[nordpool]"]
        for key, value in {**self.settings(), **changes}.items():
            if isinstance(value, dict):
                lines.append(f'{key} = {{ env = "{value["env"]}" }}')
            elif value is not None:
                lines.append(f"{key} = {json.dumps(value)}")
        return "\n".join(lines) + "\n"

    def environment(self):
        return {
            "NORDPOOL_PASSWORD": self.sign_on.password,
            "NORDPOOL_CLIENT_SECRET": self.sign_on.client_secret,
        }

    def sessions_of(self, service=None):
        return [session for session in self.sessions if service in (None, session.service)]

    def drop_sockets(self, service=None):
        for session in self.sessions_of(service):
            session.drop()

    def strikes(self, fault):
        chance = getattr(self.faults, fault)
        struck = chance > 0 and self.random.random() < chance
        self.struck[fault] += struck
        return struck

    def swallows(self, topic):
        lost = self.lose_next[topic] > 0
        self.lose_next[topic] -= lost
        return lost

    def refuse_login(self, session, token):
        """The reason, if it is refused."""
        now = time.monotonic()
        self.logins.append((now, session.service))
        if sum(at > now - 20 for at, _ in self.logins) > self.quirks.logins_per_20s:
            return "Too many logins"
        if not self.sign_on.is_valid(token):
            return f"Invalid token: {token}"
        for other in self.sessions_of(session.service):
            if self.quirks.single_login and other is not session:
                other.refuse("Logged in elsewhere")
        if session.service == "trading" and self.quirks.on_disconnect == "revive":
            for order in self._own_orders("HIBE"):
                self.market.revive(order)
        return None

    def snapshot(self, topic):
        market, quirks = self.market, self.quirks
        if topic.startswith("localview/"):
            return [
                shapes.view_row(contract, contract.book, self.sign_on.username)
                for contract in market.contracts.values()
                if contract.book and topic == f"localview/{contract.area.id}"
            ]
        if topic == "privateTrade":
            trades = self._private_trades(now_ms() - quirks.trade_snapshot_s * 1000, now_ms() + 1)
            return [shapes.private_trade(trade, quirks) for trade in trades]
        return {
            "deliveryAreas": lambda: [shapes.area_row(area) for area in AREAS],
            "contracts": lambda: [shapes.contract_row(item) for item in market.contracts.values()],
            "ticker": lambda: [shapes.public_trade(trade) for trade in market.trades[-20:]],
            "configuration": lambda: [shapes.configuration(self.permissions, self.areas)],
            "throttlingLimits": lambda: self._limits(shapes.user_limits),
            "companyThrottlingLimits": lambda: self._limits(shapes.company_limits),
            REPORTS: self.desk.snapshot,
        }[topic]()

    def publish(self, topic, rows):
        for session in self.sessions:
            session.publish(topic, rows)

    def publish_limits(self):
        for topic in ("throttlingLimits", "companyThrottlingLimits"):
            if rows := self.snapshot(topic):
                self.publish(topic, rows)

    def on_contract(self, contract):
        if self.sessions:
            self.publish("contracts", [shapes.contract_row(contract)])

    def on_order(self, order):
        if order.portfolio != OUTSIDER:
            self.publish(REPORTS, [shapes.report([self.desk.entry(order)])])

    def on_book(self, contract, orders):
        contract.revision += 1
        row = shapes.view_row(contract, orders, self.sign_on.username)
        self.publish(f"localview/{contract.area.id}", [row])

    def on_trade(self, trade):
        self.publish("ticker", [shapes.public_trade(trade)])
        if _is_private(trade):
            self.publish("privateTrade", [shapes.private_trade(trade, self.quirks)])

    def _limits(self, shape):
        return [shape(self.quirks, *self.desk.usage())] if self.quirks.limits_published else []

    def _own_orders(self, state):
        name = self.sign_on.username
        return [order for order in self.market.orders if (order.user, order.state) == (name, state)]

    def _private_trades(self, start, end):
        return [t for t in self.market.trades if start < t.time < end and _is_private(t)]

    async def _socket(self, request):
        socket = web.WebSocketResponse()
        await socket.prepare(request)
        session = Session(self, request.match_info["service"], socket, request.transport)
        self.sessions.append(session)
        try:
            await session.serve()
        except ConnectionError:
            pass
        finally:
            self.sessions.remove(session)
            if session.service == "trading" and session.token:
                self._on_disconnect()
        return socket

    def _on_disconnect(self):
        for order in self._own_orders("ACTI"):
            if self.quirks.on_disconnect == "delete":
                self.market.close(order, "SYSTEM_DELETED")
            elif self.quirks.on_disconnect != "keep":
                self.market.hibernate(order)

    async def _past_trades(self, request):
        token = request.headers.get("Authorization", "").removeprefix("Bearer ")
        if not self.sign_on.is_valid(token):
            return web.Response(status=401, text=f"Invalid token {token}")
        if self.rest_status != 200:
            return web.Response(status=self.rest_status)
        start, end = (shapes.from_iso(request.query[f"{n}ZuluTime"]) for n in ("start", "end"))
        if request.query["api-version"] != "2.0" or not 0 < end - start <= 86_400_000:
            return web.Response(status=400, text="Ask for version 2.0, and at most 24 hours")
        trades = self._private_trades(start, end)[: self.quirks.rest_rows]
        return web.json_response([shapes.private_trade(t, self.quirks, 2) for t in trades])

    async def _stamp(self, _, response):
        response.headers["Date"] = formatdate(time.time() + self.clock_error_s, usegmt=True)

    async def _keep_time(self):
        while True:
            await asyncio.sleep(0.1)
            self.market.advance()


def _is_private(trade):
    return any(leg.portfolio != OUTSIDER for leg in trade.legs)
