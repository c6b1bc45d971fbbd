from datetime import date

import numpy as np
import pytest

from counterpoise.market.history import History
from counterpoise.market.instants import MINUTE
from counterpoise.market.markets import find_market
from counterpoise.market.series import Batch
from counterpoise.strategies.auctions.rebalance import Rebalance
from counterpoise.strategies.auctions.session import Bid, SessionOutlook, SessionProduct

BE, DAY = find_market("be"), date(2025, 1, 15)
WEEK = BE.calendar.periods(date(2025, 1, 8), date(2025, 1, 14))
FIRST = BE.calendar.periods(DAY, DAY)[:1]
PAST = Batch("day_ahead_price", WEEK, np.full(len(WEEK), 80.0))
AHEAD = Batch("day_ahead_price", FIRST, np.array([200.0]))


def bids(batches, output_mwh, **settings):
    session = BE.intraday_auctions[0]
    view = History(BE, batches).view(session.closes_at(DAY) - 15 * MINUTE)
    products = [SessionProduct(FIRST, output_mwh, 0, 9, 9)]
    (curve,) = Rebalance(**settings).bid(SessionOutlook(view, session, DAY, products, 0, 0, 0.1))
    return curve.bids


def test_by_default_it_gives_up_half_a_usual_price_at_most():
    assert bids([PAST, AHEAD], -2) == [Bid(2, 240)]
    assert bids([PAST, AHEAD], 2) == [Bid(-2, 160)]
    assert bids([PAST, AHEAD], 2, premium_per_mwh=0) == [Bid(-2, 200)]


@pytest.mark.parametrize("name", ["day_ahead_price", "ida1_price"])
def test_the_past_week_stands_in_for_a_missing_day_ahead_price(name):
    prices = np.where(WEEK[200] == WEEK, 80_000, PAST.value)
    assert bids([Batch(name, WEEK, prices)], -2) == [Bid(2, 120)]


def test_with_no_price_to_go_by_it_does_not_bid():
    assert bids([], -2) == []
