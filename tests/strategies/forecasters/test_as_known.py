import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from counterpoise.market.history import History
from counterpoise.market.instants import HOUR, MINUTE, NEVER, from_iso
from counterpoise.plugins import QUANTILE_LEVELS, AsKnown, forecast_from_quantiles
from tests.simulated import GB

NOON, STEP = from_iso("2024-03-12T12:00Z"), 30 * MINUTE


@given(
    st.lists(st.tuples(st.integers(-6, 6), st.integers(-300, 300)), max_size=30),
    st.integers(0, 120),
)
def test_a_fit_sees_what_each_forecast_saw(rows, lead_minutes):
    history, lead_ms = History(GB), lead_minutes * MINUTE
    for value, (slot, minutes) in enumerate(rows):
        history.add("my_signal", NOON + slot * STEP, value, NOON + minutes * MINUTE)
    periods = NOON + STEP * np.arange(-4, 5)
    past = AsKnown.past(history.view(NEVER), periods, lead_ms)
    for row, period in enumerate(periods.tolist()):
        then = AsKnown.now(history.view(period - lead_ms), period)
        for read in (lambda k: k.value("my_signal", 1), lambda k: k.latest("my_signal")):
            np.testing.assert_equal(read(past)[row], read(then)[0])


def test_a_forecast_keeps_its_quantiles_and_expects_the_last_index_moved_by_day_ahead():
    history = History(GB)
    history.add("intraday_index", NOON - HOUR, 60, 0)
    history.add("day_ahead_price", NOON - HOUR, 50, 0)
    history.add("day_ahead_price", NOON, 70, 0)
    prices = 100 * QUANTILE_LEVELS
    forecast = forecast_from_quantiles(history.view(NOON), NOON, prices[::-1])
    assert forecast.quantiles["imbalance_price"] == pytest.approx(prices)
    assert forecast.scenarios["imbalance_price"].mean() == pytest.approx(50)
    assert forecast.intraday_price == 80


@pytest.mark.parametrize(
    ("prices", "levels", "message"),
    [
        ([1, 2], [10, 90], "between 0 and 1"),
        ([1, 2, 3], [0.1, 0.9], "3 quantiles"),
        ([1, np.nan], [0.1, 0.9], "NaN"),
        ([50_000, 90_000], [0.1, 0.9], "outside the market's"),
    ],
)
def test_quantiles_that_make_no_sense_are_refused(prices, levels, message):
    with pytest.raises(ValueError, match=message):
        forecast_from_quantiles(History(GB).view(NOON), NOON, prices, levels)
