from datetime import date

import numpy as np

from counterpoise.adapters.synthetic.auctions import simulate_auctions
from counterpoise.market.history import History
from counterpoise.market.instants import NEVER
from counterpoise.market.markets import find_market

BE = find_market("be")
DAYS = date(2025, 1, 1), date(2025, 12, 31)
PERIODS = BE.calendar.periods(*DAYS)


def values(edge, *names):
    view = History(BE, simulate_auctions(BE, *BE.calendar.span(*DAYS), 3, edge)).view(NEVER - 1)
    return [view.values(name, PERIODS) for name in names]


def test_with_no_edge_an_auctions_price_says_nothing_of_its_spread():
    day_ahead, price, imbalance = values("none", "day_ahead_price", "ida2_price", "imbalance_price")
    known = ~np.isnan(price + imbalance)
    slope, mean = np.polyfit((price - day_ahead)[known], (imbalance - price)[known], 1)
    assert abs(slope) < 0.15
    assert abs(mean) < 5


def test_a_reversing_edge_is_the_persistent_one_turned_over_halfway():
    fair, lasting, turning = (
        values(e, "ida1_price")[0] for e in ("none", "persistent", "reversing")
    )
    sign = np.where(np.arange(len(fair)) < len(fair) // 2, 1, -1)
    assert 9 < np.nanstd(lasting - fair) < 11
    assert np.nanmax(np.abs(turning - fair - sign * (lasting - fair))) < 0.03


def test_the_auctions_are_thin_and_have_gaps():
    first, last = values("none", "ida1_volume_mwh", "ida3_volume_mwh")
    assert 6 < np.nanmedian(first) < 9
    assert 0.02 < np.isnan(first).mean() < 0.1
    assert (first == 0).any()
    assert np.isnan(last[BE.calendar.period_of_day(PERIODS) < 48]).all()
