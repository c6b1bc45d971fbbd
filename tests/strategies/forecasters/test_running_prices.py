"""The estimate of the period under way, on simulated minutes."""

from functools import cache

import numpy as np
import pytest

from counterpoise.adapters.synthetic.minutes import simulate_minutes
from counterpoise.market import series
from counterpoise.market.history import History
from counterpoise.market.instants import DAY, HOUR, MINUTE, from_iso
from counterpoise.market.markets import find_market
from counterpoise.strategies.forecasters.path import PathForecaster
from counterpoise.strategies.forecasters.path.running import running_prices, stand_in_prices
from tests.strategies.forecasters.test_path import forecast

CUTOFF, QUARTER = from_iso("2025-06-01T00:00Z"), 15 * MINUTE
NOON = CUTOFF + 12 * HOUR
PRICE, IMBALANCE = series.RUNNING_PRICE, series.RUNNING_IMBALANCE


@cache
def world(code):
    market = find_market(code)
    batches = simulate_minutes(market, CUTOFF - 20 * DAY, CUTOFF + 5 * DAY, seed=1)
    history = History(market, batches)
    return PathForecaster(horizon_hours=3).fit(history.view(CUTOFF)), history


def errors_by_minute(code, minutes):
    """The mean absolute error of the two sides' prices, over five days after the fit."""
    model, history = world(code)
    errors = []
    for period in range(CUTOFF, CUTOFF + 5 * DAY, 2 * QUARTER):
        settled = history.view(period + 2 * DAY).known(series.SETTLEMENT_PRICES, period).values()
        paths = [forecast(model, history, period + minute * MINUTE) for minute in minutes]
        sides = np.array([[p.expected[0], p.expected[0] + p.short_premium[0]] for p in paths])
        errors.append(np.abs(sides - [min(settled), max(settled)]).mean(axis=1))
    return np.mean(errors, axis=0)


def at_noon(code, *samples):
    """The noon period has only these samples: a minute of publication, and values by series."""
    _, full = world(code)
    history = History(full.market, full.batches(until=NOON))
    for minute, values in samples:
        for name, value in values.items():
            history.add(name, NOON, value, NOON + minute * MINUTE)
    return history


def estimate(code, minute, *samples):
    path = forecast(world(code)[0], at_noon(code, *samples), NOON + minute * MINUTE)
    return path.expected[0], path.expected[0] + path.short_premium[0]


def weight(minute, *samples):
    """How much of the first sample's price reaches the estimate."""
    (at, first), *rest = samples
    raised = (at, first | {PRICE: first[PRICE] + 100})
    return (estimate("be", minute, raised, *rest)[0] - estimate("be", minute, *samples)[0]) / 100


def dutch(long, short):
    return {PRICE: short, series.RUNNING_LONG: long, series.RUNNING_SHORT: short, IMBALANCE: 1}


@pytest.mark.slow
@pytest.mark.parametrize("code", ["be", "nl"])
def test_the_error_falls_through_the_period(code):
    errors = errors_by_minute(code, (0, 5, 9, 14))
    assert (np.diff(errors) < 0).all()
    assert 0 < errors[-1] < errors[0] / 2


@pytest.mark.slow
def test_an_early_minute_counts_for_less_than_a_late_one():
    weights = [weight(minute, (minute, {PRICE: 200})) for minute in (2, 5, 14)]
    assert 0 < weights[0] < weights[1] < weights[2] <= 1 + 1e-9


@pytest.mark.slow
def test_a_frozen_sample_gains_no_weight_and_a_steady_one_does():
    first = 2, {PRICE: 200, IMBALANCE: 50}
    assert weight(14, first) == pytest.approx(weight(2, first))
    assert weight(14, first, (14, {IMBALANCE: 60})) == pytest.approx(weight(14, (14, first[1])))
    assert weight(14, first, (14, {IMBALANCE: -60})) == pytest.approx(weight(2, first))


@pytest.mark.slow
def test_state_two_prices_both_sides_against_us_however_early_it_comes():
    long, short = estimate("nl", 4, (4, dutch(-400, 600)))
    assert long <= -400 < 600 <= short
    long, short = estimate("nl", 14, (14, dutch(150, 150)))
    assert short - long < 0.5 * np.ptp(estimate("nl", 14))


@pytest.mark.slow
def test_a_period_whose_samples_stopped_early_stands_in_for_no_price():
    def stand_in(*samples):
        later = NOON + QUARTER + MINUTE
        return stand_in_prices(at_noon("nl", *samples).view(later), np.array([NOON]), later).item()

    assert np.isnan(stand_in((4, dutch(20, 100))))
    assert stand_in((4, dutch(20, 100)), (15, {IMBALANCE: 2})) == 60


def test_sides_that_cross_give_way_to_the_running_price():
    history = History(find_market("nl"))
    for name, value in (dutch(90, 70) | {PRICE: 80}).items():
        history.add(name, NOON, value, NOON + 5 * MINUTE)
    running = running_prices(history.view(NOON + 6 * MINUTE), np.array([NOON]))
    assert (running.long, running.short, running.progress) == (80, 80, 1 / 3)
