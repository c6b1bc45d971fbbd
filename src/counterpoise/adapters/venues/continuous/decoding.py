"""An exchange's JSON as rows, and its times as instants."""

from datetime import UTC, datetime
from functools import cache
from typing import Any, TypeVar

import msgspec

from counterpoise.adapters.venues.continuous.stomp import ProtocolError
from counterpoise.market.instants import Instant, from_datetime, to_datetime

Row = TypeVar("Row")


def decode_rows(body: bytes, kind: type[Row], name: str) -> list[Row]:
    """A list of rows, or a single one."""
    shape: Any = kind
    try:
        rows = _decoder(shape).decode(body)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise ProtocolError(f"cannot read the exchange's {name} rows: {error}") from None
    return rows if isinstance(rows, list) else [rows]


@cache
def _decoder(kind: Any) -> msgspec.json.Decoder[Any]:
    return msgspec.json.Decoder(list[kind] | kind, strict=False)


def instant(moment: datetime | None, default: Instant) -> Instant:
    if moment is None:
        return default
    return from_datetime(moment if moment.tzinfo else moment.replace(tzinfo=UTC))


def timestamp(at: Instant) -> str:
    return to_datetime(at).isoformat(timespec="milliseconds").replace("+00:00", "Z")
