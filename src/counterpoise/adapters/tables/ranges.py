"""Times that are written as a start and an end, in one cell or in two columns."""

import re
from collections.abc import Sequence
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from counterpoise.adapters.tables.dates import days
from counterpoise.adapters.tables.table import InputTable
from counterpoise.adapters.tables.times import (
    NO_OFFSET,
    WrittenTimes,
    clock_of,
    labels,
    local_days,
    offsets_are_ends,
    placed,
    split_time,
)
from counterpoise.adapters.tables.zones import WALL_CLOCK_NAME
from counterpoise.market.arrays import Ints
from counterpoise.market.calendar import Calendar
from counterpoise.market.instants import DAY, HOUR, MINUTE, SECOND

_ZONE = r"(?: ?\(?(?:Z|UTC|GMT|BST|JST|[CEW]ES?T)\)?|\+\d\d:?\d\d)?"
_CLOCK = rf"(?:\d\d?(?:[:.]\d\d){{0,2}}|\d{{4}})h?(?: ?[AP]M)?{_ZONE}"
_DASH = "(?:->|[-\u2013\u2014~\u301c\u2192])"
_CLOCKS = re.compile(rf"({_CLOCK}) ?(?:{_DASH}|to) ?({_CLOCK})", re.IGNORECASE)
_DATED_CLOCKS = re.compile(rf"(.{{6,}}?\d),?[ T]{_CLOCKS.pattern}", re.IGNORECASE)
_STAMPS = re.compile(
    rf"(.{{6,}}?\d:\d\d[^/]*?)(?: (?:{_DASH}|to|/) |{_DASH}|/)(\w.{{5,}}[ T]\d\d?:\d\d.*)",
    re.IGNORECASE,
)
_BARE_CLOCK = re.compile(r"(\d\d?)(?:[:.]?(\d\d))?(?:[:.](\d\d))?h?(?![\d/.-])(.*)", re.IGNORECASE)
_SAMPLE = 200


class TimeRanges(NamedTuple):
    start: Ints
    length: Ints


def split_range(text: str) -> tuple[str, str] | None:
    """The start and the end, as written. Either may have no date."""
    if len(text) > 100:
        return None
    text = WALL_CLOCK_NAME.sub("", text)
    if found := _CLOCKS.fullmatch(text):
        return clock_text(found[1]), clock_text(found[2])
    if found := _STAMPS.fullmatch(text):
        return found[1].strip(), found[2]
    if found := _DATED_CLOCKS.fullmatch(text):
        return f"{found[1]} {clock_text(found[2])}", clock_text(found[3])
    return None


def clock_text(text: str) -> str:
    """`7`, `0700`, `7h` or `7.00`, as `7:00:00`. Anything else is left as it is."""
    found = _BARE_CLOCK.fullmatch(text)
    if found is None or not re.fullmatch(_CLOCK, text, re.IGNORECASE):
        return text
    return f"{found[1]}:{found[2] or '00'}:{found[3] or '00'}{found[4]}"


def holds_ranges(texts: Sequence[str]) -> bool:
    """Going by the first. A stamp with a western offset, such as 04:00-05:00, is no range."""
    if not texts or split_range(texts[0]) is None:
        return False
    like_an_offset = re.search(r"\d[ T]\d\d?:\d\d(:\d\d)?-\d\d(:?\d\d)?$", texts[0])
    return not like_an_offset or offsets_are_ends(texts[:_SAMPLE])


def time_ranges(
    table: InputTable,
    column: str | int,
    zone: ZoneInfo | None,
    *,
    date_column: str | int | None = None,
    day_first: bool = False,
) -> TimeRanges:
    """A column such as `15.01.2023 00:00 - 15.01.2023 00:15 (CET)`, or `00 - 01` beside a date."""
    table.note(column, "start and end")
    texts = table.texts(column)
    split = {text: split_range(text) for text in dict.fromkeys(texts)}
    pairs = [pair for text in texts if (pair := split[text])]
    for text in (text for text, pair in split.items() if pair is None):
        raise table.fault(texts.index(text), "is not an interval, written as START - END", column)
    starts = [start for start, _ in pairs]
    if date_column is not None:
        starts = dated(table, date_column, starts, day_first=day_first)
    elif texts and _CLOCKS.fullmatch(texts[0]):
        raise table.fault(0, "has no date. Name the date's column first, with --time", column)
    first = labels(table, column, starts, day_first=day_first)
    last = written_ends(table, column, [end for _, end in pairs], first, day_first=day_first)
    # One name after a range is for both its ends, unless the clocks went back between them.
    shared = (first.offset == NO_OFFSET) & (last.wall > first.wall)
    first = first._replace(offset=np.where(shared, last.offset, first.offset))
    return spanned(table, column, first, last, zone)


def dated(
    table: InputTable, date_column: str | int, clocks: Sequence[str], *, day_first: bool = False
) -> list[str]:
    dates = local_days(table, date_column, day_first=day_first).astype("datetime64[D]").astype(str)
    return [f"{day} {clock}" for day, clock in zip(dates, clocks, strict=True)]


def written_ends(
    table: InputTable,
    column: str | int,
    texts: Sequence[str],
    first: WrittenTimes,
    *,
    day_first: bool = False,
) -> WrittenTimes:
    """An end with no date is the next such time, but may be up to an hour back in autumn."""
    dates, clocks = [], []
    for row, text in enumerate(texts):
        try:
            day, clock = split_time(f"_{text}" if re.match(r"\d\d?:", text) else text)
        except ValueError:
            raise table.fault(row, "does not end in a time, such as 17:30", column) from None
        dates.append(day)
        clocks.append(clock)
    since_midnight, offset = np.array(clocks, dtype=np.int64).reshape(-1, 2).T
    wall = first.wall + (since_midnight - first.wall + HOUR) % DAY - HOUR
    wall += DAY * ((wall == first.wall) & (wall % DAY == 0))
    if any(has_date := [bool(day) for day in dates]):
        day_of = days(table.where(has_date), column, [*filter(None, dates)], day_first=day_first)
        wall[has_date] = day_of * DAY + since_midnight[has_date]
        # Some files close a day with 00:00 under its own date.
        wall += DAY * ((since_midnight == 0) & (first.wall - wall >= DAY - HOUR))
    return WrittenTimes(wall, offset)


def spanned(
    table: InputTable,
    column: str | int,
    first: WrittenTimes,
    last: WrittenTimes,
    zone: ZoneInfo | None,
) -> TimeRanges:
    """Across a clock change, an end may be labelled by either clock."""
    start, length = placed(table, column, first, zone), last.wall - first.wall
    # 00:00 to 00:29, or to 00:29:59, includes its last minute or second.
    for unit in (SECOND, MINUTE):
        length += unit * ((length + unit) % (5 * MINUTE) == 0)
    local = first.offset == NO_OFFSET
    length += np.where(local | (last.offset == NO_OFFSET), 0, first.offset - last.offset)
    if (one_sided := ~local & (last.offset == NO_OFFSET)).any() and np.median(length) <= HOUR:
        # The end is on another clock than the start if the two lie an hour out.
        length = np.where(one_sided & (abs(length) <= 2 * HOUR), (length - 1) % HOUR + 1, length)
    if local.any():
        on_the_wall = Calendar(clock_of(table, column, first.wall, zone), HOUR).local

        def change(after: Ints) -> Ints:
            return on_the_wall(start + after) - on_the_wall(start) - after

        forward = (length > HOUR) & (change(length - HOUR) > 0)
        back = change(np.where(length > 0, length - 1, length + HOUR)) < 0
        length += HOUR * (local & back) - HOUR * (local & forward)
    if len(wrong := np.flatnonzero(length <= 0)):
        raise table.fault(int(wrong[0]), "does not end after it starts", column)
    return TimeRanges(start, length)
