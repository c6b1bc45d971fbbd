"""The JSON payloads that we take in."""

from datetime import datetime
from decimal import Decimal
from typing import Annotated, Literal

from msgspec import Meta, Struct

from counterpoise.market.asset_series import NAME_PATTERN

MESSAGE_LIMIT = 256 * 1024
"""In bytes."""
LEVEL_LIMIT = 1000

Time = Annotated[datetime, Meta(tz=True)]
Side = Annotated[tuple[tuple[Decimal, Decimal], ...], Meta(max_length=LEVEL_LIMIT)]
"""Pairs of a price and all the MW offered at it."""


class MqttMessage(Struct, kw_only=True, forbid_unknown_fields=True, omit_defaults=True):
    sent_at: Time
    rehearsal: bool = False
    number: int | None = None
    """Counts a rehearsal's messages from 1, since a broker drops them without a word."""
    version: Literal[1] = 1


class SeriesValue(Struct, forbid_unknown_fields=True, omit_defaults=True):
    series: Annotated[
        str, Meta(pattern=rf"\A({NAME_PATTERN}\.(?=asset_))?[a-z][a-z0-9_]{{0,63}}\Z")
    ]
    start: Time
    value: Annotated[float, Meta(ge=-1e12, le=1e12)] | None
    """Null lifts an outage, or withdraws a correction."""
    minutes: Annotated[int, Meta(ge=1, le=60)] | None = None
    """How long the value covers, if that is several periods."""
    end: Time | None = None
    """In place of `minutes`, for an outage or a correction of any length."""
    asset: Annotated[str, Meta(pattern=rf"\A{NAME_PATTERN}\Z")] | None = None
    """The same as writing its name and a dot before `series`."""


class DataMessage(MqttMessage, kw_only=True):
    values: tuple[SeriesValue, ...]


class BookMessage(MqttMessage, kw_only=True, tag_field="type"):
    start: Time
    end: Time


class SnapshotMessage(BookMessage, kw_only=True, tag="snapshot"):
    sequence: Annotated[int, Meta(ge=0, le=2**62)]
    bids: Side
    asks: Side
    closes_at: Time | None = None


class ChangeMessage(BookMessage, kw_only=True, tag="change"):
    sequence: Annotated[int, Meta(ge=0, le=2**62)]
    bids: Side = ()
    asks: Side = ()


class TradeMessage(BookMessage, kw_only=True, tag="trade"):
    id: Annotated[str, Meta(min_length=1, max_length=100)]
    price: Decimal
    power_mw: Decimal


class CompanyQuoteMessage(BookMessage, kw_only=True, tag="company"):
    bid: Decimal | None
    ask: Decimal | None


class BookLostMessage(BookMessage, kw_only=True, tag="lost"):
    pass


AnyBookMessage = (
    SnapshotMessage | ChangeMessage | TradeMessage | CompanyQuoteMessage | BookLostMessage
)
