"""Reads the trades that a person types or imports."""

from typing import Any

import msgspec

from counterpoise.market.actions import HandTrade
from counterpoise.market.errors import InputError

_ADVICE = {
    "trade_id": "An id has up to 64 letters, digits, spaces and . : / # + - _",
    "trader": "A trader's name has up to 64 letters, digits, spaces and . , ' @ ( ) - _",
}


def checked_trade(**fields: Any) -> HandTrade:
    """Held to what the journal will read back."""
    try:
        return msgspec.convert(fields, HandTrade)
    except msgspec.ValidationError as error:
        advice = next((text for key, text in _ADVICE.items() if f"$.{key}" in str(error)), error)
        place = f"Row {fields['row']}: " if fields.get("row") else ""
        raise InputError(f"{place}{advice}") from None
