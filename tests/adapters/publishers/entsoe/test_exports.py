import numpy as np
import pytest

from counterpoise.adapters.publishers.reader import read_data
from counterpoise.adapters.storage.store import Store
from counterpoise.bot.api.asset_flags import AssetFlags
from counterpoise.bot.api.storing import store_parsed
from counterpoise.market.errors import InputError
from counterpoise.market.markets import find_market
from tests.adapters.tables.samples import lines, read, reading, refusal, workbook

AT, NEXT = "2023-01-19T23:00", "2023-01-19T23:15"
FIRST, SECOND = "20.01.2023 00:00 - 20.01.2023 00:15", "20.01.2023 00:15 - 20.01.2023 00:30"
PRESENT = "20/01/2023 00:00:00 - 20/01/2023 00:15:00"
IMBALANCE = (
    "Imbalance settlement period (CET/CEST),+ Imbalance Price [EUR/MWh] - SCA|NL,"
    "- Imbalance Price [EUR/MWh] - SCA|NL,Currency,Status,Total Imbalance [MWh] - SCA|NL,"
    "Difference,Situation,Status"
)
OLDER = (
    IMBALANCE.replace("(CET/CEST)", "CET/CEST")
    .replace(",+", ",Generation / +")
    .replace(",-", ",Generation / -")
    .replace("EUR/", "Currency/")
)


@pytest.mark.parametrize("header", [IMBALANCE, OLDER])
def test_plus_is_for_a_long_party_and_a_deficit_is_positive(header):
    text = lines(
        header,
        f"{FIRST},10,90,EUR,Intermediate,31,,Deficit,Final",
        f"{SECOND},n/e,N/A,n/e,n/e,12,-,Surplus,Final",
    )
    assert read(text, "nl") == {
        "price_short": {AT: 90},
        "price_long": {AT: 10},
        "system_imbalance_mwh": {AT: 31, NEXT: -12},
    }
    assert "1 rows are not final" in reading(text, "nl").warnings[0]
    assert "'SCA|NL', but be is area BE" in refusal(text, "be")
    assert "'CZK'" in refusal(text.replace(",EUR,", ",CZK,"), "nl")


def test_clock_changes_are_placed_by_row_order():
    spring = "26.03.2023 02:00 - 26.03.2023 02:15,,,,,,,,"
    autumn = (f"29.10.2023 02:45 - 29.10.2023 03:00,{n},{n},EUR,,,,," for n in (1, 2))
    prices = read(lines(IMBALANCE, spring, *autumn), "nl")["price_long"]
    assert prices == {"2023-10-29T00:45": 1, "2023-10-29T01:45": 2}


@pytest.mark.parametrize(("clock", "hour"), [("UTC", "20T00"), ("EET/EEST", "19T22")])
def test_the_present_layout_names_its_area_in_each_row(clock, hour):
    header = f"ISP ({clock}),Area,+Imbalance Price (EUR/MWh),-Imbalance Price (EUR/MWh),Status"
    text = lines(header, f"{PRESENT},IPA|IT-MACROZONE SOUTH,7,7,Final", f"{PRESENT},IPA|BE,8,8,")
    assert read(text, "it/sici") == {"imbalance_price": {f"2023-01-{hour}:00": 7}}
    assert "Check --market" in refusal(text, "it/nord")


def test_a_volume_whose_sign_is_in_doubt_is_not_read():
    header = "ISP (CET/CEST),Area,Total Imbalance (MWh),Situation"
    text = lines(header, f"{FIRST},IBA|BE,5,Surplus", f"{SECOND},IBA|BE,6,")
    assert read(text, "be") == {"system_imbalance_mwh": {AT: -5}}
    assert "Left out 1 volumes" in reading(text, "be").warnings[0]
    assert "--negate" in refusal(text.replace("Situation", "Status"), "be")
    assert "Elexon" in refusal(text.replace("|BE", "|GB"))


def test_activated_prices_are_the_margin_of_all_reserves_and_zero_is_no_activation():
    header = (
        "ISP (CET/CEST),Reserve Type,Load Up Price [EUR/MWh] - SCA|NL,"
        "Not specified Up Price [EUR/MWh] - SCA|NL,Not specified Down Price [EUR/MWh] - SCA|NL"
    )
    rows = f"{FIRST},aFRR,,80,0.00", f"{FIRST},mFRR,,200,", f"{SECOND},aFRR,,0.00,-5"
    expected = {"price_up": {AT: 200}, "price_down": {NEXT: -5}}
    assert read(lines(header, *rows), "nl") == expected
    present = "ISP (CET/CEST),Area,Price Up (EUR/MWh),Price Down (EUR/MWh)"
    assert read(lines(present, f"{FIRST},SCA|NL,200, ", f"{SECOND},SCA|NL,,-5"), "nl") == expected


def test_the_former_forecast_gives_the_day_ahead_columns_with_wind_added_up():
    headings = (
        f"Generation - {fuel}  [MW] {when}/ Belgium (BE)"
        for fuel in ("Solar", "Wind Offshore", "Wind Onshore")
        for when in ("Day Ahead", "Intraday ")
    )
    header = f"MTU (CET/CEST),{','.join(headings)}"
    text = lines(header, f"{FIRST},1,2,30,40,500,600", f"{SECOND},1,2,N/A,40,500,600")
    assert read(text, "be") == {
        "solar_forecast_mw": {AT: 1, NEXT: 1},
        "wind_forecast_mw": {AT: 530},
    }


def test_the_present_forecast_is_for_the_fuel_in_its_name():
    header = "MTU (UTC),Area,Day-ahead (MW),Intraday (MW),Current (MW),Actual (MW)"

    def named(fuel, mw=0):
        data = lines(header, f"{PRESENT},BZN|NL,{mw},1, ,0").encode()
        name = f"solar/GUI_WIND_SOLAR_GENERATION_FORECAST_{fuel}_2023.csv"
        return [batch.series for batch in read_data(data, name, find_market("nl")).batches]

    assert named("SOLAR") == ["solar_forecast_mw", "solar_actual_mw"]
    assert named("OFFSHORE") == ["entsoe_offshore_forecast_mw", "entsoe_offshore_actual_mw"]
    with pytest.raises(InputError, match="does not say which"):
        named("")
    with pytest.raises(InputError, match="output at midnight"):
        named("SOLAR", 900)


def test_wind_is_stored_where_both_its_files_have_a_value(tmp_path):
    market, times = find_market("nl"), (FIRST, SECOND, "20.01.2023 00:30 - 20.01.2023 00:45")

    def imported(fuel, *values):
        rows = (f"{time},BZN|NL,{mw}," for time, mw in zip(times, values, strict=True))
        text = lines("MTU (UTC),Area,Day-ahead (MW),Intraday (MW)", *rows)
        parsed = read_data(text.encode(), fuel, market)
        store_parsed(parsed, fuel, tmp_path, market, AssetFlags(), again=False)
        with Store(tmp_path, market) as store:
            return np.nan_to_num(
                store.latest("wind_forecast_mw", 1674172800000 + 900_000 * np.arange(3)), nan=-1
            ).tolist()

    assert imported("ONSHORE", 10, 20, 30) == [-1, -1, -1]
    assert imported("OFFSHORE", 1, "n/e", "N/A") == [11, 20, -1]
    assert imported("ONSHORE", 50, 20, 30) == [51, 20, -1]


def test_a_workbook_stacks_its_headings_and_gives_dates_in_their_own_rows():
    rows = [
        ["Total Load"],
        ["20.01.2023 00:00 - 22.01.2023 00:00 - CET/CEST"],
        [],
        ["20.01.2023"],
        ["Time", "BZN|BE", None, "BZN|NL"],
        [None, *["Day-ahead Total Load Forecast", "Actual Total Load"] * 2],
        [None, *["[MW]"] * 4],
        ["00:00 - 00:15", 1, 2, 3, 4],
        ["21.01.2023"],
        ["23:45 - 00:00", 5, 6, 7, "N/A"],
    ]
    assert read(workbook(Sheet=rows), "nl") == {
        "demand_actual_mw": {AT: 4},
        "demand_forecast_mw": {AT: 3, "2023-01-21T22:45": 7},
    }


def test_the_present_workbook_has_whole_ranges():
    rows = [
        ["20/01/2023 00:00 - 21/01/2023 00:00 (CET/CEST)"],
        ["ISP", "IPA|BE"],
        ["ISP", "+Imbalance Price (EUR/MWh)", "-Imbalance Price (EUR/MWh)", "Status"],
        [PRESENT, "7.5", "7.5", "Final"],
    ]
    assert read(workbook(Sheet=rows), "be") == {"imbalance_price": {AT: 7.5}}
