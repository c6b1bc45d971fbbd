import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from counterpoise.market.history import History
from counterpoise.market.instants import DAY, HOUR, MINUTE, NEVER
from counterpoise.market.markets import find_market
from counterpoise.market.readings import holds_readings
from counterpoise.market.series import Batch

GB = find_market("gb")
NOON = 19_800 * DAY + 12 * HOUR
ROWS = st.lists(st.tuples(st.integers(0, 12), st.integers(0, 12)), min_size=1, max_size=25)


@pytest.mark.parametrize("name", ["fuel_wind_mw", "my_signal", "imbalance_price_tip"])
def test_fuel_and_users_series_may_be_finer_than_the_period(name):
    assert holds_readings(name)


@pytest.mark.parametrize("name", ["imbalance_price", "asset_forecast_mwh_q10", "ida1_price"])
def test_what_the_engine_reads_by_period_stays_by_period(name):
    assert not holds_readings(name)


@pytest.mark.parametrize(
    ("name", "step"), [("my_signal", 12_000), ("imbalance_price", 30 * MINUTE)]
)
@given(rows=ROWS, loaded=st.integers(0, 25), now=st.integers(0, 12), within=st.integers(0, 5))
def test_a_view_gives_the_newest_value_that_was_known(name, step, rows, loaded, now, within):
    table = np.array([(NOON + at * step, n, known) for n, (at, known) in enumerate(rows)])
    start, value, known_at = table[:loaded].T
    history = History(GB, [Batch(name, start, value.astype(float), known_at)])
    for start, value, known_at in table[loaded:].tolist():
        history.add(name, start, float(value), known_at)
    known = {s: v for s, v, k in sorted(table.tolist(), key=lambda row: row[2]) if k <= now}
    times = NOON + np.arange(-1, 14) * step
    for view in (history.view(now), History(GB, history.batches()).view(now)):
        assert [view.value(name, at) for at in times.tolist()] == [known.get(at) for at in times]
        np.testing.assert_equal(view.values(name, times), [known.get(at, np.nan) for at in times])
    newest = [
        max((s for s in known if at - within * step <= s <= at), default=-NEVER) for at in times + 1
    ]
    expected = newest, [known.get(at, np.nan) for at in newest]
    np.testing.assert_equal(history.view(now).newest(name, times + 1, within * step), expected)
    by_then = np.full(len(times), now)
    found = history.view(99).newest(name, times + 1, within * step, by_then)
    np.testing.assert_equal(found, expected)


@given(st.sampled_from([1, 5, 10, 15]), st.sets(st.integers(0, 20), min_size=1))
def test_missing_readings_never_make_one_known_sooner(minutes, present):
    starts = NOON + np.array(sorted(present)) * minutes * MINUTE
    assert (GB.published_at("my_signal", starts) >= starts + minutes * MINUTE + DAY).all()


def test_a_reading_is_known_by_its_own_end_and_not_the_periods():
    starts = NOON + np.arange(6) * 5 * MINUTE
    assert (GB.published_at("fuel_wind_mw", starts) == starts + 6 * MINUTE).all()
    assert (GB.published_at("my_signal", starts) == starts + 5 * MINUTE + DAY).all()
    view = History(GB, [Batch("fuel_wind_mw", starts, np.arange(6.0))]).view(NOON + 20 * MINUTE)
    assert view.latest("fuel_wind_mw", view.now, 0) == (NOON + 10 * MINUTE, 2)
