"""Says why no table in a file could be read."""

from collections.abc import Sequence

from counterpoise.adapters.tables.grids import CellGrid
from counterpoise.adapters.tables.mapping.columns import (
    absent_columns,
    check_unchanged,
    likely_table,
)
from counterpoise.adapters.tables.options import ReadOptions, UnknownLayout
from counterpoise.adapters.tables.table import (
    HEADER_SEARCH_ROWS,
    InputTable,
    describe_header,
    text_of,
)
from counterpoise.market.errors import InputError


def unrecognised(sheets: Sequence[CellGrid], name: str, options: ReadOptions) -> InputError:
    table = next(filter(None, (likely_table(sheet, options) for sheet in sheets)), None)
    table = table or _under_the_fullest_row(sheets, name, options)
    if not table.rows and not any(table.header):
        return InputError(f"{name} is empty, or holds no table.")
    columns = describe_header([table.header[at] or table.name(at) for at in range(_width(table))])
    if not any(table.header):
        columns = f"no headings, so give each by its number, from col1 to col{len(table.header)}"
    if options.columns:
        check_unchanged(table, options.columns)
        absent = describe_header(absent_columns(table, options.columns))
        return InputError(f"{name} has no column {absent}. It has: {columns}.")
    return UnknownLayout(
        f"{name} is not market data in a known layout. Its columns "
        f"{'are' if any(table.header) else 'have'} {columns}. A tidy file needs a `start` column; "
        "for another table, name its columns with --time and --map."
    )


def _under_the_fullest_row(
    sheets: Sequence[CellGrid], name: str, options: ReadOptions
) -> InputTable:
    rows = [row for sheet in sheets for row in sheet.rows[:HEADER_SEARCH_ROWS]]
    header = max(rows, key=lambda row: sum(bool(text_of(cell)) for cell in row), default=())
    return InputTable.below(CellGrid(name, [header], [1]), 0, options)


def _width(table: InputTable) -> int:
    filled = (
        at for row in (table.header, *table.rows[:1]) for at, c in enumerate(row) if text_of(c)
    )
    return min(max(filled, default=-1) + 1, len(table.header))
