import pytest

from counterpoise.market.events import CompanyQuoted, OrderAccepted, OrderEnded
from counterpoise.market.orders import Contract, VenueAbilities
from tests.bot.engine.rig import HALF_HOUR, WHOLE_HOUR, Bot

SECOND_HALF = Contract(HALF_HOUR.end, WHOLE_HOUR.end)


def is_denied(ticket):
    return ticket.reason.startswith("self_trade")


def working(bot, *terms):
    ticket = bot.place(*terms)
    bot.tell(OrderAccepted, ticket.order.id)
    return ticket


@pytest.mark.parametrize("side", [1, -1])
def test_an_order_may_not_reach_our_own_until_that_has_left_the_book(side):
    bot = Bot()
    resting = working(bot, side * 10, 5000)
    bot.cancel(resting)
    assert is_denied(bot.place(-side, 5000))
    assert not is_denied(bot.place(-side, 5000 + side))
    bot.tell(OrderEnded, resting.order.id, None, "cancelled")
    assert not is_denied(bot.place(-side, 5000))


def test_both_prices_of_an_order_that_is_being_amended_are_kept_clear():
    bot = Bot(amends=True)
    bid, ask = working(bot, 10, 4900), working(bot, -10, 5100)
    assert bot.amend(bid, limit_ticks=5100).startswith("self_trade")
    assert bot.amend(bid, limit_ticks=5000) is None
    assert bot.amend(ask, limit_ticks=5000).startswith("self_trade")


def test_a_colleagues_order_is_kept_clear_whatever_the_desk_reads():
    bot = Bot()
    bot.tell(CompanyQuoted, HALF_HOUR, 4900, 5100)
    tries = [(1, 5100), (-1, 4900), (1, 5099)]
    assert [is_denied(bot.place(*each)) for each in tries] == [True, True, False]
    bot.tell(CompanyQuoted, HALF_HOUR, None, None)
    assert not is_denied(bot.place(1, 5100))


@pytest.mark.parametrize("matches", [True, False])
def test_overlapping_products_count_where_the_venue_matches_them(matches):
    bot = Bot()
    bot.abilities = VenueAbilities(matches_across_products=matches)
    bot.reconcile()
    bot.tell(CompanyQuoted, WHOLE_HOUR, 5000, None)
    assert is_denied(bot.place(-1, 5000, HALF_HOUR)) == matches
    assert not is_denied(bot.place(-1, 5100, HALF_HOUR))
    bot.tell(CompanyQuoted, SECOND_HALF, None, 4900)
    assert is_denied(bot.place(-1, 5100, HALF_HOUR)) == matches
    assert not is_denied(bot.place(-1, 5101, HALF_HOUR))
