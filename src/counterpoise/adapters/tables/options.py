"""What a user can tell the readers about a file."""

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple
from zoneinfo import ZoneInfo

from counterpoise.adapters.tables.grids import CellGrid
from counterpoise.market.errors import InputError


@dataclass(frozen=True)
class ColumnMapping:
    """The meaning of a table in no known layout."""

    series: Mapping[str, str]
    """For each series its column, a sum such as `A + B - C`, or a day's `FIRST..LAST`."""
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
    time_is_start: bool = False
    """Said outright, which settles any doubt."""
    end: str | None = None
    signs: Mapping[str, str] = field(default_factory=dict)
    """For a series, the column that holds its sign."""
    positive: tuple[str, ...] = ()
    negative: tuple[str, ...] = ()
    """What such a column says for each sign, besides the usual words."""
    sum_over: str | None = None
    asset_column: str | None = None
    """Either is a column that names each row's meter."""
    ignore: tuple[str, ...] = ()
    missing: tuple[str, ...] = ()
    """What a cell says for no value, besides the usual words."""
    running_totals: tuple[str, ...] = ()
    """Series whose columns hold a register's readings."""
    saved_header: tuple[str, ...] | None = None
    """The headings that a saved mapping was made for."""


@dataclass(frozen=True)
class ReadOptions:
    encoding: str | None = None
    sheet: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    zone: ZoneInfo | None = None
    """Of times that have no offset."""
    interval_ms: int | None = None
    """How long each row lasts."""
    columns: ColumnMapping | None = None


class UnknownLayout(InputError):
    """A table that can be read only if flags describe it."""

    sheets: Sequence[CellGrid] = ()


class FlagChoice(NamedTuple):
    """One answer to a doubt about a file."""

    flag: str
    value: str = ""
    when: str = ""
    """When it is the right answer, as in `if they are ends`."""

    def __str__(self) -> str:
        words = (self.flag, self.value and shlex.quote(self.value), self.when)
        return " ".join(filter(None, words))


class FlagNeeded(InputError):
    """A fault in a file that a flag of `poise import` would settle."""

    def __init__(self, problem: str, advice: str = "", choices: Sequence[FlagChoice] = ()) -> None:
        super().__init__(problem, advice, choices)
        self.problem = problem
        self.advice = advice or f"Give {', or '.join(map(str, choices))}"
        self.choices = choices

    def __str__(self) -> str:
        return f"{self.problem} {self.advice}."


def without_flags(error: InputError) -> str:
    """The error's message for a command that lacks the flags of `poise import`."""
    return error.problem if isinstance(error, FlagNeeded) else str(error)
