"""A row for each day, above all on the days when the clocks change."""

from zoneinfo import ZoneInfo

import pytest

from counterpoise.adapters.tables.options import ColumnMapping
from counterpoise.market.instants import MINUTE, from_iso, to_iso
from tests.adapters.tables.samples import lines, read, reading, refusal

LONDON, AMSTERDAM = ZoneInfo("Europe/London"), ZoneInfo("Europe/Amsterdam")
OUTPUT = "asset_output_mwh"
SHORT, LONG, USUAL = "2025-03-30", "2025-10-26", "2025-07-20"
MIDNIGHT = {SHORT: "2025-03-30T00:00Z", LONG: "2025-10-25T23:00Z", USUAL: "2025-07-19T23:00Z"}
STARTS = [f"{n // 2:02}:{n % 2 * 30:02}" for n in range(48)]
ENDS = [*STARTS[1:], "24:00"]


def count(first, last):
    return list(range(first, last + 1))


def sample(headings, day, cells, zone=LONDON):
    text = lines(*(",".join(map(str, row)) for row in (["Date", *headings], [day, *cells])))
    columns = ColumnMapping({OUTPUT: f"{headings[0]}..{headings[-1]}"}, ("Date",))
    return text, {"columns": columns, "zone": zone}


def counted(midnight, periods, minutes=30):
    starts = (from_iso(midnight) + n * minutes * MINUTE for n in range(periods))
    return {OUTPUT: {to_iso(start)[:16]: n for n, start in enumerate(starts, 1)}}


@pytest.mark.parametrize(
    ("headings", "day", "cells", "periods"),
    [
        (STARTS, USUAL, count(1, 48), 48),
        (ENDS, USUAL, count(1, 48), 48),
        (count(1, 50), USUAL, count(1, 48), 48),
        (count(1, 50), USUAL, [*count(1, 48), 0, 0], 48),
        (count(1, 50), LONG, count(1, 50), 50),
        (count(1, 48), LONG, count(1, 50), 50),
        (count(1, 46), SHORT, count(1, 46), 46),
        (count(1, 50), SHORT, count(1, 46), 46),
        (count(1, 48), SHORT, [*count(1, 46), 0, 0], 46),
        (STARTS, SHORT, [1, 2, "", "", *count(3, 46)], 46),
        ([*STARTS, "01:00 (2)", "01:30 (2)"], LONG, [*count(1, 4), *count(7, 50), 5, 6], 50),
        ([*STARTS[:4], *STARTS[2:]], LONG, count(1, 50), 50),
        ([*STARTS[:4], *STARTS[2:]], USUAL, [*count(1, 4), "", "", *count(5, 48)], 48),
    ],
)
def test_each_cell_lands_in_its_period(headings, day, cells, periods):
    text, options = sample(headings, day, cells)
    assert read(text, **options) == counted(MIDNIGHT[day], periods)
    assert not reading(text, **options).warnings


@pytest.mark.parametrize(
    ("day", "midnight", "cells", "periods"),
    [
        (LONG, "2025-10-25T22:00Z", count(1, 100), 100),
        (SHORT, "2025-03-29T23:00Z", [*count(1, 8), *[""] * 8, *count(9, 92)], 92),
        (USUAL, "2025-07-19T22:00Z", [*count(1, 12), *[""] * 4, *count(13, 96)], 96),
    ],
)
def test_the_third_hour_may_have_an_a_and_a_b(day, midnight, cells, periods):
    hours = (1, 2, "3A", "3B", *count(4, 24))
    text, options = sample(
        [f"Hour {h} Q{q}" for h in hours for q in count(1, 4)], day, cells, AMSTERDAM
    )
    assert read(text, "nl", **options) == counted(midnight, periods, 15)


@pytest.mark.parametrize(("day", "last"), [(SHORT, "2025-03-30T22:30"), (LONG, "2025-10-26T23:30")])
def test_24_hours_on_a_changing_day_lose_only_the_doubtful_hour(day, last):
    text, options = sample(STARTS, day, count(1, 48))
    found = read(text, **options)[OUTPUT]
    assert (list(found.values()), max(found)) == ([1, 2, *count(5, 48)], last)
    assert "with 3, 4, which was left out" in reading(text, **options).warnings[0]


@pytest.mark.parametrize(
    ("headings", "cells", "zone", "message"),
    [
        (STARTS, count(1, 48), None, "--timezone UTC"),
        (STARTS[:40], count(1, 40), LONDON, "has 40 columns"),
        (STARTS[10:] + STARTS[:10], count(1, 48), LONDON, "in order from midnight"),
        (count(1, 50), count(1, 50), LONDON, "values for 25 hours"),
        (STARTS, count(1, 30), LONDON, "cut short"),
        (STARTS, count(1, 49), LONDON, "needs quotes"),
    ],
)
def test_a_day_that_cannot_be_placed_is_refused(headings, cells, zone, message):
    text, options = sample(headings, USUAL, cells, zone)
    assert message in refusal(text, **options)
