"""The rows of the gateway's auctions. A quantity is in MW, and negative for a sale."""

from datetime import datetime

from counterpoise.adapters.venues.powerbot.rows import Amount, Delivered, GatewayRow
from counterpoise.market.orders import Contract, Segment


class GatewayProduct(Delivered, frozen=True):
    delivery_areas: list[str] | None = None


class GatewayAuction(GatewayRow, frozen=True):
    auction_id: str
    order_entry_end: datetime
    state: str
    contracts: list[GatewayProduct]
    name: str = ""
    product_name: str | None = None
    auction_type: str | None = None

    def products(self, area: str, session: Segment) -> dict[str, Contract]:
        return {
            row.contract_id: Contract(span.start, span.end, session)
            for row in self.contracts
            if row.contract_id and (span := row.contract) and area in (row.delivery_areas or [area])
        }


class PriceBounds(GatewayRow, frozen=True):
    min_price: Amount
    max_price: Amount
    price_tick: Amount | None = None


class CurveCorner(GatewayRow, frozen=True):
    price: Amount
    quantity: Amount


class GatewayCurve(GatewayRow, frozen=True, omit_defaults=True):
    contract_id: str
    curve_points: list[CurveCorner]
    comment: str | None = None

    @property
    def has_volume(self) -> bool:
        return any(point.quantity for point in self.curve_points)


class BidData(GatewayRow, frozen=True):
    curves: list[GatewayCurve] | None = None
    blocks: list[object] | None = None


class StandingBid(GatewayRow, frozen=True):
    state: str
    order_data: BidData
    portfolio_id: str | None = None
    currency: str | None = None

    @property
    def is_unconfirmed(self) -> bool:
        return self.state == "PENDING_CONFIRMATION"


class ClearedTrade(Delivered, frozen=True, kw_only=True):
    id: str
    price: Amount
    quantity: Amount
    state: str
    portfolio_id: str | None = None
    type: str | None = None
    currency: str | None = None
