"""Any other table, read as the user's flags describe it."""

import re
from collections.abc import Iterable
from zoneinfo import ZoneInfo

import numpy as np

from counterpoise.adapters.tables.intervals import Intervals
from counterpoise.adapters.tables.layout import ParsedFile, TableLayout
from counterpoise.adapters.tables.numbers import numbers
from counterpoise.adapters.tables.options import ColumnMapping
from counterpoise.adapters.tables.series_names import check_name, name_warnings
from counterpoise.adapters.tables.table import InputTable, quoted, text_of
from counterpoise.adapters.tables.tidy import known_at_column
from counterpoise.adapters.tables.times import (
    day_lengths,
    is_headed_utc,
    labels,
    local_days,
    numbered,
    period_numbers,
    placed,
)
from counterpoise.adapters.tables.units import (
    UNITS,
    converted,
    foreign_word,
    measures,
    own_unit,
    same_unit,
    unit_key,
)
from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.calendar import Calendar
from counterpoise.market.errors import InputError
from counterpoise.market.instants import DAY, HOUR, MINUTE, to_datetime
from counterpoise.market.rules import Market

_DAY_FRACTION = re.compile(r"0(?:[.,]\d+)?")
_TITLE_WORD = re.compile(r"(?:\b20\d\d )?(\d[\d.,]* ?-?)?([\w£€¥円]+(?:(?:/| per )\w+)?)")
_DOTTED = re.compile(r"\d\d?\.[0-5]\d(?:\.00)?")


def mapped_layout(columns: ColumnMapping) -> TableLayout:
    def read(table: InputTable, market: Market) -> ParsedFile:
        rows = _intervals(_chosen(table, columns), market, columns)
        batches = [
            batch
            for series in columns.series
            for batch in rows.batches(series, _values(rows, series, columns))
        ]
        warnings = name_warnings(columns.series) + rows.warnings()
        if columns.period:
            warnings += _long_day_warnings(rows, columns, columns.period)
            warnings += _lone_day_warnings(rows, columns.time[0])
        return ParsedFile(batches, warnings)

    for series in columns.series:
        check_name(series, "--map")
    return TableLayout("mapped table", (), (*columns.time, *columns.series.values()), read)


def _chosen(table: InputTable, columns: ColumnMapping) -> InputTable:
    for column, wanted in columns.where.items():
        texts = table.texts(column)
        table = table.where(text.casefold() == text_of(wanted).casefold() for text in texts)
        if not table.rows:
            found = ", ".join(map(quoted, sorted(set(texts))[:10]))
            raise InputError(f"{table.place} has no row with {column}={wanted}. It has: {found}.")
    return table


def _intervals(table: InputTable, market: Market, columns: ColumnMapping) -> Intervals:
    options, first = table.options, columns.time[0]
    if columns.period:
        return _numbered(table, market, columns, columns.period)
    known_at = known_at_column(table, columns.known_at) if columns.known_at else None
    texts = table.texts(first)
    if len(columns.time) > 1:
        days = (local_days(table, first)).astype("datetime64[D]").astype(str)
        clocks = _clock_texts(table, columns.time[1])
        texts = [f"{day} {clock}" for day, clock in zip(days, clocks, strict=True)]
    column = columns.time[-1]
    times = labels(table, column, texts)
    if columns.time_is_end:
        times = times._replace(wall=times.wall + DAY * _closes_its_date(times.wall))
    at = placed(table, column, times, options.zone, ends=columns.time_is_end)
    if options.interval_ms is None and len(np.unique(at)) > 1 and not (times.wall % DAY).any():
        raise InputError(
            f"{table.place}: column {column!r} has dates but no times of day. "
            "Name the column that has them with a second --time, or with --period."
        )
    return Intervals.inferred(table, market, at, known_at, ends=columns.time_is_end)


def _numbered(table: InputTable, market: Market, columns: ColumnMapping, period: str) -> Intervals:
    # Many files keep empty rows for the periods that only the long day has.
    values = [numbers(table, column) for column in columns.series.values()]
    filled = ~np.isnan(values).all(axis=0)
    day, zone = local_days(table, columns.time[0]), _zone_of_days(table, market, columns)
    told = table.options.interval_ms
    length = np.full(len(day), told) if told else _numbered_lengths(table, day, period, zone)
    keep = filled | (period_numbers(table, period) * length <= day_lengths(day, zone))
    table, day, length = table.where(keep), day[keep], length[keep]
    known_at = known_at_column(table, columns.known_at) if columns.known_at else None
    return Intervals(table, market, numbered(table, day, period, zone, length), length, known_at)


def _zone_of_days(table: InputTable, market: Market, columns: ColumnMapping) -> ZoneInfo:
    in_utc = any(is_headed_utc(table, name) for name in (*columns.time, columns.period) if name)
    return table.options.zone or (ZoneInfo("UTC") if in_utc else market.calendar.zone)


def _clock_texts(table: InputTable, column: str) -> list[str]:
    texts = table.texts(column)
    # 0.15 could be a fraction of a day. It means 00:15 only if the column also reaches 1.00.
    if all(map(_DOTTED.fullmatch, texts)) and not all(map(_DAY_FRACTION.fullmatch, texts)):
        return [text.replace(".", ":") for text in texts]
    clocks = [_clock_text(text) for text in texts]
    for row in (row for row, clock in enumerate(clocks) if ":" not in clock):
        problem = "is not a time of day, such as 17:30. If it counts periods from 1, use --period"
        raise table.fault(row, problem, column)
    return clocks


def _clock_text(text: str) -> str:
    """Spreadsheets keep a time of day as a fraction of a day."""
    if not _DAY_FRACTION.fullmatch(text):
        return text
    return "{}:{:02}".format(*divmod(round(float(text.replace(",", ".")) * DAY / MINUTE), 60))


def _closes_its_date(wall: Ints) -> Ints:
    """1 for each 00:00 that means 24:00, since it comes straight after that date's last hour."""
    order = -1 if np.sign(np.diff(wall)).sum() < 0 else 1
    wall = wall[::order]
    back = np.append(0, -np.diff(wall))
    closes = np.where((wall % DAY == 0) & (back >= DAY - HOUR) & (back < DAY), 1, 0)
    return closes[::order]


def _numbered_lengths(table: InputTable, day: Ints, column: str, zone: ZoneInfo) -> Ints:
    """The highest number shows the length. The first days may count longer intervals."""
    number = period_numbers(table, column)
    lengths = np.zeros(len(day), dtype=np.int64)
    for length in (15 * MINUTE, 30 * MINUTE, HOUR):
        later = day[number * length > DAY + HOUR]
        rows = day < later.min(initial=day.max() + 1)
        whole_days = (DAY, DAY + HOUR, day_lengths(day[rows], zone).max(initial=DAY - HOUR))
        if number[rows].max(initial=0) * length in whole_days:
            lengths[rows] = length
    if not lengths.all():
        raise InputError(
            f"{table.place}: column {column!r} counts to {number.max()}, which does not show how "
            "long a period is. Give --minutes."
        )
    return lengths


def _long_day_warnings(rows: Intervals, columns: ColumnMapping, period: str) -> list[str]:
    """A file that numbers periods by the clock has no more of them on the long day."""
    calendar = Calendar(_zone_of_days(rows.table, rows.market, columns), HOUR)
    ends = rows.start + rows.length
    full = period_numbers(rows.table, period) * rows.length == DAY
    short_of_midnight = ends[full & (calendar.local(ends) % DAY != 0) & ~np.isin(ends, rows.start)]
    return [
        f"{to_datetime(end, calendar.zone):%Y-%m-%d} lasts 25 hours, but its periods cover 24. "
        "They are counted in elapsed time, so if the file leaves out the repeated hour, the rest "
        "of that day is an hour early."
        for end in np.unique(short_of_midnight).tolist()
    ]


def _lone_day_warnings(rows: Intervals, column: str) -> list[str]:
    """One day that counts to 24 may be the first part of a day of shorter periods."""
    longer = np.broadcast_to(rows.length, rows.start.shape) > rows.market.calendar.period_ms
    if rows.table.options.interval_ms or len(set(rows.table.where(longer).texts(column))) != 1:
        return []
    line = rows.table.lines[int(longer.argmax())]
    return [
        f"The periods from row {line} are taken to fill their day, "
        f"at {np.max(rows.length) // MINUTE} minutes each. If they are shorter and the day is "
        "incomplete, give --minutes."
    ]


def _values(rows: Intervals, series: str, columns: ColumnMapping) -> Floats:
    table, column = rows.table, columns.series[series]
    unit = columns.units.get(series)
    if unit is None and own_unit(series, rows.market.currency):
        unit = _stated_unit(table, column, series, rows.market.currency)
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


def _stated_unit(table: InputTable, column: str, series: str, currency: str) -> str | None:
    heading, below = table.heading(column), table.unit_below(column, currency)
    unit = _unit_in_heading(heading)
    if unit and below and not same_unit(below, unit):
        evidence = f"has {quoted(below)} in the row of units"
    elif unit or below:
        return unit or below
    elif word := foreign_word(heading, series, currency):
        evidence = f"mentions {word!r}"
    elif word := _unit_beside(table, series, currency):
        evidence = f"has {quoted(word)} beside it"
    elif word := _unit_above(table, series, currency):
        evidence = f"has {quoted(word)} in a title above it"
    else:
        return None
    raise InputError(
        f"{table.place}: column {column!r} {evidence}, which leaves its unit in doubt. "
        f"Give --unit {series}=UNIT."
    )


def _unit_beside(table: InputTable, series: str, currency: str) -> str | None:
    """Meter files often have a column of units. It may or may not be about the mapped one."""
    texts = (text_of(cell) for row in table.rows[:1] for cell in row)
    return _other_unit(texts, series, currency)


def _unit_above(table: InputTable, series: str, currency: str) -> str | None:
    """A unit after a number, as in `50 MW`, states a capacity, unless that number is a year."""
    found = (pair for title in table.titles for pair in _TITLE_WORD.findall(title))
    return _other_unit((word for amount, word in found if not amount), series, currency)


def _other_unit(texts: Iterable[str], series: str, currency: str) -> str | None:
    own = own_unit(series, currency) or ""
    units = (text for text in texts if measures(text, series))
    return next((unit for unit in units if not same_unit(unit, own)), None)


def _unit_in_heading(heading: str) -> str | None:
    """The longest ending of the heading that is a unit, as in `Price (p/kWh)` or `output_kw`."""
    if stated := re.search(r"[(\[]([^)\]]*\b[kmgt]?wh?\b[^)\]]*)[)\]]", heading, re.IGNORECASE):
        return stated[1]
    endings = (heading[cut.end() :] for cut in re.finditer(r"^|[\s_(\[]", heading))
    return next((ending for ending in endings if unit_key(ending) in UNITS), None)
