"""The fields of a reply, in the spellings that publishers drift between."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, tzinfo
from typing import Any

from counterpoise.market.calendar import EARLIEST, LATEST
from counterpoise.market.errors import InputError
from counterpoise.market.instants import MINUTE, Instant, from_datetime
from counterpoise.market.rules import Market

Record = dict[str, Any]

_GROUPED = re.compile(r"-?[1-9]\d{0,2}((,\d{3})+\.\d+|(,\d{3}){2,})")
_DURATION = re.compile(r"PT([1-9]\d{0,3})([MH])")


@contextmanager
def reading(place: str) -> Iterator[None]:
    """Turns a field that is missing or malformed into an error that names the place."""
    try:
        yield
    except KeyError as error:
        raise InputError(f"{place}: the field {error} is missing.") from None
    except (ValueError, OverflowError) as error:
        raise InputError(f"{place}: {str(error)[:300]}.") from None


def require_market(market: Market, code: str, publisher: str, name: str) -> None:
    if market.code != code:
        raise InputError(
            f"{name} is from {publisher}, whose data is for market {code}, not {market.code}. "
            f"Use --market {code}."
        )


def records(value: Any, what: str) -> list[Record]:
    """A list of objects. Some publishers leave out the list around a single one."""
    items = [value] if isinstance(value, dict) else value
    if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
        raise ValueError(f"expected {what} to be a list of objects")
    return items


def first_record(document: Any, key: str) -> Record:
    """The first row of a bare list, or of the list under `key`. Empty if there is none."""
    rows = document.get(key) if isinstance(document, dict) else document
    return rows[0] if isinstance(rows, list) and rows and isinstance(rows[0], dict) else {}


def label(value: Any) -> str:
    return "" if value is None else str(value).strip().upper()


def number(value: Any) -> float | None:
    """A number, which may come as a string. None if it is null or blank."""
    if isinstance(value, str):
        value = value.strip() or None
    if value is None:
        return None
    if isinstance(value, str) and _GROUPED.fullmatch(value):
        value = value.replace(",", "")
    try:
        result = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError):
        result = math.nan
    if not math.isfinite(result):
        raise ValueError(f"expected a number, not {value!r:.40}")
    return result


def whole_number(value: Any) -> int:
    result = number(value)
    if result is None or not result.is_integer():
        raise ValueError(f"expected a whole number, not {value!r:.40}")
    return int(result)


def moment(value: Any) -> datetime:
    try:
        return datetime.fromisoformat(str(value).strip())
    except ValueError:
        raise ValueError(f"expected an ISO 8601 time, not {value!r:.40}") from None


def instant(value: Any, zone: tzinfo | None = UTC, fold: int = 0) -> Instant:
    """`zone` is the publisher's documented one, for a time that comes without an offset."""
    written = moment(value)
    if written.tzinfo is None:
        if zone is None:
            raise ValueError(f"the time {value} has no offset, and may be local or UTC; add one")
        written = written.replace(tzinfo=zone, fold=fold)
    result = from_datetime(written)
    if not EARLIEST <= result < LATEST:
        raise ValueError(f"the time {value} is outside the years 1990 to 2099")
    return result


def duration_ms(value: Any) -> int:
    match = _DURATION.fullmatch(label(value))
    if not match:
        raise ValueError(f"expected a resolution such as PT15M, not {value!r:.40}")
    return int(match[1]) * MINUTE * (60 if match[2] == "H" else 1)
