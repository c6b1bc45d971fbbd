"""Amendments and icebergs, against our own simulator."""

import pytest
from msgspec.structs import replace

from counterpoise.market import events as ev
from counterpoise.market.commands import AmendOrder
from tests.adapters.venues.nordpool.rig import connected, until
from tests.exchange.server import Exchange
from tests.exchange.switches import Quirks

pytestmark = pytest.mark.slow


def amend(rig, order, number=1, **changes):
    rig.adapter.send([AmendOrder(replace(order, **changes), number)])


def trade_as_it_arrives(rig, kw):
    desk, change = rig.exchange.desk, rig.exchange.desk.change

    def crossed(request):
        desk.change = change
        rig.exchange.market.place(rig.listed, "SELL", 5000, kw)
        change(request)

    desk.change = crossed


@pytest.mark.parametrize(
    "switches",
    [
        {},
        {"order_ids": "new_link_first", "errors_on": "report", "modified_quantity_is_rest": True},
        {"order_ids": "old_link_first", "remaining_quantity": "never", "pending_report": False},
    ],
    ids=str,
)
async def test_an_order_is_amended_in_place_only_until_it_trades(switches):
    async with Exchange(Quirks(**switches)) as exchange, connected(exchange) as rig:
        order, live = await rig.rest(20, 4900)
        exchange.desk.refuse_next.append("COLLATERAL_LIMIT_VALIDATION_ERROR")
        amend(rig, order, lots=90)
        assert "COLLATERAL" in (await rig.next(ev.AmendRefused)).reason

        amend(rig, order, 2, lots=30, limit_ticks=5000)
        assert (await rig.next(ev.OrderAmended)).number == 2
        assert (live.price, live.remaining) == (5000, 3000)

        trade_as_it_arrives(rig, 700)
        amend(rig, order, 3, lots=40, limit_ticks=5010)
        await until(lambda: len(rig.of(ev.AmendRefused)) == 2)
        amend(rig, order, 4, lots=40, limit_ticks=5010)
        await until(lambda: len(rig.of(ev.AmendRefused)) == 3)
        assert [each.replace_instead for each in rig.of(ev.AmendRefused)] == [False, False, True]
        assert (live.price, live.remaining) == (5000, 2300)

        rig.cancel(order.id)
        assert (await rig.next(ev.OrderEnded)).filled_lots in (7, None)
        assert not rig.of(ev.OrderLost | ev.OrderRejected)


async def test_an_amendment_that_the_exchange_applies_over_a_trade_is_cancelled_at_once():
    quirks = Quirks(stale_revision_refused=False, modified_quantity_is_rest=True)
    async with Exchange(quirks) as exchange, connected(exchange) as rig:
        order, live = await rig.rest(20, 5000)
        trade_as_it_arrives(rig, 700)
        amend(rig, order, limit_ticks=5010)
        assert (await rig.next(ev.OrderEnded)).filled_lots is None
        assert (live.state, len(rig.of(ev.OrderLost))) == ("IACT", 1)
        assert not rig.of(ev.OrderAmended | ev.AmendRefused)


async def test_an_iceberg_shows_one_slice_and_can_be_amended_and_cancelled():
    async with Exchange() as exchange, connected(exchange) as rig:
        order = rig.submit(200, 4900, resting=True, display_lots=50)
        await rig.next(ev.OrderAccepted)
        amend(rig, order, limit_ticks=5000)
        await rig.next(ev.OrderAmended)
        (live,) = exchange.market.open_orders()
        rival = exchange.market.place(rig.listed, "BUY", 5000, 1000)
        exchange.market.place(rig.listed, "SELL", 5000, 6500)
        assert (rival.remaining, live.remaining, live.shown) == (0, 14_500, 4500)
        rig.cancel(order.id)
        await rig.next(ev.OrderEnded)
        assert live.state == "IACT"


async def test_amending_in_place_can_be_switched_off():
    async with Exchange() as exchange, connected(exchange, amend_in_place=False) as rig:
        assert not (await rig.next(ev.VenueReconciled)).abilities.amends
