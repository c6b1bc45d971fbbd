"""What every registered forecaster must do."""

import pickle
from typing import get_args

import msgspec
import numpy as np
import pytest

from counterpoise.market.errors import NotEnoughHistory
from counterpoise.market.history import History
from counterpoise.market.instants import DAY, HOUR, MINUTE
from counterpoise.market.markets import find_market
from counterpoise.strategies.forecasters import AnyForecaster
from counterpoise.strategies.forecasters.regimes import Regimes
from counterpoise.strategies.forecasters.supplied import Supplied
from counterpoise.strategies.forecasters.two_step import TwoStep
from counterpoise.strategies.interfaces import QUANTILE_LEVELS
from counterpoise.strategies.numerics.scoring import pinball_loss
from tests.strategies.forecasters.world import GB, LEAD, World, with_lags

QUICK = {Regimes: {"recalibration_days": 10}}
FORECASTERS = [
    kind(**QUICK.get(kind, {})) for kind in get_args(AnyForecaster) if kind is not Supplied
]


@pytest.fixture(params=[*FORECASTERS, TwoStep(preset="paper")], ids=repr)
def forecaster(request):
    return request.param


def assert_usable(world, forecasts):
    rule = world.market.rule_at(world.cutoff)
    for forecast in forecasts:
        tariff = rule.tariff(forecast.scenarios, 100.0)
        assert np.isfinite(tariff.long).all() and (tariff.long <= tariff.short).all()
        assert len(tariff.long) == len(forecast.slope) and (forecast.slope >= 0).all()
        assert np.isfinite(forecast.intraday_price) and forecast.quote_tolerance > 0
        assert np.isfinite(list(forecast.inputs.values())).all()
        for quantiles in forecast.quantiles.values():
            assert len(quantiles) == 10 and (np.diff(quantiles) >= -1e-9).all()


def same(first, second):
    def listed(forecast):
        scenarios = {name: one.tolist() for name, one in forecast.scenarios.items()}
        return scenarios, forecast.slope.tolist(), forecast.intraday_price

    return list(map(listed, first)) == list(map(listed, second))


def test_it_beats_the_day_ahead_price_with_past_spreads(forecaster):
    world = World(more_days=8)
    forecasts = world.forecasts(world.fit(forecaster))
    assert_usable(world, forecasts)
    spreads = world.values["imbalance_price"] - world.values["day_ahead_price"]
    plain = world.outcomes("day_ahead_price")[:, None] + np.quantile(spreads, QUANTILE_LEVELS)
    assert world.loss(forecasts) < 0.9 * pinball_loss(plain, world.outcomes())
    expected = [one.scenarios["imbalance_price"].mean() - one.intraday_price for one in forecasts]
    assert np.corrcoef(expected, world.outcomes() - world.outcomes("intraday_index"))[0, 1] > 0.4


def test_what_is_published_later_changes_nothing(forecaster):
    world, changed = World(more_days=1), World(more_days=1)
    now = int(world.later[10]) - LEAD
    for name, values in changed.values.items():
        values[GB.published_at(name, changed.periods) > now] += 77
    before, after = (one.forecasts(one.fit(forecaster)) for one in (world, changed))
    assert same(before[:11], after[:11])
    assert not same(before[11:13], after[11:13])


def test_a_fit_sees_inputs_as_each_decision_did_and_not_as_revised(forecaster):
    world = World(more_days=1)
    honest, revised = world.history(), world.history()
    past = world.periods < world.cutoff - 16 * DAY
    for period, price in zip(world.periods[past], world.values["imbalance_price"], strict=False):
        revised.add("day_ahead_price", int(period), price, world.cutoff - 1)
    models = (forecaster.fit(history.view(world.cutoff), [LEAD]) for history in (honest, revised))
    assert same(*map(world.forecasts, models))


def test_history_days_is_all_that_it_reads_and_a_pickled_model_agrees(forecaster):
    forecaster = msgspec.structs.replace(forecaster, window_days=15)
    world = World(days=70, more_days=1)
    since = world.cutoff - forecaster.history_days * DAY
    cut = History(GB, world.history().batches(since))
    model = pickle.loads(pickle.dumps(forecaster.fit(cut.view(world.cutoff), [LEAD])))
    assert same(world.forecasts(model), world.forecasts(world.fit(forecaster)))


@pytest.mark.parametrize(
    "others",
    [
        ("system_imbalance_mwh", "intraday_index"),
        ("system_imbalance_mwh", "day_ahead_price"),
        ("intraday_index",),
    ],
    ids="+".join,
)
def test_it_does_without_absent_series(forecaster, others):
    world = World(more_days=1).keep("imbalance_price", *others)
    forecasts = world.forecasts(world.fit(forecaster))
    assert_usable(world, forecasts)
    assert world.loss(forecasts) < 10


def test_it_copes_with_gaps_everywhere(forecaster):
    world, rng = World(more_days=2), np.random.default_rng(0)
    for values in world.values.values():
        values[rng.random(len(values)) < 0.15] = np.nan
        values[900:1100] = np.nan
    forecasts = world.forecasts(world.fit(forecaster))
    assert_usable(world, forecasts)
    assert world.loss(forecasts) < 8


@pytest.mark.parametrize("days_before_fit", [0, 10])
def test_it_carries_on_when_series_stop(forecaster, days_before_fit):
    world = World(more_days=3)
    for name in set(world.values) - {"imbalance_price", "system_imbalance_mwh", "intraday_index"}:
        world.values[name][world.periods > world.cutoff - days_before_fit * DAY] = np.nan
    forecasts = world.forecasts(world.fit(forecaster))
    assert_usable(world, forecasts)
    assert world.loss(forecasts) < 10


def test_there_is_no_forecast_once_every_price_has_stopped(forecaster):
    world = World(more_days=0)
    later = world.cutoff + 5 * DAY
    assert world.fit(forecaster).forecast(world.history().view(later - LEAD), later) is None


def test_too_little_history_is_named(forecaster):
    with pytest.raises(NotEnoughHistory, match=r"7 days of .*imbalance_price .* has 3\.0"):
        World(days=3).fit(forecaster)
    with pytest.raises(NotEnoughHistory, match=r"has 0\.0"):
        World().keep("day_ahead_price").fit(forecaster)


def test_a_week_of_flat_prices_is_enough(forecaster):
    world = World(days=8, more_days=1)
    for values in world.values.values():
        values[:] = 50
    forecasts = world.forecasts(world.fit(forecaster))
    assert_usable(world, forecasts)
    assert world.loss(forecasts) < 1e-3


def test_two_prices_on_quarter_hours(forecaster):
    world = World(find_market("nl"), days=16, more_days=1)
    price = world.keep("imbalance_price", "day_ahead_price").values.pop("imbalance_price")
    world.values |= {"price_long": price - 4, "price_short": price + 4}
    forecasts = world.forecasts(world.fit(forecaster))
    assert_usable(world, forecasts)
    assert {*forecasts[0].quantiles} == {"price_long", "price_short"}
    assert forecasts[0].intraday_price == world.outcomes("day_ahead_price")[0]


def test_japan_with_prices_five_days_late(forecaster):
    world = World(find_market("jp"), more_days=1)
    world.market = with_lags(world.market, imbalance_price=7200, system_imbalance_mwh=7200)
    for name in ("imbalance_price", "day_ahead_price", "intraday_index"):
        world.values[name] *= 70
    forecasts = world.forecasts(world.fit(forecaster, [HOUR]), HOUR)
    assert_usable(world, forecasts)
    assert world.loss(forecasts) < 70 * 10


def test_the_period_s_own_index_is_used_only_if_it_is_visible(forecaster):
    honest, optimistic = World(more_days=1), World(with_lags(GB, intraday_index=-90), more_days=1)
    index = honest.outcomes("intraday_index")
    forecast, seen = (
        np.array([one.intraday_price for one in world.forecasts(world.fit(forecaster))])
        for world in (honest, optimistic)
    )
    assert (seen == index).all()
    assert 0.5 < np.abs(forecast - index).mean() < 6


def test_recorded_quotes_stand_in_for_an_index(forecaster):
    world = World(more_days=1)
    world.values["intraday_quote"] = world.values.pop("intraday_index") + 25
    world.known_at["intraday_quote"] = world.periods - LEAD
    expected = [one.intraday_price for one in world.forecasts(world.fit(forecaster))]
    assert abs((world.outcomes("intraday_quote") - expected).mean()) < 6


def test_within_period_data_sharpens_the_forecast(forecaster):
    plain, running = World(), World()
    running.values["running_imbalance_mw"] = 2 * running.values["system_imbalance_mwh"]
    running.values["running_imbalance_price"] = running.values["imbalance_price"]
    for name in ("running_imbalance_mw", "running_imbalance_price"):
        running.known_at[name] = running.periods + 10 * MINUTE
    without, within = (one.loss(one.forecasts(one.fit(forecaster))) for one in (plain, running))
    assert within < 0.85 * without


def test_each_forecast_uses_the_fit_for_its_lead(forecaster):
    world, far = World(more_days=1), LEAD + 2 * HOUR
    both = world.fit(forecaster, [far, LEAD])
    for fitted, asked in [(LEAD, LEAD + 15 * MINUTE), (far, far - HOUR), (far, far + 5 * HOUR)]:
        alone = world.fit(forecaster, [fitted])
        assert same(world.forecasts(both, asked), world.forecasts(alone, asked))
