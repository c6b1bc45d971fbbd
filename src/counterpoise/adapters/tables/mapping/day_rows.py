"""Tables with a row for each day, and a column for each of its intervals."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from counterpoise.adapters.tables.clock_changes import FIXED_CLOCK_ADVICE
from counterpoise.adapters.tables.intervals import Intervals
from counterpoise.adapters.tables.mapping.columns import THROUGH, day_span
from counterpoise.adapters.tables.mapping.values import in_our_unit, signed
from counterpoise.adapters.tables.numbers import is_missing, numbers
from counterpoise.adapters.tables.options import ColumnMapping
from counterpoise.adapters.tables.table import InputTable, quoted
from counterpoise.adapters.tables.tidy import known_at_column
from counterpoise.adapters.tables.times import clock_of, day_lengths, local_days, midnights
from counterpoise.adapters.tables.units import currency_of
from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.calendar import Calendar
from counterpoise.market.errors import InputError
from counterpoise.market.instants import DAY, HOUR, MINUTE
from counterpoise.market.rules import Market

_PER_HOUR = (1, 2, 4, 6, 12)
_LABEL = re.compile(r"(?<!\d)(\d\d?):(\d\d)")
_SECOND_PASS = re.compile(r"\d ?b\b|\(2\)|dst|\d\*|:\d\d\.1$", re.IGNORECASE)
_VARYING = re.compile(r"(?<=\d) ?(?:[ab]|[ap]m)\b|\(2\)|dst|[\W\d_]", re.IGNORECASE)


class _DayColumns(NamedTuple):
    usual: list[int]
    extra: list[int]
    """Those that only the long day fills."""
    per_hour: int
    by_clock: bool
    """Whether the extra ones are the repeated hour, and not just the day's last."""


def _family(heading: str) -> str:
    """What the headings of a day's columns share, unlike a total or a flag beside each."""
    return _VARYING.sub("", heading).casefold() + "#" * any(map(str.isdigit, heading))


def likely_span(table: InputTable) -> str | None:
    """`FIRST..LAST`, if the headings look like a day's intervals."""
    families = defaultdict(list)
    for at, heading in enumerate(table.header):
        if any(map(str.isdigit, heading)):
            families[_family(heading)].append(at)
    for run in families.values():
        if _per_hour(len(run)):
            return f"{table.name(run[0])}{THROUGH}{table.name(run[-1])}"
    return None


def _per_hour(count: int) -> int | None:
    return next((n for n in _PER_HOUR if count in (23 * n, 24 * n, 25 * n)), None)


def read_day_rows(
    table: InputTable, market: Market, series: str, columns: ColumnMapping
) -> tuple[Intervals, Floats]:
    """One interval for each cell."""
    day = local_days(table, columns.time[0])
    span = _span(table, columns.series[series])
    zone = _zone(table, market, columns.time[0], day, len(span))
    hours = day_lengths(day, zone) // HOUR
    layout = _day_columns(table, _extended(table, span, hours))
    source = layout.usual + layout.extra
    _check_nothing_beyond(table, max(source))
    cells = np.column_stack(
        [numbers(table, at, currency_of(series, market.currency)) for at in source]
    )
    step, midnight = HOUR // layout.per_hour, midnights(day, zone)
    days = [
        _in_elapsed_order(table, row, cells[row], layout, _change(at, n, zone), n)
        for row, (at, n) in enumerate(zip(midnight.tolist(), hours.tolist(), strict=True))
    ]
    rows = np.arange(len(day)).repeat(hours * layout.per_hour)
    start = np.concatenate(
        [at + step * np.arange(len(n)) for at, n in zip(midnight, days, strict=True)]
    )
    values = in_our_unit(
        np.concatenate(days), table, source, series, columns, market.currency, step
    )
    for at in source:
        table.note(at, f"{table.notes.roles[at]}, {step // MINUTE} minutes each from midnight")
    known_at = known_at_column(table, columns.known_at)[rows] if columns.known_at else None
    each = table.take(rows.tolist())
    return Intervals(each, market, start, step, known_at), signed(values, each, series, columns)


def _span(table: InputTable, text: str) -> list[int]:
    first, last = map(table.column, day_span(table, text) or (text, text))
    family = _family(table.header[first])
    return [at for at in range(first, last + 1) if _family(table.header[at]) == family]


def _zone(table: InputTable, market: Market, column: str, day: Ints, count: int) -> ZoneInfo:
    """Only a file on the local clock has room for the long day, or has just the short one."""
    local = market.calendar.zone if count % 24 else None
    return clock_of(table, column, day * DAY + DAY // 2, table.options.zone or local)


def _extended(table: InputTable, span: list[int], hours: Ints) -> list[int]:
    """A month with the long day has more columns, which its header may not name."""
    per_hour = _per_hour(len(span))
    if per_hour is None or len(span) != 24 * per_hour or (hours < 25).all():
        return span
    more = range(span[-1] + 1, min(span[-1] + 1 + per_hour, len(table.header)))
    alike = all(_family(table.header[at]) in ("", _family(table.header[span[0]])) for at in more)
    others = table.where(hours < 25).rows
    unused = all(is_missing(row[at]) or row[at] in ("0", 0) for row in others for at in more)
    return [*span, *more] if len(more) == per_hour and alike and unused else span


def _check_nothing_beyond(table: InputTable, last: int) -> None:
    if any(table.header) and not any(table.header[last + 1 :]):
        for row in (
            n for n, row in enumerate(table.rows) if not all(map(is_missing, row[last + 1 :]))
        ):
            raise table.fault(
                row, "has more cells than the header. Check whether a cell needs quotes"
            )


def _day_columns(table: InputTable, span: list[int]) -> _DayColumns:
    per_hour = _per_hour(len(span))
    if per_hour is None:
        raise InputError(
            f"{table.place}: that range has {len(span)} columns, but a day has 24, 48 or 96, or "
            f"an hour's more. Give the day's first and last, as in SERIES=00:00{THROUGH}23:30."
        )
    usual, extra, marked = span[: 24 * per_hour], span[24 * per_hour :], []
    if extra:
        headings = [table.header[at] for at in span]
        marked = [
            at
            for n, (at, heading) in enumerate(zip(span, headings, strict=True))
            if heading and (_SECOND_PASS.search(heading) or heading in headings[:n])
        ]
    if by_clock := len(marked) == per_hour:
        usual, extra = [at for at in span if at not in marked], marked
    _check_labels(table, usual, HOUR // per_hour)
    return _DayColumns(usual, extra, per_hour, by_clock)


def _check_labels(table: InputTable, usual: Sequence[int], step: int) -> None:
    """Times in the headings may be starts or ends, but must run in order from midnight."""
    found = [label for at in usual if (label := _LABEL.search(table.header[at]))]
    if len(found) != DAY // step:
        return
    clock = np.array([int(label[1]) * HOUR + int(label[2]) * MINUTE for label in found])
    cycle = DAY // 2 if "m" in table.header[usual[0]][-2:].lower() else DAY
    ahead = (clock - step * np.arange(len(clock))) % cycle
    if len(wrong := np.flatnonzero((ahead != ahead[0]) | (ahead > step))):
        raise InputError(
            f"{table.place}: column {quoted(table.header[usual[wrong[0]]])} is out of place. A "
            "day's columns must run in order from midnight. Reorder them."
        )


def _change(midnight: int, hours: int, zone: ZoneInfo) -> int:
    """How many hours into the day the clocks change."""
    if hours == 24:
        return 0
    edges = midnight + HOUR * np.arange(hours)
    return int(np.diff(Calendar(zone, HOUR).local(edges) - edges).nonzero()[0][0]) + 1


def _in_elapsed_order(
    table: InputTable, row: int, cells: Floats, layout: _DayColumns, change: int, hours: int
) -> Floats:
    hour = layout.per_hour
    cells = np.append(cells, np.full(25 * hour - len(cells), np.nan))
    usual, extra, at = cells[: 24 * hour], cells[24 * hour :], change * hour
    if hours < 25 and np.nan_to_num(extra).any():
        problem = f"has values for 25 hours, but its day has {hours}. Check its date and --timezone"
        raise table.fault(row, problem)
    if hours == 24:
        if len(layout.usual) < 24 * hour:
            raise table.fault(row, "is a day of 24 hours, but the range has columns for 23")
        return usual
    if hours == 23:
        return _short_day(table, row, usual, slice(at, at + hour), layout)
    if not np.isnan(extra).all():
        return np.concatenate([usual[:at], extra, usual[at:]]) if layout.by_clock else cells
    repeated = usual[at - hour : at]
    _left_out(table, row, repeated, "has 24 hours of a day of 25, so either pass may be meant by")
    return np.concatenate([usual[: at - hour], np.full(2 * hour, np.nan), usual[at:]])


def _short_day(
    table: InputTable, row: int, usual: Floats, skipped: slice, layout: _DayColumns
) -> Floats:
    """The hour that did not happen is left empty, or zero, either in its place or at the end."""
    gap, tail = usual[skipped], usual[-layout.per_hour :]
    if np.isnan(gap).all() and not np.isnan(tail).all():
        return np.delete(usual, skipped)
    if np.isnan(tail).all() and not layout.by_clock:
        return usual[: -layout.per_hour]
    timed = layout.by_clock or bool(_LABEL.search(table.header[layout.usual[0]]))
    if not np.nan_to_num(tail).any() and not timed:
        return usual[: -layout.per_hour]
    _left_out(table, row, gap, "has 24 hours of a day of 23, and the clocks skipped")
    return np.delete(usual, skipped)


def _left_out(table: InputTable, row: int, values: Floats, problem: str) -> None:
    if not np.isnan(values).all():
        listed = ", ".join(f"{value:g}" for value in values)
        table.notes.warnings.append(
            f"Row {table.lines[row]} {problem} the hour with {listed}, which was left out. The "
            f"rest of that day is placed by the clock. {FIXED_CLOCK_ADVICE}"
        )
