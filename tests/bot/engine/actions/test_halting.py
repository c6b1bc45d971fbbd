import pytest

from counterpoise.bot.engine.facts import Mode, ModeChanged
from counterpoise.market.actions import Halt, Resume
from counterpoise.market.events import HaltRequested
from counterpoise.market.instants import HOUR, MINUTE
from tests.bot.acting import asked
from tests.bot.engine.desks.auction import rig as auction
from tests.bot.engine.rig import Bot


def take(bot, action, **who):
    request = asked(action, bot.session.now, **who)
    bot.session.dispatch(request)
    return bot.session.engine.actions.taken[request.id]


def halts(bot):
    return [(halt.number, halt.by) for halt in bot.engine.fail_safe.halts]


@pytest.mark.parametrize(
    ("minutes", "said", "fills"),
    [(-5, "Cancelling 23 of them", 0), (1, "still to fill: 23 orders", 23)],
)
def test_the_answer_to_a_halt_says_which_orders_will_fill(minutes, said, fills):
    config = auction.config("day_ahead.strategy.name=forecast")
    bot = auction.Bot(config, auction.archive()).start(auction.CLOSES - HOUR)
    message = take(bot.run(auction.CLOSES + minutes * MINUTE), Halt()).message
    assert said in message
    assert ("Cancelling" in message) != ("still to fill" in message)
    assert len(bot.run(auction.CLOSES + 3 * HOUR).session.engine.ledger.fills) == fills


def test_a_resume_leaves_what_came_after_the_operator_looked_also_across_a_restart():
    bot = Bot()
    take(bot, Halt(), reason="lunch")
    bot.tell(HaltRequested, "a journal write failed", "journal")
    bot.engine.kill_switch.stop_desk("intraday", "it broke")
    take(bot, Halt(), reason="lunch")
    bot.start(bot.now + MINUTE)
    assert take(bot, Resume((1,))).refused
    take(bot, Resume((3,)))
    assert halts(bot) == [(2, "the bot")]
    take(bot, Resume((2,)))
    assert (halts(bot), list(bot.engine.fail_safe.stopped_desks)) == ([], ["intraday"])
    take(bot, Halt())
    assert halts(bot) == [(4, "north")]


def test_a_flood_of_halts_is_bounded_and_hides_nobody_elses():
    bot = Bot()
    for count in range(30):
        take(bot, Halt(), by="a script", reason=f"try {count}")
        bot.tell(HaltRequested, f"fault {count}")
    take(bot, Halt(), by="east")
    assert [by for _, by in halts(bot)].count("a script") == 10
    assert (len(halts(bot)), halts(bot)[-1][1]) == (21, "east")


def test_a_halt_that_was_journalled_with_only_its_reason_can_be_named():
    bot = Bot()
    bot.facts.append(ModeChanged(bot.now, Mode.HALTED, "by an operator", {}))
    bot.start(bot.now + MINUTE)
    take(bot, Halt())
    assert halts(bot) == [(0, "unknown"), (1, "north")]
    take(bot, Resume((0,)))
    assert halts(bot) == [(1, "north")]
