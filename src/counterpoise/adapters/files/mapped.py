"""Any other table, read as the user's flags describe it."""

import re

import numpy as np

from counterpoise.adapters.files.intervals import Intervals, infer_lengths
from counterpoise.adapters.files.layout import Layout, Reading
from counterpoise.adapters.files.names import check_name, name_warnings
from counterpoise.adapters.files.numbers import numbers
from counterpoise.adapters.files.options import Columns
from counterpoise.adapters.files.table import Table, quoted, text_of
from counterpoise.adapters.files.tidy import stamps
from counterpoise.adapters.files.times import labels, local_days, numbered, period_numbers, placed
from counterpoise.adapters.files.units import UNITS, converted, unit_key
from counterpoise.market.arrays import Floats
from counterpoise.market.errors import InputError
from counterpoise.market.instants import DAY, HOUR, MINUTE
from counterpoise.market.rules import Market
from counterpoise.market.series import is_energy, is_power, is_price

_DAY_FRACTION = re.compile(r"0(?:[.,]\d+)?")


def mapped_layout(columns: Columns) -> Layout:
    def read(table: Table, market: Market) -> Reading:
        rows = _intervals(_chosen(table, columns), market, columns)
        batches = [
            batch
            for series in columns.series
            for batch in rows.batches(series, _values(rows, series, columns))
        ]
        return Reading(batches, name_warnings(columns.series) + rows.warnings())

    for series in columns.series:
        check_name(series, "--map")
    return Layout("mapped table", (), (*columns.time, *columns.series.values()), read)


def _chosen(table: Table, columns: Columns) -> Table:
    for column, wanted in columns.where.items():
        texts = table.texts(column)
        table = table.where(text.casefold() == text_of(wanted).casefold() for text in texts)
        if not table.rows:
            found = ", ".join(map(quoted, sorted(set(texts))[:10]))
            raise InputError(f"{table.place} has no row with {column}={wanted}. It has: {found}.")
    return table


def _intervals(table: Table, market: Market, columns: Columns) -> Intervals:
    options, first = table.options, columns.time[0]
    known_at = stamps(table, columns.known_at) if columns.known_at else None
    if columns.period:
        length = options.interval_ms or _numbered_length(table, columns.period)
        zone = options.zone or market.calendar.zone
        start = numbered(table, local_days(table, first), columns.period, zone, length)
        return Intervals(table, market, start, length, known_at)
    texts = table.texts(first)
    if len(columns.time) > 1:
        days = (local_days(table, first)).astype("datetime64[D]").astype(str)
        clocks = map(_clock_text, table.texts(columns.time[1]))
        texts = [f"{day} {clock}" for day, clock in zip(days, clocks, strict=True)]
    column = columns.time[-1]
    times = labels(table, column, texts)
    at = placed(table, column, times, options.zone, ends=columns.time_is_end)
    if options.interval_ms is None and len(np.unique(at)) > 1 and not (times.wall % DAY).any():
        raise InputError(
            f"{table.place}: column {column!r} has dates but no times of day. "
            "Name the column that has them with a second --time, or with --period."
        )
    if not columns.time_is_end:
        return Intervals.inferred(table, market, at, known_at)
    lengths = options.interval_ms or infer_lengths(-at, market.calendar.period_ms)
    return Intervals(table, market, at - lengths, lengths, known_at)


def _clock_text(text: str) -> str:
    """Spreadsheets keep a time of day as a fraction of a day."""
    if not _DAY_FRACTION.fullmatch(text):
        return text
    return "{}:{:02}".format(*divmod(round(float(text.replace(",", ".")) * DAY / MINUTE), 60))


def _numbered_length(table: Table, column: str) -> int:
    highest = int(period_numbers(table, column).max())
    for length in (HOUR, 30 * MINUTE, 15 * MINUTE):
        if highest * length in (DAY, DAY + HOUR):
            return length
    raise InputError(
        f"{table.place}: column {column!r} counts to {highest}, which does not show how long a "
        "period is. Give --minutes."
    )


def _values(rows: Intervals, series: str, columns: Columns) -> Floats:
    table, column = rows.table, columns.series[series]
    unit = columns.units.get(series)
    if unit is None and (is_energy(series) or is_power(series) or is_price(series)):
        unit = _unit_in_heading(table, column)
    values = numbers(table, column)
    if unit is not None:
        try:
            values = converted(values, unit, series, rows.market.currency, rows.length)
        except ValueError as error:
            raise InputError(
                f"{table.place}: column {column!r} is in {unit!r}, but {error}. "
                f"Give --unit {series}=UNIT."
            ) from None
    return -values if series in columns.negate else values


def _unit_in_heading(table: Table, column: str) -> str | None:
    """The longest ending of the heading that is a unit, as in `Price (p/kWh)` or `output_kw`."""
    heading = table.header[table.column(column)]
    if stated := re.search(r"[(\[]([^)\]]*\b[kmgt]?wh?\b[^)\]]*)[)\]]", heading, re.IGNORECASE):
        return stated[1]
    endings = (heading[cut.end() :] for cut in re.finditer(r"^|[\s_(\[]", heading))
    return next((ending for ending in endings if unit_key(ending) in UNITS), None)
