"""The flags of `poise import`, checked and turned into the readers' options."""

from collections.abc import Sequence
from zoneinfo import ZoneInfo, available_timezones

from counterpoise.adapters.tables.dates import DATE_ORDERS
from counterpoise.adapters.tables.options import ColumnMapping, ReadOptions
from counterpoise.market.errors import InputError
from counterpoise.market.instants import MINUTE

Texts = Sequence[str] | None


def read_options(
    encoding: str | None,
    sheet: str | None,
    decimal: str | None,
    date_order: str | None,
    timezone: str | None,
    minutes: int | None,
    mapping: ColumnMapping | None,
) -> ReadOptions:
    if decimal not in (None, ".", ","):
        raise InputError(f"--decimal is {decimal!r}. Give '.' or ','.")
    order = date_order and date_order.lower()
    if order not in (None, *DATE_ORDERS):
        raise InputError(f"--date-order is {date_order!r}. Give one of: {', '.join(DATE_ORDERS)}.")
    if minutes is not None and not 1 <= minutes <= 240:
        raise InputError(f"--minutes is {minutes}. Give a length from 1 to 240.")
    zone = None if timezone is None else _zone(timezone)
    return ReadOptions(encoding, sheet, decimal, order, zone, minutes and minutes * MINUTE, mapping)


def column_mapping(
    mapped: Texts,
    time: Texts,
    period: str | None,
    time_is_end: bool,
    known_at: str | None,
    unit: Texts,
    negate: Texts,
    where: Texts,
) -> ColumnMapping | None:
    if not any((mapped, time, period, time_is_end, known_at, unit, negate, where)):
        return None
    if not mapped or not time:
        raise InputError("To describe a table, give both --time COLUMN and --map SERIES=COLUMN.")
    if len(time) > 2 or (period and (len(time) > 1 or time_is_end)):
        raise InputError(
            "Give one --time, or two for a date and a time of day, or one for a date with --period."
        )
    series, units = _pairs(mapped, "--map SERIES=COLUMN"), _pairs(unit, "--unit SERIES=UNIT")
    for name in (*units, *(negate or ())):
        if name not in series:
            raise InputError(
                f"--unit and --negate take a mapped series, and no --map gives {name}."
            )
    rows = _pairs(where, "--where COLUMN=VALUE")
    flipped = tuple(negate or ())
    return ColumnMapping(series, tuple(time), period, time_is_end, known_at, units, flipped, rows)


def _pairs(texts: Texts, form: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in texts or ():
        key, _, value = (part.strip() for part in text.partition("="))
        if not key or not value:
            raise InputError(f"{text!r} is incomplete. Write {form}.")
        if key in pairs:
            raise InputError(f"{form.split()[0]} gives {key} twice. Remove one.")
        pairs[key] = value
    return pairs


def _zone(name: str) -> ZoneInfo:
    # To some people these mean a fixed offset, and to others the clock on the wall.
    if name.upper() in ("CET", "MET", "WET", "EET"):
        raise InputError(
            f"--timezone {name} is ambiguous. Give a place, such as Europe/Amsterdam, or for a "
            "clock that is an hour ahead of UTC all year, Etc/GMT-1."
        )
    for key in available_timezones():
        if key.lower() == name.lower():
            return ZoneInfo(key)
    raise InputError(f"There is no time zone {name!r}. Give one such as UTC or Europe/London.")
