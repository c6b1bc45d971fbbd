"""The rows that the gateway sends. Prices are per MWh, and quantities in MW.

Enumerations are plain strings and unknown fields are skipped, because both grow with each release.
"""

from datetime import datetime
from typing import Annotated, TypeVar

import msgspec

from counterpoise.adapters.venues.continuous.decoding import decode_rows, instant
from counterpoise.market.orders import Contract

Amount = Annotated[float, msgspec.Meta(ge=-1e9, le=1e9)]


class GatewayRow(msgspec.Struct, frozen=True, gc=False):
    pass


class GatewayFault(GatewayRow, frozen=True):
    code: str | None = None
    message: str | None = None


class FaultReply(GatewayRow, frozen=True):
    message: str | None = None
    errors: list[GatewayFault] | None = None


class GrantedArea(GatewayRow, frozen=True):
    exchange: str
    delivery_area: str


class CountLimit(GatewayRow, frozen=True):
    exchange: str
    rolling_window_seconds: int
    allowed_order_count: int


class RiskSettings(GatewayRow, frozen=True):
    trading_areas: list[GrantedArea] | None = None
    order_count_limit: list[CountLimit] | None = None


class GatewayPortfolio(GatewayRow, frozen=True):
    id: str
    type: str | None = None
    risk_management: RiskSettings | None = None


class KeyDetails(GatewayRow, frozen=True):
    name: str = ""
    can_read: bool = False
    can_trade: bool = False
    portfolios: list[GatewayPortfolio] | None = None
    tenant_risk_settings: RiskSettings | None = None


class GatewayStatus(GatewayRow, frozen=True):
    status: str
    mode: str | None = None
    exchange_mode: str | None = None
    messages: list[str] | None = None
    order_action_quota: Amount | None = None


class ProductDetails(GatewayRow, frozen=True):
    product_name: str | None = None
    quantity_unit: str | None = None
    location_required: bool | None = None


class GatewayArea(GatewayRow, frozen=True):
    eic: str
    name: str = ""
    currency: str | None = None
    country_code: str | None = None
    product_details: list[ProductDetails] | None = None


class TopicListing(GatewayRow, frozen=True, rename="camel"):
    destination: str | None = None
    payload_classes: list[str] | None = None


class Delivered(GatewayRow, frozen=True):
    contract_id: str | None = None
    delivery_start: datetime | None = None
    delivery_end: datetime | None = None

    @property
    def contract(self) -> Contract | None:
        start, end = instant(self.delivery_start, 0), instant(self.delivery_end, 0)
        return Contract(start, end) if 0 < start < end else None


class NetPosition(GatewayRow, frozen=True):
    portfolio_id: str | None = None
    net_pos: Amount | None = None


class GatewayContract(Delivered, frozen=True):
    product: str | None = None
    type: str | None = None
    state: str | None = None
    trading_start: datetime | None = None
    trading_end: datetime | None = None
    last_trade_time: datetime | None = None
    portfolio_information: list[NetPosition] | None = None


class PublicOrder(GatewayRow, frozen=True):
    order_id: str
    price: Amount | None = None
    quantity: Amount | None = None
    own_order: bool | None = None


class PublicOrders(GatewayRow, frozen=True):
    contract_id: str | None = None
    revision_no: int | None = None
    delta: bool | None = None
    bid: list[PublicOrder] | None = None
    ask: list[PublicOrder] | None = None


class AreaBooks(GatewayRow, frozen=True):
    delivery_area_state: str | None = None
    market_area_state: str | None = None
    contracts: list[GatewayContract] | None = None
    orders: list[PublicOrders] | None = None


class GatewayBookChange(GatewayRow, frozen=True, rename={"emitted_at": "emittedAt"}):
    contract_id: str
    delivery_area: str | None = None
    emitted_at: datetime | None = None
    revision: int | None = None
    delta: bool | None = None
    orders: PublicOrders | None = None


class ContractMessage(GatewayRow, frozen=True):
    contract_id: str
    contract_type: str | None = None
    delivery_area: str | None = None
    trading_enabled: bool | None = None


class PublicDeal(Delivered, frozen=True):
    trade_id: str | None = None
    buy_delivery_area: str | None = None
    sell_delivery_area: str | None = None
    exec_time: datetime | None = None
    price: Amount | None = None
    quantity: Amount | None = None
    self_trade: bool | None = None
    active: bool | None = None
    state: str | None = None


class PublicDeals(GatewayRow, frozen=True):
    trades: list[PublicDeal] | None = None


class GatewayOrder(Delivered, frozen=True):
    order_id: str | None = None
    parent_order_id: str | None = None
    revision_no: int | None = None
    state: str | None = None
    action: str | None = None
    side: str | None = None
    type: str | None = None
    delivery_area: str | None = None
    portfolio_id: str | None = None
    txt: str | None = None
    quantity: Amount | None = None
    """What is left, without an iceberg's hidden part."""
    hidden_quantity: Amount | None = None
    error_message: str | None = None
    errors: list[GatewayFault] | None = None

    @property
    def remaining_kw(self) -> int:
        return kilowatts(self.quantity) + kilowatts(self.hidden_quantity)

    @property
    def hides_remainder(self) -> bool:
        """It gives only an iceberg's peak, and the rest must not be taken for traded."""
        return self.type == "I" and self.hidden_quantity is None


class OwnOrdersMessage(GatewayRow, frozen=True):
    orders: list[GatewayOrder] | None = None


class GatewayTrade(Delivered, frozen=True):
    """One made at the exchange, or matched inside the gateway."""

    trade_id: str | None = None
    internal_trade_id: str | None = None
    exchange: str | None = None
    state: str | None = None
    api_timestamp: datetime | None = None
    exec_time: datetime | None = None
    price: Amount | None = None
    quantity: Amount | None = None
    delivery_area: str | None = None
    buy: bool | None = None
    sell: bool | None = None
    buy_portfolio_id: str | None = None
    buy_delivery_area: str | None = None
    buy_txt: str | None = None
    sell_portfolio_id: str | None = None
    sell_delivery_area: str | None = None
    sell_txt: str | None = None

    @property
    def key(self) -> str:
        return self.trade_id or f"internal-{self.internal_trade_id}"


class OwnTradesMessage(GatewayRow, frozen=True, rename="camel"):
    trades: list[GatewayTrade] | None = None
    internal_trades: list[GatewayTrade] | None = None


AnyGatewayRow = TypeVar("AnyGatewayRow", bound=GatewayRow)


def read_rows(body: bytes, kind: type[AnyGatewayRow]) -> list[AnyGatewayRow]:
    return decode_rows(body, kind, kind.__name__)


def kilowatts(power_mw: float | None) -> int:
    return round((power_mw or 0) * 1000)
