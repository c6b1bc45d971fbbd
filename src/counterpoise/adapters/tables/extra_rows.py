"""The rows that people add around a table's data: units below the header, and totals."""

import re
from dataclasses import replace

from counterpoise.adapters.tables.table import InputTable, quoted, text_of
from counterpoise.adapters.tables.units import is_like_a_unit

_SUMMARY = re.compile(
    r"\b(?:(?:sub)?tota(?:ls?|al|le|li|ux)|sum|som|somm[ae]|average|avg|mean|gemiddelde?|media|"
    r"moyenne|(?:min|max)(?:imum)?)\b|合計|小計|総計|平均",
    re.IGNORECASE,
)
_NUMBER = re.compile(r"(?<![\w+-])[-+]?\d")
_CLOCK = re.compile(r"\d:\d\d")
_FILLERS = ("", "-", "--", "\u2013", "\u2014")


def with_units_row(table: InputTable) -> InputTable:
    """A first row with units and no numbers describes the columns. Joined files repeat it."""
    if not table.rows:
        return table
    first = table.rows[0]
    cells = [text_of(cell).strip("()[] ") for cell in first]
    units = {at: cell for at, cell in enumerate(cells) if cell not in _FILLERS}
    if any(map(_NUMBER.search, cells)) or (units and not any(map(is_like_a_unit, cells))):
        return table
    return replace(table, units_below=units).where(row != first for row in table.rows)


def without_totals(table: InputTable, time_column: str) -> tuple[InputTable, list[str]]:
    """Leaves out, with a warning, each row that has a word such as Total and no time."""
    at = table.column(time_column)
    times = [text_of(row[at]) if at < len(row) else "" for row in table.rows]
    labels = {time for time in set(times) if _SUMMARY.search(time) and not _CLOCK.search(time)}
    totals = {
        index: label
        for index, (time, row) in enumerate(zip(times, table.rows, strict=True))
        if not time or time in labels
        if (label := time or next(filter(_SUMMARY.search, map(text_of, row)), ""))
    }
    if not totals:
        return table, []
    first = min(totals)
    others = f", and so were {len(totals) - 1:,} more like it" if len(totals) > 1 else ""
    warning = f"Row {table.lines[first]}, {quoted(totals[first])}, was left out as a totals row"
    return table.where(n not in totals for n in range(len(times))), [f"{warning}{others}."]


def check_last_row_has_time(table: InputTable, time_column: str) -> None:
    if len(table.rows) > 1 and not text_of(table.rows[-1][table.column(time_column)]):
        raise table.fault(
            len(table.rows) - 1,
            f"is the last, and has nothing in column {quoted(table.heading(time_column))}. "
            "If it is a totals row, remove it or write Total there",
        )
