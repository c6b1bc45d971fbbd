import random

import pytest

from counterpoise.bot.config.intraday import BookTrading, TradesTrading
from counterpoise.bot.engine.desks.book.desk import BookDesk
from counterpoise.bot.engine.facts import DecisionMade, Fact
from counterpoise.market.events import BookSnapshot, HaltRequested, MarketTraded, ResumeRequested
from counterpoise.market.instants import MINUTE, SECOND
from counterpoise.strategies.intraday.basic import Balance
from tests.bot.engine.rig import HALF_HOUR, NOON, WHOLE_HOUR, Bot


def facts_of_balancing(seed, section):
    """Small fills by hand, books that are thin or beyond the collar, and a halt now and then."""
    dice, trading = random.Random(seed), section(min_order_mw=0.5)
    bot = Bot(trading.desk(Balance(), None), paper=trading, now=NOON - 70 * MINUTE, price_collar=20)
    for turn in range(120):
        bot.wait(dice.randrange(SECOND, 40 * SECOND))
        spread = dice.choice((100, 100, 100, 9000))
        bids, asks = (((5000 + side * spread, dice.choice((1, 50))),) for side in (-1, 1))
        contract = dice.choice((HALF_HOUR, WHOLE_HOUR))
        bot.tell(BookSnapshot, contract, turn, bot.now, bids, asks)
        if turn % 3 == 0:
            bot.tell(MarketTraded, contract, 5000 + dice.randrange(-50, 50), 1)
        if (luck := dice.random()) < 0.15:
            bot.fill(f"by hand {turn}", None, dice.choice((-4, -2, 1, 3, 5)))
        elif luck < 0.17:
            bot.tell(HaltRequested, "a drill", "a test")
        elif luck < 0.4:
            bot.tell(ResumeRequested, "a test")
    assert bot.of(DecisionMade)
    return [repr(fact) for fact in bot.of(Fact)]


@pytest.mark.parametrize("section", [BookTrading, TradesTrading])
@pytest.mark.parametrize("seed", range(4))
def test_not_sizing_a_balanced_period_changes_no_fact(seed, section, monkeypatch):
    is_balanced, answers = BookDesk._is_balanced, []

    def noted(*arguments):
        answers.append(is_balanced(*arguments))
        return answers[-1]

    monkeypatch.setattr(BookDesk, "_is_balanced", noted)
    quick = facts_of_balancing(seed, section)
    monkeypatch.setattr(BookDesk, "_is_balanced", lambda *_: False)
    assert quick == facts_of_balancing(seed, section)
    assert any(answers) and not all(answers)
