import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from counterpoise.bot.engine.facts import DecisionMade
from counterpoise.market import series
from counterpoise.market.events import BookChanged, BookLost, BookSnapshot, MarketTraded
from counterpoise.market.history import History
from counterpoise.market.instants import HOUR, MINUTE, SECOND
from counterpoise.strategies.intraday.basic import Balance
from tests.bot.engine.desks.book.test_desk import Trader
from tests.bot.engine.rig import GB, HALF_HOUR, NOON, Bot

AT_50 = (20, 80)
"""The collar round the rig's imbalance prices."""


def collar(bot):
    return bot.engine.risk.collar(HALF_HOUR)


def quote(bot, bid, ask, lots=500):
    bids, asks = (((price * 100, lots),) if price else () for price in (bid, ask))
    bot.tell(BookSnapshot, HALF_HOUR, 0, bot.now, bids, asks)


def trade(bot, *prices):
    for price in prices:
        bot.tell(MarketTraded, HALF_HOUR, price * 100, 10)
        bot.wait(15 * SECOND)


def publish(bot, name, value, *periods):
    for period in periods:
        bot.engine.history.add(name, period, value, bot.now)


def knowing_nothing():
    bot = Bot(price_collar=30)
    bot.engine.load_history(History(GB))
    return bot


ONE_VALUE = {
    "an imbalance price": lambda bot, p: publish(bot, series.IMBALANCE_PRICE, p, NOON - 2 * HOUR),
    "an index": lambda bot, p: publish(bot, series.INTRADAY_INDEX, p, NOON - 2 * HOUR),
    "a day-ahead price": lambda bot, p: publish(bot, series.DAY_AHEAD_PRICE, p, NOON),
    "a desk's record": lambda bot, p: bot.desk.gateway.record_quote(NOON, p),
    "a lone ask": lambda bot, p: quote(bot, None, p),
    "a lone bid": lambda bot, p: quote(bot, p, None),
    "a far ask": lambda bot, p: quote(bot, 49, max(p, 51)),
    "a far bid": lambda bot, p: quote(bot, min(p, 49), 51),
    "a sliver of a quote": lambda bot, p: quote(bot, p, p + 1, lots=1),
    "one trade": trade,
    "one sweep": lambda bot, p: [bot.tell(MarketTraded, HALF_HOUR, p * 100, 5) for _ in range(9)],
    "a passing book": lambda bot, p: (quote(bot, p, p + 1), bot.wait(9000), quote(bot, 49, 51)),
}


@pytest.mark.parametrize("value", ONE_VALUE)
@settings(max_examples=6, derandomize=True)
@given(price=st.sampled_from((-499, 1, 95, 2900, 5999)))
def test_no_single_value_widens_the_collar(value, price):
    bot = Bot(price_collar=30)
    ONE_VALUE[value](bot, price)
    for pause in (0, 20 * SECOND, 2 * MINUTE):
        bot.wait(pause)
        lowest_sale, highest_purchase = collar(bot)
        assert lowest_sale >= 20 and highest_purchase <= 80


def test_the_collar_follows_a_book_that_stays_away_and_remembers_it_for_half_an_hour():
    bot = Bot(price_collar=30)
    quote(bot, 198, 200)
    bot.wait(15 * SECOND)
    assert collar(bot) == AT_50
    bot.wait(15 * SECOND)
    assert collar(bot) == (168, 228)
    bot.tell(BookLost, None, "the socket closed")
    bot.wait(29 * MINUTE)
    assert collar(bot) == (168, 228)
    bot.wait(2 * MINUTE)
    assert collar(bot) == AT_50


@pytest.mark.parametrize(("sequence", "expected"), [(1, (168, 228)), (2, AT_50)])
def test_changes_move_the_reference_unless_one_was_missed(sequence, expected):
    bot = Bot(price_collar=30)
    quote(bot, 49, 51)
    bids, asks = ((4900, 0), (19_800, 500)), ((5100, 0), (20_000, 500))
    bot.tell(BookChanged, HALF_HOUR, sequence, bot.now, bids, asks)
    bot.wait(MINUTE)
    assert collar(bot) == expected


def test_the_collar_follows_other_peoples_trades_but_not_our_own():
    bot = Bot(price_collar=30)
    trade(bot, 120, 2900, 122)
    assert collar(bot) == (92, 152)
    bot.fill("ours", None, 10)
    trade(bot, 50, 50, 50)
    assert collar(bot) == AT_50
    for price in (70, 70, 70):
        trade(bot, price)
    assert collar(bot) == (40, 100)


def test_with_nothing_published_it_rests_on_the_book_and_with_no_book_bars_all():
    bot = knowing_nothing()
    quote(bot, None, 2900)
    assert bot.place(1, 290_000).reason.startswith("price_collar")
    publish(bot, series.IMBALANCE_PRICE, 5000, NOON - 2 * HOUR)
    assert bot.place(1, 290_000).reason.startswith("price_collar")
    quote(bot, 79, 81)
    assert collar(bot) == (51, 109)


@pytest.mark.parametrize(("lots", "bid", "ask"), [(-100, 198, 200), (100, 9, 11)])
def test_an_imbalance_is_closed_in_a_market_that_has_truly_moved(lots, bid, ask):
    bot = Trader(Balance(), limits={"price_collar": 30})
    bot.fill("by hand", None, lots)
    quote(bot, bid, ask)
    assert (bot.sent(), bot.of(DecisionMade)[0].bound_by) == ([], "price_collar")
    bot.wait(20 * SECOND)
    assert bot.position_mwh() == 0


def test_the_first_decision_that_meets_the_collar_is_recorded_at_once():
    bot = Trader(Balance(), limits={"price_collar": 30})
    bot.quote(asks=((290_000, 500),))
    bot.fill("by hand", None, -100)
    bot.wait(MINUTE)
    assert [decision.bound_by for decision in bot.of(DecisionMade)] == ["", "price_collar"]


@pytest.mark.parametrize(("asks", "bound_by"), [(((9000, 500),), "price_collar"), ((), "depth")])
def test_a_trade_that_is_cut_short_names_what_cut_it(asks, bound_by):
    bot = Trader(Balance(), limits={"price_collar": 30})
    bot.fill("by hand", None, -100)
    bot.quote(asks=((5100, 20), *asks))
    bot.tell(BookChanged, HALF_HOUR, 1, bot.now, (), ())
    first = bot.of(DecisionMade)[0]
    assert (first.trade_mwh, first.bound_by) == (1, bound_by)
