import pytest

from counterpoise.market.instants import MINUTE
from tests.adapters.tables.samples import lines, read, refusal, workbook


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
