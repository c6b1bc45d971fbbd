import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from counterpoise.market.instants import HOUR, MINUTE
from counterpoise.market.resample import resample
from counterpoise.market.series import Batch

QUARTER = 15 * MINUTE


def quarters(series, slots, values, known_at=None):
    stamps = None if known_at is None else np.array(known_at)
    return Batch(series, np.array(slots) * QUARTER, np.array(values, dtype=float), stamps)


@given(st.lists(st.integers(-999, 999), min_size=1), st.sampled_from(["a_price", "a_mw", "a_mwh"]))
def test_dividing_and_combining_gives_the_values_back(values, series):
    hourly = quarters(series, range(0, 4 * len(values), 4), values)
    divided = resample(hourly, HOUR, QUARTER)
    assert divided.value.sum() == sum(values) * (1 if series == "a_mwh" else 4)
    combined = resample(divided, QUARTER, HOUR)
    assert (combined.start.tolist(), combined.value.tolist()) == (hourly.start.tolist(), values)


def test_a_longer_period_is_known_with_its_last_part_and_revised_with_any():
    batch = quarters("a_mwh", [0, 1, 0, 2], [1, 2, 5, 9], known_at=[10, 20, 30, 40])
    combined = resample(batch, QUARTER, 2 * QUARTER)
    assert combined.start.tolist() == [0, 0]
    assert (combined.value.tolist(), combined.known_at.tolist()) == ([3, 7], [20, 30])


@pytest.mark.parametrize(
    ("states", "state"), [([0, 1], 1), ([-1, 0], -1), ([0, 0], 0), ([1, -1], 2), ([2, 0], 2)]
)
def test_regulation_states_are_not_averaged(states, state):
    batch = quarters("regulation_state", [0, 1], states)
    assert resample(batch, QUARTER, 2 * QUARTER).value.tolist() == [state]


def test_the_finer_resolution_wins_where_two_overlap():
    batch = quarters("a_price", [1, 0], [5, 9])
    assert resample(batch, np.array([QUARTER, HOUR]), QUARTER).value.tolist() == [9, 5, 9, 9]


@pytest.mark.parametrize("length", [HOUR, 20 * MINUTE, 0])
def test_intervals_that_do_not_fit_are_refused(length):
    with pytest.raises(ValueError, match="30-minute period"):
        resample(quarters("a_price", [1], [1]), length, 2 * QUARTER)
