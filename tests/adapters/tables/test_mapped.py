from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import pytest

from counterpoise.adapters.tables.options import ColumnMapping
from counterpoise.market.instants import HOUR, MINUTE, from_iso, to_datetime, to_iso
from tests.adapters.tables.samples import lines, read, reading, refusal, workbook

LONDON = ZoneInfo("Europe/London")
OUTPUT = "asset_output_mwh"
KWH_HEADINGS = (
    *("kWh exported", "output_kwh_net", "EnergyKWh", "ENERGYKWH", "imbalance_kWhPTE", "kwh1"),
    *("energy_k_wh", "Energy K Wh", "Energy (kW h)", "kW-hr"),
    *("Output (kilowatt hours)", "Export [kWh per half hour]", "Farm 50 MW output kWh"),
)


def metered(heading, series=OUTPUT, **columns):
    text = lines(f"When,{heading}", "2025-01-20T10:00Z,3", "2025-01-20T10:30Z,3")
    return text, ColumnMapping({series: heading}, ("When",), **columns)


@pytest.mark.parametrize(
    ("heading", "series", "unit", "value"),
    [
        ("Output", OUTPUT, None, 3),
        ("Output", OUTPUT, "MW", 1.5),
        ("Output (kW)", OUTPUT, None, 0.0015),
        ("Output (kW)", OUTPUT, "MWh", 3),
        ("output_kwh", "wind_actual_mw", None, 0.006),
        ("output_wh", OUTPUT, None, 3e-6),
        ("Output [W]", OUTPUT, None, 1.5e-6),
        ("MWh exported", OUTPUT, None, 3),
        ("kWh exported", OUTPUT, "kWh", 0.003),
        *((heading, OUTPUT, None, 0.003) for heading in KWH_HEADINGS),
        ("ActivePowerKW", OUTPUT, None, 0.0015),
        ("kWExport", OUTPUT, None, 0.0015),
        ("Turbine 12 kW", OUTPUT, None, 0.0015),
        ("avgWh", OUTPUT, None, 3e-6),
        ("windGW", "wind_actual_mw", None, 3000),
        ("Kwartierwaarde", OUTPUT, None, 3),
        ("PriceGBPMWh", "imbalance_price", None, 3),
        ("price_gbp_per_kwh_inc_vat", "imbalance_price", None, 3000),
        ("Unit rate (pence per kWh)", "imbalance_price", None, 30),
        ("Price (£)", "imbalance_price", None, 3),
        ("Price p/kWh", "imbalance_price", None, 30),
        ("Price", "imbalance_price", "£/kWh", 3000),
    ],
)
def test_units_come_from_the_flag_or_else_the_heading(heading, series, unit, value):
    text, columns = metered(heading, series, units={series: unit} if unit else {})
    assert read(text, columns=columns)[series]["2025-01-20T10:00"] == pytest.approx(value)


@pytest.mark.parametrize(
    ("title", "series", "doubted"),
    [
        ("Export in kWh", OUTPUT, "kWh"),
        ("Unit:,kW", OUTPUT, "kW"),
        ("Export 2025 kWh", OUTPUT, "kWh"),
        ("Prices (p/kWh)", "imbalance_price", "p/kWh"),
        ("Prices in EUR per MWh", "imbalance_price", "EUR per MWh"),
        ("Export in MWh", OUTPUT, None),
        ("Hill Farm 49.9 MW (12MW extension)", OUTPUT, None),
        ("Export in kWh; prices in £/MWh", "imbalance_price", None),
    ],
)
def test_another_unit_in_a_title_is_a_doubt(title, series, doubted):
    text, columns = metered("Value", series)
    text = f"{title}\n{text}"
    if doubted:
        assert f"{doubted!r} in a title" in refusal(text, columns=columns)
    else:
        assert read(text, columns=columns)[series]["2025-01-20T10:00"] == 3


@pytest.mark.parametrize(
    ("heading", "series", "message"),
    [
        ("Price (EUR/MWh)", "imbalance_price", "in GBP, not EUR"),
        ("Price [$/MWh]", "imbalance_price", "such as GBP/MWh"),
        ("Volume (MWh)", "imbalance_price", "such as GBP/MWh"),
        ("Output (TWh)", OUTPUT, "--unit asset_output_mwh=UNIT"),
        ("Output (1000 kWh)", OUTPUT, "a multiple"),
        ("Yield kWh/kWp", OUTPUT, "in doubt"),
        ("Output kWh (MW)", OUTPUT, "in doubt"),
        ("ReactiveKVArh", OUTPUT, "in doubt"),
        ("EnergyTWh", OUTPUT, "is in 'TWh'"),
        ("SpotPriceDKK", "imbalance_price", "in GBP, not DKK"),
        ("Farm 50 MW output", OUTPUT, "mentions 'MW'"),
        ("power_w", OUTPUT, "mentions 'w'"),
        ("Price (pence)", "imbalance_price", "mentions 'pence'"),
        ("Price €", "imbalance_price", "in GBP, not EUR"),
        ("Price/kWh", "imbalance_price", "mentions 'kWh'"),
    ],
)
def test_a_unit_that_cannot_be_converted_is_refused(heading, series, message):
    text, columns = metered(heading, series)
    assert message in refusal(text, columns=columns)


def test_a_sign_can_be_flipped_and_rows_chosen():
    text = lines("t,site,v", "2025-01-20T10:00Z,North,3", "2025-01-20T10:00Z,South,4")
    columns = ColumnMapping({OUTPUT: "v"}, ("t",), negate=(OUTPUT,), where={"site": "south"})
    assert read(text, columns=columns) == {OUTPUT: {"2025-01-20T10:00": -4}}
    columns = ColumnMapping({OUTPUT: "v"}, ("t",), where={"site": "West"})
    assert "It has: 'North', 'South'" in refusal(text, columns=columns)


def test_a_missing_column_is_named():
    text, _ = metered("Output")
    assert "no column 'Outptu'" in refusal(
        text, columns=ColumnMapping({OUTPUT: "Outptu"}, ("When",))
    )


def test_a_spreadsheet_may_have_date_and_time_apart():
    rows = [[date(2025, 7, 1), time(1), 1], [date(2025, 7, 1), 1.5 / 24, 2]]
    book = workbook(Meter=[["Our farm"], ["Day", "Time", "Out"], *rows])
    found = read(book, columns=ColumnMapping({OUTPUT: "Out"}, ("Day", "Time")), zone=LONDON)
    assert found == {OUTPUT: {"2025-07-01T00:00": 1, "2025-07-01T00:30": 2}}


def test_numbered_periods_show_their_length_only_on_a_whole_day():
    columns = ColumnMapping({OUTPUT: "v"}, ("day",), period="n")
    text = lines("day,n,v", *(f"2025-07-01,{n},2" for n in range(1, 25)))
    assert list(read(text, columns=columns)[OUTPUT].values()) == [1] * 48
    text = lines("day,n,v", "2025-07-01,2,2")
    assert "--minutes" in refusal(text, columns=columns)
    assert min(read(text, columns=columns, interval_ms=HOUR)[OUTPUT]) == "2025-07-01T00:00"


def test_dates_alone_are_not_taken_for_midnight_periods():
    text = lines("day,v", "2025-07-01,2", "2025-07-02,2")
    assert "--period" in refusal(text, columns=ColumnMapping({OUTPUT: "v"}, ("day",)), zone=LONDON)


@pytest.mark.parametrize("old_clock", [False, True])
@pytest.mark.parametrize("first", ["2025-03-29T22:00Z", "2025-10-25T22:00Z"])
def test_end_times_may_be_on_either_clock_at_a_change(first, old_clock):
    half = 30 * MINUTE
    starts = [from_iso(first) + n * half for n in range(12)]

    def label(start):
        offset = to_datetime(start if old_clock else start + half, LONDON).utcoffset()
        return f"{to_datetime(start + half) + offset:%Y-%m-%d %H:%M}"

    text = lines("t,v", *(f"{label(start)},{n}" for n, start in enumerate(starts)))
    found = read(text, columns=ColumnMapping({OUTPUT: "v"}, ("t",), time_is_end=True), zone=LONDON)
    assert found[OUTPUT] == {to_iso(start)[:16]: n for n, start in enumerate(starts)}


def test_numbered_hours_may_become_quarter_hours():
    hours = (f"2025-09-30,{n},4" for n in range(1, 25))
    quarters = (f"2025-10-01,{n},1" for n in range(1, 97))
    columns = ColumnMapping({OUTPUT: "v"}, ("day",), period="n")
    found = read(lines("day,n,v", *hours, *quarters), "nl", columns=columns)
    assert list(found[OUTPUT].values()) == [1] * 192


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("midnight", ["2025-01-20,00:00", "2025-01-20,24:00", "2025-01-21,00:00"])
def test_a_day_may_end_at_midnight_under_either_date(midnight, order):
    rows = ["2025-01-20,23:00,1", "2025-01-20,23:30,2", f"{midnight},3", "2025-01-21,00:30,4"]
    columns = ColumnMapping({OUTPUT: "v"}, ("d", "t"), time_is_end=True)
    found = read(lines("d,t,v", *rows[::order]), columns=columns, zone=LONDON)[OUTPUT]
    assert (len(found), found["2025-01-20T23:30"]) == (4, 3)


def test_a_range_of_times_is_not_taken_for_an_offset():
    text = lines("d,t,v", "2025-01-20,00:00-00:30,1", "2025-01-20,00:30-01:00,2")
    columns = ColumnMapping({OUTPUT: "v"}, ("d", "t"))
    found = read(text, columns=columns, zone=LONDON)
    assert found == {OUTPUT: {"2025-01-20T00:00": 1, "2025-01-20T00:30": 2}}


@pytest.mark.parametrize(
    ("day", "count", "warned"), [(26, 48, True), (26, 50, False), (25, 48, False)]
)
def test_a_long_day_with_no_extra_periods_is_pointed_out(day, count, warned):
    text = lines("day,n,v", *(f"2025-10-{day},{n},2" for n in range(1, count + 1)))
    warnings = reading(text, columns=ColumnMapping({OUTPUT: "v"}, ("day",), period="n")).warnings
    assert ["2025-10-26 lasts 25 hours" in warning for warning in warnings] == [True] * warned


@pytest.mark.parametrize("last", [timedelta(days=1), time(23, 59, 59, 990_000)])
def test_a_spreadsheets_times_may_drift_and_end_at_24_00(last):
    day, clocks = date(2025, 1, 20), (time(23, 0, 0, 5000), time(23, 29, 59, 995_000))
    expected = {"2025-01-20T22:30": 0, "2025-01-20T23:00": 1, "2025-01-20T23:30": 2}
    book = workbook(A=[["d", "t", "v"], *([day, at, n] for n, at in enumerate((*clocks, last)))])
    columns = ColumnMapping({OUTPUT: "v"}, ("d", "t"), time_is_end=True)
    assert read(book, columns=columns, zone=LONDON) == {OUTPUT: expected}
    book = workbook(A=[["t", "v"], *([datetime.combine(day, at), 1] for at in clocks)])
    found = read(book, columns=ColumnMapping({OUTPUT: "v"}, ("t",)), zone=LONDON)
    assert found == {OUTPUT: {"2025-01-20T23:00": 1, "2025-01-20T23:30": 1}}


@pytest.mark.parametrize(
    ("time_columns", "times"),
    [
        ("t", ("20/01/2025 0.30", "20/01/2025 1.00")),
        ("t", ("20.01.2025 00.30.00", "20.01.2025 01.00.00")),
        ("t", ("202501200030", "20250120010000")),
        ("d,t", ("20/01/2025,0.30", "20/01/2025,1.00")),
    ],
)
def test_a_time_may_have_points_or_nothing_for_colons(time_columns, times):
    text = lines(f"{time_columns},v", *(f"{at},1" for at in times))
    columns = ColumnMapping({OUTPUT: "v"}, tuple(time_columns.split(",")))
    found = read(text, columns=columns, zone=LONDON)
    assert found == {OUTPUT: {"2025-01-20T00:30": 1, "2025-01-20T01:00": 1}}


def test_period_numbers_are_not_times_of_day():
    text = lines("d,t,v", "2025-01-20,1,1", "2025-01-20,2,1")
    assert "use --period" in refusal(
        text, columns=ColumnMapping({OUTPUT: "v"}, ("d", "t")), zone=LONDON
    )


@pytest.mark.parametrize(
    ("heading", "day", "rows", "filled", "first"),
    [
        ("day", "2025-03-30", 46, 46, "2025-03-30T00:00"),
        ("day", "2025-03-30", 48, 46, "2025-03-30T00:00"),
        ("day", "2025-07-20", 50, 48, "2025-07-19T23:00"),
        ("day (UTC)", "2025-07-20", 48, 48, "2025-07-20T00:00"),
    ],
)
def test_a_meters_day_may_be_short_or_padded_or_in_utc(heading, day, rows, filled, first):
    body = (f"{day},{n},{n if n <= filled else ''}" for n in range(1, rows + 1))
    columns = ColumnMapping({OUTPUT: "v"}, ("day",), period="n")
    found = read(lines(f"{heading},n,v", *body), columns=columns)[OUTPUT]
    assert (list(found.values()), min(found)) == (list(range(1, filled + 1)), first)


@pytest.mark.parametrize(("days", "warned"), [((20,), 1), ((20, 21), 0)])
def test_one_day_of_24_periods_may_be_half_a_day(days, warned):
    text = lines("d,n,v", *(f"2025-01-{day},{n},2" for day in days for n in range(1, 25)))
    warnings = reading(text, columns=ColumnMapping({OUTPUT: "v"}, ("d",), period="n")).warnings
    assert ["60 minutes each" in warning for warning in warnings] == [True] * warned
