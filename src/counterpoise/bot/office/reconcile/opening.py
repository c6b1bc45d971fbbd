"""Opens an outside file, finds its table, and tells which kind it is."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from counterpoise.adapters.publishers.reader import file_grids
from counterpoise.adapters.tables import extra_rows
from counterpoise.adapters.tables.grids import Cell, CellGrid
from counterpoise.adapters.tables.table import (
    HEADER_SEARCH_ROWS,
    InputTable,
    describe_header,
    key_of,
    text_of,
)
from counterpoise.bot.office.reconcile.columns import HeadedColumn, Holds, recognise
from counterpoise.bot.office.reconcile.stated import FileKind, StatedTable, StatedTerms
from counterpoise.market.errors import InputError
from counterpoise.market.rules import Market

_WHEN = (Holds.START, Holds.DAY, Holds.TIME)
_OF_A_STATEMENT = {Holds.IMBALANCE, Holds.LONG, Holds.SHORT, Holds.IMBALANCE_AMOUNT}
_LIKE_A_STATEMENT = {Holds.METER, Holds.IMBALANCE_PRICE, Holds.CHARGE}
_OF_TRADES = {Holds.TRADE_ID, Holds.TRADED_AT, Holds.BOUGHT, Holds.SOLD, Holds.SESSION}
_FIGURES = {
    *(*_OF_A_STATEMENT, *_LIKE_A_STATEMENT),
    *(Holds.VOLUME, Holds.BOUGHT, Holds.SOLD, Holds.AMOUNT),
}
_TRADE_SIDE = re.compile("b|buy|bought|sell|sold")


def open_stated(path: Path, market: Market, terms: StatedTerms) -> StatedTable:
    grids = [_renamed(grid, terms.columns) for grid in file_grids(path, terms.reading)]
    found = [(grid, row) for grid in grids if (row := _header_row(grid)) is not None]
    if not found:
        raise _unrecognised(path, grids)
    if len(found) > 1:
        places = "; ".join(grid.place for grid, _ in found)
        raise InputError(f"There are several tables: {places}. Choose one with --sheet.")
    grid, row = found[0]
    table, columns = InputTable.below(grid, row, terms.reading), recognise(grid.rows[row])
    when = table.header[next(columns[holds].at for holds in _WHEN if holds in columns)]
    table, notes = extra_rows.without_totals(extra_rows.with_units_row(table), when)
    if table.rows or not terms.span_given:
        table.check_shape()
    if grid.open_ended and table.lines[-1:] == grid.lines[-1:]:
        notes.append("The last row has no line ending. Check that the file was not cut short.")
    return StatedTable(table, columns, terms.kind or _kind(table, columns), market, terms, notes)


def _renamed(grid: CellGrid, given: Mapping[str, str]) -> CellGrid:
    """Puts our own name on each column that the user has named."""
    names = {key_of(heading): name for name, heading in given.items()}

    def heading(cell: Cell) -> Cell:
        if name := names.get(key_of(cell)):
            unit = re.search(r"[(\[].*[)\]]", text_of(cell))
            return f"{name} {unit[0]}" if unit else name
        return cell

    head = [tuple(map(heading, row)) for row in grid.rows[:HEADER_SEARCH_ROWS]]
    return grid._replace(rows=[*head, *grid.rows[HEADER_SEARCH_ROWS:]]) if names else grid


def _header_row(grid: CellGrid) -> int | None:
    for index, row in enumerate(grid.rows[:HEADER_SEARCH_ROWS]):
        columns = recognise(row).keys()
        if columns & set(_WHEN) and columns & _FIGURES:
            return index
    return None


def _kind(table: InputTable, columns: Mapping[Holds, HeadedColumn]) -> FileKind:
    has, titles = columns.keys(), " ".join(table.titles).casefold()
    sides = table.texts(columns[Holds.SIDE].at) if Holds.SIDE in has else []
    if has & _OF_A_STATEMENT:
        return FileKind.SETTLEMENT
    if has & _OF_TRADES or any(_TRADE_SIDE.fullmatch(side.casefold()) for side in sides):
        return FileKind.TRADES
    if has & _LIKE_A_STATEMENT or "imbalance" in titles or not has & {Holds.PRICE}:
        return FileKind.SETTLEMENT
    if not has & {Holds.AMOUNT, Holds.PERIOD} or "trade" in titles:
        return FileKind.TRADES
    raise InputError(
        f"Is {table.place} a list of trades, or a settlement statement? Its columns fit both. "
        "Give --kind trades or --kind settlement."
    )


def _unrecognised(path: Path, grids: Sequence[CellGrid]) -> InputError:
    rows = [row for grid in grids for row in grid.rows[:HEADER_SEARCH_ROWS]]
    header = max(rows, key=lambda row: sum(bool(text_of(cell)) for cell in row), default=())
    if not describe_header(header):
        return InputError(f"{path} is empty.")
    return InputError(
        f"{path} is neither a list of trades nor a settlement statement. Its columns are "
        f"{describe_header(header)}. Trades need a start, a volume and a price; a statement needs "
        "a start, and an imbalance or an amount. Name them, as in --column start=HEADING."
    )
