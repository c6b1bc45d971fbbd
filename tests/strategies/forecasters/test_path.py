from dataclasses import replace

import numpy as np
import pytest

from counterpoise.market import series
from counterpoise.market.errors import NotEnoughHistory
from counterpoise.market.history import History
from counterpoise.market.instants import DAY, HOUR, MINUTE, from_iso
from counterpoise.strategies.forecasters.path import PathForecaster
from counterpoise.strategies.forecasters.path.features import usual_days
from tests import simulated
from tests.simulated import GB

CUTOFF = from_iso("2024-03-01T00:00Z")


def forecast(model, history, now):
    view = history.view(now)
    return model.forecast(view, usual_days(view, np.array([now - now % DAY])))


@pytest.fixture(scope="module")
def fitted():
    history = History(GB, simulated.market().batches())
    return PathForecaster().fit(history.view(CUTOFF)), history


def test_it_beats_the_day_ahead_price_near_delivery_and_is_no_worse_far_ahead(fitted):
    model, history = fitted
    errors = []
    for now in range(CUTOFF + 25 * MINUTE, CUTOFF + 30 * DAY, 3 * HOUR):
        path = forecast(model, history, now)
        periods = path.first + GB.calendar.period_ms * np.arange(48)
        price = history.view(now + 3 * DAY).values(series.IMBALANCE_PRICE, periods)
        errors.append([path.expected - price, path.day_ahead - price])
    ours, plain = np.square(errors).mean(axis=0)
    assert ours[0] < 0.9 * plain[0]
    assert ours[24:].mean() < 1.05 * plain[24:].mean()


def test_later_periods_have_room_for_news_and_the_one_under_way_has_none(fitted):
    widths = np.ptp(forecast(*fitted, CUTOFF + HOUR).scenarios, axis=1)
    assert widths[0] == 0
    assert 0 < widths[1] < widths[-1]


def test_prices_that_come_over_a_day_late_still_give_the_usual_day(fitted):
    path = forecast(*fitted, from_iso("2024-04-13T00:00Z"))
    assert np.abs(path.expected - path.day_ahead).max() < 30


def test_four_weeks_with_no_price_give_no_forecast(fitted):
    assert forecast(*fitted, from_iso("2024-05-13T00:00Z")) is None


def test_it_needs_no_day_ahead_price():
    batches = [b for b in simulated.market().batches() if b.series == series.IMBALANCE_PRICE]
    history = History(GB, batches)
    path = forecast(PathForecaster().fit(history.view(CUTOFF)), history, CUTOFF + HOUR)
    assert abs(path.expected.mean() - batches[0].value.mean()) < 40


def test_a_price_that_never_changes_is_forecast_as_it_is():
    batches = [replace(b, value=0 * b.value + 50) for b in simulated.market().batches()]
    history = History(GB, batches)
    path = forecast(PathForecaster().fit(history.view(CUTOFF)), history, CUTOFF + HOUR)
    assert path.scenarios == pytest.approx(50)


def test_too_little_history_is_refused_with_its_length():
    view = History(GB, simulated.market().batches()).view(from_iso("2024-01-03T01:00Z"))
    with pytest.raises(NotEnoughHistory, match=r"hold 2\.0"):
        PathForecaster().fit(view)


def test_a_forecast_is_the_same_whatever_was_forecast_before_it(fitted):
    model, history = fitted
    usual = usual_days(history.view(CUTOFF), np.array([CUTOFF]))
    for now in range(CUTOFF, CUTOFF + 2 * HOUR, 4 * MINUTE):
        ours, fresh = (each.forecast(history.view(now), usual) for each in (model, replace(model)))
        assert np.array_equal(ours.scenarios, fresh.scenarios)
