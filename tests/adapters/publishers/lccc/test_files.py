from tests.adapters.tables.samples import lines, read


def test_reference_prices_are_hourly_until_a_day_has_half_hours():
    rows = [f"2025-01-20 00:00:00.0000000,{n},{n}" for n in range(1, 25)]
    rows += [f"2025-01-21 00:00:00.0000000,{n},{n}" for n in range(1, 49)]
    prices = read(lines("IMRP_Date,Settlement_Period,IMRP_Amount", *rows))["day_ahead_price"]
    assert (len(prices), prices["2025-01-20T01:30"], prices["2025-01-21T01:30"]) == (96, 2, 4)
