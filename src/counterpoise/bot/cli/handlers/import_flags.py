"""The flags of `poise import`, checked and turned into the readers' options."""

import re
from collections.abc import Mapping, Sequence
from zoneinfo import ZoneInfo, available_timezones

from counterpoise.adapters.tables.dates import DATE_ORDERS
from counterpoise.adapters.tables.mapping.flags import TableFlags
from counterpoise.adapters.tables.options import ColumnMapping, FlagChoice, ReadOptions
from counterpoise.market.errors import InputError
from counterpoise.market.instants import MINUTE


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


def given_flags(values: Mapping[str, Sequence[str] | str | int | None]) -> TableFlags:
    """From each flag's value, as the command line gives it."""
    given = []
    for flag, value in values.items():
        if isinstance(value, bool):
            given += [FlagChoice(flag)] * value
        elif isinstance(value, str | int):
            given.append(FlagChoice(flag, str(value)))
        else:
            given += [FlagChoice(flag, text) for text in value or ()]
    return TableFlags(tuple(given))


def options_of(flags: TableFlags) -> ReadOptions:
    minutes = flags.one("--minutes")
    if minutes is not None and not re.fullmatch(r"-?\d{1,9}", minutes):
        raise InputError(f"--minutes is {minutes[:20]!r}. Give a length from 1 to 240.")
    return read_options(
        flags.one("--encoding"),
        flags.one("--sheet"),
        flags.one("--decimal"),
        flags.one("--date-order"),
        flags.one("--timezone"),
        None if minutes is None else int(minutes),
        flags.mapping(),
    )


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
