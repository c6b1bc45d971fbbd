import numpy as np
import pytest

from counterpoise.market.errors import NotEnoughHistory
from counterpoise.market.instants import HOUR
from counterpoise.market.markets import find_market
from counterpoise.strategies.forecasters.garch import Garch, OlsGarch, fit_garch
from counterpoise.strategies.forecasters.two_step import TwoStep
from tests.strategies.forecasters.world import SLOPE, World


def test_it_finds_the_price_impact_in_a_hundred_scenarios():
    world = World(more_days=1)
    forecast = world.forecasts(world.fit(TwoStep()))[0]
    assert forecast.form == "level" and len(forecast.scenarios["imbalance_price"]) == 100
    np.testing.assert_allclose(forecast.slope, SLOPE, rtol=0.05)
    assert forecast.inputs["last_imbalance_price"] == world.values["imbalance_price"][45 * 48]
    assert {"wind_error_mw", "solar_error_mw", "day_ahead_price"} <= {*forecast.inputs}


def test_an_outturn_that_counts_other_plant_than_its_forecast_gives_no_error():
    world = World(more_days=1)
    world.values["solar_actual_mw"] *= 0.1
    inputs = world.forecasts(world.fit(TwoStep()))[0].inputs
    assert "wind_error_mw" in inputs
    assert "solar_error_mw" not in inputs


def test_japan_is_fitted_in_logs():
    world = World(find_market("jp"), more_days=1)
    world.values["day_ahead_price"] *= 70
    impact = np.exp(3e-4 * world.values["system_imbalance_mwh"])
    world.values["imbalance_price"] = world.values["day_ahead_price"] * impact
    forecast = world.forecasts(world.fit(TwoStep(preset="paper"), [HOUR]), HOUR)[0]
    assert forecast.form == "log"
    np.testing.assert_allclose(forecast.slope, 3e-4, rtol=1e-6)


def test_logs_skip_negative_prices_and_say_so_if_no_others_are_left():
    world = World(more_days=1)
    world.values["imbalance_price"][::9] = -20
    forecasts = world.forecasts(world.fit(TwoStep(form="log")))
    assert all((one.scenarios["imbalance_price"] > 0).all() for one in forecasts)
    world.values["imbalance_price"] -= 1000
    with pytest.raises(NotEnoughHistory, match='form = "level"'):
        world.fit(TwoStep(form="log"))


def test_only_the_paper_s_preset_learns_each_hour_s_own_premium():
    world = World(more_days=2)
    evening = world.market.calendar.period_of_day(world.periods) // 2 == 18
    world.values["imbalance_price"] += 200 * evening
    paper, pooled = (
        world.loss(world.forecasts(world.fit(TwoStep(preset=preset))))
        for preset in ("paper", "pooled")
    )
    assert paper < 0.8 * pooled


def test_garch_recovers_its_parameters():
    rng, errors, variance = np.random.default_rng(0), [], 100.0
    for shock in rng.normal(size=5000):
        errors.append(shock * variance**0.5)
        variance = 10 + 0.2 * errors[-1] ** 2 + 0.7 * variance
    fitted = fit_garch(np.array(errors))
    assert (fitted.omega, fitted.alpha, fitted.beta) == pytest.approx((10, 0.2, 0.7), rel=0.2)
    assert Garch(10, 0.2, 0.7, 100).variance(np.array(errors), 1) == pytest.approx(variance)
    assert Garch(10, 0.2, 0.7, 100).variance(np.array(errors), 500) == pytest.approx(100)


def test_garch_widens_after_a_shock_between_fits():
    world = World(more_days=1)
    stormy = np.arange(len(world.periods)) // 100 % 4 == 0
    world.values["imbalance_price"] += np.random.default_rng(1).normal(0, 40, len(stormy)) * stormy
    model = world.fit(OlsGarch())
    calm = np.ptp(world.forecasts(model)[20].quantiles["imbalance_price"])
    world.outcomes()[16] += 300
    assert np.ptp(world.forecasts(model)[20].quantiles["imbalance_price"]) > 1.5 * calm
