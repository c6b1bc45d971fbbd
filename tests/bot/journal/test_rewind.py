from msgspec.structs import replace

from counterpoise.bot.engine.facts import PeriodSettled
from counterpoise.bot.journal.rewind import rewound
from counterpoise.market.instants import HOUR
from tests.bot.engine.rig import NOON, Bot


def test_trades_made_on_a_clock_ahead_are_kept_and_their_early_settlement_is_not():
    bot = Bot()
    bot.fill("t1", bot.place(20), 20)
    bot.wait(4 * HOUR)
    assert bot.of(PeriodSettled)
    right_time = NOON - 2 * HOUR
    bot.facts[:] = rewound(bot.facts, right_time, HOUR // 2)
    assert bot.facts == [replace(fact, at=right_time) for fact in bot.facts]
    bot.start(right_time)
    assert bot.position_mwh() == 1
    assert not bot.engine.ledger.settled
