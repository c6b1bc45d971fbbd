import math

import pytest

from counterpoise.market.instants import MINUTE, to_iso
from tests.adapters.tables.samples import lines, read, reading, refusal, workbook

SYSTEM_PRICES = (
    "Settlement Date,Settlement Period,System Sell Price(GBP/MWh),System Buy Price(GBP/MWh),"
    "Net Imbalance Volume(MWh)"
)
INDEX = (
    "Settlement Date,Settlement Period,Market Index Data Provider Id,Market Index Volume (MWh),"
    "Market Index Price (£/MWh)"
)
TENNET = (
    "Timeinterval Start Loc;Isp;Currency Unit Name;Price Shortage;Price Surplus;Regulation State"
)
ENTSOE = '"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)"'
ALPHA = "スポット・時間前平均価格(円/kWh)"
SPOT = (
    f"年月日,時刻コード,システムプライス(円/kWh),エリアプライス東京(円/kWh),{ALPHA},α確報値×{ALPHA}"
)


@pytest.mark.parametrize(
    ("day", "count", "first", "last"),
    [
        ("30/03/2025", 46, "2025-03-30T00:00", "2025-03-30T22:30"),
        ("26/10/2025", 50, "2025-10-25T23:00", "2025-10-26T23:30"),
    ],
)
def test_clock_change_days_are_counted_in_elapsed_time(day, count, first, last):
    rows = (f"{day},{n},{n},{n},0" for n in range(count, 0, -1))
    prices = read(lines(SYSTEM_PRICES, *rows))["imbalance_price"]
    assert (len(prices), prices[first], prices[last]) == (count, 1, count)


def test_a_period_beyond_the_short_day_is_refused():
    assert "periods 1 to 46" in refusal(lines(SYSTEM_PRICES, "30/03/2025,47,1,1,0"))


def test_prices_that_differ_by_side_are_kept_apart():
    found = read(lines(SYSTEM_PRICES, "20/01/2014,1,30,55,9", "20/01/2014,2,40,40,9"))
    assert found["price_long"] == {"2014-01-20T00:00": 30, "2014-01-20T00:30": 40}
    assert found["price_short"]["2014-01-20T00:00"] == 55
    assert found["imbalance_price"] == {"2014-01-20T00:30": 40}


@pytest.mark.parametrize("unit", ["EUR/MWh", "GBP/kWh", "therms"])
def test_a_unit_that_the_publisher_does_not_use_is_refused(unit):
    text = lines(SYSTEM_PRICES.replace("GBP/MWh", unit), "20/01/2025,1,1,1,0")
    assert f"is in '{unit}'" in refusal(text)


def test_another_markets_file_is_refused():
    assert "for market gb, not nl" in refusal(lines(SYSTEM_PRICES, "20/01/2025,1,1,1,0"), "nl")


@pytest.mark.parametrize("sign", ["£", "Â£", "?", "\ufffd"])
def test_no_volume_means_no_index_but_a_traded_zero_is_a_price(sign):
    rows = (
        "05 May 2025,3,APXMIDP ,0,0",
        "05 May 2025,4,APXMIDP ,8,0",
        "05 May 2025,4,N2EXMIDP,1,9",
    )
    assert read(lines(INDEX.replace("£", sign), *rows)) == {
        "intraday_index": {"2025-05-05T00:30": 0},
        "intraday_volume_mwh": {"2025-05-05T00:00": 0, "2025-05-05T00:30": 8},
    }


def test_an_unknown_index_provider_is_not_dropped_silently():
    assert "is not a provider" in refusal(lines(INDEX, "05 May 2025,3,APX,1,1"))


def test_reference_prices_are_hourly_until_a_day_has_half_hours():
    rows = [f"2025-01-20 00:00:00.0000000,{n},{n}" for n in range(1, 25)]
    rows += [f"2025-01-21 00:00:00.0000000,{n},{n}" for n in range(1, 49)]
    prices = read(lines("IMRP_Date,Settlement_Period,IMRP_Amount", *rows))["day_ahead_price"]
    assert (len(prices), prices["2025-01-20T01:30"], prices["2025-01-21T01:30"]) == (96, 2, 4)


def test_forecast_rows_in_the_demand_file_are_not_outturns():
    header = "SETTLEMENT_DATE,SETTLEMENT_PERIOD,ND,FORECAST_ACTUAL_INDICATOR"
    text = lines(header, "07-Jan-25,1,25000,A", "07-Jan-25,2,0,A", "07-Jan-25,3,26000,F")
    assert read(text) == {"demand_actual_mw": {"2025-01-07T00:00": 25000}}


def test_tennets_repeated_labels_go_by_period_number():
    text = lines(TENNET, "2025-10-26T02:00;9;EUR;1;-1;2", "2025-10-26T02:00;13;EUR;5;5;1")
    assert read(text, "nl")["price_long"] == {"2025-10-26T00:00": -1, "2025-10-26T01:00": 5}
    assert "does not agree" in refusal(lines(TENNET, "2025-10-20T12:00;9;EUR;1;1;1"), "nl")
    assert "expected unit" in refusal(lines(TENNET, "2025-10-20T00:00;1;GBP;1;1;1"), "nl")


def test_entsoe_prices_may_change_resolution_within_a_file():
    text = lines(
        ENTSOE,
        '"30/09/2025 23:00:00 - 01/10/2025 00:00:00","BZN|BE","Without Sequence","7"',
        '"01/10/2025 00:00:00 - 01/10/2025 00:15:00","BZN|BE","Without Sequence","8"',
        '"01/10/2025 00:00:00 - 01/10/2025 00:15:00","BZN|NL","Without Sequence","9"',
    )
    assert list(read(text, "be")["day_ahead_price"].values()) == [7, 7, 7, 7, 8]
    assert read(text.replace('","', '"\t"'), "be") == read(text, "be")
    assert "'BZN|BE', 'BZN|NL', but it/sici is area IT-Sicily" in refusal(text, "it/sici")


def test_the_former_entsoe_layout_has_untagged_clock_changes():
    text = lines(
        "MTU (CET/CEST),Day-ahead Price [EUR/MWh],Currency,BZN|NL",
        "28.03.2021 02:00 - 28.03.2021 03:00,,,",
        "31.10.2021 02:00 - 31.10.2021 03:00,1,EUR,",
        "31.10.2021 02:00 - 31.10.2021 03:00,2,EUR,",
    )
    prices = read(text, "nl")["day_ahead_price"]
    assert (len(prices), prices["2021-10-31T00:45"], prices["2021-10-31T01:00"]) == (8, 1, 2)


def test_elias_power_becomes_energy_with_our_sign():
    header = "Datetime;Resolution code;System imbalance;Imbalance Price"
    assert read(lines(header, "2025-06-01T12:15:00+02:00;PT15M;-200.0;99.5"), "be") == {
        "system_imbalance_mwh": {"2025-06-01T10:15": 50},
        "imbalance_price": {"2025-06-01T10:15": 99.5},
    }


def test_elias_minute_prices_are_running_estimates_and_settle_nothing():
    header = "datetime,resolutioncode,systemimbalance,imbalanceprice"
    text = lines(header, "2025-06-01T10:00Z,PT1M,5,80", "2025-06-01T10:01Z,PT1M,5,90")
    (batch,) = reading(text, "be").batches
    assert (batch.series, batch.value.tolist()) == ("running_imbalance_price", [80, 90])
    assert to_iso(batch.known_at[0]) > "2025-06-01T10:01"


def test_gme_prices_are_read_by_zone_in_hours_and_quarters():
    header = ["Data/Date\n(YYYYMMDD)", "Ora\n/Hour", "Periodo/Period", "PUN", "NORD", "SICI"]
    rows = [[20250930, 24, 24, 1, 2, 3], [20251001, 1, 1, 4, 5, 6], [20251001, 1, 2, 7, 8, 9]]
    prices = read(workbook(Prices=[header, *rows]), "it/sici")["day_ahead_price"]
    assert list(prices.values()) == [3, 3, 3, 3, 6, 9]
    assert next(iter(prices)) == "2025-09-30T21:00"


def gme_periods(*days):
    rows = (f"{day},{n},0,{n}" for day, first, last in days for n in range(first, last + 1))
    return lines("Data,Periodo,PUN,NORD", *rows)


@pytest.mark.parametrize(
    ("days", "count", "last"),
    [
        ([(20251002, 1, 48)], 48, "2025-10-02T09:45"),
        ([(20251002, 90, 96), (20251003, 1, 24)], 31, "2025-10-03T03:45"),
        ([(20250930, 23, 24), (20251001, 1, 30)], 38, "2025-10-01T05:15"),
        ([(20250902, 1, 6)], 24, "2025-09-02T03:45"),
        ([(20251025, 1, 24), (20251026, 1, 25)], 196, "2025-10-26T22:45"),
        ([(20251026, 1, 100)], 100, "2025-10-26T22:45"),
    ],
)
def test_gme_periods_with_no_hour_may_cover_part_of_a_day(days, count, last):
    prices = read(gme_periods(*days), "it")["day_ahead_price"]
    assert (len(prices), max(prices), prices[last]) == (count, last, days[-1][2])


def test_gme_periods_that_could_be_hours_or_quarters_need_a_flag():
    text = gme_periods((20250930, 24, 24), (20251001, 1, 20))
    assert "row 3, column 'Periodo': '1' may count hours or quarter-hours" in refusal(text, "it")
    assert len(read(text, "it", interval_ms=15 * MINUTE)["day_ahead_price"]) == 4 + 20
    assert "--minutes" in refusal(gme_periods((20251001, 1, 24), (20251002, 1, 96)), "it")


def test_a_gme_period_must_lie_in_its_hour():
    header = "Data,Ora,Periodo,PUN,NORD"
    assert "not a quarter of that row's hour" in refusal(lines(header, "20251002,5,1,0,7"), "it")
    first = lines(header, "20251002,1,1,0,7")
    assert read(first, "it") == {"day_ahead_price": {"2025-10-01T22:00": 7}}
    assert len(read(f"{first}20251002,2,2,0,7\n", "it")["day_ahead_price"]) == 8


def test_every_italian_zone_but_the_north_takes_the_southern_imbalance_price():
    header = ["Data Riferimento", "Macrozona", "Prezzo di sbilanciamento"]
    rows = [["03/02/2025 00:00:00", "NORD", 1.5], ["03/02/2025 00:00:00", "SUD", 2.5]]
    book = workbook(Prezzi=[["A title"] * 3, header, *rows])
    assert read(book, "it") == {"imbalance_price": {"2025-02-02T23:00": 1.5}}
    assert read(book, "it/cnor") == {"imbalance_price": {"2025-02-02T23:00": 2.5}}
    assert "macro-zone SUD" in refusal(workbook(Prezzi=[header, rows[0]]), "it/cnor")


def test_japans_imbalance_volume_is_implied_from_alpha_and_labelled_a_proxy():
    data = lines(SPOT, "2018/06/01,1,9.87,11.11,10.00,12.00").encode("cp932")
    found = {name: values["2018-05-31T15:00"] for name, values in read(data, "jp/tokyo").items()}
    assert found == {
        "day_ahead_price": 11110,
        "average_market_price": 10000,
        "alpha_price": 12000,
        "imbalance_price": 12000,
        "system_imbalance_mwh": pytest.approx(math.log(1.2) / 1e-4 / 2),
    }
    assert reading(data, "jp").labels[0].startswith("Proxy")


@pytest.mark.parametrize(("unit", "mwh"), [("（MWh/h）", 250), ("(kWh)", 0.5)])
def test_jepxs_volume_goes_by_the_unit_in_its_heading(unit, mwh):
    text = lines(f"年月日,時刻コード,平均(円/kWh),約定量合計{unit}", "2021/06/01,1,9.5,500")
    assert read(text, "jp")["intraday_volume_mwh"] == {"2021-05-31T15:00": mwh}
    assert "states no unit" in refusal(text.replace(unit, ""), "jp")


def test_japans_imbalance_prices_are_read_by_position():
    def file(areas):
        pairs = ",".join(f"{n % 9 + 10}.5,0" for n in range(areas))
        headings = "T," + ",".join(["インバランス料金"] * (4 + 2 * areas))
        rows = (
            "H,インバランス料金",
            "H,202504",
            "H,1",
            headings,
            f"D,20250401,48,23:30,24:00,{pairs}",
        )
        return lines(*rows).encode("cp932")

    assert read(file(18), "jp/tokyo") == {"imbalance_price": {"2025-04-01T14:30": 12500}}
    assert "Give --area" in refusal(file(18), "jp")
    assert "volume file" in refusal(file(27), "jp/tokyo")


def test_a_publishers_own_date_order_is_trusted_only_while_nothing_casts_doubt():
    def file(*days):
        return lines(SYSTEM_PRICES, *(f"{day},1,1,1,0" for day in days))

    assert "2025-02-04T00:00" in read(file("03/02/2025", "04/02/2025"))["imbalance_price"]
    assert "--date-order mdy" in refusal(file("02/03/2025", "02/04/2025"))
    assert "--date-order mdy" in refusal(file("2/3/2025"))
    assert "--date-order" in refusal(lines(INDEX, "03/02/2025,1,APXMIDP,1,1"))
    assert "may have swapped" in refusal(file("2025-12-02", "13/02/2025"))


def test_entsoes_former_price_export_has_no_cells_under_its_area():
    header = '"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|NL"'
    row = '"20.01.2021 00:00 - 20.01.2021 01:00","40.5"'
    assert read(lines(header, f'{row},"EUR"'), "nl")["day_ahead_price"]["2021-01-19T23:45"] == 40.5
    assert "cut short" in refusal(lines(header, row), "nl")


def test_entsoes_former_load_export_may_be_for_a_country():
    header = "Time (CET/CEST),Actual Total Load [MW] - Belgium (BE)"
    text = lines(header, "20.01.2021 00:00 - 20.01.2021 00:15,9000")
    assert read(text, "be") == {"demand_actual_mw": {"2021-01-19T23:00": 9000}}
    assert "data for 'Belgium (BE)'" in refusal(text, "nl")
