import random
from decimal import Decimal

import pytest
from msgspec.structs import replace

from counterpoise.bot.engine.facts import AlertRaised
from counterpoise.market.actions import QUESTIONED, CancelTrade, Halt, ImportTrades, Resume
from counterpoise.market.events import OrderFilled, TradeCancelled
from counterpoise.market.instants import DAY, HOUR, MINUTE
from counterpoise.market.orders import Segment
from counterpoise.strategies.intraday.optimal import Optimal
from tests.bot.engine.people.rig import Shift, trade
from tests.bot.engine.rig import NOON


def alerts(bot, kind):
    return [alert.message for alert in bot.of(AlertRaised) if alert.kind == kind]


def test_an_own_position_is_left_alone_and_a_hedge_is_built_on_across_a_restart():
    bot = Shift()
    bot.add(3, purpose="own")
    bot.restart()
    assert bot.sent() == []
    bot.add(-2, purpose="hedge")
    assert bot.sent() == [(20, 5100)]
    assert bot.held_mw() == (3, 3)


def test_an_own_position_uses_up_the_limit_and_is_not_sold_back_beyond_it():
    bot = Shift(Optimal(min_slope=0))
    bot.add(7)
    bot.expect(30)
    assert bot.sent() == [(30, 5100)]
    assert "over the position limit of 5 MWh" in bot.add(4).message
    assert bot.sent() == [(30, 5100)]
    assert len(alerts(bot, "over_limit")) == 1


def test_a_resting_order_gives_way_when_a_hand_trade_uses_up_its_room():
    bot = Shift(Optimal(min_slope=0), rest_seconds=600)
    bot.expect(30)
    assert [order.lots for order in bot.orders()] == [100]
    bot.add(7)
    assert [order.lots for order in bot.orders()] == [100, 30]
    assert bot.engine.positions.at(NOON).exposure_mwh == pytest.approx(5)


def test_it_says_when_an_own_position_keeps_it_from_balancing():
    bot = Shift()
    bot.add(14)
    bot.add(-4, purpose="hedge")
    bot.wait(2 * MINUTE)
    assert bot.sent() == []
    assert "(position_limit)" in alerts(bot, "stuck_exposure")[0]


@pytest.mark.parametrize(
    ("slip", "why"),
    [
        ({"volume_mw": 3000}, "kW"),
        ({"volume_mw": 0.003}, "under one lot"),
        ({"price": 50_000}, "outside the market's range"),
        ({"price": 0.05}, "market is near 50"),
        ({"price": 5000}, "market is near 50"),
        ({"start": NOON + 3 * DAY}, "later than tomorrow"),
        ({"traded_at": NOON + DAY}, "in the future"),
    ],
)
def test_a_slip_is_questioned_until_it_is_confirmed(slip, why):
    bot = Shift()
    bot.start(bot.now, end=NOON + 9 * DAY)
    bot.quote()
    taken = bot.add(**slip)
    assert taken.message.startswith(QUESTIONED)
    assert why in taken.message
    assert not bot.engine.ledger.fills
    assert not bot.add(**slip, confirm=True).refused
    assert len(bot.engine.ledger.fills) == 1


@pytest.mark.parametrize(
    "fault",
    [{"volume_mw": 0}, {"price": float("nan")}, {"start": NOON + MINUTE}, {"start": NOON - DAY}],
)
def test_an_impossible_trade_cannot_be_confirmed(fault):
    bot = Shift()
    assert bot.add(**fault, confirm=True).refused
    assert not bot.engine.ledger.fills


def test_a_trade_that_is_typed_twice_is_questioned():
    bot = Shift()
    bot.add()
    assert "very same terms" in bot.add().message


def test_an_import_books_all_or_nothing_and_nothing_twice():
    bot, rows = Shift(), (trade(1), trade(1), trade(2, trade_id="B7"))
    assert "Trade 4" in bot.ask(ImportTrades((*rows, trade(5000)))).message
    assert bot.held_mw() == (0, 0)
    bot.ask(ImportTrades(rows))
    bot.restart()
    assert "Booked 0 of 3" in bot.ask(ImportTrades(rows[::-1]), by="south").message
    assert "Booked 1 of 4" in bot.ask(ImportTrades((*rows, trade(1)))).message
    assert bot.held_mw() == (5, 5)
    bot.ask(CancelTrade("B7"))
    assert "1 were cancelled earlier" in bot.ask(ImportTrades(rows)).message
    assert bot.held_mw() == (3, 3)
    bot.ask(ImportTrades((trade(2.5, trade_id="B7"),)))
    assert "Cancel it first" in bot.ask(ImportTrades((trade(4, trade_id="B7"),))).message
    assert bot.held_mw() == (5.5, 5.5)


@pytest.mark.parametrize("seed", range(12))
def test_a_trade_counts_once_in_any_order_with_or_without_its_id(seed):
    rng, bot = random.Random(seed), Shift(on_paper=False)
    steps = [
        lambda: bot.add(3, trade_id="T1"),
        lambda: bot.report("T1:BUY", 3, 50.5),
        lambda: bot.add(2, 48),
        lambda: bot.report("T2:BUY", 2, 48),
        lambda: bot.add(-4, 52),
        lambda: bot.report("T3:SELL", -1.5, 52),
        lambda: bot.report("T4:SELL", -2.5, 52),
        bot.restart,
    ]
    rng.shuffle(steps)
    for step in steps:
        step()
    fills = bot.engine.ledger.account(NOON).fills
    assert bot.held_mw() == (1, 1)
    assert sorted(fill.price for fill in fills) == [48, 50.5, 52, 52]
    assert {(fill.hand.trader, fill.hand.is_entry) for fill in fills} == {("north", False)}
    assert "already" in bot.add(3, trade_id="T1").message
    assert bot.sent() == []


def test_an_entry_at_the_average_price_of_several_fills_counts_once():
    bot = Shift()
    bot.report("a", 1, 50)
    bot.report("b", 2, 51)
    assert "counts once" in bot.add(3, 50.67).message
    assert bot.held_mw() == (3, 3)


def test_a_trade_off_the_exchange_is_neither_matched_nor_reversed_for_being_unlisted():
    bot = Shift(on_paper=False)
    bot.add(3, off_exchange=True)
    bot.add(1, 40)
    listed = bot.report("T1", 3)
    bot.wait(5 * MINUTE)
    bot.reconcile(fills=(listed,))
    assert bot.held_mw() == (7, 7)
    assert bot.engine.fail_safe.halt_reason is None


def test_the_exchange_has_the_last_word_on_a_trade_that_it_lists():
    bot = Shift(on_paper=False)
    fill = bot.report("T1", 3)
    bot.add(3, trade_id="T1")
    assert "until the exchange cancels it" in bot.ask(CancelTrade("T1")).message
    bot.tell(OrderFilled, replace(fill, power_mw=Decimal(2)))
    assert bot.held_mw() == (2, 2)
    bot.ask(Halt())
    bot.add(3, purpose="hedge", trade_id="T1")
    assert bot.held_mw() == (2, 0)
    bot.tell(TradeCancelled, Segment.INTRADAY, "T1")
    assert bot.held_mw() == (0, 0)


@pytest.mark.parametrize(("rule", "sent"), [("infer", []), ("own", []), ("hedge", [(-30, 4900)])])
def test_an_unannounced_trade_is_sold_back_only_if_the_config_says_so(rule, sent):
    bot = Shift(unannounced=rule)
    bot.report("T1", 3)
    assert bot.sent() == sent
    assert len(alerts(bot, "unannounced_trade")) == (rule != "hedge")


def test_an_unannounced_trade_that_the_bot_wanted_is_not_made_again():
    bot = Shift()
    bot.ask(Halt())
    bot.add(4, purpose="hedge")
    bot.report("T1", -5, 49)
    bot.ask(Resume())
    assert bot.sent() == []
    assert bot.held_mw() == (-1, -1)


def test_an_unannounced_trade_against_a_deliberate_position_is_not_bought_back():
    bot = Shift(Optimal(min_slope=0))
    bot.expect(30)
    assert bot.sent() == [(100, 5100)]
    bot.report("T1", -4, 49)
    assert bot.sent() == [(100, 5100)]


def test_profit_is_split_by_who_traded_and_a_late_entry_settles_the_period_again():
    bot = Shift()
    bot.add(4, 40, fee=1)
    bot.add(-2, 45, purpose="hedge", by="south")
    bot.wait(3 * HOUR)
    assert "delivery is over" in bot.add(-4, 60, by="west").message
    bot.add(-4, 60, by="west", confirm=True)
    settled = bot.engine.ledger.settled[NOON]
    assert settled.pnl_by_trader == {"north": 19, "south": -5, "west": 20}
    assert settled.pnl - sum(settled.pnl_by_trader.values()) == -1  # It bought 1 MWh at 51.


def test_a_second_cancel_says_that_the_first_worked():
    bot = Shift()
    bot.add(3, trade_id="T1")
    bot.ask(CancelTrade("T1"))
    assert bot.ask(CancelTrade("T1")).message == "T1 is cancelled already."
    assert "No trade with that id" in bot.ask(CancelTrade("T2")).message
