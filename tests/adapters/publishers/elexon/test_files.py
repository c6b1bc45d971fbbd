import pytest

from tests.adapters.tables.samples import lines, read, refusal

SYSTEM_PRICES = (
    "Settlement Date,Settlement Period,System Sell Price(GBP/MWh),System Buy Price(GBP/MWh),"
    "Net Imbalance Volume(MWh)"
)
INDEX = (
    "Settlement Date,Settlement Period,Market Index Data Provider Id,Market Index Volume (MWh),"
    "Market Index Price (£/MWh)"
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


def test_a_publishers_own_date_order_is_trusted_only_while_nothing_casts_doubt():
    def file(*days):
        return lines(SYSTEM_PRICES, *(f"{day},1,1,1,0" for day in days))

    assert "2025-02-04T00:00" in read(file("03/02/2025", "04/02/2025"))["imbalance_price"]
    assert "--date-order mdy" in refusal(file("02/03/2025", "02/04/2025"))
    assert "--date-order mdy" in refusal(file("2/3/2025"))
    assert "--date-order" in refusal(lines(INDEX, "03/02/2025,1,APXMIDP,1,1"))
    assert "may have swapped" in refusal(file("2025-12-02", "13/02/2025"))
