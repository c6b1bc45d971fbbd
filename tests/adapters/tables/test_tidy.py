import gzip
import io
import zipfile
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow
import pyarrow.parquet
import pytest
from hypothesis import given
from hypothesis import strategies as st

from counterpoise.adapters.tables.coverage import coverage, known_at_warnings
from counterpoise.adapters.tables.tidy import tidy_lines
from counterpoise.market.errors import InputError
from counterpoise.market.instants import HOUR, MINUTE, from_iso, to_datetime, to_iso
from counterpoise.market.markets import find_market
from tests.adapters.tables.samples import lines, read, reading, refusal, workbook

HEADER = "start,imbalance_price"
PLAIN = lines(HEADER, "2025-01-20T10:00:00Z,1234.5", "2025-01-20T10:30:00Z,-2")
VALUES = {"imbalance_price": {"2025-01-20T10:00": 1234.5, "2025-01-20T10:30": -2}}
START = from_iso("2025-01-20T00:00Z")
UTC_ZONE = ZoneInfo("UTC")


def zipped(**members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def parquet():
    starts = [datetime(2025, 1, 20, 10, minute, tzinfo=UTC) for minute in (0, 30)]
    prices = pyarrow.array([1234.5, -2], pyarrow.float32())
    file = io.BytesIO()
    pyarrow.parquet.write_table(pyarrow.table({"start": starts, "imbalance_price": prices}), file)
    return file.getvalue()


SPELLINGS = {
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "UTF-16 with tabs": PLAIN.replace(",", "\t").encode("utf-16"),
    "UTF-16 with no mark": PLAIN.encode("utf-16-be"),
    "old line ends": PLAIN.replace("\n", "\r"),
    "decimal commas": PLAIN.replace(",", ";").replace("1234.5", "1.234,5"),
    "declared separator": "sep=|\n" + PLAIN.replace(",", "|"),
    "thousands": PLAIN.replace("1234.5", '"1,234.5"'),
    "brackets": PLAIN.replace(",-2", ",(2)"),
    "typographic": PLAIN.replace(",-2", ",\u2212２"),
    "title and notes": "Prices; January\n\n" + PLAIN + ",\n\nSource: our own records\n",
    "two files joined": PLAIN + PLAIN,
    "heading case": PLAIN.replace(HEADER, " Start , Imbalance Price "),
    "row numbers": lines(f",{HEADER}", *(f"{n},{r}" for n, r in enumerate(PLAIN.split()[1:]))),
    "offsets": PLAIN.replace("T10:00:00Z", " 11:00+0100").replace("10:30:00Z", "05:00-05:30"),
    "month names": PLAIN.replace("2025-01-20T", "20 Jan 2025 ").replace(":00Z", " AM UTC"),
    "month first": PLAIN.replace("2025-01-20T", "1/20/2025 "),
    "epoch": lines(HEADER, "1737367200,1234.5", "1737369000000,-2"),
    "gzip": gzip.compress(PLAIN.encode()),
    "zip": zipped(prices=PLAIN),
    "Excel": workbook(Notes=[["About"]], Data=[row.split(",") for row in PLAIN.split()]),
    "Parquet": parquet(),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_ordinary_spelling_reads_the_same(spelling):
    assert read(SPELLINGS[spelling]) == VALUES


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        (HEADER, "no rows of data"),
        ("team,score\na,1", "not market data"),
        (PLAIN.replace("Z", ""), "--timezone"),
        (PLAIN.replace("2025-01-20", "01/02/2025"), "2025-02-01 or 2025-01-02"),
        (PLAIN.replace("2025-01-20", "25/01/20"), "ambiguous date order"),
        (PLAIN.replace("2025-01-20", "2025-02-30"), "is not a date"),
        (PLAIN.replace("2025", "1025"), "from 1990 to 2099"),
        (PLAIN.replace("-01-", "-07-").replace("Z", " CET"), "CET in summer"),
        (PLAIN.replace(",", ";").replace("1234.5", "1.234"), "--decimal"),
        (PLAIN.replace("1234.5", '"1,234"'), "--decimal"),
        (PLAIN.replace("1234.5", "1234,5"), "row 2 has 3 cells"),
        (PLAIN.replace(",-2", ""), "cut short"),
        (PLAIN.replace("1234.5", '"12'), "row 2: a quoted cell"),
        (PLAIN.replace(",-2", ",inf"), "row 3, column 'imbalance_price': 'inf'"),
        (PLAIN.replace(",-2", ",1e999"), "too large"),
        (PLAIN.replace(",-2", ",1_0"), "not a number"),
        (PLAIN.replace("10:30", "10:00"), "but row 2 gives 1234.5"),
        (PLAIN.replace("10:30", "10:37"), "does not fit"),
        (PLAIN.replace("imbalance_price", "price (GBP)"), "not a series name"),
        (lines(f"{HEADER},Imbalance_Price", "2025-01-20T10:00Z,1,2"), "two columns"),
        ('{"hello": 1}', "not a reply"),
    ],
)
def test_a_doubtful_file_is_refused_with_the_cause(text, message):
    assert message in refusal(text)


def test_flags_settle_a_doubt():
    text = lines("start;imbalance_price", "01/02/2025 10:00;1.234")
    found = read(text, decimal=",", date_order="mdy", zone=UTC_ZONE)
    assert found == {"imbalance_price": {"2025-01-02T10:00": 1234}}


def test_another_column_can_show_the_decimal_mark():
    text = lines("start;demand_actual_mw;imbalance_price", "2025-01-20T10:00Z;21.500;7,5")
    assert read(text)["demand_actual_mw"] == {"2025-01-20T10:00": 21500}


def test_hourly_prices_and_power_are_repeated_and_energy_is_divided():
    header = "start,day_ahead_price,wind_forecast_mw,asset_forecast_mwh_q10"
    found = read(lines(header, "2025-01-20T10:00Z,8,8,8", "2025-01-20T11:00Z,,,"), "nl")
    assert [list(values.values()) for values in found.values()] == [[8] * 4, [8] * 4, [2] * 4]


def test_finer_rows_are_combined():
    rows = (f"2025-01-20T10:{minute:02}Z,{minute},{minute}" for minute in (0, 15, 30))
    found = read(lines("start,imbalance_price,asset_output_mwh", *rows))
    assert [list(values.values()) for values in found.values()] == [[7.5], [15]]


def test_hourly_rows_may_give_way_to_quarter_hours():
    starts = [START + n * HOUR for n in range(24)]
    starts += [START + 24 * HOUR + n * 15 * MINUTE for n in range(8)]
    text = lines("start,asset_output_mwh", *(f"{to_iso(start)},4" for start in starts))
    assert list(read(text, "nl")["asset_output_mwh"].values()) == [1] * 96 + [4] * 8


def test_an_empty_known_at_is_assumed_and_a_repeated_period_is_a_revision():
    assumed, stamped = reading(
        lines(
            f"{HEADER},known_at",
            "2025-01-20T10:00Z,2,2025-01-21T11:00Z",
            "2025-01-20T10:00Z,1,2025-01-20T10:10Z",
            "2025-01-20T10:30Z,3,",
        )
    ).batches
    assert (assumed.value.tolist(), assumed.known_at) == ([3], None)
    assert stamped.value.tolist() == [1, 2]
    (warning,) = known_at_warnings([assumed, stamped], find_market("gb"))
    assert "before the period's end in 1 of its rows" in warning


def test_a_likely_typo_is_stored_with_a_warning_and_a_new_name_without():
    header = "start,imbalence_price,asset_forecast_mwh_q10,temperature_c,Remarks"
    found = reading(lines(header, "2025-01-20T10:00Z,1,2,3,checked"))
    assert len(found.batches) == 3
    typo, remarks = found.warnings
    assert "Did you mean imbalance_price?" in typo
    assert "'Remarks' was left out" in remarks


def test_rows_far_apart_last_one_period_unless_told_otherwise():
    text = lines(HEADER, *(f"2025-01-20T{hour:02}:00Z,1" for hour in (3, 7, 11)))
    assert len(read(text)["imbalance_price"]) == 3
    assert "--minutes" in reading(text).warnings[0]
    assert len(read(text, interval_ms=4 * HOUR)["imbalance_price"]) == 24
    assert "row 3 starts before row 2 ends" in refusal(PLAIN, interval_ms=HOUR)


def test_an_hourly_column_among_half_hours_gets_a_warning():
    rows = (f"{to_iso(START + n * 30 * MINUTE)},{'' if n % 2 else 5}" for n in range(48))
    found = reading(lines("start,day_ahead_price", *rows))
    assert "only on the hour" in found.warnings[0]
    (span,) = coverage(found.batches, 30 * MINUTE)
    assert (span.periods, span.gaps, span.missing) == (24, 23, 23)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("first", ["2025-03-29T23:00Z", "2025-10-25T22:00Z"])
def test_local_labels_are_placed_across_clock_changes(first, order):
    zone = ZoneInfo("Europe/Amsterdam")
    starts = [from_iso(first) + n * 15 * MINUTE for n in range(24)]
    rows = [f"{to_datetime(at, zone):%Y-%m-%d %H:%M},{n}" for n, at in enumerate(starts)]
    found = read(lines(HEADER, *rows[::order]), "nl", zone=zone)["imbalance_price"]
    assert found == {to_iso(at)[:16]: n for n, at in enumerate(starts)}


@pytest.mark.parametrize(
    ("label", "message"), [("2025-03-30 01:30", "skipped it"), ("2025-10-26 01:30", "twice")]
)
def test_a_local_label_that_names_no_single_instant_is_refused(label, message):
    assert message in refusal(lines(HEADER, f"{label},1"), zone=ZoneInfo("Europe/London"))


def test_sheets_that_overlap_need_a_choice():
    sheet = [["start", "imbalance_price"], [datetime.fromisoformat("2025-01-20T10:00"), 4]]
    book = workbook(Draft=sheet, Final=[sheet[0], [sheet[1][0], 5]])
    assert "--sheet" in refusal(book, zone=UTC_ZONE)
    assert read(book, zone=UTC_ZONE, sheet="final") == {"imbalance_price": {"2025-01-20T10:00": 5}}


def test_a_workbook_with_a_far_off_cell_is_refused_before_it_is_loaded():
    with zipfile.ZipFile(io.BytesIO(workbook(Data=[["start"], [1]]))) as book:
        members = {name: book.read(name) for name in book.namelist()}
    members = {name: data.replace(b'r="A2"', b'r="XFD900000"') for name, data in members.items()}
    assert "limit of 20,000,000 cells" in refusal(zipped(**members))


@given(st.sampled_from(sorted(SPELLINGS)), st.floats(0, 1), st.binary(max_size=3))
def test_a_damaged_file_is_read_or_refused_but_never_crashes(spelling, where, damage):
    data = SPELLINGS[spelling]
    data = data.encode() if isinstance(data, str) else data
    at = int(where * len(data))
    try:
        found = reading(data[:at] + damage + data[at + 1 :])
    except InputError as error:
        assert "sample" in str(error)
    else:
        assert all(np.isfinite(batch.value).all() for batch in found.batches)


@given(
    st.lists(st.floats(-1e9, 1e9) | st.none(), min_size=1, max_size=60),
    st.sampled_from([1, 2, 4]),
)
def test_an_export_reads_back_exactly_however_sparse(values, spacing):
    column = np.full(len(values) * spacing, np.nan)
    column[::spacing] = np.array(values, dtype=float)
    column[0] = 1
    periods = START + np.arange(len(column)) * 15 * MINUTE
    text = "".join(tidy_lines(periods, {"asset_output_mwh": column}, 15 * MINUTE))
    (batch,) = reading(text, "nl").batches
    assert batch.start.tolist() == periods[~np.isnan(column)].tolist()
    assert batch.value.tolist() == column[~np.isnan(column)].tolist()
