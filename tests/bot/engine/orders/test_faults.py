"""The ways in which trading bots are known to lose track of orders."""

import pytest

from counterpoise.bot.engine.facts import AlertRaised, Mode, OrderState
from counterpoise.market import series
from counterpoise.market.commands import CancelOrder, Reconcile, SubmitOrder
from counterpoise.market.events import (
    CancelRefused,
    HaltRequested,
    OrderAccepted,
    OrderEnded,
    OrderFilled,
    OrderLost,
    ResumeRequested,
    TradeCancelled,
    VenueLost,
    VenueThrottled,
)
from counterpoise.market.instants import DAY, HOUR, MINUTE, SECOND
from counterpoise.market.orders import Segment
from tests.bot.engine.rig import NOON, Bot


@pytest.fixture
def bot():
    return Bot()


def working(bot, lots):
    ticket = bot.place(lots)
    bot.tell(OrderAccepted, ticket.order.id)
    return ticket


def test_fills_replayed_after_a_restart_count_once(bot):
    ticket = working(bot, 40)
    fill = bot.fill("a", ticket, 10)
    bot.start(bot.now + MINUTE)
    bot.tell(OrderFilled, fill)
    bot.reconcile((ticket.order.id,), (fill,))
    assert bot.engine.positions.at(NOON).extremes_mwh == pytest.approx((0.5, 2))
    assert (bot.engine.fail_safe.mode, bot.of(SubmitOrder)) == (Mode.TRADING, [])


def test_a_fill_is_never_inferred_from_the_end_of_its_order(bot):
    ticket = working(bot, 40)
    bot.tell(OrderEnded, ticket.order.id, 30, "expired")
    assert bot.engine.positions.at(NOON).extremes_mwh == pytest.approx((0, 1.5))
    bot.fill("a", ticket, 30)
    assert (bot.position_mwh(), ticket.state) == (1.5, OrderState.ENDED)


@pytest.mark.parametrize(
    "silence",
    [
        lambda bot, ticket: None,
        lambda bot, ticket: bot.tell(OrderLost, ticket.order.id, "timed out"),
        lambda bot, ticket: (bot.tell(VenueLost, Segment.INTRADAY, "closed"), bot.reconcile()),
        lambda bot, ticket: (bot.wait(MINUTE), bot.reconcile(since=None)),
    ],
    ids=["no answer", "time-out", "an account too early to show it", "an account with no trades"],
)
def test_an_unacknowledged_order_counts_until_it_is_accounted_for_and_may_still_fill(bot, silence):
    ticket = bot.place(100)
    silence(bot, ticket)
    bot.wait(MINUTE)
    assert bot.of(Reconcile)[-1].since <= ticket.order.created_at < bot.now
    assert bot.place(1).reason.startswith("position")
    bot.fill("a", ticket, 100)
    assert (bot.position_mwh(), bot.engine.fail_safe.mode) == (5, Mode.TRADING)
    assert len(bot.of(SubmitOrder)) == 1


def test_an_order_that_never_arrived_is_written_off_by_a_complete_account(bot):
    ticket = bot.place(100)
    bot.wait(MINUTE)
    bot.reconcile()
    assert (ticket.state, bot.place(100).state) == (OrderState.ENDED, OrderState.SENT)


def test_a_fill_may_overtake_its_acknowledgement(bot):
    ticket = bot.place(10)
    bot.fill("a", ticket, 10)
    bot.tell(OrderAccepted, ticket.order.id)
    assert (ticket.state, bot.engine.positions.at(NOON).extremes_mwh) == (
        OrderState.FILLED,
        (0.5, 0.5),
    )


def test_a_fill_may_cross_a_cancel(bot):
    ticket = working(bot, 30)
    bot.cancel(ticket)
    assert bot.engine.positions.at(NOON).extremes_mwh == pytest.approx((0, 1.5))
    bot.tell(OrderEnded, ticket.order.id, None, "cancelled")
    fill = bot.fill("a", ticket, 10)
    bot.wait(SECOND)
    bot.reconcile(fills=(fill,))
    assert (ticket.state, bot.engine.positions.at(NOON).extremes_mwh) == (
        OrderState.ENDED,
        (0.5, 0.5),
    )


def test_a_refused_cancel_leaves_the_order_alive_and_is_tried_again(bot):
    ticket = working(bot, 30)
    bot.cancel(ticket)
    bot.tell(CancelRefused, ticket.order.id, "busy")
    assert bot.engine.positions.at(NOON).extremes_mwh == pytest.approx((0, 1.5))
    bot.reconcile((ticket.order.id,))
    assert len(bot.of(CancelOrder)) == 2


@pytest.mark.parametrize(("lots", "ticks"), [(5, -4000), (-5, -4000), (5, 0), (-5, 0)])
def test_orders_at_negative_and_zero_prices_pass_our_checks(lots, ticks):
    bot = Bot(price_collar=30)
    for hour in (NOON - HOUR, NOON, NOON + HOUR):
        bot.engine.history.add(series.DAY_AHEAD_PRICE, hour, -20.0, bot.now)
    assert bot.place(lots, ticks).state is OrderState.SENT


def test_the_kill_switch_cancels_survives_a_restart_and_can_be_resumed(bot):
    order_id = working(bot, 30).order.id
    bot.tell(HaltRequested, "a drill")
    assert bot.of(CancelOrder) == [CancelOrder(Segment.INTRADAY, order_id)]
    bot.start(bot.now + MINUTE)
    bot.reconcile((order_id,))
    assert CancelOrder(Segment.INTRADAY, order_id) in bot.of(CancelOrder)
    assert bot.place(1).reason.startswith("halted")
    bot.tell(ResumeRequested)
    assert bot.place(1).state is OrderState.SENT


def test_a_trade_by_hand_counts_and_a_cancelled_trade_is_reversed_in_either_order(bot):
    bot.fill("a", None, 20)
    bot.tell(TradeCancelled, Segment.INTRADAY, "b")
    bot.fill("b", None, 70)
    assert bot.position_mwh() == 1
    for _ in range(2):
        bot.tell(TradeCancelled, Segment.INTRADAY, "a")
    assert (bot.position_mwh(), bot.engine.ledger.account(NOON).cash) == (0, 0)


def test_the_late_report_of_a_cancelled_trade_is_no_mismatch(bot):
    ticket = working(bot, 10)
    fill = bot.trade("a", ticket, 10)
    bot.wait(SECOND)
    bot.reconcile(cancelled=("a",))
    bot.tell(OrderFilled, fill)
    assert (bot.position_mwh(), bot.engine.fail_safe.mode) == (0, Mode.TRADING)


@pytest.mark.parametrize(
    ("mismatch", "detail"),
    [
        (lambda bot, ticket: bot.fill("a", ticket, 11), "does not fit"),
        (lambda bot, ticket: bot.fill("a", ticket, -1), "does not fit"),
        (lambda bot, ticket: bot.reconcile(("orphan", ticket.order.id)), "not in the journal"),
        (
            lambda bot, ticket: (bot.fill("a", ticket, 1), bot.wait(MINUTE), bot.reconcile()),
            "not the venue's",
        ),
    ],
)
def test_a_mismatch_with_the_venue_halts_the_bot(bot, mismatch, detail):
    mismatch(bot, working(bot, 10))
    assert detail in bot.engine.fail_safe.halt_reason


def test_an_orphan_at_the_venue_is_cancelled(bot):
    bot.reconcile(("orphan",))
    assert bot.of(CancelOrder) == [CancelOrder(Segment.INTRADAY, "orphan")]


def test_an_order_whose_trades_are_never_shown_ends_with_an_alert(bot):
    ticket = bot.place(10)
    bot.wait(3 * HOUR)
    bot.reconcile(since=None)
    assert ticket.state is OrderState.ENDED
    assert bot.of(AlertRaised)[-1].kind == "unknown_order"


def test_after_a_long_stop_an_order_waits_for_the_account_that_reaches_back_to_it(bot):
    ticket = working(bot, 10)
    fill = bot.trade("a", ticket, 10)
    bot.start(bot.now + 3 * DAY)
    bot.reconcile(since=bot.now - 2 * DAY)
    bot.reconcile(fills=(fill,), since=bot.of(Reconcile)[-1].since)
    assert (bot.position_mwh(), bot.engine.orders.open) == (0.5, {})
    assert not {alert.kind for alert in bot.of(AlertRaised)} & {"unknown_order", "mismatch"}


def test_no_order_leaves_while_the_venue_is_lost_or_throttling(bot):
    bot.tell(VenueLost, Segment.INTRADAY, "closed")
    assert "not connected" in bot.place(1).reason
    bot.reconcile()
    bot.tell(VenueThrottled, Segment.INTRADAY, bot.now + SECOND)
    assert "throttling" in bot.place(1).reason
    bot.wait(SECOND)
    assert bot.place(1).state is OrderState.SENT
