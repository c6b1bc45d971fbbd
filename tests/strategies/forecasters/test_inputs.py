"""A user's series as inputs to the built-in models."""

import pickle
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from msgspec import structs

from counterpoise.market.history import History
from counterpoise.market.instants import DAY, HOUR, MINUTE, from_iso
from counterpoise.market.own_series import SeriesDeclaration
from counterpoise.market.series import Batch
from counterpoise.strategies.forecasters.garch import OlsGarch
from counterpoise.strategies.forecasters.path import PathForecaster
from counterpoise.strategies.forecasters.path.features import usual_days
from counterpoise.strategies.forecasters.regimes import Regimes
from counterpoise.strategies.forecasters.two_step import TwoStep
from counterpoise.strategies.numerics.scoring import pinball_loss
from tests import own_data, simulated
from tests.own_data import signal
from tests.simulated import GB

CUTOFF, LEAD, STEP = from_iso("2024-03-01T00:00Z"), 15 * MINUTE, 30 * MINUTE
PERIODS = np.arange(CUTOFF + HOUR, CUTOFF + 2 * DAY, STEP)
NOON = CUTOFF + 12 * HOUR
PUBLIC = TwoStep(window_days=14)


def history(*batches, market=GB):
    return History(market, own_data.archive(*batches).batches)


def fit(known, *names, forecaster=PUBLIC, leads=(LEAD,)):
    return structs.replace(forecaster, inputs=names).fit(known.view(CUTOFF), leads)


@cache
def fitted(*names):
    return fit(history(signal()), *names)


def forecast(model, known, period=NOON, lead=LEAD):
    return model.forecast(known.view(period - lead), period)


def loss(model, known):
    made = [forecast(model, known, p).quantiles["imbalance_price"] for p in PERIODS.tolist()]
    prices = known.view(CUTOFF + 9 * DAY).values("imbalance_price", PERIODS)
    return pinball_loss(np.array(made), prices)


def prices(made):
    return made.scenarios["imbalance_price"].tolist()


def changed(batch, since, change):
    return replace(batch, value=np.where(batch.start >= since, change(batch.value), batch.value))


@pytest.mark.slow
@pytest.mark.parametrize("forecaster", [PUBLIC, Regimes(window_days=14), OlsGarch(window_days=14)])
def test_a_signal_sharpens_each_model_and_leaves_its_public_spread_alone(forecaster):
    known = history(signal())
    public = fit(known, forecaster=forecaster)
    informed = pickle.loads(pickle.dumps(fit(known, "my_signal", forecaster=forecaster)))
    assert loss(informed, known) < 0.8 * loss(public, known)
    plain = forecast(public, known)
    spread = plain.quantiles["imbalance_price"].mean() - plain.intraday_price
    noted = forecast(informed, known).inputs
    assert noted["public_spread"] == pytest.approx(plain.inputs.get("expected_spread", spread))


@pytest.mark.parametrize("useless", [signal(issued_ms=3 * HOUR), signal(noise=1e6)])
def test_a_late_signal_or_noise_changes_next_to_nothing(useless):
    known = history(useless)
    assert loss(fit(known, "my_signal"), known) == pytest.approx(loss(fitted(), known), rel=0.02)


def test_a_later_revision_teaches_the_fit_nothing():
    known = history(signal(noise=1e6), signal(issued_ms=-LEAD + 1, noise=0))
    assert loss(fit(known, "my_signal"), known) == pytest.approx(loss(fitted(), known), rel=0.02)


def test_readings_finer_than_the_period_are_read_as_they_came():
    whole = signal()
    starts = (whole.start[:, None] + 5 * MINUTE * np.arange(6)).ravel()
    noise = np.random.default_rng(0).normal(0, 200, len(starts))
    known = history(Batch("my_signal", starts, whole.value.repeat(6) + noise, starts - HOUR))
    assert loss(fit(known, "my_signal"), known) < 0.8 * loss(fitted(), known)


@pytest.mark.parametrize(
    ("faulty", "said"),
    [
        (signal().take(signal().start < NOON), "has not come"),
        (changed(signal(), NOON, lambda value: 1000 * value), "far outside"),
        (changed(signal(), NOON - 3 * HOUR, lambda value: value / 1000), "stopped changing"),
        (changed(signal(), NOON - 3 * HOUR, lambda value: 400), "stopped changing"),
    ],
)
def test_a_faulty_input_leaves_the_public_forecast_and_is_named(faulty, said):
    known = history(faulty)
    made = forecast(fitted("my_signal"), known)
    assert prices(made) == prices(forecast(fitted(), known))
    assert made.lacking.startswith("my_signal") and said in made.lacking


def test_a_value_past_its_declared_age_is_not_used():
    for minutes, stale in ((45, False), (44, True)):
        declared = {"my_signal": SeriesDeclaration(greatest_age_minutes=minutes)}
        known = history(signal(), market=replace(GB, declared=declared))
        made = forecast(fitted("my_signal"), known)
        assert ("older than" in made.lacking) == stale
        assert (prices(made) == prices(forecast(fitted(), known))) == stale


def test_when_one_of_two_inputs_fails_the_other_takes_its_full_weight():
    twin = replace(signal(), series="twin")
    known = history(signal(), twin.take(twin.start < CUTOFF))
    both = forecast(fit(known, "my_signal", "twin"), known)
    assert prices(both) == pytest.approx(prices(forecast(fitted("my_signal"), known)))
    assert both.lacking.startswith("twin")


def test_an_input_with_too_little_history_waits():
    known = history(signal().take(signal().start > CUTOFF - 5 * DAY))
    for name in ("my_signal", "never_seen"):
        made = forecast(fit(known, name), known)
        assert prices(made) == prices(forecast(fitted(), known))
        assert "under 7 days" in made.lacking


def test_a_public_series_named_as_an_input_counts_towards_the_public_spread():
    known = history(signal("margin_forecast_mw"))
    noted = forecast(fit(known, "margin_forecast_mw"), known).inputs
    assert noted["own_spread"] == 0 != noted["price_shift_from_margin_forecast_mw"]


def test_between_two_leads_a_value_counts_from_when_it_is_issued():
    known = history(signal())
    model = fit(known, "my_signal", leads=(45 * MINUTE, 75 * MINUTE))
    before, after, last = (forecast(model, known, lead=m * MINUTE) for m in (61, 60, 45))
    shifts = [one.inputs["price_shift_from_my_signal"] for one in (before, after, last)]
    assert shifts[0] != shifts[1] == pytest.approx(shifts[2], abs=3)
    assert not before.lacking


@pytest.mark.slow
def test_a_signal_moves_the_battery_s_price_path_only_once_it_is_known():
    def errors(known, *names):
        model = PathForecaster(window_days=14, horizon_hours=4, inputs=names).fit(
            known.view(CUTOFF)
        )
        usual = usual_days(known.view(CUTOFF), np.array([CUTOFF]))
        paths = [model.forecast(known.view(p + MINUTE), usual).expected for p in PERIODS.tolist()]
        market = simulated.market()
        rows = market.periods.searchsorted(PERIODS)[:, None] + np.arange(8)
        return np.abs(paths - market.values["imbalance_price"][rows]).mean(axis=0)

    public = errors(history(signal()))
    early = errors(history(signal()), "my_signal") / public
    late = errors(history(signal(issued_ms=3 * HOUR)), "my_signal") / public
    assert (early[:3] < 0.75).all() and (early[5:] > 0.9).all()
    assert late == pytest.approx(1, abs=0.05)
