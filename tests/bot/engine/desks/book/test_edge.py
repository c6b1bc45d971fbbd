from datetime import timedelta

import pytest

from counterpoise.bot.config.intraday import BookTrading
from counterpoise.bot.engine.desks.book.edge import WINDOW_MS
from counterpoise.bot.engine.facts import DecisionMade, QuoteRecorded
from counterpoise.bot.engine.ledger import ledger_since
from counterpoise.market.events import BookSnapshot, Observation, Observed
from counterpoise.market.instants import DAY, HOUR, MINUTE, SECOND
from counterpoise.market.orders import Contract
from counterpoise.strategies.intraday.optimal import Optimal
from tests import quoted_markets
from tests.bot.engine.desks.book.test_desk import Told
from tests.bot.engine.rig import NOON, Bot

STEP = 30 * MINUTE


class Learner(Bot):
    """The rig's imbalance price is always 50."""

    def __init__(self):
        trading = BookTrading(fee_per_mwh=0)
        super().__init__(trading.desk(Optimal(min_slope=0), Told()), paper=trading)
        self.wait(SECOND)

    def quote(self, period, mid, edge):
        self.wait(period - 40 * MINUTE - self.now)
        self.tell(Observed, (Observation("edge", period, edge),))
        sides = ((mid * 100 - 100, 500),), ((mid * 100 + 100, 500),)
        self.tell(BookSnapshot, Contract(period, period + STEP), 0, self.now, *sides)
        self.wait(SECOND)
        return [fact for fact in self.of(DecisionMade) if fact.period == period][-1]


@pytest.mark.parametrize(("edge", "trade_mwh"), [(6, 0), (8, 5)])
def test_at_first_only_a_small_share_of_the_spread_is_set_against_the_cost(edge, trade_mwh):
    bot = Learner()
    decision = bot.quote(NOON, 50, edge)
    shown = [decision.inputs[name] for name in ("quote", "model_spread", "spread_share")]
    assert (shown, bot.position_mwh()) == ([50, edge, 0.15], trade_mwh)


def test_the_share_is_learnt_from_published_prices_and_a_restart_changes_nothing():
    def shares(restart_every):
        bot, found = Learner(), []
        for number in range(46):
            side = 1 if number % 3 else -1
            found.append(bot.quote(NOON + number * STEP, 50 - 6 * side, 10 * side))
            if number % restart_every == restart_every - 1:
                bot.start(bot.now + SECOND)
        return [decision.inputs["spread_share"] for decision in found]

    unbroken = shares(100)
    assert unbroken == [0.15] * 38 + [pytest.approx(0.6, abs=0.01)] * 8
    assert shares(5) == unbroken


def test_a_restart_at_the_instant_of_a_gate_sees_the_whole_horizon():
    bot, fourth = Learner(), Contract(NOON + 4 * STEP, NOON + 5 * STEP)
    bot.start(NOON - 15 * MINUTE)
    bot.wait(MINUTE)
    bot.tell(BookSnapshot, fourth, 0, bot.now, ((4900, 500),), ((5100, 500),))
    assert [fact.period for fact in bot.of(QuoteRecorded)] == [fourth.start]


def test_a_restart_restores_every_quote_that_it_learns_from():
    assert ledger_since(NOON + DAY // 2 - 1) < NOON - WINDOW_MS - 6 * HOUR


def test_nothing_is_learnt_from_a_quote_that_is_wildly_wrong():
    bot = Learner()
    bot.quote(NOON, 5000, 10)
    assert [fact.model_spread for fact in bot.of(QuoteRecorded)] == [None]


@pytest.mark.slow
def test_it_earns_where_quotes_know_nothing_and_all_but_stops_where_they_know_all(tmp_path):
    market, found = quoted_markets.QuotedMarket(6), {}
    for knows in (0, 0.5, 1):
        archive = market.with_books(tmp_path / str(knows), knows)
        facts = market.facts(archive, 'intraday.kind="book"', "intraday.horizon_periods=2")
        found[knows] = quoted_markets.outcome(facts, market.last - timedelta(2))
    profits, volumes, shares = zip(*found.values(), strict=True)
    # Six days leave each share short of its true value, which is 1, 0.5 and 0.
    assert shares[0] > 0.6 > shares[1] > 0.2 > 0.05 > shares[2]
    assert profits[0] > volumes[0] > 500
    assert profits[0] > profits[1] > 0
    assert volumes[2] < 0.1 * volumes[0]
