import random
from decimal import Decimal

import pytest
from msgspec.structs import replace

from counterpoise.bot.engine.facts import AlertRaised, FillBooked, Mode, PeriodSettled
from counterpoise.market.commands import Reconcile
from counterpoise.market.events import OrderFilled, TradeCancelled, VenueReconciled
from counterpoise.market.instants import HOUR, MINUTE, SECOND
from counterpoise.market.orders import Contract, Segment
from tests.bot.engine.rig import HALF_HOUR, NOON, Bot


def held(bot, period=NOON):
    account = bot.engine.ledger.account(period)
    return account.net_mwh, account.cash


def restart(bot, *fills):
    bot.start(bot.now + MINUTE)
    bot.reconcile(fills=fills)


@pytest.mark.parametrize("ours", [True, False])
@pytest.mark.parametrize(
    ("change", "right"),
    [({"price": Decimal(56)}, (0.5, -28)), ({"power_mw": Decimal(2)}, (1, -50))],
)
def test_a_revised_trade_takes_its_new_terms_once_and_keeps_them_over_a_restart(
    change, right, ours
):
    bot = Bot()
    revised = replace(bot.fill("a", bot.place(40) if ours else None, 10), **change)
    for _ in range(2):
        bot.tell(OrderFilled, revised)
    assert held(bot) == right
    restart(bot, revised)
    assert (held(bot), bot.engine.fail_safe.mode) == (right, Mode.TRADING)
    (alert,) = bot.of(AlertRaised)
    assert alert.kind == "trade_corrected" and "was booked as 1.0 MW at 50" in alert.message
    assert [fact.fill.trade_id for fact in bot.of(FillBooked)] == ["a", "a~2"]


def test_a_trade_that_is_moved_to_another_period_while_the_bot_is_down_moves_its_position():
    bot, later = Bot(), Contract(HALF_HOUR.end, NOON + HOUR)
    restart(bot, replace(bot.fill("a", None, 10), contract=later))
    assert (held(bot), held(bot, later.start)) == ((0, 0), (0.5, -25))


def test_a_revision_that_its_order_cannot_explain_is_booked_and_halts():
    bot = Bot()
    bot.tell(OrderFilled, replace(bot.fill("a", bot.place(10), 10), power_mw=Decimal(1000)))
    assert bot.position_mwh() == 500
    assert "as revised, does not fit" in bot.engine.fail_safe.halt_reason


def test_an_overtaken_report_or_listing_does_not_undo_a_revision():
    bot = Bot()
    first, read_at = bot.fill("a", None, 10), bot.now
    bot.wait(SECOND)
    bot.tell(OrderFilled, replace(first, price=Decimal(56)))
    bot.tell(OrderFilled, first)
    bot.tell(VenueReconciled, Segment.INTRADAY, read_at, (), (first,), (), 0)
    assert held(bot) == (0.5, -28)
    assert bot.of(Reconcile)[-1].since == first.traded_at - MINUTE


def test_a_revised_trade_that_is_then_cancelled_stays_cancelled():
    bot = Bot()
    revised = replace(bot.fill("a", None, 10), price=Decimal(56))
    bot.tell(OrderFilled, revised)
    bot.tell(TradeCancelled, Segment.INTRADAY, "a")
    restart(bot, revised)
    assert held(bot) == (0, 0)
    assert "cancelled trade a, of 1.0 MW at 56" in bot.of(AlertRaised)[-1].message


def test_a_trade_that_vanishes_is_reversed_with_a_halt_and_booked_again_if_it_returns():
    bot = Bot()
    fill = bot.fill("a", None, 10)
    bot.wait(MINUTE)
    bot.reconcile(since=None)
    assert held(bot) == (0.5, -25)
    bot.reconcile()
    assert (held(bot), bot.engine.fail_safe.mode) == ((0, 0), Mode.HALTED)
    restart(bot)
    assert held(bot) == (0, 0)
    for _ in range(2):
        restart(bot, fill)
        assert held(bot) == (0.5, -25)


def test_a_settled_period_is_settled_again():
    bot = Bot()
    fill = bot.fill("a", None, 10)
    bot.wait(3 * HOUR)
    bot.tell(OrderFilled, replace(fill, price=Decimal(56)))
    before, after = (fact.pnl for fact in bot.of(PeriodSettled) if fact.period == NOON)
    assert after - before == -3


@pytest.mark.parametrize("seed", range(25))
def test_whatever_came_before_a_fresh_listing_leaves_the_ledger_equal_to_it(seed):
    bot, rng = Bot(), random.Random(seed)
    trades = {key: bot.fill(key, None, 10) for key in "abc"}
    told, hidden = list(trades.values()), set()
    for _ in range(12):
        bot.wait(MINUTE)
        key = rng.choice("abc")
        match rng.randrange(4):
            case 0:
                trades[key] = replace(trades[key], power_mw=Decimal(rng.randint(1, 3)))
                told.append(trades[key])
            case 1:
                hidden ^= {key}
            case 2:
                bot.tell(OrderFilled, rng.choice(told))
            case 3:
                bot.start(bot.now)
        if rng.random() < 0.5:
            bot.wait(SECOND)
            listed = tuple(fill for key, fill in trades.items() if key not in hidden)
            bot.reconcile(fills=listed)
            assert bot.position_mwh() == sum(fill.power_mw for fill in listed) / 2
