from tests.adapters.tables.samples import lines, read


def test_forecast_rows_in_the_demand_file_are_not_outturns():
    header = "SETTLEMENT_DATE,SETTLEMENT_PERIOD,ND,FORECAST_ACTUAL_INDICATOR"
    text = lines(header, "07-Jan-25,1,25000,A", "07-Jan-25,2,0,A", "07-Jan-25,3,26000,F")
    assert read(text) == {"demand_actual_mw": {"2025-01-07T00:00": 25000}}
