"""The replies of Nord Pool's Auction API, and the curves that it takes.

Neither the case of keys nor whether enums travel as names or numbers is documented, so both
are read either way.
"""

from datetime import UTC, datetime
from decimal import Decimal
from typing import Any, TypeVar

import msgspec

from counterpoise.adapters.net.payloads import parse_json
from counterpoise.adapters.venues.auction.curves import curve_corners
from counterpoise.market.errors import InputError, OperationError
from counterpoise.market.instants import Instant, from_datetime
from counterpoise.market.orders import Contract, Order, Segment
from counterpoise.market.rules import Market

T = TypeVar("T")
Enumerated = int | str

AUCTION_STATES = ("open", "closed", "resultspublished", "cancelled")
ORDER_STATES = ("new", "accepted", "cancelled", "useraccepted", "resultspublished", "none")
RESULT_STATES = ("notavailable", "preliminaryresults", "final", "initialprice")
SIDES = ("buy", "sell")


class _AuctionMessage(msgspec.Struct, frozen=True, rename=lambda name: name.replace("_", "")):
    pass


class DeliverySpan(_AuctionMessage, frozen=True):
    delivery_start: datetime
    delivery_end: datetime

    @property
    def contract(self) -> Contract:
        start, end = instant_of(self.delivery_start), instant_of(self.delivery_end)
        return Contract(start, end, Segment.DAY_AHEAD)


class AuctionProduct(DeliverySpan, frozen=True):
    id: str


class AreaProducts(_AuctionMessage, frozen=True):
    area_code: str
    contracts: list[AuctionProduct]


class PriceRange(_AuctionMessage, frozen=True):
    currency_code: str
    min_price: Decimal
    max_price: Decimal


class AuctionArea(_AuctionMessage, frozen=True):
    code: str


class AuctionPortfolio(_AuctionMessage, frozen=True):
    name: str
    currency: str
    areas: list[AuctionArea]


class AuctionListing(DeliverySpan, frozen=True):
    id: str
    state: Enumerated
    close_for_bidding: datetime


class AuctionDetails(AuctionListing, frozen=True):
    contracts: list[AreaProducts]
    currencies: list[PriceRange]
    portfolios: list[AuctionPortfolio]


class PriceVolumePoint(_AuctionMessage, frozen=True):
    price: float
    volume: float


class ProductCurve(_AuctionMessage, frozen=True):
    contract_id: str
    curve_points: list[PriceVolumePoint]


class CurveOrder(_AuctionMessage, frozen=True):
    order_id: str
    portfolio: str
    area_code: str
    state: Enumerated
    curves: list[ProductCurve] | None = None
    comment: str | None = None


class AuctionOrders(_AuctionMessage, frozen=True):
    curve_orders: list[CurveOrder] | None


class ReportedTrade(DeliverySpan, frozen=True):
    trade_id: str | int
    volume: Decimal
    price: Decimal
    side: Enumerated
    status: Enumerated = "final"


class OrderTrades(_AuctionMessage, frozen=True):
    order_id: str
    portfolio: str
    area_code: str
    trades: list[ReportedTrade] | None


def read(body: bytes, shape: type[T], place: str) -> T:
    try:
        return msgspec.convert(_lowered(parse_json(body, place)), shape, strict=False)
    except (InputError, msgspec.ValidationError, RecursionError) as error:
        raise OperationError(f"Cannot read the reply from {place}: {error}") from None


def name_of(value: Enumerated, names: tuple[str, ...]) -> str:
    """An enum's name. A value that we do not know is an error, never a guess."""
    text = str(value).lower()
    by_number = {str(number): name for number, name in enumerate(names)}
    if text not in names and text not in by_number:
        raise OperationError(f"Nord Pool sent {text[:40]!r} where we expect one of {names}")
    return by_number.get(text, text)


def instant_of(moment: datetime) -> Instant:
    """The API's times are UTC, with or without their Z."""
    return from_datetime(moment if moment.tzinfo else moment.replace(tzinfo=UTC))


def curve_points(order: Order, market: Market, prices: PriceRange) -> list[PriceVolumePoint]:
    """From the lowest price to the highest, with the volume falling. Purchases are positive."""
    corners = curve_corners([order], market, prices.min_price, prices.max_price, market.tick)
    return [PriceVolumePoint(float(price), float(volume)) for price, volume in corners]


def has_volume(points: list[PriceVolumePoint]) -> bool:
    return any(point.volume for point in points)


def curve_json(contract_id: str, points: list[PriceVolumePoint]) -> dict[str, Any]:
    listed = [{"price": point.price, "volume": point.volume} for point in points]
    return {"contractId": contract_id, "curvePoints": listed}


def _lowered(value: Any) -> Any:
    if isinstance(value, dict):
        return {key.lower(): _lowered(inner) for key, inner in value.items()}
    return [_lowered(inner) for inner in value] if isinstance(value, list) else value
