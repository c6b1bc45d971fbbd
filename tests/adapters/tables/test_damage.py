"""Files that were cut short, joined together, or marked by a spreadsheet."""

import io
import zipfile
from zoneinfo import ZoneInfo

import pytest

from tests.adapters.tables.samples import lines, read, reading, refusal, workbook

HEADER = "start,imbalance_price"
FIRST, SECOND = "2025-07-01T10:00Z,1.5", "2025-07-01T10:30Z,2.25"
BOTH = {"imbalance_price": {"2025-07-01T10:00": 1.5, "2025-07-01T10:30": 2.25}}


def test_a_file_that_stops_inside_quotes_is_refused():
    text = lines(HEADER, FIRST) + '"2025-07-01T10:30Z","2.25"'
    assert (read(text), reading(text).warnings) == (BOTH, [])
    assert "row 3 ends in an unclosed quote" in refusal(text[:-2])


def test_a_file_that_stops_in_a_number_is_read_with_a_warning():
    text = lines(HEADER, FIRST, SECOND)
    assert not reading(text).warnings
    assert read(text[:-1]) == BOTH
    assert "last value, '2.2'" in reading(text[:-2]).warnings[0]


def test_joined_files_may_each_have_a_byte_order_mark():
    assert read(b"".join(lines(HEADER, row).encode("utf-8-sig") for row in (FIRST, SECOND))) == BOTH


@pytest.mark.parametrize("cell", ["########", "#VALUE!", "#N/A", "#DIV/0!"])
def test_a_spreadsheets_error_is_not_a_comment(cell):
    assert f"row 3, column 'start': '{cell}'" in refusal(lines(HEADER, FIRST, f"{cell},2"))


def test_a_missing_first_value_keeps_the_rest_of_its_row():
    text = lines("price_up,start,imbalance_price", f"#N/A,{FIRST}", "####", f"#N/A,{SECOND}")
    assert read(text) == BOTH


def test_a_footnote_mark_is_not_a_digit():
    assert "footnote" in refusal(lines(HEADER, f"{FIRST}²"))


def test_a_stray_comma_shows_although_every_line_ends_in_one():
    header = "SETTLEMENT_DATE,SETTLEMENT_PERIOD,ND,"
    assert "needs quotes" in refusal(lines(header, "2025-07-01,1,21,043,"))


def test_members_of_an_archive_that_disagree_are_pointed_out():
    def warnings(second):
        file = io.BytesIO()
        with zipfile.ZipFile(file, "w") as archive:
            archive.writestr("a.csv", lines(HEADER, FIRST))
            archive.writestr("b.csv", lines(HEADER, second))
        return reading(file.getvalue()).warnings

    assert not warnings(FIRST)
    assert "'b.csv' gives imbalance_price at 2025-07-01T10:00:00Z" in warnings(f"{FIRST}1")[0]


def test_a_heading_may_say_that_times_are_utc():
    text = lines("start (UTC),imbalance_price", FIRST, SECOND).replace("Z", "")
    assert read(text) == BOTH
    assert "headed as UTC" in refusal(text, zone=ZoneInfo("Europe/London"))


def test_ranges_of_times_are_told_from_western_offsets():
    text = lines(HEADER, "2025-07-01T04:00-05:00,1", "2025-07-01T05:00-06:00,2")
    assert "is a range of times" in refusal(text)
    assert min(read(text.replace("-06", "-05"))["imbalance_price"]) == "2025-07-01T09:00"


def test_lines_that_a_spreadsheet_kept_in_one_column_are_split():
    rows = (HEADER, FIRST, SECOND.replace("2.25", '"2.25"'))
    assert read(workbook(Sheet=[[row] for row in rows])) == BOTH
    assert read(lines(*('"' + row.replace('"', '""') + '"' for row in rows))) == BOTH
    assert read(lines(*(f"{row};;" for row in rows))) == BOTH
    assert "row 4, column" in refusal(lines(*(f"{row};" for row in (HEADER, FIRST, "", "x,1"))))


def test_a_sheet_of_notes_need_not_split():
    data = [row.split(",") for row in (HEADER, FIRST, SECOND)]
    assert read(workbook(Notes=[['Prices, "as published']], Data=data)) == BOTH
