"""Finds a table's header and rows, and the columns that the flags refer to."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from fnmatch import fnmatchcase

from counterpoise.adapters.tables.dates import is_date
from counterpoise.adapters.tables.grids import Cell, CellGrid, check_cells
from counterpoise.adapters.tables.numbers import is_number
from counterpoise.adapters.tables.options import ColumnMapping, ReadOptions
from counterpoise.adapters.tables.ranges import split_range
from counterpoise.adapters.tables.table import (
    HEADER_SEARCH_ROWS,
    InputTable,
    column_number,
    describe_header,
    find_header,
    quoted,
    text_of,
)
from counterpoise.adapters.tables.times import split_time
from counterpoise.adapters.tables.units import is_like_a_unit
from counterpoise.market.errors import InputError

THROUGH = ".."
"""Joins the first and the last of a day's columns."""

_RECORD_MARKS = ("HDR", "FTR")
_MOST_DATED_TITLES = 4
_TERMS = re.compile(r"\s*\+\s*|\s+(?=- )")


def has_date(cell: Cell, *, serial: bool = False) -> bool:
    """A spreadsheet's count of days looks like any number, so it counts only with `serial`."""
    text = text_of(cell)
    if not serial and re.fullmatch(r"\d{5}([.,]\d+)?", text):
        return False
    try:
        return is_date(split_time((split_range(text) or [text])[0])[0])
    except ValueError:
        return False


def likely_table(grid: CellGrid, options: ReadOptions) -> InputTable | None:
    """The header is the row above the first run of dates. Without one, the headings are empty."""
    top = grid.rows[: 2 * HEADER_SEARCH_ROWS]
    first = _first_dated_row(top, serial=False)
    first = _first_dated_row(top, serial=True) if first is None else first
    if first is None:
        return None
    above = [n for n in range(first) if _filled(top[n]) and text_of(top[n][0]) not in _RECORD_MARKS]
    if len(above) > 1 and _is_units_row(top[above[-1]]):
        above.pop()
    header = top[above[-1]] if above else ()
    if _filled(header[1:]) and 2 * _filled(header) >= _filled(top[first]):
        return InputTable.below(grid, above[-1], options)
    width = max(map(len, grid.rows[first:]))
    rows, lines = [*grid.rows], [*grid.lines]
    rows.insert(first, [""] * width)
    lines.insert(first, 0)
    table = InputTable.below(grid._replace(rows=rows, lines=lines), first, options)
    return table.where(text_of(row[0]) not in _RECORD_MARKS for row in table.rows)


def _first_dated_row(rows: Sequence[Sequence[Cell]], *, serial: bool) -> int | None:
    dated = [
        {at for at, cell in enumerate(row[:30]) if has_date(cell, serial=serial)}
        if len(row) > 1
        else set()
        for row in rows
    ]
    counts = Counter(at for found in dated for at in sorted(found))
    if not counts:
        return None
    column = counts.most_common(1)[0][0]
    found = [n for n, columns in enumerate(dated) if column in columns]
    # A title may have a date too, but then a row of headings follows it.
    headings = [
        n
        for n, row in enumerate(rows[: found[-1]])
        if n not in found and 2 * _filled(row) >= _filled(rows[found[-1]])
        if not any(map(is_number, row[: column + 1]))
    ]
    titles = [n for n in found if headings and n < headings[0]]
    return found[len(titles) if len(titles) <= _MOST_DATED_TITLES else 0]


def _filled(row: Sequence[Cell]) -> int:
    return sum(bool(text_of(cell)) for cell in row)


def _is_units_row(row: Sequence[Cell]) -> bool:
    cells = [text for cell in row if (text := text_of(cell).strip("()[]- "))]
    return not any(map(is_number, cells)) and 2 * sum(map(is_like_a_unit, cells)) > len(cells)


def mapped_table(grid: CellGrid, options: ReadOptions, columns: ColumnMapping) -> InputTable | None:
    """None if the grid lacks the time or the series' columns."""
    named = [name for name in columns.time if column_number(name) is None]
    for wanted in ([*named, *columns.series.values()], named):
        if wanted and (header_row := find_header(grid, wanted)) is not None:
            table = InputTable.below(grid, header_row, options)
            if not absent_columns(table, columns) and not any(map(has_date, table.header)):
                return table
    likely = likely_table(grid, options)
    if likely is None or absent_columns(likely, columns):
        header_row = find_header(grid, [*columns.time, *columns.series.values()])
        return None if header_row is None else InputTable.below(grid, header_row, options)
    return likely


def absent_columns(table: InputTable, columns: ColumnMapping) -> list[str]:
    names = [name for text in columns.series.values() for name in _names_in(table, text)]
    return [name for name in (*columns.time, *names) if not _has(table, name)]


def _has(table: InputTable, name: str) -> bool:
    at = column_number(name)
    return table.has(name) or (at is not None and at < len(table.header))


def _names_in(table: InputTable, text: str) -> list[str]:
    return list(day_span(table, text) or (name for name, _ in terms(table, text)))


def day_span(table: InputTable, text: str) -> tuple[str, str] | None:
    """The first and last column in `FIRST..LAST`."""
    first, _, last = text.partition(THROUGH)
    return (first.strip(), last.strip()) if first and last and text not in table.header else None


def terms(table: InputTable, text: str) -> list[tuple[str, int]]:
    """The columns in `A + B - C`, each with its sign."""
    parts = _TERMS.split(text)
    if text in table.header or not all(parts):
        return [(text, 1)]
    found = [(part[1:].strip(), -1) if part.startswith("- ") else (part, 1) for part in parts]
    whole = table.has(text) and not all(_has(table, name) for name, _ in found)
    return [(text, 1)] if whole else found


def chosen_rows(table: InputTable, columns: ColumnMapping) -> InputTable:
    """A value may have `*` for any text, as in `Export*`."""
    for column, wanted in columns.where.items():
        texts, pattern = table.texts(column), text_of(wanted).casefold()
        found = set(texts)
        fitting = {text for text in found if text.casefold() == pattern} or {
            text for text in found if fnmatchcase(text.casefold(), pattern.replace("[", "[[]"))
        }
        if not fitting:
            listed = ", ".join(map(quoted, sorted(found)[:10]))
            raise InputError(f"{table.place} has no row with {column}={wanted}. It has: {listed}.")
        table.note(column, f"only rows with {quoted(wanted)}")
        table = table.where(text in fitting for text in texts)
    return table


def padded(table: InputTable) -> InputTable:
    """Every row as wide as the widest."""
    width = max(len(table.header), *map(len, table.rows))
    check_cells(width * len(table.rows), table.place)
    return replace(
        table,
        header=[*table.header, *[""] * (width - len(table.header))],
        rows=[(*row, *[""] * (width - len(row))) for row in table.rows],
    )


def check_unchanged(table: InputTable, columns: ColumnMapping) -> None:
    """A saved mapping holds for files with the columns that it was made for."""
    if columns.saved_header is None:
        return
    saved, found = (
        [name.casefold() for name in header] for header in (columns.saved_header, table.header)
    )
    gone = [name for name in columns.saved_header if name and name.casefold() not in found]
    new = [name for name in table.header if name and name.casefold() not in saved]
    changes = [
        f"{verb} {describe_header(names)}"
        for verb, names in (("it lacks", gone), ("it adds", new))
        if names
    ]
    names = [
        *columns.time,
        *(n for text in columns.series.values() for n in _names_in(table, text)),
    ]
    names += [*columns.where, *columns.signs.values(), columns.period or "", columns.end or ""]
    by_number = any(column_number(name) is not None and not table.has(name) for name in names)
    if by_number and not changes and saved != found:
        changes = ["their order or number differs"]
    if changes:
        raise InputError(
            f"{table.place} has other columns than the mapping was saved for: "
            f"{', and '.join(changes)}. Run --dry-run without --mapping to see what it holds. "
            "If the mapping is still right, give its file to --save-mapping as well."
        )
