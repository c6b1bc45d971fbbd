from datetime import date

import numpy as np
import pytest

from counterpoise.market.instants import to_iso
from counterpoise.market.markets import find_market
from counterpoise.market.orders import Segment
from counterpoise.market.plausible import SeriesRules

BE = find_market("be")


@pytest.mark.parametrize(
    ("name", "day", "closes", "first", "count"),
    [
        ("ida1", date(2025, 1, 15), "2025-01-14T14:00", "2025-01-14T23:00", 96),
        ("ida2", date(2025, 3, 30), "2025-03-29T21:00", "2025-03-29T23:00", 92),
        ("ida3", date(2025, 3, 30), "2025-03-30T08:00", "2025-03-30T10:00", 48),
        ("ida1", date(2024, 10, 27), "2024-10-26T13:00", "2024-10-26T22:00", 100),
        ("ida3", date(2024, 10, 27), "2024-10-27T09:00", "2024-10-27T11:00", 48),
    ],
)
def test_sessions_keep_local_time_across_clock_changes(name, day, closes, first, count):
    session = BE.session(Segment(name))
    products, closing = session.products(day), session.closes_at(day)
    assert (to_iso(closing)[:16], to_iso(products[0].start)[:16]) == (closes, first)
    assert len(products) == count
    assert (session.next_day(closing - 1), session.next_day(closing) > day) == (day, True)
    starts = np.array([product.start for product in products])
    for series in (f"{name}_price", f"{name}_volume_mwh"):
        assert set(BE.published_at(series, starts)) == {closing + 20 * 60_000}


def test_there_is_no_intraday_auction_before_the_first_day():
    assert not BE.session(Segment.IDA3).products(date(2024, 6, 12))
    assert BE.session(Segment.IDA3).products(date(2024, 6, 13))


def test_a_thin_auction_is_never_late_or_frozen():
    for name in ("ida1_price", "ida3_volume_mwh"):
        rule = SeriesRules(BE)[name]
        assert (rule.greatest_age_ms, rule.frozen_ms, rule.is_possible(0)) == (None, None, True)
