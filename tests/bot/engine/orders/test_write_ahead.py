from counterpoise.bot.engine.orders.write_ahead import WriteAhead
from counterpoise.market.commands import CancelOrder, SubmitOrder
from tests.bot.engine.rig import Bot


def admit(bot, rule):
    outgoing, bot.session.outgoing = bot.session.outgoing, []
    return rule.admit(outgoing)


def test_an_order_leaves_only_with_the_write_that_holds_it():
    bot, rule = Bot(), WriteAhead()
    first = bot.place(1)
    assert SubmitOrder not in map(type, admit(bot, rule))
    rule.begin_write()
    second = bot.place(2)
    admit(bot, rule)
    assert rule.written(bot.engine.orders.open) == ([SubmitOrder(first.order)], [])
    rule.begin_write()
    halt, rejection = rule.failed("full")
    assert ("full" in halt.reason, rejection.order_id) == (True, second.order.id)
    assert rule.written(bot.engine.orders.open) == ([], [])


def test_an_order_does_not_follow_its_own_cancel_to_the_venue():
    bot, rule = Bot(), WriteAhead()
    ticket = bot.place(1)
    admit(bot, rule)
    rule.begin_write()
    bot.cancel(ticket)
    assert list(map(type, admit(bot, rule))) == [CancelOrder]
    leaving, (rejection,) = rule.written(bot.engine.orders.open)
    assert (leaving, rejection.order_id) == ([], ticket.order.id)
