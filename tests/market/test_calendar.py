from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from counterpoise.market.calendar import EARLIEST, LATEST
from counterpoise.market.instants import DAY, HOUR, SECOND, from_iso, to_datetime
from counterpoise.market.markets import MARKETS, find_market


@pytest.mark.parametrize(
    ("code", "day", "count"),
    [
        ("gb", date(2024, 3, 31), 46),
        ("gb", date(2024, 10, 27), 50),
        ("nl", date(2024, 3, 31), 92),
        ("nl", date(2024, 10, 27), 100),
        ("jp", date(2024, 10, 27), 48),
    ],
)
def test_clock_change_days_have_their_own_number_of_periods(code, day, count):
    calendar = find_market(code).calendar
    periods = calendar.periods(day, day)
    assert len(periods) == count
    assert calendar.numbered(day, count) == periods[-1]
    with pytest.raises(ValueError, match=f"periods 1 to {count}"):
        calendar.numbered(day, count + 1)


@given(st.sampled_from(list(MARKETS)), st.integers(EARLIEST, LATEST - 400 * DAY))
def test_local_time_agrees_with_the_time_zone_database(code, start):
    calendar = find_market(code).calendar
    instants = start - start % HOUR + np.arange(0, 200 * DAY, 17 * HOUR)
    offsets = [to_datetime(at, calendar.zone).utcoffset().total_seconds() for at in instants]
    assert ((calendar.local(instants) - instants) / SECOND).tolist() == offsets


def test_the_gb_auction_publishes_from_23_00_to_23_00():
    periods = np.array([from_iso("2024-07-01T21:30Z"), from_iso("2024-07-01T22:00Z")])
    published = find_market("gb").published_at("day_ahead_price", periods)
    assert published.tolist() == [from_iso("2024-06-30T09:00Z"), from_iso("2024-07-01T09:00Z")]
