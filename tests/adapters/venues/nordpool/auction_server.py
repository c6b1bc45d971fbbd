"""A loopback imitation of Nord Pool's Auction API, written from its starter kit's classes."""

import asyncio
import contextlib
import uuid
from datetime import date, timedelta

import numpy as np
from aiohttp import web

from counterpoise.market.instants import MINUTE, from_iso, to_iso

PORTFOLIO, AREA, PASSWORD, CLIENT_SECRET = "Farm", "UK", "hunter-two", "client-hush"
_NUMBERS = {"Open": 0, "ResultsPublished": 2, "Accepted": 1, "Cancelled": 2, "Buy": 0, "Sell": 1}
_NUMBERS |= {"PreliminaryResults": 1, "Final": 2}


class AuctionServer:
    """`faults` are used up by the next changes.

    Each is a status, "lose" (the reply), "drop" (the request) or "forget" (it, after saying yes).
    """

    def __init__(self, market, clock, *, terse=False):
        """A `terse` server has capitalised keys, numbered enums and times with no Z."""
        self.market, self.clock, self.terse = market, clock, terse
        self.orders = {}
        self.trades = {}
        self.faults = []
        self.changes = []
        self.token = "first-token"
        self.password, self.sign_ons = PASSWORD, 0
        self.down = False
        self.called_off = set()
        self.merges = False
        """Whether a PATCH leaves standing the curves that it does not name."""

    @contextlib.asynccontextmanager
    async def running(self):
        app = web.Application(middlewares=[self._guard])
        app.add_routes(
            [
                web.post("/token", self._sign_on),
                web.get("/api/auctions", self._list),
                web.get("/api/auctions/{id}", self._details),
                web.get("/api/auctions/{id}/orders", self._orders),
                web.get("/api/auctions/{id}/trades", self._trades),
                web.post("/api/curveorders", self._post),
                web.patch("/api/curveorders/{id}", self._patch),
            ]
        )
        runner = web.AppRunner(app, shutdown_timeout=0.1)
        await runner.setup()
        await web.TCPSite(runner, "127.0.0.1", 0).start()
        self.url = f"http://127.0.0.1:{runner.addresses[0][1]}"
        try:
            yield self
        finally:
            await runner.cleanup()

    def settings(self, folder):
        """The `[day_ahead.venue]` table that reaches this server."""
        (folder / "password").write_text(PASSWORD)
        (folder / "secret").write_text(CLIENT_SECRET)
        return {
            "kind": "nordpool",
            "username": "trader",
            "password": {"file": str(folder / "password")},
            "client_secret": {"file": str(folder / "secret")},
            "portfolio": PORTFOLIO,
            "area": AREA,
            "auction": "N2EX_DA",
            "url": f"{self.url}/api",
            "token_url": f"{self.url}/token",
            "poll_seconds": 0.05,
        }

    def curves(self):
        """The (price, volume) points that stand, by the start of their product."""
        return {
            int(curve["contractId"].rpartition("_")[2]): [
                (point["price"], point["volume"]) for point in curve["curvePoints"]
            ]
            for order in self.orders.values()
            for curve in order["curves"]
            if any(point["volume"] for point in curve["curvePoints"])
        }

    def add_order(self, body):
        order = {**body, "orderId": str(uuid.uuid4()), "state": "Accepted"}
        self.orders[order["orderId"]] = order
        return order

    def clear(self, day, price, status="Final"):
        """Publish a day's results, with one price for every product."""
        auction_id, results = auction_of(day), []
        length = self.market.auction.product_minutes.on(day) * MINUTE
        for order in (o for o in self.orders.values() if o["auctionId"] == auction_id):
            trades = []
            for curve in order["curves"]:
                points = np.array([(p["price"], p["volume"]) for p in curve["curvePoints"]])
                start = int(curve["contractId"].rpartition("_")[2])
                if volume := float(np.interp(price, *points.T)):
                    side = "Buy" if volume > 0 else "Sell"
                    trade = {"tradeId": f"T{start}", "volume": abs(volume), "price": price}
                    trades.append(trade | _span(start, start + length) | {"side": side})
            place = {key: order[key] for key in ("orderId", "portfolio", "areaCode")}
            results.append(place | {"trades": [trade | {"status": status} for trade in trades]})
        self.trades[auction_id] = results

    @web.middleware
    async def _guard(self, request, handler):
        if self.down:
            return web.Response(status=503)
        if request.path == "/token":
            return await handler(request)
        if request.headers.get("Authorization") != f"Bearer {self.token}":
            return web.Response(status=401)
        if request.method == "GET":
            return await handler(request)
        self.changes.append(request.method)
        fault = self.faults.pop(0) if self.faults else None
        if isinstance(fault, int):
            return web.Response(status=fault, text=f"No, {request.headers['Authorization']}")
        reply = web.Response() if fault in ("drop", "forget") else await handler(request)
        if fault in ("drop", "lose"):
            request.transport.abort()
            await asyncio.sleep(0)
        return reply

    async def _sign_on(self, request):
        form = await request.post()
        self.sign_ons += 1
        if (form["password"], form["scope"]) != (self.password, "auction_api"):
            return web.json_response({"error": "invalid_grant"}, status=400)
        return web.json_response({"access_token": self.token, "expires_in": 3600})

    async def _list(self, request):
        first, last = (from_iso(request.query[f"closeBidding{end}"]) for end in ("From", "To"))
        auction = self.market.auction
        days = (auction.delivery_day(first) + timedelta(days=ahead) for ahead in range(4))
        listed = [self._listing(day) for day in days if first <= auction.closes_at(day) <= last]
        return self._reply([other for one in listed for other in (one | {"id": "GB_HH_1"}, one)])

    async def _details(self, request):
        day = _day_of(request.match_info["id"])
        length = self.market.auction.product_minutes.on(day) * MINUTE
        starts = range(*self.market.auction.delivery_span(day), length)
        products = [{"id": f"P_{start}", **_span(start, start + length)} for start in starts]
        details = {
            "contracts": [{"areaCode": AREA, "contracts": products}],
            "currencies": [{"currencyCode": "GBP", "minPrice": -500.0, "maxPrice": 6000.0}],
            "portfolios": [{"name": PORTFOLIO, "currency": "GBP", "areas": [{"code": AREA}]}],
        }
        return self._reply(self._listing(day) | details)

    async def _orders(self, request):
        orders = [o for o in self.orders.values() if o["auctionId"] == request.match_info["id"]]
        return self._reply({"curveOrders": orders, "blockLists": []})

    async def _trades(self, request):
        return self._reply(self.trades[request.match_info["id"]])

    async def _post(self, request):
        """It takes a second order for one portfolio, so that a test would see it."""
        body = await request.json()
        self._check(body["auctionId"], body["curves"])
        return self._reply(self.add_order(body))

    async def _patch(self, request):
        order, body = self.orders[request.match_info["id"]], await request.json()
        self._check(order["auctionId"], body["curves"])
        if self.merges and body["curves"]:
            curves = {curve["contractId"]: curve for curve in order["curves"] + body["curves"]}
            body["curves"] = list(curves.values())
        order |= body | {"state": "Accepted" if body["curves"] else "Cancelled"}
        return self._reply(order)

    def _check(self, auction_id, curves):
        if self.clock() > self.market.auction.closes_at(_day_of(auction_id)):
            raise web.HTTPBadRequest(text="The auction is closed")
        for curve in curves:
            prices, volumes = np.array([(p["price"], p["volume"]) for p in curve["curvePoints"]]).T
            in_order = (np.diff(prices) > 0).all() and (np.diff(volumes) <= 0).all()
            if not in_order or (prices[0], prices[-1]) != (-500, 6000):
                raise web.HTTPBadRequest(text="A curve must fall from the least price to the most")

    def _listing(self, day):
        auction = self.market.auction
        state = "ResultsPublished" if auction_of(day) in self.trades else "Open"
        return {
            "id": auction_of(day),
            "state": "Cancelled" if auction_of(day) in self.called_off else state,
            "closeForBidding": to_iso(auction.closes_at(day)),
            **_span(*auction.delivery_span(day)),
        }

    def _reply(self, body):
        return web.json_response(_tersely(body) if self.terse else body)


def auction_of(day):
    return f"N2EX_DA_2-{day - timedelta(days=1):%Y%m%d}"


def _day_of(auction_id):
    return date.fromisoformat(auction_id[-8:]) + timedelta(days=1)


def _span(start, end):
    return {"deliveryStart": to_iso(start), "deliveryEnd": to_iso(end)}


def _tersely(value):
    if isinstance(value, dict):
        return {key[0].upper() + key[1:]: _tersely(inner) for key, inner in value.items()}
    if isinstance(value, list):
        return [_tersely(inner) for inner in value]
    return _NUMBERS.get(value, value.removesuffix("Z")) if isinstance(value, str) else value
