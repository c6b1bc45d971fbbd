"""Reads a table as its mapping says."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from counterpoise.adapters.tables.clock_changes import despite_clock_changes
from counterpoise.adapters.tables.extra_rows import check_last_row_has_time
from counterpoise.adapters.tables.intervals import Intervals
from counterpoise.adapters.tables.layout import ParsedFile, TableLayout
from counterpoise.adapters.tables.mapping import doubts, meters
from counterpoise.adapters.tables.mapping.columns import (
    check_unchanged,
    chosen_rows,
    day_span,
    padded,
)
from counterpoise.adapters.tables.mapping.day_rows import read_day_rows
from counterpoise.adapters.tables.mapping.times import mapped_intervals
from counterpoise.adapters.tables.mapping.values import series_values
from counterpoise.adapters.tables.options import ColumnMapping
from counterpoise.adapters.tables.series_names import check_name, name_warnings
from counterpoise.adapters.tables.table import InputTable
from counterpoise.market.arrays import Floats
from counterpoise.market.errors import InputError
from counterpoise.market.rules import Market
from counterpoise.market.series import Batch


def mapped_layout(columns: ColumnMapping) -> TableLayout:
    for series in columns.series:
        check_name(series, "--map")
    return TableLayout("mapped table", (), columns.time, partial(_read, columns))


def _read(columns: ColumnMapping, table: InputTable, market: Market) -> ParsedFile:
    check_unchanged(table, columns)
    table = _shaped(table, columns)
    for name in columns.ignore:
        table.note(name, "ignored, as asked")
    if column := columns.sum_over or columns.asset_column:
        table.note(column, "meter")
        doubts.check_directions(table, columns)
        each = {
            meter: _read_meter(rows, market, columns)
            for meter, rows in meters.by_meter(table, column).items()
        }
        batches = (meters.summed if columns.sum_over else meters.as_assets)(table, column, each)
    else:
        batches = _read_meter(table, market, columns)
    return ParsedFile(batches, name_warnings(columns.series))


def _shaped(table: InputTable, columns: ColumnMapping) -> InputTable:
    """Days differ in length, and so do the kinds of record in a file with no header."""
    by_day = [bool(day_span(table, text)) for text in columns.series.values()]
    if any(by_day) and (not all(by_day) or columns.time[1:] or columns.period or columns.end):
        raise InputError(
            f"{table.place}: with a row for each day, give one --time for the date, and a range "
            "of columns in every --map."
        )
    if any(by_day) and columns.running_totals:
        raise InputError(f"{table.place}: --running-total needs a row for each reading.")
    headed = any(table.header)
    if not table.rows or (headed and not _ends_in_a_day(table, columns)):
        table.check_shape()
        table = chosen_rows(table, columns)
    else:
        widths = dict(zip(table.lines, map(len, table.rows), strict=True))
        least = len(table.header) * headed
        table = chosen_rows(padded(table), columns)
        _check_widths(table, [widths[line] for line in table.lines], least, by_day=any(by_day))
    check_last_row_has_time(table, columns.time[0])
    return table


def _ends_in_a_day(table: InputTable, columns: ColumnMapping) -> bool:
    """Only then can a row be longer or shorter without moving its other cells."""
    spans = filter(None, (day_span(table, text) for text in columns.series.values()))
    return any(not any(table.header[table.column(last) + 1 :]) for _, last in spans)


def _check_widths(table: InputTable, widths: list[int], least: int, *, by_day: bool) -> None:
    """The longest day has a twelfth more cells than the shortest."""
    widest = max(least, *widths)
    for row, width in enumerate(widths):
        if width < widest - (widest // 12 if by_day else 0):
            problem = f"has {width} cells, where {widest} are expected"
            advice = "If it is another kind of record, choose rows with --where, such as col1=VALUE"
            raise table.fault(row, f"{problem}. Check whether the file was cut short. {advice}")


def _read_meter(table: InputTable, market: Market, columns: ColumnMapping) -> list[Batch]:
    found = despite_clock_changes(table, lambda rest: list(_series(rest, market, columns)))
    doubts.check_publication_times(table, columns)
    for series, rows, values in found:
        doubts.check_one_meter(rows, series, values)
        doubts.check_signs(table, series, values, columns)
        doubts.check_not_a_total(table, series, values, columns)
    return [batch for series, rows, values in found for batch in rows.batches(series, values)]


def _series(
    table: InputTable, market: Market, columns: ColumnMapping
) -> Iterator[tuple[str, Intervals, Floats]]:
    if any(day_span(table, text) for text in columns.series.values()):
        for series in columns.series:
            yield series, *read_day_rows(table, market, series, columns)
        return
    rows = mapped_intervals(table, market, columns)
    for series in columns.series:
        if series in columns.running_totals:
            # Differences between two meters' readings would hide that there are two.
            doubts.check_one_meter(rows, series, np.zeros(len(rows.start)))
        yield series, rows, series_values(rows, series, columns)
