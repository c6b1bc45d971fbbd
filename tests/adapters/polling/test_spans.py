from itertools import pairwise

from hypothesis import given
from hypothesis import strategies as st

from counterpoise.adapters.polling.spans import Span, at_most, by_day, by_months, on_grid, without
from counterpoise.market.instants import DAY, HOUR, from_iso
from counterpoise.market.markets import find_market

CALENDAR = find_market("nl").calendar
SPLITS = [at_most(6 * DAY), on_grid(DAY, HOUR), by_day(CALENDAR), by_months(CALENDAR, 12, 4)]
SMALL = st.builds(Span, st.integers(0, 30), st.integers(0, 30))


@given(st.sampled_from(SPLITS), st.integers(0, 800 * DAY), st.integers(1, 400 * DAY))
def test_pieces_tile_their_span(split, offset, length):
    since = from_iso("2024-01-01T00:00Z") + offset
    pieces = split(Span(since, since + length))
    assert (pieces[0].since, pieces[-1].until) == (since, since + length)
    assert all(one.since < one.until == other.since for one, other in pairwise(pieces))


@given(st.lists(SMALL), SMALL)
def test_cutting_agrees_with_sets(spans, cut):
    expected = {at for span in spans for at in range(*span)} - set(range(*cut))
    assert [at for span in without(spans, cut) for at in range(*span)] == sorted(expected)
