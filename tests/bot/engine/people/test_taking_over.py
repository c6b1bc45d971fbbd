import pytest

from counterpoise.bot.engine.facts import AlertRaised, OrderState
from counterpoise.market.actions import CancelOneOrder, ClosePosition, Halt, Pause, Unpause
from counterpoise.market.instants import DAY, HOUR, MINUTE
from counterpoise.strategies.intraday.optimal import Optimal
from tests.bot.engine.desks.book.test_desk import SECOND_HALF
from tests.bot.engine.people.rig import Shift
from tests.bot.engine.rig import NOON, WHOLE_HOUR


def resting():
    bot = Shift(rest_seconds=600)
    bot.add(3, purpose="hedge")
    (order,) = bot.orders()
    return bot, order


def test_a_paused_period_loses_its_order_and_still_alerts_while_the_rest_trades_on():
    bot, order = resting()
    assert "being cancelled: 1" in bot.ask(Pause(NOON), reason="mine").message
    bot.wait(MINUTE)
    bot.restart()
    bot.quote(SECOND_HALF)
    bot.quote(WHOLE_HOUR)
    bot.add(2, purpose="hedge", start=SECOND_HALF.start)
    bot.wait(2 * MINUTE)
    assert bot.engine.orders.tickets[order.id].state is OrderState.ENDED
    assert [each.contract for each in bot.orders()[1:]] == [SECOND_HALF]
    assert bot.engine.positions.exposures(bot.now)[NOON] == 1.5
    assert any("(paused): it is paused by north: mine" in a.message for a in bot.of(AlertRaised))
    bot.ask(Unpause((1,)))
    assert bot.orders()[-1].contract == order.contract


def test_a_pause_lifts_at_its_end():
    bot = Shift()
    bot.ask(Pause(NOON, until=bot.now + 5 * MINUTE))
    bot.add(3, purpose="hedge")
    bot.wait(4 * MINUTE)
    assert bot.sent() == []
    bot.wait(MINUTE)
    assert bot.sent() == [(-30, 4900)]


@pytest.mark.parametrize(
    "action",
    [
        Pause(),
        Pause(asset="north"),
        Pause(NOON - DAY),
        Pause(NOON + MINUTE),
        Pause(NOON, NOON - HOUR),
        Pause(NOON, until=NOON - DAY),
        Unpause((7,)),
        CancelOneOrder("abcdef"),
    ],
)
def test_a_senseless_request_changes_nothing(action):
    bot = Shift()
    assert bot.ask(action).refused
    assert not bot.engine.takeovers.in_force


def test_a_cancelled_order_is_not_replaced_until_its_period_is_unpaused():
    bot, order = resting()
    bot.ask(CancelOneOrder(order.id[:8]))
    bot.wait(MINUTE)
    bot.restart()
    assert bot.orders() == [order]
    assert not bot.engine.orders.open
    bot.ask(Unpause(all=True))
    assert len(bot.orders()) == 2


def test_a_close_flattens_the_bot_within_its_limits_and_leaves_own_positions_unless_asked():
    bot = Shift(Optimal(min_slope=0), limits={"order_mw": 4})
    bot.add(2)
    bot.expect(30)
    assert bot.sent() == [(40, 5100)] * 2
    said = bot.ask(ClosePosition(NOON)).message
    assert "Closing 4 MWh long" in said
    assert "leaves alone 1 MWh long" in said
    bot.wait(MINUTE)
    bot.restart()
    assert bot.sent()[2:] == [(-40, 4900)] * 2
    assert bot.held_mw() == (2, 2)
    bot.ask(ClosePosition(NOON, with_own=True))
    bot.wait(MINUTE)
    assert bot.held_mw() == (0, 2)


def test_a_close_says_why_it_cannot():
    bot = Shift()
    bot.quote(bids=())
    bot.add(3, purpose="hedge")
    assert "there is no bid" in bot.ask(ClosePosition(NOON)).message
    bot.ask(Halt())
    assert "cannot close it: halted" in bot.ask(ClosePosition(NOON)).message
    bot.wait(HOUR)
    assert "last chance" in bot.ask(ClosePosition(NOON)).message


def test_an_unknown_number_lifts_nothing_and_the_list_tells_two_closes_apart():
    bot = Shift()
    bot.ask(ClosePosition(NOON))
    bot.ask(ClosePosition(NOON, with_own=True))
    said = bot.ask(Unpause((1, 9))).message
    assert said.startswith("Nothing is lifted, since 9 is not in force.")
    assert ["own positions" in each for each in said.split("; ")] == [False, True]
