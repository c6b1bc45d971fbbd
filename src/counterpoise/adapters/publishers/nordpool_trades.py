"""A saved reply of Nord Pool's Market Data API with intraday trades, as a table of their legs."""

from collections.abc import Iterator
from pathlib import Path

import msgspec

from counterpoise.adapters.net.payloads import parse_json
from counterpoise.adapters.net.text import MEGABYTE, decode, encoding_of, read_bytes
from counterpoise.adapters.tables.options import ReadOptions
from counterpoise.adapters.tables.table import InputTable
from counterpoise.market.errors import InputError

_REPLY_LIMIT = 64 * MEGABYTE
_HEAD_BYTES = 65_536
_HEADER = (
    *("DeliveryStart", "DeliveryEnd", "PriceUnit", "VolumeUnit", "DeliveryArea"),
    *("TradeId", "TradeTime", "TradeState", "Price", "Volume"),
)


class _ReplyLeg(msgspec.Struct, rename="camel"):
    delivery_area: str = ""


class _ReplyTrade(msgspec.Struct, rename="camel"):
    trade_id: str | int
    trade_time: str
    price: float
    volume: float
    trade_state: str = ""
    legs: list[_ReplyLeg] | None = None


class _ReplyContract(msgspec.Struct, rename="camel"):
    delivery_start: str
    delivery_end: str
    price_unit: str = ""
    trades: list[_ReplyTrade] | None = None


class _TradesReply(msgspec.Struct, rename="camel"):
    contracts: list[_ReplyContract]
    volume_unit: str
    price_unit: str = ""


def is_trades_reply(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
    except OSError:
        return False
    text = head.decode(encoding_of(head), errors="replace").lstrip("\ufeff \t\r\n")
    return text.startswith("{") and '"contracts"' in text and '"tradeTime"' in text


def reply_tables(path: Path, options: ReadOptions) -> Iterator[InputTable]:
    text = decode(read_bytes(path, _REPLY_LIMIT), str(path), options.encoding)
    try:
        reply = msgspec.convert(parse_json(text.encode(), str(path)), _TradesReply)
    except msgspec.ValidationError as error:
        raise InputError(f"{path} is not a Nord Pool reply of trades: {error}.") from None
    for number, contract in enumerate(reply.contracts, 1):
        units = contract.price_unit or reply.price_unit, reply.volume_unit
        rows: list[list[str | float]] = [
            [
                *(contract.delivery_start, contract.delivery_end, *units, leg.delivery_area),
                *(str(trade.trade_id), trade.trade_time, trade.trade_state),
                *(trade.price, trade.volume),
            ]
            for trade in contract.trades or ()
            for leg in trade.legs or [_ReplyLeg()]
        ]
        place = f"{path}, contract {number}"
        yield InputTable(place, _HEADER, rows, range(1, len(rows) + 1), ",", options)
