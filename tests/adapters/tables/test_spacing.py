"""Files whose rows are not all equally far apart."""

from itertools import accumulate

import numpy as np
import pytest

from counterpoise.adapters.tables.options import ColumnMapping
from counterpoise.adapters.tables.tidy import tidy_lines
from counterpoise.market.instants import MINUTE, from_iso, to_iso
from tests.adapters.tables.samples import lines, read, reading, refusal

OUTPUT = "asset_output_mwh"
START = from_iso("2025-09-30T00:00Z")


def spaced(*minutes):
    starts = (START + n * MINUTE for n in accumulate(minutes, initial=0))
    return lines(f"start,{OUTPUT}", *(f"{to_iso(start)},4" for start in starts))


@pytest.mark.parametrize("ends", [False, True])
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("hours", [2, 11])
def test_a_few_hourly_rows_beside_quarter_hours_are_refused(hours, order, ends):
    text = spaced(*([60] * hours + [15] * 8)[::order])
    columns = ColumnMapping({OUTPUT: OUTPUT}, ("start",), time_is_end=ends)
    assert "among rows 60 minutes apart, where others last 15" in refusal(
        text, "nl", columns=columns
    )
    found = read(text, "nl", columns=columns, interval_ms=15 * MINUTE)
    assert list(found[OUTPUT].values()) == [4] * (hours + 9)


def test_twelve_hourly_rows_are_enough():
    assert list(read(spaced(*[60] * 12, 15), "nl")[OUTPUT].values()) == [1] * 48 + [4] * 2


@pytest.mark.parametrize(
    ("minutes", "rows"),
    [
        ((60, 30, 30), ["Row 2"]),
        ((30, 30, 60, 60, 60, 30, 30), ["Row 4"]),
        ((30, 30, 60, 30, 30), []),
    ],
)
def test_gaps_that_could_be_longer_rows_are_pointed_out(minutes, rows):
    found = reading(spaced(*minutes))
    assert found.batches[0].value.tolist() == [4] * (len(minutes) + 1)
    assert [warning.partition(" is among")[0] for warning in found.warnings] == rows


def test_an_export_that_begins_sparsely_reads_back():
    values = np.array([1, np.nan, 2, np.nan, 3, 4, 5])
    periods = START + np.arange(7) * 30 * MINUTE
    text = "".join(tidy_lines(periods, {OUTPUT: values}, 30 * MINUTE))
    assert list(read(text)[OUTPUT].values()) == [1, 2, 3, 4, 5]
