import pytest

from counterpoise.bot.engine.facts import AlertRaised
from counterpoise.market.events import CancelRefused, OrderAccepted, OrderEnded, VenueLost
from counterpoise.market.instants import MINUTE, SECOND
from counterpoise.market.orders import Segment
from tests.bot.engine.rig import Bot


def cancelling():
    bot = Bot()
    ticket = bot.place(30)
    bot.tell(OrderAccepted, ticket.order.id)
    bot.cancel(ticket)
    return bot, ticket.order.id


def messages(bot):
    return [alert.message for alert in bot.of(AlertRaised) if alert.kind == "stuck_cancel"]


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (lambda bot, key: (bot.tell(CancelRefused, key, "busy"), bot.reconcile((key,))), "busy"),
        (lambda bot, key: None, "has not answered"),
        (lambda bot, key: bot.tell(VenueLost, Segment.INTRADAY, "closed"), "not connected"),
    ],
)
def test_an_order_that_cannot_be_cancelled_raises_one_alert_with_the_cause(answer, cause):
    bot, order_id = cancelling()
    for turn in range(1, 10):
        answer(bot, order_id)
        bot.wait(10 * SECOND)
        assert len(messages(bot)) == bot.engine.stuck_cancels.count == (turn >= 3)
    assert cause in messages(bot)[0] and f"{order_id}, to buy 3.0 MW" in messages(bot)[0]
    bot.tell(OrderEnded, order_id, 0, "cancelled")
    assert bot.engine.stuck_cancels.count == 0


def test_a_restart_keeps_watching_the_cancel():
    bot, order_id = cancelling()
    bot.start(bot.now + SECOND)
    bot.reconcile((order_id,))
    bot.wait(MINUTE)
    assert len(messages(bot)) == 1


def test_a_cancel_that_works_at_the_second_try_raises_none():
    bot, order_id = cancelling()
    bot.tell(CancelRefused, order_id, "busy")
    bot.wait(10 * SECOND)
    bot.tell(OrderEnded, order_id, None, "cancelled")
    bot.wait(MINUTE)
    assert messages(bot) == []
