import pandas as pd
import pytest

from counterpoise.market.instants import from_iso
from counterpoise.market.markets import find_market

# The lowest and highest imbalance price in each market's real history, and its period.
RECORDS = [
    ("gb", "2015-11-30T13:00:00Z", 3000),
    ("gb", "2021-09-09T15:00:00Z", 4038),
    ("gb", "2023-07-17T13:00:00Z", -185),
    ("be", "2024-06-03T18:45:00Z", 2000),
    ("be", "2024-04-07T12:15:00Z", -4575),
    ("nl", "2024-12-11T11:00:00Z", 2888),
    ("nl", "2024-06-23T07:30:00Z", -1862),
    ("it", "2025-06-22T20:45:00Z", 513),
    ("jp", "2018-07-24T08:00:00Z", 102_150),
]


@pytest.mark.parametrize(("code", "period", "price"), RECORDS)
def test_the_stress_prices_cover_each_markets_records(code, period, price):
    low, high = find_market(code).stress_prices_at(from_iso(period))
    assert low <= price <= high


@pytest.mark.parametrize(
    ("code", "file"),
    [("gb", "gb-2015-2020/market.csv"), ("be", "be/prices_2024.csv")],
)
def test_they_cover_every_price_in_the_real_files(real_data, code, file):
    market = find_market(code)
    prices = pd.read_csv(real_data / file, index_col="start")["imbalance_price"]
    for period, price in (*prices.nlargest(200).items(), *prices.nsmallest(200).items()):
        low, high = market.stress_prices_at(from_iso(period))
        assert low <= price <= high


def test_japans_cap_rises_at_the_start_of_its_own_first_of_october_2026():
    periods = ("2026-09-30T14:30:00Z", "2026-09-30T15:00:00Z")
    highs = [find_market("jp").stress_prices_at(from_iso(period))[1] for period in periods]
    assert highs == [200_000, 300_000]
