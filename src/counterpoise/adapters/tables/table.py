"""A grid below its header: columns by name, and faults that say where they are."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import compress, count
from zoneinfo import ZoneInfo

from counterpoise.adapters.tables.grids import Cell, CellGrid
from counterpoise.adapters.tables.options import FlagChoice, FlagNeeded, ReadOptions
from counterpoise.adapters.tables.units import UNITS, is_currency, unit_key
from counterpoise.market.errors import InputError

HEADER_SEARCH_ROWS = 50

_BRACKET = re.compile(r"[(\[]([^)\]]*)[)\]]")
_NOT_A_WORD = re.compile(r"[\W_]+")
# These begin like a comment: a cell too narrow to show, a spreadsheet's error, and a row's number.
_HASHED_CELL = re.compile(r"#{2,}|#[A-Z][A-Z/0.]*[!?]|#N/?[A-Z]|#\d+")
_NUMBERED = re.compile(r"(?:col(?:umn)? ?|#)?([1-9]\d{0,3})|unnamed: ?(\d{1,4})", re.IGNORECASE)
_NOTE = re.compile(r"\s*(#|`|[^\W\d]{3}\D{8})")


def text_of(cell: Cell) -> str:
    if isinstance(cell, float):
        return f"{cell:.15g}"
    return cell.strip() if cell.isascii() else unicodedata.normalize("NFKC", cell).strip()


def key_of(cell: Cell) -> str:
    """A name without its case, spaces and punctuation."""
    return _NOT_A_WORD.sub("", text_of(cell).casefold())


def quoted(cell: Cell) -> str:
    text = text_of(cell)
    return repr(text if len(text) <= 60 else f"{text[:57]}...")


def unit_in(heading: str, name: str) -> str | None:
    """The unit that a heading adds to a column's name, "" for none; None for another column."""
    wanted, whole = key_of(name), key_of(heading)
    bracket = _BRACKET.search(heading)
    if bracket and wanted in (whole, key_of(heading[: bracket.start()])):
        return bracket[1]
    if wanted == whole:
        return ""
    rest = unit_key(heading).removeprefix(wanted)
    return rest if whole.startswith(wanted) and rest in UNITS else None


def find_header(grid: CellGrid, names: Iterable[str]) -> int | None:
    """The first row that has all these columns. Alternative names are joined by `|`."""
    for index, row in enumerate(grid.rows[:HEADER_SEARCH_ROWS]):
        header = [text_of(cell) for cell in row]
        if all(_matches(header, name) for name in names):
            return index
    return None


def _matches(header: Sequence[str], name: str) -> list[int]:
    if exact := [n for n, heading in enumerate(header) if heading == name]:
        return exact
    keys = _keys_of(tuple(header))
    for choice in name.split("|"):
        wanted = key_of(choice)
        alike = (n for n, key in enumerate(keys) if key.startswith(wanted))
        if found := [n for n in alike if unit_in(header[n], choice) is not None]:
            return found
    return []


@lru_cache(maxsize=2 * HEADER_SEARCH_ROWS)
def _keys_of(header: tuple[str, ...]) -> list[str]:
    """Every layout tries every one of a file's first rows as its header."""
    return [key_of(cell) for cell in header]


def column_number(name: str) -> int | None:
    """From 0, for a column that is given as `col3` or `3`, or as pandas' `Unnamed: 2`."""
    found = _NUMBERED.fullmatch(name)
    if found is None:
        return None
    return int(found[1]) - 1 if found[1] else int(found[2])


@dataclass(slots=True)
class TableNotes:
    """What its readers made of a table. Every selection of its rows shares one."""

    roles: dict[int, str] = field(default_factory=dict)
    """By column, what it was read as."""
    touched: set[int] = field(default_factory=set)
    warnings: list[str] = field(default_factory=list)
    date_orders: set[str] = field(default_factory=set)
    """Those that its dates were found to be in, where their spelling allows several."""


class RowFault(InputError):
    """A fault that is confined to one row of a table."""

    line = 0


@dataclass(frozen=True)
class InputTable:
    place: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    lines: Sequence[int]
    separator: str
    options: ReadOptions
    titles: Sequence[str] = ()
    """The cells above the header."""
    units_below: Mapping[int, str] = field(default_factory=dict)
    """By column, what a row of units below the header says."""
    local_zone: ZoneInfo | None = None
    """The market's, to suggest for times with no offset."""
    notes: TableNotes = field(default_factory=TableNotes, compare=False)

    @classmethod
    def below(cls, grid: CellGrid, header_row: int, options: ReadOptions) -> "InputTable":
        """Leaves out blank rows, comments, repeats of the header, and notes at the end."""
        header = grid.rows[header_row]
        rows, lines = grid.rows[header_row + 1 :], grid.lines[header_row + 1 :]
        keep = [row != header and _has_data(row) for row in rows]
        for index in reversed(range(len(rows))):
            if keep[index] and not _is_note(rows[index]):
                break
            keep[index] = False
        names = [text_of(cell) for cell in header]
        titles = [text_of(cell) for row in grid.rows[:header_row] for cell in row]
        return cls(grid.place, names, rows, lines, grid.separator, options, titles).where(keep)

    def where(self, keep: Iterable[object]) -> "InputTable":
        kept = list(keep)
        return replace(
            self, rows=list(compress(self.rows, kept)), lines=list(compress(self.lines, kept))
        )

    def take(self, rows: Sequence[int]) -> "InputTable":
        return replace(self, rows=[self.rows[n] for n in rows], lines=[self.lines[n] for n in rows])

    def check_shape(self, caption: str = "") -> None:
        """A row of another width has lost cells or gained some, so its columns may have moved.

        A heading that begins with `caption` needs no cells below it.
        """
        if not self.rows:
            raise InputError(f"{self.place} has a header, but no rows of data.")
        named = (name and not (caption and name.startswith(caption)) for name in self.header)
        width = max(compress(count(1), named), default=0)
        for index, row in enumerate(self.rows):
            if len(row) == len(self.header):
                continue
            if len(row) < width or (len(row) > len(self.header) and any(map(text_of, row[width:]))):
                cause = "the file was cut short" if len(row) < width else "a cell needs quotes"
                raise self.fault(
                    index,
                    f"has {len(row)} cells, but the header has {width}. Check whether {cause}",
                )

    def has(self, name: str) -> bool:
        return bool(_matches(self.header, name))

    def column(self, name: str) -> int:
        found = _matches(self.header, name)
        if len(found) == 1:
            return found[0]
        if found:
            twins = " and ".join(quoted(self.header[n]) for n in found)
            advice = "Remove or rename all but one"
            if self.options.columns:
                advice = f"Give its number instead: {' or '.join(f'col{n + 1}' for n in found)}"
            raise InputError(f"{self.place} has columns {twins}. {advice}.")
        if (at := column_number(name)) is not None and at < len(self.header):
            return at
        raise InputError(
            f"{self.place} has no column {name!r}. It has: {describe_header(self.header)}."
        )

    def heading(self, column: str | int) -> str:
        return self.header[self._at(column)]

    def name(self, column: str | int) -> str:
        """Its heading, or its number if that does not single it out."""
        at = self._at(column)
        heading = self.header[at]
        return heading if heading and self.header.count(heading) == 1 else f"col{at + 1}"

    def note(self, column: str | int, role: str, *, unless_noted: bool = False) -> None:
        at = self._at(column)
        if not (unless_noted and at in self.notes.roles):
            self.notes.roles[at] = role

    def unit(self, name: str) -> str:
        heading = self.heading(name)
        units = (unit_in(heading, choice) for choice in (name, *name.split("|")))
        return next(unit for unit in units if unit is not None)

    def unit_below(self, column: str | int, currency: str = "") -> str:
        """A price's `currency` with nothing after it leaves the unit unsaid."""
        unit = self.units_below.get(self._at(column), "")
        return "" if is_currency(unit, currency) else unit

    def cells(self, column: str | int) -> list[Cell]:
        at = self._at(column)
        self.notes.touched.add(at)
        return [row[at] for row in self.rows]

    def texts(self, column: str | int) -> list[str]:
        return [text_of(cell) for cell in self.cells(column)]

    def keys(self, column: str) -> list[str]:
        cells = self.cells(column)
        keys = {cell: key_of(cell) for cell in set(cells)}
        return [keys[cell] for cell in cells]

    def expect(self, column: str, pattern: str, expected: str) -> list[str]:
        """A column's keys, each of which must match."""
        keys = self.keys(column)
        for key in dict.fromkeys(keys):
            if not re.fullmatch(pattern, key):
                raise self.fault(keys.index(key), f"is not {expected}", column)
        return keys

    def fault(self, row: int, problem: str, column: str | int | None = None) -> InputError:
        """With a column, the problem is said of the cell's content."""
        place = f"{self.place}, row {self.lines[row]}"
        if column is None:
            fault = RowFault(f"{place} {problem}.")
        else:
            at = self._at(column)
            cell = quoted(self.rows[row][at])
            heading = quoted(self.header[at] or self.name(at))
            fault = RowFault(f"{place}, column {heading}: {cell} {problem}.")
        fault.line = self.lines[row]
        return fault

    def flag_needed(
        self, row: int, problem: str, column: str | int, advice: str = "", *choices: FlagChoice
    ) -> FlagNeeded:
        return FlagNeeded(str(self.fault(row, problem, column)), advice, choices)

    def _at(self, column: str | int) -> int:
        return column if isinstance(column, int) else self.column(column)


def describe_header(header: Sequence[Cell]) -> str:
    names = [quoted(cell) for cell in header if text_of(cell)]
    return ", ".join(names[:12]) + (f" and {len(names) - 12} more" if len(names) > 12 else "")


def _has_data(row: Sequence[Cell]) -> bool:
    if row and isinstance(row[0], str) and row[0].lstrip().startswith("#"):
        return bool(_HASHED_CELL.fullmatch(row[0].strip())) and any(map(text_of, row[1:]))
    return any(not isinstance(cell, str) or cell.strip() for cell in row)


def _is_note(row: Sequence[Cell]) -> bool:
    first, *others = map(text_of, row)
    return bool(_NOTE.match(first)) and not any(others)
