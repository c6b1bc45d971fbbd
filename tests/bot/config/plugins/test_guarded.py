"""A fault in a plug-in stops it alone, and the alert gives the user's line."""

import numpy as np
import pytest

from counterpoise.bot.config import load_config
from counterpoise.bot.config.starter import starter_plugin
from counterpoise.bot.engine.facts import Mode, ModeChanged, SetPointSent
from counterpoise.bot.reports.index_trades import public_spread
from counterpoise.market.errors import NotEnoughHistory
from tests.bot.config.plugins import rig

BATTERY = """
[assets.{0}]
kind = "battery"
capacity_mw = 2
energy_mwh = 4
[assets.{0}.controller]
name = "mine:Mine"
"""
FARM = """
[strategy]
name = "balance"
[asset]
capacity_mw = 20
window_days = 7
proxy = { meter = "wind_actual_mw", scale = 0.001 }
[asset.model]
name = "mine:Mine"
"""


def at_noon(line):
    return f"""
    class Mine(Strategy):
        def decide(self, situation):
            if situation.period % DAY == 12 * HOUR:
                {line}
            return Target(1.0, "held")
    """


@pytest.mark.parametrize(
    ("line", "place", "cause"),
    [
        ("np.ones(2)[5]", "np.ones", "IndexError"),
        ("sys.exit(1)", "sys.exit", "SystemExit"),
        ("raise KeyboardInterrupt", "raise", "KeyboardInterrupt"),
        ("self.seen = 1", "self.seen", "AttributeError"),
        ("return 3", "def decide", "not a Target"),
        ("return Target(np.nan, '')", "def decide", "trade_mwh is nan"),
        ("return Target(1e6, '')", "def decide", "absurd"),
        ("time.sleep(30)", "time.sleep", "still running after 0.5 seconds"),
        ("while True: np.ones(1)", "while True", "still running after 0.5 seconds"),
    ],
)
def test_a_faulty_strategy_stops_its_desk_and_no_other(tmp_path, line, place, cause):
    limit = ["strategy.time_limit_seconds=0.5"] * ("still" in cause)
    config = rig.config(tmp_path, at_noon(line), rig.STRATEGY + rig.STANDING, *limit)
    facts = rig.facts(config, rig.DAY.replace(day=14))
    (alert,) = rig.alerts(facts)
    assert rig.line_of(tmp_path, place) in alert
    assert cause in alert
    assert [d.trade_mwh for d in rig.decided(facts)] == [1] * 24 + [0] * 120
    assert [d.trade_mwh for d in rig.decided(facts, "day_ahead")] == [-0.5] * 144


def test_a_slow_import_is_not_a_time_out(tmp_path):
    (tmp_path / "heavy.py").write_text("import time; time.sleep(0.8)")
    limit = "strategy.time_limit_seconds=0.5"
    facts = rig.facts(rig.config(tmp_path, at_noon("import heavy"), rig.STRATEGY, limit))
    assert [d.trade_mwh for d in rig.decided(facts)] == [1] * 48


def test_no_proposal_passes_the_limit_and_the_view_cannot_be_moved(tmp_path):
    source = """
    class Mine(Strategy):
        def decide(self, situation):
            situation.view.now += DAY
            assert situation.view.value("imbalance_price", situation.period) is None
            return Target(50.0 if situation.period % HOUR else 2.0, "greedy")
    """
    facts = rig.facts(rig.config(tmp_path, source, rig.STRATEGY, "limits.position_mw=4"))
    fills = [fact.fill for fact in facts if type(fact).__name__ == "FillBooked"]
    assert not rig.alerts(facts)
    assert fills
    assert all(fill.power_mw <= 4 for fill in fills)
    assert all(d.period - d.at == 15 * 60_000 for d in rig.decided(facts))


FIT = """
class Mine(Forecaster):
    def fit(self, view, leads_ms):
        if view.now >= {since}:
            {line}
        return self

    def forecast(self, view, period):
        return forecast_from_quantiles(view, period, [10, 50, 90], [0.1, 0.5, 0.9])
"""


@pytest.mark.slow
@pytest.mark.parametrize("line", ["raise KeyError('rain')", "time.sleep(30)"])
def test_a_fit_that_fails_later_stops_its_desk_and_restricts_no_other(tmp_path, line):
    source = FIT.format(since=1710288000000, line=line)
    limit = "forecast.fit_time_limit_seconds=0.5"
    config = rig.config(tmp_path, source, rig.FORECASTER + rig.STANDING, limit)
    facts = rig.facts(config, rig.DAY.replace(day=14))
    (alert,) = rig.alerts(facts)
    assert rig.line_of(tmp_path, line) in alert
    assert {fact.mode for fact in facts if isinstance(fact, ModeChanged)} == {Mode.TRADING}
    assert all(d.trade_mwh for d in rig.decided(facts, "day_ahead"))


def test_a_backtest_whose_first_fit_raises_does_not_start(tmp_path):
    config = rig.config(tmp_path, FIT.format(since=0, line="1 / 0"), rig.FORECASTER)
    with pytest.raises(NotEnoughHistory, match=rig.line_of(tmp_path, "1 / 0")):
        rig.facts(config)


def test_a_users_forecast_bears_the_flat_drift(tmp_path):
    made = rig.decided(
        rig.facts(rig.config(tmp_path, FIT.format(since=2**62, line="pass"), rig.FORECASTER))
    )
    assert any(d.trade_mwh for d in made)
    assert {public_spread(d) for d in made} == {0}


def test_a_faulty_day_ahead_strategy_leaves_intraday_trading(tmp_path):
    source = """
    class Mine(OfferStrategy):
        needs_asset = False

        def decide(self, outlook):
            return outlook.sell({}["volume"], "")
    """
    sections = '[day_ahead.strategy]\nname = "mine:Mine"\n[strategy]\nname = "follow_sign"\n'
    facts = rig.facts(rig.config(tmp_path, source, sections))
    assert rig.line_of(tmp_path, "volume") in rig.alerts(facts)[0]
    assert any(d.trade_mwh for d in rig.decided(facts))


def test_a_faulty_controller_releases_its_plant_and_the_other_keeps_within_its_limits(tmp_path):
    source = """
    class Mine(Controller):
        def steer(self, situation):
            if situation.plant.name == "bad" and situation.stored_mwh > 0:
                return PlantTarget(np.inf, "")
            return PlantTarget(-50 if situation.period // HOUR % 2 else 50, "by the clock")
    """
    facts = rig.facts(rig.config(tmp_path, source, BATTERY.format("bad") + BATTERY.format("good")))
    (alert,) = rig.alerts(facts)
    assert alert.startswith("The controller of bad has stopped")
    assert rig.line_of(tmp_path, "def steer") in alert
    sent = [fact.set_point for fact in facts if isinstance(fact, SetPointSent)]
    bad, good = ([p.power_mw for p in sent if p.asset == name] for name in ("bad", "good"))
    assert (bad.count(-2), bad[-1]) == (1, 0)
    assert (min(good), max(good)) == (-2, 2)
    assert good.count(-2) > 20


def test_the_built_in_output_model_takes_over_from_one_that_is_wrong_by_a_thousand(tmp_path):
    source = """
    class Mine(OutputForecaster):
        levels = (0.1, 0.5, 0.9)

        def fit(self, view):
            return self

        def quantiles(self, view, periods):
            scale = 1000 if view.now % DAY == 12 * HOUR else 1
            return np.tile([2.0, 3.0, 4.0], (len(periods), 1)) * scale
    """
    facts = rig.facts(rig.config(tmp_path, source, FARM))
    plain = rig.facts(load_config(tmp_path / "bot.toml", ["asset.model="]))
    own, ours = ([d.inputs["expected_output_mwh"] for d in rig.decided(f)] for f in (facts, plain))
    assert rig.line_of(tmp_path, "def quantiles") in rig.alerts(facts)[0]
    assert own[:25] == pytest.approx([3] * 25)
    assert own[25:] == pytest.approx(ours[25:])
    assert not np.allclose(ours, 3)


@pytest.mark.parametrize(
    ("kind", "sections"),
    [
        ("forecaster", rig.FORECASTER),
        ("strategy", rig.STRATEGY + '[forecast]\nname = "two_step"\nwindow_days = 20\n'),
        ("offer", '[day_ahead.strategy]\nname = "mine:Mine"\n'),
        ("output", FARM),
        pytest.param(
            "controller",
            BATTERY.format("one") + "[steering.forecast]\nwindow_days = 20\nhorizon_hours = 4\n",
            marks=pytest.mark.slow,
        ),
    ],
    ids=lambda value: value[:10],
)
def test_each_starter_trades(tmp_path, kind, sections):
    source = starter_plugin(kind).replace(f"class My{kind.title()}", "class Mine")
    facts = rig.facts(rig.config(tmp_path, source, sections))
    assert not rig.alerts(facts)
    steered = [fact.set_point.power_mw for fact in facts if isinstance(fact, SetPointSent)]
    assert any(steered or (getattr(fact, "trade_mwh", 0) for fact in facts))
