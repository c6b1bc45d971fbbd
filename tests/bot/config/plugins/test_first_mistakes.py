"""What the author of a first plug-in gets wrong, and what they are told."""

import pytest

import counterpoise
from counterpoise.market.errors import InputError
from tests import simulated
from tests.bot.config.plugins import rig

LEARNER = """
import pandas as pd

class Mine(QuantileForecaster):
    window_days: int = 10
    levels = (0.1, 0.9)
    takes_nan = {takes_nan}

    def features(self, known):
        last = known.latest("imbalance_price")
        return {features}

    def train(self, x, y):
        return np.quantile(y, self.levels)

    def predict(self, model, x):
        {predict}
        return model
"""
STRATEGY = """
class Mine(Strategy):
    size = 1.0
    {more}
    def decide(self, situation):
        {line}
        return Target(self.size, "")
"""


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return simulated.write_store(tmp_path_factory.mktemp("store"))


@pytest.fixture
def learn(tmp_path, store):
    def backtest(features='{"last": last}', predict="pass", takes_nan=False):
        source = LEARNER.format(features=features, predict=predict, takes_nan=takes_nan)
        config = rig.write(tmp_path, source, rig.FORECASTER)
        return counterpoise.backtest(config, store, first=rig.DAY, last=rig.DAY, progress=False)

    return backtest


@pytest.mark.parametrize(
    ("features", "said"),
    [
        ('{"x": np.roll(last, -3)}', "'x' depends on other rows"),
        ('{"x": last - np.nanmean(last)}', "'x' depends on other rows"),
        ('{"x": pd.Series(last).rolling(4).mean()}', "'x' depends on other rows"),
        ("pd.get_dummies(known.weekday)", "the same names"),
        ('{"x": 1.0}', "'x' has the shape"),
    ],
)
def test_features_that_a_forecast_could_not_repeat_are_refused(learn, tmp_path, features, said):
    with pytest.raises(InputError, match=said) as refusal:
        learn(features)
    assert rig.line_of(tmp_path, "def features") in str(refusal.value)


def test_a_feature_that_is_never_known_is_not_passed_over(learn):
    misspelt = '{"last": last, "x": known.value("my_signl")}'
    with pytest.raises(InputError, match="Check the name of its series"):
        learn(misspelt)
    assert any("an input of yours" in each for each in learn(misspelt, takes_nan=True).cautions)
    assert not any("an input of yours" in each for each in learn(takes_nan=True).cautions)


def test_declining_to_forecast_stops_nothing_and_is_reported(learn):
    result = learn('{"hour": known.hour}', 'if x[0, 0] < 12: raise NoForecast("it is too early")')
    assert result.forecasts["start"].dt.hour.unique().tolist() == [*range(12, 24)]
    assert result.summary["alerts"] == {"no_forecast": 1}
    assert any("No position is taken, as it is too early." in each for each in result.cautions)


def test_a_constructor_or_a_setting_with_no_type_is_explained(tmp_path):
    with pytest.raises(InputError, match="a plug-in has no __init__"):
        rig.config(tmp_path, STRATEGY.format(more="def __init__(self): pass", line=""))
    with pytest.raises(InputError, match="write `size: float = "):
        rig.config(tmp_path, STRATEGY.format(more="", line=""), rig.STRATEGY, "strategy.size=2")


@pytest.mark.parametrize(
    ("line", "said"),
    [("self.last = 1", "a plug-in is frozen"), ('return Target(1e9, "")', "is absurd")],
)
def test_a_fault_is_explained_without_our_own_traceback(tmp_path, caplog, line, said):
    (alert,) = rig.alerts(rig.facts(rig.config(tmp_path, STRATEGY.format(more="", line=line))))
    assert said in alert
    assert "planner.py" not in caplog.text
