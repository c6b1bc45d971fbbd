from datetime import date

import pytest

from counterpoise.adapters.venues.paper.book import PaperBook
from counterpoise.bot.engine.facts import AmendmentChanged, OrderState
from counterpoise.bot.engine.orders.write_ahead import WriteAhead
from counterpoise.bot.office.blotter import SHEETS
from counterpoise.market.commands import AmendOrder, CancelOrder, SubmitOrder
from counterpoise.market.events import (
    AmendRefused,
    BookSnapshot,
    HaltRequested,
    OrderAccepted,
    OrderAmended,
    OrderEnded,
)
from counterpoise.market.instants import SECOND
from tests.bot.engine.rig import HALF_HOUR, Bot
from tests.bot.office.ledgers import sheet_rows, write_journal


def working(lots=20, *, amends=True, **limits):
    bot = Bot(amends=amends, **limits)
    ticket = bot.place(lots)
    bot.tell(OrderAccepted, ticket.order.id)
    return bot, ticket


def test_an_amended_order_trades_at_its_new_price_on_the_paper_book():
    bot = Bot(paper=PaperBook())
    bot.tell(BookSnapshot, HALF_HOUR, 1, bot.now, ((4900, 50),), ((5100, 8),))
    bot.wait(SECOND)
    ticket = bot.place(20)
    bot.wait(SECOND)
    assert bot.amend(ticket, limit_ticks=5100, lots=30) is None
    assert ticket.state is OrderState.AMENDING
    bot.wait(SECOND)
    assert (ticket.state, ticket.filled_lots, ticket.open_lots) == (OrderState.WORKING, 8, 22)
    assert [each.state for each in bot.of(AmendmentChanged)] == ["sent", "applied"]


@pytest.mark.parametrize(
    ("lots", "applied", "after"), [(5, True, 5), (5, False, 20), (30, True, 30), (30, False, 20)]
)
def test_the_larger_size_counts_until_the_venue_answers(lots, applied, after):
    bot, ticket = working()
    bot.amend(ticket, lots=lots)
    assert ticket.open_lots == max(lots, 20)
    bot.tell(
        *((OrderAmended, ticket.order.id, 1) if applied else (AmendRefused, ticket.order.id, 1, ""))
    )
    assert (ticket.state, ticket.open_lots) == (OrderState.WORKING, after)


@pytest.mark.parametrize(
    ("changes", "why"),
    [
        ({"lots": 101}, "position"),
        ({"limit_ticks": 9000}, "price_collar"),
        ({"lots": -20}, "cancel it instead"),
        ({"lots": 5}, "cancel it instead"),
        ({"lots": 20}, "changes nothing"),
        ({"expires_at": 1}, "expiry has passed"),
    ],
)
def test_an_amendment_is_checked_as_a_new_order_is(changes, why):
    bot, ticket = working(price_collar=10)
    bot.fill("t", ticket, 5)
    assert why in bot.amend(ticket, **changes)
    assert (ticket.state, bot.of(AmendOrder)) == (OrderState.WORKING, [])
    assert bot.amend(ticket, lots=100) is None


def test_an_order_that_fills_while_it_grows_stays_open_until_the_answer():
    bot, ticket = working()
    bot.amend(ticket, lots=30)
    bot.fill("t", ticket, 20)
    assert ticket.open_lots == 10
    bot.tell(AmendRefused, ticket.order.id, 1, "it has gone")
    assert ticket.state is OrderState.FILLED


def test_a_repeated_answer_does_not_settle_the_next_amendment():
    bot, ticket = working()
    bot.amend(ticket, lots=30)
    bot.tell(OrderAmended, ticket.order.id, 1)
    bot.amend(ticket, lots=10)
    bot.tell(OrderAmended, ticket.order.id, 1)
    assert (ticket.state, ticket.open_lots) == (OrderState.AMENDING, 30)


@pytest.mark.parametrize("restart", [False, True])
def test_an_order_whose_amendment_is_never_answered_is_cancelled(restart):
    bot, ticket = working()
    bot.amend(ticket, lots=30)
    bot.start(bot.now + SECOND) if restart else bot.wait(11 * SECOND)
    ticket = bot.engine.orders.tickets[ticket.order.id]
    assert (ticket.state, ticket.open_lots) == (OrderState.UNKNOWN, 30)
    bot.reconcile((ticket.order.id,))
    assert (ticket.state, ticket.open_lots) == (OrderState.CANCELLING, 30)
    assert len(bot.of(CancelOrder)) == 1


def test_an_amendment_waits_for_the_journal_and_never_follows_a_cancel():
    bot, ticket = working()
    bot.amend(ticket, lots=30)
    rule = WriteAhead()
    assert rule.admit(bot.of(AmendOrder)) == []
    rule.begin_write()
    bot.cancel(ticket)
    leaving, (refusal,) = rule.written(bot.engine.orders.open)
    assert (leaving, type(refusal), refusal.number) == ([], AmendRefused, 1)


def test_a_venue_that_cannot_amend_gets_the_rest_once_the_old_order_is_accounted_for():
    bot, ticket = working(amends=False)
    bot.amend(ticket, limit_ticks=5010)
    bot.tell(OrderEnded, ticket.order.id, 7, "cancelled")
    assert (len(bot.of(SubmitOrder)), len(bot.of(CancelOrder)), bot.of(AmendOrder)) == (1, 1, [])
    bot.fill("t", ticket, 7)
    new = bot.of(SubmitOrder)[1].order
    assert (new.id, new.lots, new.limit_ticks) == (ticket.replaced_by, 13, 5010)


@pytest.mark.parametrize(
    "meanwhile",
    [
        lambda bot, ticket: bot.cancel(ticket),
        lambda bot, ticket: bot.tell(HaltRequested, "stop"),
        lambda bot, ticket: bot.wait(11 * SECOND),
        lambda bot, ticket: bot.fill("t", ticket, 20),
    ],
)
def test_a_replacement_that_is_not_wanted_any_more_never_leaves(meanwhile):
    bot, ticket = working(amends=False)
    bot.amend(ticket, limit_ticks=5010)
    meanwhile(bot, ticket)
    bot.tell(OrderEnded, ticket.order.id, ticket.filled_lots, "cancelled")
    assert len(bot.of(SubmitOrder)) == 1


@pytest.mark.parametrize("cancelled", [False, True])
def test_an_order_that_the_venue_cannot_amend_after_all_is_replaced(cancelled):
    bot, ticket = working()
    bot.amend(ticket, limit_ticks=5010)
    if cancelled:
        bot.cancel(ticket)
    bot.tell(AmendRefused, ticket.order.id, 1, "it has traded", replace_instead=True)
    bot.tell(OrderEnded, ticket.order.id, 0, "cancelled")
    assert [each.order.limit_ticks for each in bot.of(SubmitOrder)[1:]] == [5010] * (not cancelled)


def test_the_blotter_shows_each_amendment_and_the_terms_in_force(tmp_path):
    bot, ticket = working()
    bot.amend(ticket, limit_ticks=5010, lots=30)
    bot.tell(OrderAmended, ticket.order.id, 1)
    bot.amend(ticket, lots=999)
    write_journal(tmp_path, bot.facts)
    day = date(2024, 6, 3)
    (order,) = sheet_rows(tmp_path, SHEETS["orders"], day, day)
    assert (float(order["limit_price"]), order["amendments"]) == (50.1, "1")
    rows = sheet_rows(tmp_path, SHEETS["amendments"], day, day)
    sizes = [(float(row["old_volume_mw"]), float(row["volume_mw"]), row["state"]) for row in rows]
    assert sizes == [(2, 3, "sent"), (2, 3, "applied"), (3, 99.9, "denied")]
