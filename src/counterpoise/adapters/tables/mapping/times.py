"""The interval of each row in a mapped table."""

import re
from zoneinfo import ZoneInfo

import numpy as np

from counterpoise.adapters.tables.intervals import Intervals
from counterpoise.adapters.tables.mapping import doubts
from counterpoise.adapters.tables.mapping.columns import terms
from counterpoise.adapters.tables.mapping.day_rows import likely_span
from counterpoise.adapters.tables.numbers import is_missing
from counterpoise.adapters.tables.options import ColumnMapping, FlagChoice, FlagNeeded
from counterpoise.adapters.tables.ranges import (
    TimeRanges,
    clock_text,
    dated,
    holds_ranges,
    spanned,
    time_ranges,
    written_ends,
)
from counterpoise.adapters.tables.table import InputTable, quoted
from counterpoise.adapters.tables.tidy import known_at_column
from counterpoise.adapters.tables.times import (
    NO_OFFSET,
    WrittenTimes,
    clock_of,
    day_lengths,
    labels,
    local_days,
    numbered,
    period_numbers,
    placed,
)
from counterpoise.adapters.tables.zones import ZONE_HOURS, headed_zone, zone_column
from counterpoise.market.arrays import Ints
from counterpoise.market.calendar import Calendar
from counterpoise.market.errors import InputError
from counterpoise.market.instants import DAY, HOUR, MINUTE, to_datetime
from counterpoise.market.rules import Market

_DAY_FRACTION = re.compile(r"0(?:[.,]\d+)?")
_DOTTED = re.compile(r"\d\d?\.[0-5]\d(?:\.00)?")
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d)?")


def mapped_intervals(table: InputTable, market: Market, columns: ColumnMapping) -> Intervals:
    if columns.period:
        rows = _numbered(table, market, columns, columns.period)
        table.notes.warnings.extend(_long_day_warnings(rows, columns, columns.period))
        table.notes.warnings.extend(_lone_day_warnings(rows, columns.time[0]))
        table.notes.warnings.extend(rows.warnings())
        return rows
    known_at = known_at_column(table, columns.known_at) if columns.known_at else None
    if ranges := _ranges(table, columns):
        return Intervals(table, market, *ranges, known_at)
    column, ends = columns.time[-1], columns.time_is_end
    times = _written(table, columns)
    if table.options.interval_ms is None and not (times.wall % DAY).any():
        _check_not_days(table, columns, times.wall)
    closed = times.wall + DAY * _closes_its_date(times.wall)
    if ends:
        times = times._replace(wall=closed)
    elif not columns.time_is_start:
        stamped = (times.offset != NO_OFFSET).all()
        local = [market.calendar.local(times.wall - times.offset)] if stamped else []
        doubts.check_starts(table, column, closed, *local)
    at = placed(table, column, times, _zone(table, columns, times), ends=ends)
    _note_stamps(table, columns)
    rows = Intervals.inferred(table, market, at, known_at, ends=ends)
    table.notes.warnings.extend(rows.warnings())
    return rows


def _ranges(table: InputTable, columns: ColumnMapping) -> TimeRanges | None:
    """Where each row states its own end."""
    *date, column = columns.time
    if columns.end:
        first = _written(table, columns)
        table.note(column, "start")
        table.note(columns.end, "end")
        last = written_ends(table, columns.end, table.texts(columns.end), first)
        return spanned(table, column, first, last, _zone(table, columns, first))
    if not holds_ranges(table.texts(column)):
        return None
    if columns.time_is_end:
        raise table.fault(0, "has both a start and an end. Leave out --time-is-end", column)
    zone = table.options.zone
    if date and headed_zone(table, date[0])[0]:
        zone = clock_of(table, date[0], local_days(table, date[0]) * DAY + DAY // 2, zone)
    return time_ranges(table, column, zone, date_column=date[0] if date else None)


def _written(table: InputTable, columns: ColumnMapping) -> WrittenTimes:
    *date, column = columns.time
    texts = dated(table, date[0], _clock_texts(table, column)) if date else table.texts(column)
    if texts and _CLOCK.fullmatch(texts[0]):
        raise table.fault(0, "has no date. Name the date's column first, with --time", column)
    times = labels(table, column, texts)
    at = zone_column(table)
    unsaid = not table.options.zone and headed_zone(table, column)[0] != "UTC"
    if at is not None and unsaid and len(set(names := table.texts(at))) > 1:
        # Each row names its own clock, which also tells the passes of the repeated hour apart.
        table.note(at, "time zone")
        offsets = np.array([ZONE_HOURS.get(name.upper(), NO_OFFSET // HOUR) for name in names])
        named = (times.offset == NO_OFFSET) & (offsets != NO_OFFSET // HOUR)
        return times._replace(offset=np.where(named, offsets * HOUR, times.offset))
    return times


def _zone(table: InputTable, columns: ColumnMapping, times: WrittenTimes) -> ZoneInfo | None:
    """The date's heading may name the clock for the time beside it."""
    if columns.time[1:] and headed_zone(table, columns.time[0])[0]:
        return clock_of(table, columns.time[0], times.wall, table.options.zone)
    return table.options.zone


def _check_not_days(table: InputTable, columns: ColumnMapping, wall: Ints) -> None:
    problem = f"{table.place}: column {columns.time[-1]!r} has dates but no times of day."
    if span := likely_span(table):
        choice = FlagChoice(
            "--map", f"{next(iter(columns.series))}={span}", "in place of your --map"
        )
        raise FlagNeeded(f"{problem} Each row holds a day.", choices=[choice])
    if len(np.unique(wall)) > 1 or (len(wall) > 1 and ":" not in table.texts(columns.time[-1])[0]):
        raise InputError(
            f"{problem} Name the column that has them with a second --time, or with --period."
        )


def _note_stamps(table: InputTable, columns: ColumnMapping) -> None:
    column = columns.time[-1]
    heading = table.heading(column)
    sure = columns.time_is_start or doubts.says_start(heading)
    role = "start" if sure else "taken as the start (if it is the end, give --time-is-end)"
    table.note(column, "end" if columns.time_is_end else role)
    if columns.time_is_end and doubts.says_start(heading):
        table.notes.warnings.append(
            f"Column {quoted(heading)} holds starts by its heading, but was read as ends. "
            "If the heading is right, leave out --time-is-end."
        )
    if re.search("publi|issue", heading, re.IGNORECASE):
        table.notes.warnings.append(
            f"Column {quoted(heading)} looks like a publication time, but was read as the time of "
            "delivery. If the heading is right, give it to --known-at, and another to --time."
        )


def _numbered(table: InputTable, market: Market, columns: ColumnMapping, period: str) -> Intervals:
    # Many files keep empty rows for the periods that only the long day has.
    names = [name for text in columns.series.values() for name, _ in terms(table, text)]
    filled = ~np.array([[*map(is_missing, table.cells(name))] for name in names]).all(axis=0)
    day, zone = local_days(table, columns.time[0]), _zone_of_days(table, market, columns)
    told = table.options.interval_ms
    usual = market.calendar.period_ms
    length = np.full(len(day), told) if told else _numbered_lengths(table, day, period, zone, usual)
    keep = filled | (period_numbers(table, period) * length <= day_lengths(day, zone))
    table, day, length = table.where(keep), day[keep], length[keep]
    known_at = known_at_column(table, columns.known_at) if columns.known_at else None
    return Intervals(table, market, numbered(table, day, period, zone, length), length, known_at)


def _zone_of_days(table: InputTable, market: Market, columns: ColumnMapping) -> ZoneInfo:
    for name in (name for name in (*columns.time, columns.period) if name):
        said, meanings = headed_zone(table, name)
        if said:
            noon = local_days(table, columns.time[0]) * DAY + DAY // 2
            return clock_of(table, name, noon, table.options.zone or meanings[0])
    return table.options.zone or market.calendar.zone


def _clock_texts(table: InputTable, column: str) -> list[str]:
    texts = table.texts(column)
    # 0.15 could be a fraction of a day. It means 00:15 only if the column also reaches 1.00.
    if all(map(_DOTTED.fullmatch, texts)) and not all(map(_DAY_FRACTION.fullmatch, texts)):
        return [text.replace(".", ":") for text in texts]
    # Hours that count from 0, or 0030 and 1730, cannot be the numbers of periods.
    if all(map(str.isdecimal, texts)) and (min(map(int, texts)) == 0 or min(map(len, texts)) == 4):
        hourly = max(map(int, texts)) < 24 and max(map(len, texts)) < 3
        if hourly or max(map(len, texts)) > 2:
            return [clock_text(text if hourly else text.zfill(4)) for text in texts]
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


def _numbered_lengths(
    table: InputTable, day: Ints, column: str, zone: ZoneInfo, usual_ms: int
) -> Ints:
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
        fitting = [n for n in (15, 30, 60) if number.max() * n * MINUTE <= DAY + HOUR]
        fitting.sort(key=lambda minutes: minutes * MINUTE != usual_ms)
        raise FlagNeeded(
            f"{table.place}: column {column!r} counts to {number.max()}, which does not show how "
            "long a period is.",
            "" if fitting else "Give --minutes",
            [FlagChoice("--minutes", str(minutes)) for minutes in fitting],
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
