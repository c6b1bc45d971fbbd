"""The replies to the continuous market's GET requests."""

from tests.exchange.matching import AREAS, now_ms
from tests.exchange.powerbot import shapes
from tests.exchange.powerbot.order_desk import milliseconds


class Page(list):
    """A list that is served by `offset` and `limit`."""


def is_set(query, key, default="false"):
    return query.get(key, default).lower() == "true"


class Lists:
    def __init__(self, gateway):
        self._gateway = gateway

    def routes(self):
        api, trades = "/{exchange}/v2/api", "contract/{contract_id}/{delivery_area}/publictrades"
        return {
            ("GET", f"{api}/api-key"): lambda *_: self._gateway.key_details,
            ("GET", f"{api}/market"): lambda *_: self._gateway.status,
            ("GET", f"{api}/subscriptions"): lambda *_: self._gateway.topics.listing(),
            ("GET", f"{api}/delivery-areas"): self._areas,
            ("GET", f"{api}/orderbooks"): self._books,
            ("GET", f"{api}/{trades}"): self._public_trades,
            ("GET", "/v2/api/orders"): self._orders,
            ("GET", "/v2/api/trades"): lambda request, _: self._trades(request.query, False),
            ("GET", "/v2/api/internal-trades"): lambda request, _: self._trades(
                request.query, True
            ),
        }

    def _areas(self, *_):
        common = {"state": "ACTI", "products": ["XBID", "LOCAL"]}
        return [
            {"eic": a.eic, "name": a.code, "currency": a.currency, "country_code": a.eic[3:5]}
            | common
            for a in AREAS
        ]

    def _books(self, request, _):
        gateway, query = self._gateway, request.query
        area = next(area for area in AREAS if area.eic == query["delivery_area"])
        contracts = gateway.market.open_contracts(area)
        traded_at = {trade.contract: trade.time for trade in gateway.market.trades}
        rows = [shapes.listed_contract(each, traded_at.get(each)) for each in contracts]
        if is_set(query, "with_portfolio_information"):
            for row, contract in zip(rows, contracts, strict=True):
                row["portfolio_information"] = [
                    {"portfolio_id": name, "net_pos": gateway.market.net_kw(key, contract) / 1000}
                    for key, name in shapes.PORTFOLIO_IDS.items()
                    if name in query.get("portfolio_id", name).split(",")
                ]
        reply = {"delivery_area_state": gateway.area_state, "contracts": rows}
        if is_set(query, "with_order_details"):
            reply["orders"] = [
                shapes.book(each, each.book, gateway.revisions[each.id], delta=False)
                for each in contracts
            ]
        return reply

    def _public_trades(self, request, _):
        return Page(
            shapes.public_trade(trade)
            for trade in _made_within(self._gateway.market.trades, request.query)
            if trade.contract.id == request.match_info["contract_id"]
        )

    def _orders(self, request, _):
        states = request.query.getall("status", ["ACTI", "HIBE"])
        return Page(
            shapes.own_order(order, self._gateway.quirks)
            for order in self._gateway.market.orders
            if order.state in states and _is_asked_for(order, request.query)
        )

    def _trades(self, query, internal):
        listed_until = now_ms() - self._gateway.quirks.trade_lag_s * 1000
        return Page(
            shapes.own_trade(trade)
            for trade in reversed(_made_within(self._gateway.market.trades, query))
            if shapes.is_internal(trade) == internal and trade.time <= listed_until
            if any(_is_asked_for(leg, query) for leg in trade.legs)
            if trade.state != "CANCELLED" or not is_set(query, "active_only", "true")
        )


def _is_asked_for(order, query):
    portfolio, area = shapes.PORTFOLIO_IDS.get(order.portfolio), order.contract.area.eic
    return (
        portfolio is not None
        and portfolio in query.get("portfolio_ids", portfolio).split(",")
        and area in query.get("delivery_areas", area).split(",")
    )


def _made_within(trades, query):
    first = milliseconds(query.get("from_execution_time", "2000-01-01T00:00Z"))
    end = milliseconds(query.get("to_execution_time", "2200-01-01T00:00Z"))
    return [trade for trade in trades if first <= trade.time < end]
