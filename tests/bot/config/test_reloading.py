"""A reload, against the engine that a config builds."""

import tomllib

import pytest

from counterpoise.bot.config import parse_config
from counterpoise.bot.config.changes import as_recorded, needing_restart
from counterpoise.bot.engine.facts import DecisionMade, FillBooked, Mode
from counterpoise.market.actions import Reload
from counterpoise.market.instants import HOUR, MINUTE
from tests import simulated
from tests.bot.acting import asked
from tests.bot.config.plugins import rig as plugins
from tests.bot.engine.desks.auction import rig as auction
from tests.bot.engine.desks.steering.steered_runs import BATTERY, MARKET
from tests.bot.monitoring.test_assets import run_to_a_set_point, steering
from tests.bot.monitoring.web.stepped import SteppedDaemon

FOLLOW = "strategy.name=follow_sign", "forecast="
PLAIN = "day_ahead.strategy.name=forecast"


def reload(session, config, *, dry_run=False):
    request = asked(Reload(dry_run, as_recorded(config)), session.now)
    session.dispatch(request)
    return session.engine.actions.taken[request.id]


def trades_mwh(daemon, hours=3):
    seen = len(daemon.facts)
    daemon.run_hours(hours)
    return {abs(f.trade_mwh) for f in daemon.facts[seen:] if isinstance(f, DecisionMade)}


def test_it_applies_all_or_nothing_and_a_dry_run_only_tells(tmp_path):
    daemon = SteppedDaemon(tmp_path, *FOLLOW)
    tighter = *FOLLOW, "limits.position_mw=4"
    told = reload(daemon.session, simulated.config(*tighter), dry_run=True)
    assert told.message == "A reload would change limits.position_mw from 10 to 4."
    refusal = reload(daemon.session, simulated.config(*tighter, "intraday.horizon_periods=2"))
    assert refusal.refused
    assert "a restart to change intraday.horizon_periods." in refusal.message
    assert not told.reloaded_config + refusal.reloaded_config
    assert trades_mwh(daemon) == {5}

    taken = reload(daemon.session, simulated.config(*tighter))
    assert (taken.before, taken.after) == ({"limits.position_mw": 10}, {"limits.position_mw": 4})
    assert trades_mwh(daemon) == {2}
    reload(daemon.session, simulated.config(*tighter, "strategy.name=balance"))
    assert trades_mwh(daemon) == {0}


@pytest.mark.parametrize(
    ("override", "keys"),
    [
        ("strategy.min_slope=0.1", []),
        ("strategy.name=balance", ["strategy.name"]),
        ("forecast.window_days=30", ["forecast.window_days"]),
        ("live=true", ["live"]),
        ('web.token={env="OTHER"}', ["web.token.env"]),
    ],
)
def test_what_needs_another_model_or_connection_is_named(override, keys):
    assert needing_restart(simulated.config(), simulated.config(override)) == keys


def test_a_new_limit_on_the_days_loss_binds_at_once_and_a_wider_one_lifts_it(tmp_path):
    daemon = SteppedDaemon(tmp_path, *FOLLOW)
    engine = daemon.engine
    while engine.daily_loss.loss(engine.view).total < 2:
        assert engine.now < engine.mandate.end - HOUR
        daemon.run_hours(0.5)
    reload(daemon.session, simulated.config(*FOLLOW, "limits.daily_loss=1"))
    assert list(engine.fail_safe.causes) == ["daily_loss"]
    reload(daemon.session, simulated.config(*FOLLOW, "limits.daily_loss=1e6"))
    assert engine.fail_safe.mode is Mode.TRADING


def test_an_offer_beyond_a_new_limit_is_made_again_within_it():
    bot = auction.Bot(auction.config(PLAIN), auction.archive()).start(auction.CLOSES - HOUR)
    first = bot.run(auction.CLOSES - 3 * MINUTE).offers()
    beyond = [order for order in first if abs(order.lots) > 400]
    assert beyond
    reload(bot.session, auction.config(PLAIN, "limits.order_mw=40"))
    bot.run(auction.CLOSES + 2 * HOUR)
    assert [order.contract for order in bot.offers()[len(first) :]] == [o.contract for o in beyond]
    assert len(bot.of(FillBooked)) == len(first)
    assert max(abs(fact.fill.power_mw) for fact in bot.of(FillBooked)) == 40


def test_a_plugin_takes_new_settings_but_not_new_code(tmp_path):
    source = """
    class Mine(Strategy, frozen=True):
        size_mwh: float = 1.0
        def decide(self, situation):
            return Target(self.size_mwh, "mine")
    """
    daemon = SteppedDaemon(tmp_path, config=plugins.config(tmp_path, source))
    larger = plugins.STRATEGY, "strategy.size_mwh=2"
    taken = reload(daemon.session, plugins.config(tmp_path, source, *larger))
    assert taken.message == "Changed strategy.size_mwh from unset to 2."
    rewritten = source.replace("self.size_mwh", "3.0")
    refusal = reload(daemon.session, plugins.config(tmp_path, rewritten, *larger))
    assert "a restart to change the plug-in of [strategy] or its code" in refusal.message
    assert trades_mwh(daemon) == {2}


@pytest.mark.slow
def test_a_set_point_holds_through_a_reload_until_a_limit_forbids_it(tmp_path):
    def limited(override):
        return parse_config(tomllib.loads(MARKET + BATTERY), [override])

    daemon = steering(tmp_path)
    held, tracker = run_to_a_set_point(daemon), daemon.engine.fleet.trackers["store"]
    reload(daemon.session, limited("limits.orders_per_minute=30"))
    assert tracker.set_point.until == held.until
    assert tracker.set_point.power_mw == pytest.approx(held.power_mw, abs=0.1)
    reload(daemon.session, limited("limits.position_mw=0"))
    assert tracker.set_point.power_mw * held.power_mw <= 0
