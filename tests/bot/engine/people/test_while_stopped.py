"""Hand trades beside a bot with assets, whose output is not known until it has started."""

from counterpoise.bot.config.assembly import build_engine
from counterpoise.bot.engine.facts import ActionTaken, AlertRaised
from counterpoise.bot.engine.session import Session
from counterpoise.market.actions import AddTrade
from counterpoise.market.orders import Segment
from tests.bot.acting import asked
from tests.bot.engine.people.rig import trade
from tests.bot.engine.people.test_assets import ON_BOOKS, Farms
from tests.bot.engine.rig import GB

NARROW = (*ON_BOOKS, "limits.position_mw=10")


def rebuilt(bot):
    engine = build_engine(bot.config, bot.mandate, bot.now)
    engine.load_history(bot.engine.history)
    return engine


def add_while_stopped(bot, volume_mw):
    engine = rebuilt(bot)
    for fact in bot.facts:
        engine.restore(fact)
    bot.facts += engine.take_while_stopped(asked(AddTrade(trade(volume_mw)), bot.now, "ann", ""))
    return bot.of(ActionTaken)[-1].message


def restart(bot):
    bot.engine = rebuilt(bot)
    venues = {Segment.INTRADAY: bot.config.intraday.paper_venue(GB)}
    bot.session = Session(bot.engine, venues, bot.facts.append)
    bot.session.start(list(bot.facts))


def over_limit(bot):
    return [alert.message for alert in bot.of(AlertRaised) if alert.kind == "over_limit"]


def test_output_that_is_sold_is_not_taken_for_a_short_position():
    bot = Farms(NARROW)
    assert bot.position_mwh() == -10
    assert add_while_stopped(bot, -1).endswith("which the bot leaves alone.")
    restart(bot)
    assert over_limit(bot) == []


def test_a_trade_that_breaks_the_limit_is_alerted_at_the_next_start():
    bot = Farms(NARROW)
    assert add_while_stopped(bot, 12).startswith("Booked")
    restart(bot)
    (alert,) = over_limit(bot)
    assert "over the position limit of 5 MWh" in alert
