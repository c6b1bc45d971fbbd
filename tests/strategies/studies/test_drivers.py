import numpy as np
import pytest

from counterpoise.market.errors import InputError
from counterpoise.strategies.studies.diagnostics import residual_tests, unit_roots
from counterpoise.strategies.studies.drivers import study_drivers
from counterpoise.strategies.studies.sample import lagged
from tests.strategies.studies.samples import empty_sample, persistent

PLANTED = {"day_ahead_price": 3.0, "price_up": -1.0, "price_down": -2.0, "temperature_error": 10.0}


def responsive(days):
    rng, sample = np.random.default_rng(0), empty_sample(days)
    count = len(sample.starts)
    prices = {name: 50 + 20 * persistent(rng, count, 0.5) for name in list(PLANTED)[:3]}
    error = rng.normal(size=count)
    response = sum(PLANTED[name] * lagged(price, 48) for name, price in prices.items())
    daily = 80 * (sample.market.calendar.period_of_day(sample.starts) >= 24)
    sample.values.update(
        prices,
        temperature_forecast_c=np.full(count, 9.0),
        temperature_actual_c=9 + error,
        system_imbalance_mwh=response + daily + 10 * error + 30 * persistent(rng, count),
    )
    return sample


def test_planted_responses_to_day_old_prices_are_recovered():
    study = study_drivers(responsive(60))
    found = study.models["full"].coefficients
    assert {name: found[name].value for name in PLANTED} == pytest.approx(PLANTED, rel=0.1)
    assert found["system_long"].p > 0.01
    assert abs(study.robustness["real_time"].coefficients["day_ahead_price"].value) < 0.5
    assert list(study.robustness) == ["moving_average", "log", "real_time", "lagged_outcome"]
    assert study.models["full"].residual_tests["ljung_box"].p < 0.01


def test_a_price_with_many_gaps_is_dropped_instead_of_the_periods():
    sample = responsive(20)
    sample.values["price_up"][::2] = np.nan
    full = study_drivers(sample, "absolute").models["full"]
    assert (full.periods, "price_up" in full.coefficients) == (20 * 48, False)


def test_too_few_days_get_advice():
    with pytest.raises(InputError, match="needs 7 days"):
        study_drivers(responsive(3))


def test_unit_root_tests_tell_a_random_walk_from_noise():
    noise = np.random.default_rng(0).normal(size=1000)
    assert all(test.p < 0.01 for test in unit_roots(noise).values())
    assert all(test.p > 0.05 for test in unit_roots(noise.cumsum()).values())
    assert all(np.isnan(test.p) for test in unit_roots(np.ones(1000)).values())


def test_residual_tests_flag_only_what_is_there():
    rng = np.random.default_rng(0)
    x = rng.uniform(1, 3, 2000)

    def flagged(residuals):
        return {name for name, test in residual_tests(residuals, x, 10).items() if test.p < 0.01}

    assert flagged(rng.normal(size=2000)) == set()
    assert flagged(rng.normal(size=2000) * x) == {"breusch_pagan"}
    assert flagged(persistent(rng, 2000, 0.3)) == {"ljung_box", "bartlett", "breusch_godfrey"}
