from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from counterpoise.market.history import History, with_known_at
from counterpoise.market.instants import DAY, MINUTE, from_iso
from counterpoise.market.markets import find_market
from counterpoise.market.readings import FUELS
from counterpoise.market.resample import resample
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


@pytest.mark.parametrize("minutes", [30, 60])
@pytest.mark.parametrize("name", ["imbalance_price", "intraday_index", "asset_output_mwh"])
def test_an_outturn_spread_over_shorter_periods_is_not_known_before_its_last(name, minutes):
    be, length = find_market("be"), minutes * MINUTE
    midnight = be.calendar.at(date(2024, 1, 10))
    coarse = np.arange(midnight, midnight + DAY, length)
    fine = np.arange(midnight + DAY, midnight + 2 * DAY, be.calendar.period_ms)
    starts = np.append(coarse, fine)
    lengths = np.where(starts < fine[0], length, be.calendar.period_ms)
    spread = resample(
        Batch(name, starts, np.arange(len(starts), dtype=float)), lengths, 15 * MINUTE
    )
    ends = np.append((coarse + length).repeat(minutes // 15), fine + 15 * MINUTE)
    assert (with_known_at(spread, be).known_at == ends + be.lag(name) * MINUTE).all()


def test_values_that_merely_repeat_keep_their_lags():
    periods = NOON + np.arange(-24, 24) * STEP
    hourly = np.arange(24.0).repeat(2)
    for name, values in (
        ("imbalance_price", np.append(hourly[:-1], 99)),
        ("asset_output_mwh", (hourly > 11).astype(float)),
    ):
        known_at = with_known_at(Batch(name, periods, values), GB).known_at
        assert (known_at == GB.published_at(name, periods)).all()


@given(st.sampled_from(["x", FUELS[0]]), ROWS, st.integers(-13, 13), ROWS)
def test_forgetting_leaves_what_a_history_of_the_later_periods_holds(name, rows, half_steps, more):
    def history_of(rows):
        whole = batch(rows)
        return History(GB, [Batch(name, whole.start, whole.value, whole.known_at)])

    forgetful = history_of(rows)
    forgetful.forget(NOON + half_steps * STEP // 2)
    fresh = history_of([row for row in rows if 2 * row[0] >= half_steps])
    periods = NOON + STEP * np.arange(-7, 8)
    for added in ([], more):
        for slot, known_at, value in added:
            for history in (forgetful, fresh):
                history.add(name, NOON + slot * STEP, value, known_at)
        for now in (-1, 0, 4, 9):
            ours, theirs = forgetful.view(now), fresh.view(now)
            np.testing.assert_array_equal(ours.values(name, periods), theirs.values(name, periods))
            assert ours.series() == theirs.series()
            assert ours.latest(name, NOON + DAY, 2 * DAY) == theirs.latest(
                name, NOON + DAY, 2 * DAY
            )
