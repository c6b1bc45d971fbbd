"""A table's times as instants: timestamps, local labels, and numbered periods."""

import re
from collections.abc import Sequence
from datetime import datetime
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from counterpoise.adapters.tables.dates import days
from counterpoise.adapters.tables.options import FlagChoice, FlagNeeded
from counterpoise.adapters.tables.table import InputTable, RowFault, quoted
from counterpoise.adapters.tables.zones import ZONE_HOURS, headed_zone
from counterpoise.market.arrays import Ints
from counterpoise.market.calendar import EARLIEST, LATEST, Calendar
from counterpoise.market.instants import DAY, HOUR, MINUTE, NEVER, SECOND, from_datetime

NO_OFFSET = NEVER
_CLOCK_STARTS = re.compile(r"(?:[T_]|,? +)(?=\d\d?:\d\d)|(?<=\d)T(?=\d)", re.IGNORECASE)
_CLOCK = re.compile(
    r"(\d\d?):?(\d\d)(?::?(\d\d)(?:[.,](\d+))?)? ?([AP]M)? ?"
    rf"\(?({'|'.join(ZONE_HOURS)})?(?:([-+])([01]?\d)(?::?([0-5]\d))?)?\)?"
)
_RANGE = re.compile(r"(?<![\d:])(\d\d?):(\d\d) ?[-\u2013] ?(\d\d?):(\d\d)$")
_SERIAL = re.compile(r"(\d{5})[.,](\d+)")
_DOTTED_CLOCK = re.compile(r"(\S{6,}) +(\d\d?\.\d\d(?:\.\d\d)?)")
_ALL_DIGITS = re.compile(r"((?:19|20)\d{6})(\d{4}|\d{6})")
_EPOCH_COUNT = re.compile(r"\d{10}|\d{13}")


class WrittenTimes(NamedTuple):
    """Times as written."""

    wall: Ints
    """Milliseconds on the writer's clock, from its midnight on 1 January 1970."""
    offset: Ints


class ClockChangeRows(RowFault):
    """Local times that the clocks skipped, or repeated with no sign of which pass is meant."""

    skipped: Sequence[int] = ()
    repeated: Sequence[int] = ()
    """Both hold the rows' numbers in the file."""
    zone = ""


def labels(
    table: InputTable,
    column: str | int,
    texts: Sequence[str] | None = None,
    *,
    day_first: bool = False,
) -> WrittenTimes:
    """Read a column, or `texts` that were cut from it."""
    texts = table.texts(column) if texts is None else texts
    table.note(column, "time", unless_noted=True)
    _check_not_ranges(table, column, texts)
    dates, clocks = [], []
    for row, text in enumerate(texts):
        try:
            day, clock = split_time(text)
        except ValueError:
            problem = "is not a time. Write it like 2024-01-31T17:30:00+01:00"
            raise table.fault(row, problem, column) from None
        dates.append(day)
        clocks.append(clock)
    since_midnight, offset = np.array(clocks, dtype=np.int64).reshape(-1, 2).T
    wall = days(table, column, dates, day_first=day_first) * DAY + since_midnight
    _check_winter_names(table, column, texts, WrittenTimes(wall, offset))
    return WrittenTimes(wall, offset)


def _check_not_ranges(table: InputTable, column: str | int, texts: Sequence[str]) -> None:
    if offsets_are_ends(texts):
        problem = "is a range of times. Keep only the start of each, or use --time and --map"
        raise table.fault(0, problem, column)


def offsets_are_ends(texts: Sequence[str]) -> bool:
    """01:00-02:00 parses as a time and an offset. If the offset follows the time, it is a range."""
    ends, longest = set(), 0
    for text in texts:
        if not (found := _RANGE.search(text)):
            return False
        hour, minute, end_hour, end_minute = map(int, found.groups())
        longest = max(longest, ((end_hour - hour) * HOUR + (end_minute - minute) * MINUTE) % DAY)
        ends.add((end_hour, end_minute))
    # A place has two offsets at most.
    return len(ends) > (1 if longest <= HOUR else 2)


def _check_winter_names(
    table: InputTable, column: str | int, texts: Sequence[str], times: WrittenTimes
) -> None:
    """Many people write CET all year, and mean the clock on the wall."""
    _, late = _candidates(times.wall, ZoneInfo("Europe/Brussels"))
    for row in np.flatnonzero((times.offset == HOUR) & (times.wall - late > HOUR)).tolist():
        if "CET" in texts[row].upper():
            problem = "says CET in summer, which may mean either offset. Write +01:00 or +02:00"
            raise table.fault(row, problem, column)


def instants(table: InputTable, column: str | int, zone: ZoneInfo | None) -> Ints:
    """A column of timestamps. Those with no offset are in `zone`."""
    texts = table.texts(column)
    table.note(column, "time", unless_noted=True)
    _check_not_ranges(table, column, texts)
    try:
        found = np.array([from_datetime(datetime.fromisoformat(n)) for n in texts], dtype=np.int64)
        if ((found >= EARLIEST) & (found < LATEST)).all():
            return found
    except (ValueError, TypeError):
        pass
    return placed(table, column, labels(table, column, texts), zone)


def placed(
    table: InputTable,
    column: str | int,
    times: WrittenTimes,
    zone: ZoneInfo | None,
    *,
    ends: bool = False,
) -> Ints:
    """Written times as instants. The hour that repeats in autumn is told apart by row order."""
    local = times.offset == NO_OFFSET
    if not local.any():
        return times.wall - times.offset
    zone = clock_of(table, column, times.wall, zone, int(local.argmax()))
    early, late = _candidates(times.wall, zone)
    if ends and _ends_on_the_old_clock(times.wall, early, late, zone):
        early, late = (candidate + 1 for candidate in _candidates(times.wall - 1, zone))
    found = np.where(local, early, times.wall - times.offset)
    repeated = local & (early < late)
    undecided: list[int] = []
    for day in np.unique(times.wall[repeated] // DAY):
        rows = np.flatnonzero(repeated & (times.wall // DAY == day))
        second = _second_pass(times.wall, rows)
        if second is None:
            undecided += rows.tolist()
        else:
            found[second] = late[second]
    skipped = np.flatnonzero(local & (early > late)).tolist()
    if skipped or undecided:
        raise _clock_change_rows(table, column, zone, skipped, undecided)
    return found


def _clock_change_rows(
    table: InputTable, column: str | int, zone: ZoneInfo, skipped: list[int], repeated: list[int]
) -> ClockChangeRows:
    problem = (
        f"does not exist in {zone.key}: the clocks skipped it. Check the time zone"
        if skipped
        else f"happens twice in {zone.key}, and the rows do not show which is meant. "
        "Add UTC offsets, or list both passes of the hour in order"
    )
    first = (skipped or repeated)[0]
    fault = ClockChangeRows(str(table.fault(first, problem, column)))
    fault.line, fault.zone = table.lines[first], zone.key
    fault.skipped = [table.lines[row] for row in skipped]
    fault.repeated = [table.lines[row] for row in repeated]
    return fault


def clock_of(
    table: InputTable, column: str | int, wall: Ints, zone: ZoneInfo | None, row: int = 0
) -> ZoneInfo:
    """The zone of times with no offset: `zone`, checked against what the heading says.

    GMT and CET are also written loosely for the clock on the wall, so `zone` outranks them.
    """
    said, meanings = headed_zone(table, column)
    told = zone if zone == table.options.zone else None
    readings = [_candidates(wall, meaning)[0] for meaning in meanings]
    if told and said and not any((_candidates(wall, told)[0] == at).all() for at in readings):
        if said == "UTC":
            advice = "Leave out --timezone, or correct the heading"
            raise table.flag_needed(row, f"is headed as UTC, not {told.key}", column, advice)
        table.notes.warnings.append(
            f"Column {quoted(table.name(column))} is in {said} by the file, but was read as "
            f"--timezone {told.key}. If the file is right, use --timezone {meanings[0].key}."
        )
    if zone and said != "UTC":
        return zone
    if not said:
        raise _zone_needed(table, column, row)
    if len(meanings) > 1:
        raise table.flag_needed(
            row,
            f"is headed {said}, which some use all year for the clock on the wall",
            column,
            "",
            FlagChoice("--timezone", meanings[0].key, "if the file follows summer time"),
            FlagChoice("--timezone", meanings[-1].key, "if its clock never changes"),
        )
    return meanings[0]


def _zone_needed(table: InputTable, column: str | int, row: int) -> FlagNeeded:
    if table.local_zone is None:
        advice = "Add one, or give --timezone with the file's clock: UTC, or a place's zone"
        return table.flag_needed(row, "has no UTC offset", column, advice)
    local = FlagChoice("--timezone", table.local_zone.key, "if it is the market's local time")
    in_utc = FlagChoice("--timezone", "UTC", "if it is UTC")
    return table.flag_needed(row, "has no UTC offset", column, "", local, in_utc)


def midnights(day: Ints, zone: ZoneInfo) -> Ints:
    return _candidates(day * DAY, zone)[0]


def numbered(
    table: InputTable, day: Ints, column: str | int, zone: ZoneInfo, lengths: int | Ints
) -> Ints:
    """The starts of intervals that are counted from 1 on each local day, in elapsed time."""
    number, count = period_numbers(table, column), day_lengths(day, zone) // lengths
    if len(beyond := np.flatnonzero(number > count)):
        row = int(beyond[0])
        problem = f"is beyond that day, which has periods 1 to {count[row]} in {zone.key}"
        raise table.fault(row, problem, column)
    return midnights(day, zone) + (number - 1) * lengths


def day_lengths(day: Ints, zone: ZoneInfo) -> Ints:
    return midnights(day + 1, zone) - midnights(day, zone)


def local_days(table: InputTable, column: str | int, *, day_first: bool = False) -> Ints:
    """A column of dates, which may carry a time of midnight."""
    table.note(column, "date", unless_noted=True)
    wall = labels(table, column, day_first=day_first).wall
    if len(timed := np.flatnonzero(wall % DAY)):
        raise table.fault(int(timed[0]), "should be a date, with no time of day", column)
    return wall // DAY


def period_numbers(table: InputTable, column: str | int) -> Ints:
    table.note(column, "period of the day, from 1", unless_noted=True)
    texts = table.texts(column)
    parsed = {}
    for text in dict.fromkeys(texts):
        whole = re.fullmatch(r"0*([1-9]\d{0,3})(?:[.,]0*)?", _plainly(text))
        if whole is None:
            raise table.fault(texts.index(text), "is not a period number, counted from 1", column)
        parsed[text] = int(whole[1])
    return np.array([parsed[text] for text in texts], dtype=np.int64)


def _plainly(text: str) -> str:
    return f"{float(text):g}" if re.fullmatch(r"\d(\.\d+)?[eE]\+?\d+", text) else text


def split_time(text: str) -> tuple[str, tuple[int, int]]:
    """The date's text, then the time since midnight and the offset."""
    if len(text) > 80:
        raise ValueError(text)
    if cut := _CLOCK_STARTS.search(text):
        day, clock = text[: cut.start()], text[cut.end() :].upper()
        return day, _clock(clock)
    if other := _DOTTED_CLOCK.fullmatch(text) or _ALL_DIGITS.fullmatch(text):
        return other[1], _clock(other[2].replace(".", ":"))
    if serial := _SERIAL.fullmatch(text):
        return serial[1], (round(float(f"0.{serial[2]}") * DAY / SECOND) * SECOND, NO_OFFSET)
    # YYYYMMDDHH also has ten digits; as a count of seconds it would be in 2033 or later.
    if _EPOCH_COUNT.fullmatch(text) and text[0] == "1":
        day_count, rest = divmod(int(text.ljust(13, "0")), DAY)
        return str(np.datetime64(day_count, "D")), (rest, 0)
    return text, (0, NO_OFFSET)


@lru_cache(maxsize=4096)
def _clock(text: str) -> tuple[int, int]:
    found = _CLOCK.fullmatch(text)
    if found is None:
        raise ValueError(text)
    hour, minute, second = (int(part or 0) for part in found.group(1, 2, 3))
    half, zone, sign, offset_hours, offset_minutes = found.group(5, 6, 7, 8, 9)
    if minute > 59 or second > 59 or (half and not 1 <= hour <= 12):
        raise ValueError(text)
    if half:
        hour = hour % 12 + (12 if half == "PM" else 0)
    elapsed = hour * HOUR + minute * MINUTE + round(float(f"{second}.{found[4] or 0}") * SECOND)
    if elapsed > DAY:
        raise ValueError(text)
    if sign:
        size = int(offset_hours) * HOUR + int(offset_minutes or 0) * MINUTE
        return elapsed, size if sign == "+" else -size
    return elapsed, ZONE_HOURS[zone] * HOUR if zone else NO_OFFSET


def _candidates(wall: Ints, zone: ZoneInfo) -> tuple[Ints, Ints]:
    """The first and last instant that show each label. For a skipped label, they are reversed."""
    local = Calendar(zone, HOUR).local
    before, after = (wall - (local(wall + shift) - (wall + shift)) for shift in (-DAY, DAY))
    fits_before, fits_after = local(before) == wall, local(after) == wall
    return (
        np.where(fits_after & ~fits_before, after, before),
        np.where(fits_before & ~fits_after, before, after),
    )


def _ends_on_the_old_clock(wall: Ints, early: Ints, late: Ints, zone: ZoneInfo) -> bool:
    """An interval that ends as the clocks change can be labelled by either clock."""
    old_early, old_late = _candidates(wall - 1, zone)
    only_old = wall[(old_early < old_late) & (early == late)]
    return bool((early > late).any()) or len(only_old) > len(np.unique(only_old))


def _second_pass(wall: Ints, rows: Ints) -> Ints | None:
    """Of one autumn's rows in the repeated hour, those after the clocks went back."""
    steps = np.sign(np.diff(wall[max(rows[0] - 3, 0) : rows[-1] + 4]))
    if steps.sum() < 0:
        rows = rows[::-1]
    turns = np.flatnonzero(np.diff(wall[rows]) <= 0)
    if len(turns) != 1 or np.ptp(rows) != len(rows) - 1:
        return None
    return rows[turns[0] + 1 :]
