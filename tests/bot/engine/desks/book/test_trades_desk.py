import random
from decimal import Decimal

import pytest

from counterpoise.bot.config.intraday import TradesTrading
from counterpoise.bot.engine.facts import (
    AlertRaised,
    DecisionMade,
    FillBooked,
    OrderChanged,
    OrderState,
)
from counterpoise.market.events import BookSnapshot, MarketTraded, Observation, Observed
from counterpoise.market.instants import HOUR, MINUTE, SECOND
from counterpoise.market.orders import Contract
from counterpoise.strategies.intraday.basic import Balance
from counterpoise.strategies.intraday.optimal import Optimal
from tests.bot.engine.desks.book.test_desk import GATE, SECOND_HALF, Told
from tests.bot.engine.rig import HALF_HOUR, NOON, WHOLE_HOUR, Bot


class TapeTrader(Bot):
    """With `short_lots`, it has that much to buy back in each half of the hour."""

    def __init__(self, strategy=None, short_lots=0, limits=None, **settings):
        trading = TradesTrading(**settings)
        desk = trading.desk(strategy or Balance(), Told())
        super().__init__(desk, paper=trading, now=NOON - 100 * MINUTE, **(limits or {}))
        self.wait(SECOND)
        for contract in (HALF_HOUR, SECOND_HALF) if short_lots else ():
            self.fill(f"by hand {contract.start}", None, -short_lots, contract)

    def hear(self, ticks=5000, lots=40, contract=HALF_HOUR, *, then=MINUTE, made_at=None):
        self.tell(MarketTraded, contract, ticks, lots, made_at)
        self.wait(then)

    def fills(self):
        assert {alert.kind for alert in self.of(AlertRaised)} <= {"stuck_exposure"}
        return [fact.fill for fact in self.of(FillBooked) if fact.fill.order_id]

    def orders(self):
        return [fact.order for fact in self.of(OrderChanged) if fact.state is OrderState.SENT]


def test_later_trades_fill_a_share_of_their_volume_at_their_own_time_and_a_worse_price():
    bot = TapeTrader(short_lots=25)
    began = bot.now
    for ticks in (5000, 5200, 4700, 5600, 5100):
        bot.hear(ticks)
    assert [(f.traded_at - began, f.power_mw, f.price, f.fee) for f in bot.fills()] == [
        (1 * MINUTE, 1, Decimal("52.5"), Decimal("0.05")),
        (2 * MINUTE, 1, Decimal("47.5"), Decimal("0.05")),
        (3 * MINUTE, Decimal("0.5"), Decimal("56.5"), Decimal("0.025")),
    ]
    assert bot.position_mwh() == 0


def test_a_trade_made_before_the_order_arrived_does_not_fill_it_however_late_it_is_reported():
    bot = TapeTrader(short_lots=50)
    bot.hear(then=200)
    arrived = bot.now
    bot.hear(then=3 * SECOND)
    bot.hear(made_at=arrived)
    assert bot.fills() == []
    bot.hear(made_at=arrived + 1)
    assert len(bot.fills()) == 1


@pytest.mark.parametrize(("at", "fills"), [(GATE - 1, 1), (GATE, 0), (GATE + MINUTE, 0)])
def test_nothing_fills_once_the_gate_has_closed(at, fills):
    bot = TapeTrader(short_lots=50)
    bot.hear(then=at - 1 - bot.now)
    bot.session.dispatch(MarketTraded(max(at, bot.now), HALF_HOUR, 5000, 40))
    bot.wait(MINUTE)
    assert (len(bot.fills()), bot.engine.orders.open) == (fills, {})


def test_five_thousand_trades_of_one_lot_fill_it_with_few_orders():
    bot = TapeTrader(short_lots=100, volume_share=0.021)
    for number in range(5000):
        bot.hear(5000 + number % 7, 1, then=SECOND)
    assert (bot.position_mwh(), len(bot.orders())) == (0, 1)
    assert len(bot.of(DecisionMade)) < 30


def test_a_small_imbalance_does_not_wait_for_a_close_that_may_have_no_trade():
    bot = TapeTrader(short_lots=2)
    bot.hear()
    bot.hear()
    assert bot.position_mwh() == 0


def test_a_view_is_not_bought_at_more_than_it_is_worth_and_follows_the_quote():
    bot = TapeTrader(Optimal(min_slope=0), spread_share=0.5)
    bot.tell(Observed, (Observation("edge", NOON, 8),))
    bot.hear(5000, then=2 * MINUTE)
    bot.hear(5400)
    assert ([order.limit_ticks for order in bot.orders()], bot.fills()) == ([5390, 5790], [])
    bot.hear(5500)
    assert [fill.price for fill in bot.fills()] == [Decimal("55.5")]


@pytest.mark.parametrize("ticks", [200_000, 5_000_000])
def test_one_stray_price_neither_fills_nor_moves_the_quote(ticks):
    bot = TapeTrader(short_lots=50)
    bot.hear(lots=1, then=5 * SECOND)
    bot.hear(lots=1, then=5 * SECOND)
    bot.hear(ticks)
    assert (bot.fills(), bot.desk.books[HALF_HOUR].mid_ticks) == ([], 5000)


def test_blocks_and_order_books_are_ignored():
    bot = TapeTrader(short_lots=50)
    bot.tell(BookSnapshot, HALF_HOUR, 0, bot.now, ((4900, 500),), ((5100, 500),))
    for block in [(NOON, NOON + 2 * HOUR), (NOON + HOUR // 4, NOON + 3 * HOUR // 4)] * 2:
        bot.hear(contract=Contract(*block))
    assert bot.orders() == []


def test_orders_in_idle_half_hours_give_way_to_an_hour_that_trades():
    bot = TapeTrader(short_lots=20)
    bot.hear()
    bot.hear(contract=SECOND_HALF)
    for _ in range(15):
        bot.hear(contract=WHOLE_HOUR)
    assert {fill.contract for fill in bot.fills()} == {WHOLE_HOUR}
    assert bot.position_mwh() == bot.position_mwh(SECOND_HALF.start) == 0


def test_a_restart_keeps_the_quote_and_uses_no_trade_twice():
    bot = TapeTrader(short_lots=50)
    for _ in range(3):
        bot.hear()
    restated = list(bot.desk.books.restated(bot.now))
    bot.start(bot.now)
    for event in restated:
        bot.session.dispatch(event)
    bot.wait(MINUTE)
    assert (len(bot.fills()), bot.desk.books[HALF_HOUR].mid_ticks) == (2, 5000)
    bot.hear()
    assert (len(bot.fills()), len(bot.orders())) == (3, 1)


@pytest.mark.parametrize("seed", range(8))
def test_every_fill_has_its_own_later_trade_and_the_limits_hold(seed):
    rng, tape = random.Random(seed), {}
    bot = TapeTrader(Optimal(), limits={"position_mw": 6, "order_mw": 4}, spread_share=1)
    while bot.now < NOON + 20 * MINUTE:
        contract = rng.choice((HALF_HOUR, SECOND_HALF, WHOLE_HOUR))
        if rng.random() < 0.1:
            bot.tell(Observed, (Observation("edge", contract.start, rng.uniform(-9, 9)),))
        tape[bot.now, contract] = trade = rng.randint(4700, 5300), rng.randint(1, 80)
        bot.hear(*trade, contract, then=rng.choice((1, 150, 40 * SECOND, 2 * MINUTE)))
        assert abs(bot.position_mwh()) <= 3 >= abs(bot.position_mwh(SECOND_HALF.start))
    orders, offered = {order.id: order for order in bot.orders()}, sum(n for _, n in tape.values())
    for fill in bot.fills():
        (ticks, lots), order = tape.pop((fill.traded_at, fill.contract)), orders[fill.order_id]
        side = 1 if order.lots > 0 else -1
        assert order.created_at + 200 < fill.traded_at < fill.contract.start - 15 * MINUTE
        assert fill.price * 100 == ticks + side * 50
        assert side * fill.price * 100 <= side * order.limit_ticks
        assert 0 < side * fill.power_mw * 10 < lots / 4 + 1
    assert 0 < sum(abs(fill.power_mw) for fill in bot.fills()) * 10 <= offered / 4
    assert OrderState.DENIED not in {fact.state for fact in bot.of(OrderChanged)}


@pytest.mark.parametrize(("side", "stray"), [(1, -50_000), (1, 500), (-1, 50_000)])
def test_a_fat_finger_in_our_favour_fills_at_the_going_price_even_if_printed_twice(side, stray):
    bot = TapeTrader(short_lots=50 * side)
    bot.hear(lots=1, then=5 * SECOND)
    bot.hear(lots=1, then=5 * SECOND)
    made_at = bot.now
    bot.hear(stray, then=1, made_at=made_at)
    bot.hear(stray, then=SECOND, made_at=made_at)
    assert [fill.price * 100 for fill in bot.fills()] == [5000 + side * 50] * 2


def test_a_real_fall_is_believed_at_its_second_trade():
    bot = TapeTrader(short_lots=50)
    for ticks in (5000, 3000, 2900):
        bot.hear(ticks)
    assert [fill.price for fill in bot.fills()] == [Decimal("50.5"), Decimal("29.5")]
