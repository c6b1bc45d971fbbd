"""The rows that the exchange sends. Prices are in cents per MWh, and quantities in kW.

Enumerations are plain strings and unknown fields are skipped, because both change often.
"""

import re
from datetime import datetime
from typing import TypeVar

import msgspec

from counterpoise.adapters.venues.continuous.decoding import decode_rows


def _camel(name: str) -> str:
    """msgspec's own would turn `limit_10s` into `limit10S`."""
    return re.sub(r"_(.)", lambda found: found[1].upper(), name)


class NordPoolRow(msgspec.Struct, rename=_camel, frozen=True, gc=False):
    pass


class NordPoolArea(NordPoolRow, frozen=True):
    delivery_area_id: int
    area_code: str | None = None
    eic_code: str | None = None
    currency_code: str | None = None
    deleted: bool | None = None


class AreaState(NordPoolRow, frozen=True):
    dlvry_area_id: int
    state: str | None = None
    open_at: datetime | None = None
    closed_at: datetime | None = None


class ContractRow(NordPoolRow, frozen=True):
    contract_id: str
    dlvry_start: datetime | None = None
    dlvry_end: datetime | None = None
    dlvry_area_state: list[AreaState] | None = None
    predefined: bool | None = None
    deleted: bool | None = None


class BookOrder(NordPoolRow, frozen=True):
    order_id: str
    price: int | None = None
    qty: int | None = None
    deleted: bool | None = None
    ownership: str | None = None


class LocalView(NordPoolRow, frozen=True):
    contract_id: str
    revision_no: int | None = None
    buy_orders: list[BookOrder] | None = None
    sell_orders: list[BookOrder] | None = None


class TradeLeg(NordPoolRow, frozen=True):
    contract_id: str | None = None
    side: str | None = None
    unit_price: int | None = None
    quantity: int | None = None
    delivery_area_id: int | None = None
    portfolio_id: str | None = None
    client_order_id: str | None = None
    ref_order_id: str | None = None
    order_id: str | None = None
    text: str | None = None
    delivery_start: datetime | int | None = None
    delivery_end: datetime | int | None = None


class NordPoolTrade(NordPoolRow, frozen=True):
    trade_id: str | int
    trade_time: datetime | None = None
    state: str | None = None
    revision_no: int | None = None
    deleted: bool | None = None
    legs: list[TradeLeg] | None = None


class Refusal(NordPoolRow, frozen=True):
    error_code: str | None = None
    error_message: str | None = None


class OrderEntry(NordPoolRow, frozen=True):
    client_order_id: str | None = None
    order_id: str | None = None
    previous_order_id: str | None = None
    revision_no: int | None = None
    event_sequence_no: int | None = None
    updated_at: datetime | None = None
    portfolio_id: str | None = None
    contract_ids: list[str] | None = None
    delivery_area_id: int | None = None
    order_type: str | None = None
    unit_price: int | None = None
    quantity: int | None = None
    remaining_quantity: int | None = None
    clip_size: int | None = None
    time_in_force: str | None = None
    execution_restriction: str | None = None
    expire_time: str | None = None
    text: str | None = None
    state: str | None = None
    action: str | None = None
    errors: list[Refusal] | None = None


class NordPoolReport(NordPoolRow, frozen=True):
    request_id: str | None = None
    errors: list[Refusal] | None = None
    orders: list[OrderEntry] | None = None


class PortfolioArea(NordPoolRow, frozen=True):
    area_id: int
    valid_from: datetime | None = None
    valid_to: datetime | None = None


class NordPoolPortfolio(NordPoolRow, frozen=True):
    id: str
    permission: str | None = None
    deleted: bool | None = None
    valid_from: datetime | None = None
    valid_to: datetime | None = None
    areas: list[PortfolioArea] | None = None


class Configuration(NordPoolRow, frozen=True):
    portfolios: list[NordPoolPortfolio] | None = None


class UserLimits(NordPoolRow, frozen=True):
    orders_per_10s: int | None = None
    orders_per_1h: int | None = None
    throttling_order_limit_per_10s: int | None = None
    throttling_order_limit_per_1h: int | None = None


class MarketLimits(NordPoolRow, frozen=True):
    market: str | None = None
    current_10s: int | None = None
    current_1h: int | None = None
    limit_10s: int | None = None
    limit_1h: int | None = None


class CompanyLimits(NordPoolRow, frozen=True):
    order_limits: list[MarketLimits] | None = None


AnyRow = TypeVar("AnyRow", bound=NordPoolRow)


def read_rows(body: bytes, kind: type[AnyRow]) -> list[AnyRow]:
    return decode_rows(body, kind, kind.__name__.removeprefix("NordPool"))
