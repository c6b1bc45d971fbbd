import lightgbm
import numpy as np
import pytest

from counterpoise.market.errors import NotEnoughHistory
from counterpoise.strategies.forecasters.regimes import Regimes
from counterpoise.strategies.forecasters.regimes.kernels import predict
from counterpoise.strategies.forecasters.regimes.mixture import Mixture
from counterpoise.strategies.forecasters.regimes.trees import flatten
from counterpoise.strategies.forecasters.two_step import TwoStep
from counterpoise.strategies.interfaces import QUANTILE_LEVELS
from counterpoise.strategies.numerics.lightgbm_library import model_text
from counterpoise.strategies.numerics.scoring import coverage
from tests.strategies.forecasters.world import GB, World, with_lags


def test_two_regimes_leave_a_gap_that_one_line_cannot():
    world = World(jump=60, more_days=10)
    forecasts = world.forecasts(world.fit(Regimes()))
    assert world.loss(forecasts) < 0.95 * world.loss(world.forecasts(world.fit(TwoStep())))
    prices = np.array([one.scenarios["imbalance_price"] for one in forecasts])
    assert (np.abs(prices - world.outcomes("day_ahead_price")[:, None]) < 40).mean() < 0.05
    for one in forecasts:
        share_short = (one.scenarios["system_imbalance_mwh"] > 0).mean()
        assert share_short == pytest.approx(one.inputs["chance_short"], abs=0.011)


def test_forecasts_scale_with_the_currency():
    world, dear = World(more_days=1), World(more_days=1)
    for name in ("imbalance_price", "day_ahead_price", "intraday_index"):
        dear.values[name] *= 100
    cheap, costly = (one.forecasts(one.fit(Regimes(boosting=False)))[5] for one in (world, dear))
    assert costly.intraday_price == pytest.approx(100 * cheap.intraday_price, rel=1e-4)


def test_one_spike_does_not_drag_the_next_forecasts():
    world = World(more_days=1)
    model = world.fit(Regimes())
    world.outcomes()[10] = 2900
    assert max(one.quantiles["imbalance_price"][-1] for one in world.forecasts(model)) < 400


def test_recalibration_follows_a_recent_shift():
    rng, count = np.random.default_rng(0), 4000
    x, short, age_days = np.ones((count, 1)), rng.random(count) < 0.5, np.linspace(300, 0, count)
    lately = age_days < 60
    y = 3.0 * short + rng.normal(size=count) + 0.5 * lately
    mixture = Mixture.fit(x, np.array([0]), y, short, age_days, boosting=False)
    moved = mixture.recalibrated(x[lately], y[lately], np.full(lately.sum(), 0.5))
    before, after = (
        coverage(np.tile(one.values(x[0], 0.5)[100:], (lately.sum(), 1)), y[lately])
        for one in (mixture, moved)
    )
    assert np.abs(after - QUANTILE_LEVELS).max() < 0.005 < np.abs(before - QUANTILE_LEVELS).max()


@pytest.mark.parametrize("signal", [1, 0], ids=["splits", "one leaf"])
def test_flattened_trees_agree_with_lightgbm(signal):
    whole = np.random.default_rng(0).normal(size=(5000, 6)).round(1)
    whole[:, 2], whole[:, 3] = np.maximum(whole[:, 2], 1) - 1, 0
    outcomes = signal * (whole[:, 0] * whole[:, 1] + whole[:, 2]) + 3
    rows, columns = np.flatnonzero(whole[:, 4] < 1), np.array([5, 0, 1, 2, 3])
    x, y = whole[np.ix_(rows, columns)], outcomes[rows]
    settings = {"verbose": -1, "num_threads": 1, "num_iterations": 20, "feature_fraction": 0.6}
    settings["bin_construct_sample_cnt"] = 500
    booster = lightgbm.train(settings, lightgbm.Dataset(x, y))
    forest = flatten(model_text(whole, rows, columns, outcomes, settings))
    np.testing.assert_allclose([predict(forest, row) for row in x], booster.predict(x, **settings))


def test_lightgbm_says_why_it_refuses():
    with pytest.raises(RuntimeError, match=r"LightGBM: .*num_leaves"):
        model_text(
            np.eye(3),
            np.arange(3),
            np.arange(3),
            np.ones(3),
            {"num_leaves": 1, "num_iterations": 1},
        )


def test_it_says_what_it_cannot_do_without():
    with pytest.raises(NotEnoughHistory, match="intraday_index, intraday_quote or day_ahead_price"):
        World().keep("imbalance_price", "system_imbalance_mwh").fit(Regimes())
    with pytest.raises(NotEnoughHistory, match="within 7 days"):
        World(with_lags(GB, imbalance_price=10 * 24 * 60)).fit(Regimes())
