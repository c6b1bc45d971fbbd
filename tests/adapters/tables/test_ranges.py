from zoneinfo import ZoneInfo

import pytest

from counterpoise.adapters.tables.grids import text_grid
from counterpoise.adapters.tables.options import ReadOptions
from counterpoise.adapters.tables.ranges import holds_ranges, time_ranges
from counterpoise.adapters.tables.table import InputTable
from counterpoise.market.errors import InputError
from counterpoise.market.instants import MINUTE, from_iso, to_datetime, to_iso
from tests.adapters.tables.samples import lines

BRUSSELS = ZoneInfo("Europe/Brussels")


def ranges(*cells, date=None):
    text = lines("day;span", *(f"{date};{cell}" for cell in cells))
    table = InputTable.below(text_grid(text, "sample"), 0, ReadOptions())
    start, length = time_ranges(table, "span", BRUSSELS, date_column=date and "day")
    return [(to_iso(at)[:16], n // MINUTE) for at, n in zip(start, length, strict=True)]


@pytest.mark.parametrize(
    "cell",
    [
        "20.01.2025 23:00 - 21.01.2025 00:00",
        "20/01/2025 23:00:00 (CET) \u2013 21/01/2025 00:00:00 (CET)",
        "20.01.2025 22:00 - 20.01.2025 23:00 (UTC)",
        "2025-01-20T22:00Z/2025-01-20T23:00Z",
        "2025-01-20 23:00+01:00 - 2025-01-21 00:00+01:00",
        "2025-01-20 23:00-2025-01-21 00:00",
        "20 Jan 2025 23:00 to 24:00",
        "2025-01-20 23:00-00:00",
        "2025-01-20 23:00 - 23:59",
        "20-01-2025 23 - 00",
    ],
)
def test_a_range_may_carry_its_date(cell):
    assert ranges(cell) == [("2025-01-20T22:00", 60)]


@pytest.mark.parametrize(
    "cell", ["23 - 00", "23\xa0-\xa024", "23:00-00:00", "2300-2400", "23h-24h", "22:00-23:00 UTC"]
)
def test_a_range_may_stand_beside_its_date(cell):
    assert ranges(cell, date="2025-01-20") == [("2025-01-20T22:00", 60)]


@pytest.mark.parametrize("end_form", ["%H:%M", "%d.%m.%Y %H:%M", "%d.%m.%Y %H:%M (%Z)"])
@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize("first", ["2025-03-29T22:00Z", "2025-10-25T22:00Z"])
def test_ranges_keep_their_length_across_clock_changes(first, minutes, end_form):
    edges = [from_iso(first) + n * minutes * MINUTE for n in range(24)]
    local = [to_datetime(edge, BRUSSELS) for edge in edges]
    start_form = "%d.%m.%Y %H:%M" + " (%Z)" * ("Z" in end_form)
    cells = [f"{local[n]:{start_form}} - {local[n + 1]:{end_form}}" for n in range(23)]
    assert ranges(*cells) == [(to_iso(edge)[:16], minutes) for edge in edges[:-1]]


def test_the_repeated_hour_may_have_the_same_label_twice():
    found = ranges("01 - 02", "02 - 03", "02 - 03", "03 - 04", date="2025-10-26")
    assert [(start[11:], n) for start, n in found] == [(f"{h:02}:00", 60) for h in (23, 0, 1, 2)]


def test_a_western_offset_is_no_range():
    assert not holds_ranges(["2025-01-20T04:00-05:00", "2025-01-20T05:00-05:00"])
    assert not holds_ranges(["2025-01-20 04:00:00-05:00"])
    assert not holds_ranges(["2025-01-20"])
    assert holds_ranges(["2025-01-20 04:00-05:00", "2025-01-20 05:00-06:00"])


def test_a_range_that_runs_backwards_is_refused():
    with pytest.raises(InputError, match="does not end after it starts"):
        ranges("20.01.2025 10:00 - 20.01.2025 09:30")
