"""Delimited text, Excel and Parquet as grids of cells."""

import csv
import io
import re
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from typing import NamedTuple

from counterpoise.adapters.net.payloads import ZIP_LIMIT
from counterpoise.adapters.net.text import check_size
from counterpoise.market.errors import InputError

Cell = str | float
"""Text, or a number that its file stored as a number."""

CELL_LIMIT = 20_000_000

_EXACT_BELOW = 10**15
_SEPARATORS = "\t;,|"
_SAMPLE_LINES = 200
_DRIFT = timedelta(seconds=0.5)
_IN_A_NUMBER = tuple("0123456789.-")
_DECLARED_SEPARATOR = re.compile(r'"?sep=(.)"?\n', re.IGNORECASE)
_CELL_COLUMN = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]+)\d""")
_CELL_ROW = re.compile(rb"""\sr\s*=\s*["'][A-Za-z]*(\d{1,12})""")


class CellGrid(NamedTuple):
    place: str
    """The file and any sheet, as messages name them."""
    rows: Sequence[Sequence[Cell]]
    lines: Sequence[int]
    """Each row's number in its file."""
    separator: str = ""
    sheet: str = ""
    open_ended: bool = False
    """Whether the text stops in a number with no line ending, as it does if it was cut there."""


def find_separator(text: str) -> str:
    """Commas also occur in numbers and titles, so a tab or semicolon in most lines wins."""
    if declared := _DECLARED_SEPARATOR.match(text):
        return declared[1]
    lines = re.sub(r'"[^"\n]*"', "x", text[:100_000]).split("\n")[:_SAMPLE_LINES]
    counts = {mark: sum(mark in line.strip() for line in lines) for mark in _SEPARATORS}
    most = max(counts.values())
    return next((mark for mark in _SEPARATORS if 2 * counts[mark] > most), ",")


def text_grid(text: str, name: str) -> CellGrid:
    separator = find_separator(text)
    check_cells(text.count(separator) + text.count("\n"), name)
    # An added line ending lands inside the last cell if that cell's quote is still open.
    ended = text if text.endswith("\n") else f"{text}\n"
    reader = csv.reader(io.StringIO(ended), delimiter=separator, skipinitialspace=True)
    rows: list[Sequence[Cell]] = []
    lines = [1]
    try:
        for row in reader:
            if reader.line_num > lines[-1] and any(_holds_rows(n, row, separator) for n in row):
                raise csv.Error("a quoted cell runs over several rows")
            rows.append(tuple(row))
            lines.append(reader.line_num + 1)
    except csv.Error as error:
        raise InputError(f"{name}, row {lines[-1]}: {error}. Look for an unclosed quote.") from None
    if rows[-1] and str(rows[-1][-1]).endswith("\n") and not ended.endswith('\n"\n'):
        raise InputError(
            f"{name}, row {lines[-2]} ends in an unclosed quote. "
            "Check whether the file was cut short."
        )
    return CellGrid(name, rows, lines[:-1], separator, open_ended=text.endswith(_IN_A_NUMBER))


def split_again(grid: CellGrid) -> CellGrid | None:
    """A spreadsheet that expects another separator keeps each line whole, in its first column."""
    if any(cell != "" for row in grid.rows for cell in row[1:]):
        return None
    text = "".join(f"{row[0] if row else ''}\n" for row in grid.rows)
    if not any(mark in text for mark in _SEPARATORS):
        return None
    try:
        return text_grid(text, grid.place)._replace(sheet=grid.sheet)
    except InputError:
        # A sheet of notes is one column too, and its quotes need not pair up.
        return None


def _holds_rows(cell: str, row: Sequence[str], separator: str) -> bool:
    return "\n" in cell and cell.count(separator) >= max(len(row) - 1, 1)


def check_workbook(members: Sequence[tuple[str, bytes]], name: str) -> None:
    """A sheet is read as a full rectangle, so one far-off cell could take all the memory."""
    for member, content in members:
        if b"<!DOCTYPE" in content:
            raise InputError(f"{name} declares a DTD or entities, which are not accepted.")
        if b"sheetData" in content:
            letters = {found.upper() for found in set(_CELL_COLUMN.findall(content))}
            height = max(map(int, set(_CELL_ROW.findall(content))), default=0)
            width = max(map(_column_number, letters), default=0)
            check_cells(width * height, f"{name} ({member})")


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters[:8]:
        number = number * 26 + letter - ord("A") + 1
    return number


def workbook_grids(data: bytes, name: str) -> list[CellGrid]:
    from python_calamine import CalamineError, CalamineWorkbook

    grids = []
    cells = 0
    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
        for title in workbook.sheet_names:
            sheet = workbook.get_sheet_by_name(title)
            if sheet.end is None:
                continue
            cells += (sheet.end[0] + 1) * (sheet.end[1] + 1)
            check_cells(cells, name)
            rows = [tuple(map(_sheet_cell, row)) for row in sheet.to_python(skip_empty_area=False)]
            place = f"{name}, sheet {title!r}"
            grids.append(CellGrid(place, rows, range(1, len(rows) + 1), sheet=title))
    except CalamineError as error:
        raise InputError(f"{name} is not a readable Excel workbook: {error}.") from None
    return grids


def parquet_grid(data: bytes, name: str) -> CellGrid:
    import pyarrow
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(data))
        about = file.metadata
        check_cells(about.num_rows * about.num_columns, name)
        unpacked = sum(about.row_group(n).total_byte_size for n in range(about.num_row_groups))
        check_size(unpacked, ZIP_LIMIT, f"Unpacked, {name}")
        table = file.read(use_threads=False)
        columns = [
            # Through text, 32-bit 0.1 stays 0.1.
            (
                column.cast(pyarrow.string()).cast(pyarrow.float64())
                if column.type == pyarrow.float32()
                else column
            ).to_pylist()
            for column in table.columns
        ]
    except (pyarrow.ArrowException, OSError, ValueError, OverflowError) as error:
        raise InputError(f"{name} is not a readable Parquet file: {error}.") from None
    body = zip(*(map(as_cell, column) for column in columns), strict=True)
    rows: list[Sequence[Cell]] = [tuple(table.column_names), *body]
    return CellGrid(name, rows, range(len(rows)))


def _sheet_cell(value: object) -> Cell:
    """Times that were filled down a column drift from the minute by some milliseconds."""
    if isinstance(value, datetime | time) and value.microsecond:
        moment = value if isinstance(value, datetime) else datetime.combine(date.min, value)
        near = moment + _DRIFT if moment.date() < date.max else moment
        if near.second == 0:
            near = near.replace(microsecond=0)
            if isinstance(value, datetime):
                return as_cell(near)
            return as_cell(
                near - datetime.combine(date.min, time()) if near.day > 1 else near.time()
            )
    return as_cell(value)


def as_cell(value: object) -> Cell:
    if isinstance(value, str | float):
        return value
    if isinstance(value, int | Decimal) and not isinstance(value, bool):
        return float(value) if -_EXACT_BELOW < value < _EXACT_BELOW else str(value)
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        # This is how a sheet holds 24:00, which as a count of days would look like hour 1.
        return "24:00" if value == timedelta(days=1) else value / timedelta(days=1)
    return "" if value is None else str(value)


def check_cells(count: int, name: str) -> None:
    if count > CELL_LIMIT:
        raise InputError(f"{name} has more than the limit of {CELL_LIMIT:,} cells. Split it.")
