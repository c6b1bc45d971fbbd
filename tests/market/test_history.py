import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from counterpoise.market.history import History
from counterpoise.market.instants import MINUTE, from_iso
from counterpoise.market.markets import find_market
from counterpoise.market.series import Batch

GB = find_market("gb")
NOON, STEP = from_iso("2024-01-10T12:00Z"), 30 * MINUTE
ROWS = st.lists(st.tuples(st.integers(-5, 5), st.integers(0, 9), st.integers(-9, 9)), min_size=1)


def batch(rows):
    slot, known_at, value = np.array(rows, dtype=np.int64).reshape(-1, 3).T
    return Batch("x", NOON + slot * STEP, value.astype(float), known_at)


@given(ROWS, st.integers(0, 20), st.integers(-1, 10), st.integers(-1, 12))
def test_a_view_gives_the_newest_revision_known_by_then(rows, loaded, now, known_by):
    history = History(GB, [batch(rows[:loaded])])
    for slot, known_at, value in rows[loaded:]:
        history.add("x", NOON + slot * STEP, value, known_at)
    periods = NOON + np.arange(-8, 9) * STEP

    def expected(at):
        known = sorted((row for row in rows if row[1] <= at), key=lambda row: row[1])
        newest = {NOON + slot * STEP: value for slot, _, value in known}
        return [newest.get(period) for period in periods.tolist()]

    for twin in (history, history.copy(), History(GB, history.batches())):
        view = twin.view(now)
        assert [view.value("x", period) for period in periods.tolist()] == expected(now)
        found = view.values("x", periods, np.full(len(periods), known_by))
        np.testing.assert_array_equal(found, np.array(expected(min(now, known_by)), dtype=float))


def test_at_a_gb_decision_the_newest_known_price_is_three_periods_back():
    periods = NOON + np.arange(-6, 2) * STEP
    history = History(GB, [Batch("imbalance_price", periods, np.arange(-6.0, 2))])
    view = history.view(NOON - 15 * MINUTE)
    assert view.latest("imbalance_price", NOON, 10 * STEP) == (NOON - 3 * STEP, -3)
    assert view.earlier(NOON + STEP).now == view.now
