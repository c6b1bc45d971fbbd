"""Auctions with one curve order for each portfolio, cleared at a price that the test names."""

from itertools import pairwise

from tests.exchange.matching import now_ms
from tests.exchange.powerbot.order_desk import Refusal, milliseconds
from tests.exchange.shapes import iso


class AuctionHouse:
    def __init__(self):
        self.listed = {}
        self.orders = {}
        self.trades = {}
        self.saves = 0
        self.constraints = {"min_price": -500, "max_price": 4000, "price_tick": 0.01}
        self.needs_confirmation = False

    def routes(self):
        api = "/{exchange}/v2/api/auction"
        place = f"{api}/{{auction_id}}/{{delivery_area}}/{{portfolio_id}}"
        return {
            ("GET", f"{api}/auctions"): self._auctions,
            ("PUT", f"{api}/order"): self._save,
            ("GET", place): self._orders,
            ("GET", f"{place}/constraints"): lambda *_: self.constraints,
            ("GET", f"{place}/trades"): lambda r, _: self.trades.get(_key(r.match_info), []),
        }

    def announce(self, auction_id, kind, area, closes, spans):
        contracts = [
            {
                "contract_id": f"{auction_id}-{number}",
                "delivery_start": iso(start),
                "delivery_end": iso(end),
                "delivery_areas": [area],
            }
            for number, (start, end) in enumerate(spans, 1)
        ]
        self.listed[auction_id] = {
            "auction_id": auction_id,
            "name": auction_id,
            "auction_type": kind,
            "state": "OPEN",
            "order_entry_end": iso(closes),
            "delivery_start": contracts[0]["delivery_start"],
            "delivery_end": contracts[-1]["delivery_end"],
            "delivery_areas": [area],
            "contracts": contracts,
        }

    def curves(self):
        """Of the one order that there is."""
        (order,) = self.orders.values()
        return [_points(curve) for curve in order["order_data"]["curves"]]

    def clear(self, auction_id, price, state="FINAL", most_mw=1e6):
        self.listed[auction_id]["state"] = "RESULTS_PUBLISHED"
        for key, order in self.orders.items():
            if key[0] != auction_id or order["state"] in ("CANCELLED", "PENDING_CONFIRMATION"):
                continue
            order["state"] = "RESULTS_PUBLISHED"
            common = {name: order[name] for name in ("auction_id", "portfolio_id", "order_id")}
            common |= {"delivery_area": key[1], "user_id": "u", "price": price, "state": state}
            self.trades[key] = [
                common
                | {"id": str(number), "contract_id": curve["contract_id"], "type": "CURVE"}
                | {"quantity": max(-most_mw, min(most_mw, quantity))}
                for number, curve in enumerate(order["order_data"]["curves"])
                if (quantity := _quantity_at(_points(curve), price))
            ]

    def _auctions(self, request, _):
        query = request.query
        first = milliseconds(query.get("gate_closure_from", "2000-01-01T00:00Z"))
        last = milliseconds(query.get("gate_closure_to", "2200-01-01T00:00Z"))
        return [
            auction
            for auction in self.listed.values()
            if first <= milliseconds(auction["order_entry_end"]) <= last
            if auction["delivery_areas"][0] in query.getall("delivery_areas")
        ]

    def _orders(self, request, _):
        order = self.orders.get(_key(request.match_info))
        return [order] if order else []

    def _save(self, request, entry):
        auction, curves = self.listed[entry["auction_id"]], entry["order_data"]["curves"]
        if auction["state"] != "OPEN":
            raise Refusal("PX_ORDER_REJECTED", "the auction is closed")
        for curve in curves:
            self._check(curve, auction)
        self.saves += 1
        state = "ACCEPTED" if curves else "CANCELLED"
        self.orders[_key(entry)] = entry | {
            "order_id": f"A{self.saves}",
            "revision": self.saves,
            "modified_at": iso(now_ms()),
            "type": "CURVE",
            "state": "PENDING_CONFIRMATION" if self.needs_confirmation else state,
        }
        return self.orders[_key(entry)]

    def _check(self, curve, auction):
        points, bounds = _points(curve), self.constraints
        steps = [round(price / bounds["price_tick"], 6) for price, _ in points]
        if not (
            curve["contract_id"] in {contract["contract_id"] for contract in auction["contracts"]}
            and (points[0][0], points[-1][0]) == (bounds["min_price"], bounds["max_price"])
            and all(step.is_integer() for step in steps)
            and all(low[0] < high[0] and low[1] >= high[1] for low, high in pairwise(points))
        ):
            raise Refusal("PX_ORDER_REJECTED", "a curve is not valid")


def _key(fields):
    return fields["auction_id"], fields["delivery_area"], fields["portfolio_id"]


def _points(curve):
    return [(point["price"], point["quantity"]) for point in curve["curve_points"]]


def _quantity_at(points, price):
    (left, before), (right, after) = next(pair for pair in pairwise(points) if price <= pair[1][0])
    return round(before + (after - before) * (price - left) / (right - left), 1)
