"""Rows of units and of totals around the data."""

from zoneinfo import ZoneInfo

import pytest

from counterpoise.adapters.tables.options import ColumnMapping
from tests.adapters.tables.samples import lines, read, reading, refusal

OUTPUT = "asset_output_mwh"
HEADER = "Settlement Date,Settlement Period,System Sell Price,System Buy Price"
ROWS = ("20/01/2025,1,3,3", "20/01/2025,2,4,4")
PRICES = {"imbalance_price": {"2025-01-20T00:00": 3, "2025-01-20T00:30": 4}}
METER = ("2025-07-20T00:00Z,500", "2025-07-20T00:30Z,250")


@pytest.mark.parametrize(
    "foot", ["Total,,7,7", ",Totaal:,7,7", "20/01/2025 Total,3,7,7", "Average,3.5", "合計,,7,7"]
)
def test_a_totals_row_is_left_out_and_named(foot):
    text = lines(HEADER, *ROWS, foot)
    assert read(text) == PRICES
    (warning,) = reading(text).warnings
    assert warning.startswith("Row 4") and "totals row" in warning


def test_subtotals_may_lie_between_the_rows():
    text = lines(HEADER, ROWS[0], "Subtotal,,3,3", ROWS[1], "Grand Total,,7,7")
    assert read(text) == PRICES
    assert "1 more" in reading(text).warnings[0]


def test_a_last_row_with_no_time_may_be_a_total():
    assert "If it is a totals row" in refusal(lines(HEADER, *ROWS, ",,7,7"))


def test_a_site_called_total_is_data():
    text = lines("site,t,v", *(f"Total,{row}" for row in METER))
    assert list(read(text, columns=ColumnMapping({OUTPUT: "v"}, ("t",)))[OUTPUT].values()) == [
        500,
        250,
    ]


@pytest.mark.parametrize("units", [",-,£,£", "dd/mm/yyyy,,[GBP/MWh],(£/MWh)", "-,-,-,-"])
def test_a_row_of_the_publishers_own_units_changes_nothing(units):
    assert read(lines(HEADER, units, ROWS[0], HEADER, units, ROWS[1])) == PRICES


@pytest.mark.parametrize("unit", ["p/kWh", "€"])
def test_a_row_of_other_units_is_refused(unit):
    assert f"'{unit}' by the row of units" in refusal(lines(HEADER, f",,{unit},{unit}", *ROWS))


def test_a_row_of_units_is_checked_in_a_tidy_file_and_applied_to_a_mapped_one():
    text = lines(f"start,{OUTPUT}", ",kWh", *METER)
    assert "the row of units says 'kWh'" in refusal(text)
    assert list(read(text.replace("kWh", "MWh"))[OUTPUT].values()) == [500, 250]
    assert "'kWh' in the row of units" in refusal(
        text, columns=ColumnMapping({OUTPUT: OUTPUT}, ("start",))
    )
    found = read(text.replace(OUTPUT, "v"), columns=ColumnMapping({OUTPUT: "v"}, ("start",)))
    assert list(found[OUTPUT].values()) == [0.5, 0.25]


def test_a_row_of_units_may_say_that_times_are_utc():
    text = lines(f"start,{OUTPUT}", "UTC,MWh", *METER).replace("Z", "")
    assert min(read(text)[OUTPUT]) == "2025-07-20T00:00"
    assert "headed as UTC" in refusal(text, zone=ZoneInfo("Europe/London"))


def test_a_column_of_units_is_not_ignored():
    text = lines("t,v,Unit", *(f"{row},kWh" for row in METER))
    columns = ColumnMapping({OUTPUT: "v"}, ("t",))
    assert "has 'kWh' beside it" in refusal(text, columns=columns)
    assert list(read(text.replace("kWh", "MWh"), columns=columns)[OUTPUT].values()) == [500, 250]


def test_a_row_with_a_time_of_day_is_never_dropped_as_a_total():
    text = lines(f"start,{OUTPUT}", METER[0], "2025-07-20 00:30 Greenwich Mean Time,1")
    assert "row 3" in refusal(text)
