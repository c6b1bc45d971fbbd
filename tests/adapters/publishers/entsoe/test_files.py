from tests.adapters.tables.samples import lines, read, refusal

ENTSOE = '"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)"'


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
