"""What a user can tell the readers about a file."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from zoneinfo import ZoneInfo

_ADVICE_ON_FLAGS = re.compile(r"(?<=\.) [A-Z][^.]*--[a-z].*", re.DOTALL)


@dataclass(frozen=True)
class Columns:
    """The meaning of a table in no known layout."""

    series: Mapping[str, str]
    """The column that holds each series."""
    time: tuple[str, ...]
    """One column, or one for the date and one for the time of day."""
    period: str | None = None
    """A column that numbers each day's intervals from 1."""
    time_is_end: bool = False
    known_at: str | None = None
    units: Mapping[str, str] = field(default_factory=dict)
    negate: tuple[str, ...] = ()
    where: Mapping[str, str] = field(default_factory=dict)
    """Only rows with these values in these columns are read."""


@dataclass(frozen=True)
class Options:
    encoding: str | None = None
    sheet: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    zone: ZoneInfo | None = None
    """Of times that have no offset."""
    interval_ms: int | None = None
    """How long each row lasts."""
    columns: Columns | None = None


def without_flags(message: str) -> str:
    """A reader's message without its advice on flags, which only `poise import` has."""
    return _ADVICE_ON_FLAGS.sub("", message)
