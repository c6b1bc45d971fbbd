"""A period whose earlier trades are unknown is no loss until the bot is told."""

import pytest

from counterpoise.bot.engine.ledger import trading_result
from counterpoise.market.instants import HOUR
from tests.bot.engine.desks.auction.rig import START
from tests.bot.engine.test_contracted import farm, settled, tell


def test_output_that_may_have_been_sold_by_hand_counts_only_once_the_bot_is_told():
    bot = farm("limits.daily_loss=1", live=True).start(START - 2 * HOUR).run(START + 12 * HOUR)
    engine, results = bot.session.engine, settled(bot)
    worst = min(results, key=lambda period: trading_result(results[period]))
    assert trading_result(results[worst]) < -1
    assert engine.daily_loss.result_today(engine.view) == pytest.approx(0, abs=1e-6)
    assert not bot.alerts("daily_loss")
    assert tell(bot, 0.0, [worst]).alerts("daily_loss")
