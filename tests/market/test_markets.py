import subprocess
import sys
from datetime import date

import numpy as np
import pytest

from counterpoise.market import series
from counterpoise.market.errors import InputError
from counterpoise.market.instants import DAY, MINUTE, from_iso, to_iso
from counterpoise.market.lags import check_lag
from counterpoise.market.markets import MARKETS, areas_of, find_market, with_lags_of
from counterpoise.market.settlement.japanese import AlphaPricing
from counterpoise.market.settlement.schemes import Published

EVERY_AREA = [market for code in MARKETS for market in areas_of(code)]
OUTCOMES = (
    *series.SETTLEMENT_PRICES,
    series.SYSTEM_IMBALANCE,
    series.REGULATION_STATE,
    series.ALPHA_PRICE,
    series.INTRADAY_INDEX,
    series.DEMAND_ACTUAL,
)


def test_default_areas():
    assert [find_market(code).key for code in MARKETS] == ["gb", "nl", "be", "it/nord", "jp/system"]
    assert find_market(" JP", "Tokyo").area == "tokyo"


@pytest.mark.parametrize(
    ("code", "area", "advice"),
    [("de", None, "gb, nl, be"), ("it", "milan", "nord, cnor"), ("nl", "x", "leave the area out")],
)
def test_an_unknown_market_or_area_gets_the_choices(code, area, advice):
    with pytest.raises(InputError, match=advice):
        find_market(code, area)


@pytest.mark.parametrize("market", EVERY_AREA, ids=lambda market: market.key)
def test_no_outcome_is_known_before_its_period_ends(market):
    starts = market.calendar.periods(date(2024, 10, 27), date(2024, 10, 27))
    for name in OUTCOMES:
        assert (market.published_at(name, starts) >= starts + market.calendar.period_ms).all()
    for lag in market.lags.values():
        check_lag(lag)


def test_dutch_prices_are_not_known_before_ten_on_the_next_day():
    market, day = find_market("nl"), date(2024, 10, 27)
    known = market.published_at(series.PRICE_SHORT, market.calendar.periods(day, day))
    assert known.min() >= from_iso("2024-10-28T10:00+01:00")


@pytest.mark.parametrize("code", ["nl", "be", "it"])
def test_the_coupled_auction_moved_to_quarter_hours(code):
    auction = find_market(code).auction
    assert auction.product_minutes.on(date(2025, 9, 30)) == 60
    assert auction.product_minutes.on(date(2025, 10, 1)) == 15
    assert to_iso(auction.closes_at(date(2025, 10, 1))) == "2025-09-30T10:00:00Z"


def test_japans_rule_changes_at_local_midnight():
    tokyo = find_market("jp", "tokyo")
    assert tokyo.rule_at(from_iso("2019-03-31T23:30+09:00")) == AlphaPricing()
    assert tokyo.rule_at(from_iso("2019-04-01T00:00+09:00")) == AlphaPricing(1100, 640, 170)
    assert tokyo.rule_at(from_iso("2022-04-01T00:00+09:00")) == Published()


@pytest.mark.parametrize(("year", "delay"), [(2018, 5 * DAY), (2024, 30 * MINUTE)])
def test_japans_price_came_five_days_late_until_2022(year, delay):
    market = with_lags_of(find_market("jp"), date(year, 1, 1))
    assert market.published_at(series.IMBALANCE_PRICE, np.array([0])) == 30 * MINUTE + delay


@pytest.mark.parametrize("code", MARKETS)
def test_every_area_carries_the_code_that_it_is_listed_under(code):
    assert {market.code for market in areas_of(code)} == {code}


def test_the_markets_can_be_listed_without_loading_numpy():
    script = "import sys, counterpoise.market.markets; print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "False"
