import pytest

from counterpoise.market.commands import CancelOrder
from counterpoise.market.events import OrderAccepted, OrderAmended, OrderEnded
from counterpoise.market.instants import MINUTE, SECOND
from tests.bot.engine.rig import GB, HALF_HOUR, NOON, WHOLE_HOUR, Bot

NEAR_GATE = NOON - GB.gate_closure_ms - 5 * MINUTE


def spent(now=NEAR_GATE, **limits):
    """A bot that is 2 MW short, and has amended its purchase as often as it may."""
    bot = Bot(amends=True, now=now, **limits)
    sale = bot.place(-20)
    bot.fill("sold", sale, -20)
    ticket = bot.place(20)
    bot.tell(OrderAccepted, ticket.order.id)
    while not (objection := bot.amend(ticket, limit_ticks=ticket.order.limit_ticks + 1)):
        bot.tell(OrderAmended, ticket.order.id, ticket.amendments)
    return bot, ticket, objection


def withdraw(bot, ticket):
    bot.cancel(ticket)
    bot.tell(OrderEnded, ticket.order.id, 0, "cancelled")


@pytest.mark.parametrize(
    ("key", "name", "amendments"),
    [
        ("orders_per_minute", "order_rate", 6),
        ("messages_per_10s", "message_rate", 5),
        ("messages_per_hour", "message_rate", 5),
        ("order_to_trade_ratio", "order_to_trade", 6),
    ],
)
def test_amendments_leave_room_for_the_cancel_and_the_last_balancing(key, name, amendments):
    bot, ticket, objection = spent(**{key: 10})
    assert (objection.partition(":")[0], ticket.amendments) == (name, amendments)
    budget = bot.desk.context.message_budget(HALF_HOUR)
    assert (budget.amendments, budget.last_balancing) == (0, 2)
    withdraw(bot, ticket)
    assert len(bot.of(CancelOrder)) == 1
    assert bot.place(20).state == "sent"


@pytest.mark.parametrize(
    ("now", "lots"), [(NEAR_GATE, 21), (NEAR_GATE, -1), (NOON - 90 * MINUTE, 20)]
)
def test_the_reserve_is_only_for_balancing_near_the_gate(now, lots):
    bot, ticket, _ = spent(now, messages_per_hour=10)
    withdraw(bot, ticket)
    assert bot.place(lots).reason.startswith("message_rate")


def test_a_restart_forgets_no_message_and_time_frees_them():
    bot, ticket, _ = spent(messages_per_10s=10, order_to_trade_ratio=20)
    withdraw(bot, ticket)
    before = bot.desk.context.message_budget(HALF_HOUR)
    bot.start(bot.now)
    assert bot.desk.context.message_budget(HALF_HOUR) == before
    bot.wait(10 * SECOND)
    assert bot.desk.context.message_budget(HALF_HOUR) == (8, 8, 10)


def test_each_trade_earns_its_own_contract_more_orders():
    bot, ticket, _ = spent(order_to_trade_ratio=10)
    bot.fill("bought", ticket, 1)
    budget = bot.desk.context.message_budget
    assert (budget(HALF_HOUR).amendments, budget(WHOLE_HOUR).amendments) == (10, 8)
