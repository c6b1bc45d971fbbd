"""What the engine relies on, in every venue. The live ones talk to our own simulators."""

from decimal import Decimal

import pytest

from counterpoise.market.commands import CancelOrder
from counterpoise.market.events import CancelRefused, OrderAccepted, OrderEnded, OrderRejected
from counterpoise.market.instants import DAY
from counterpoise.market.orders import Contract
from tests.adapters.venues.conformance_rigs import RIGS
from tests.adapters.venues.nordpool.rig import until

pytestmark = pytest.mark.slow


STRANGER = "00000000-0000-4000-a000-000000000000"


@pytest.fixture(params=RIGS)
async def rig(request, tmp_path):
    async with RIGS[request.param](tmp_path) as rig:
        yield rig
    versions = {(fill.trade_id, fill) for fill in rig.reported_fills()}
    assert len(versions) == len(dict(versions)), "one trade id was reported in two ways"


async def accepted(rig, lots=20, ticks=5000):
    order = rig.submit(lots, ticks)
    await rig.next(OrderAccepted, order.id)
    return order


async def traded(rig, order, lots):
    await rig.trade(order, lots)
    await until(rig.reported_fills, "a fill")
    return await rig.reconcile()


def cancel(rig, order_id):
    rig.send(CancelOrder(rig.contract.segment, order_id))


@pytest.mark.parametrize(("lots", "ticks"), [(20, 5012), (-20, -1234), (20, 0)])
async def test_a_fill_is_signed_exact_and_names_its_order(rig, lots, ticks):
    order = await accepted(rig, lots, ticks)
    account = await traded(rig, order, abs(lots))
    (fill,) = account.fills
    assert (fill.order_id, fill.contract) == (order.id, order.contract)
    assert (fill.power_mw, fill.price) == (Decimal(lots) / 10, Decimal(ticks) / 100)
    assert fill.fee >= 0
    assert account.open_order_ids == ()
    assert account.complete_since <= order.created_at <= account.as_of


async def test_a_waiting_order_is_listed_and_has_no_fill(rig):
    order = await accepted(rig)
    account = await rig.reconcile()
    assert (account.segment, account.open_order_ids) == (order.contract.segment, (order.id,))
    assert not rig.reported_fills()


async def test_the_end_of_a_partly_filled_order_agrees_with_its_fills(rig):
    order = await accepted(rig)
    await traded(rig, order, 7)
    cancel(rig, order.id)
    await rig.next(OrderEnded | CancelRefused, order.id)
    account = await rig.reconcile()
    filled = sum(fill.power_mw for fill in account.fills) * 10
    # The paper auction has no depth of its own: with no price impact, it takes everything.
    assert filled == (20 if type(rig) is RIGS["paper auction"] else 7)
    assert {end.filled_lots for end in rig.of(OrderEnded, order.id)} <= {filled, None}
    assert account.open_order_ids == ()


async def test_a_cancelled_order_ends_and_cannot_fill(rig):
    order = await accepted(rig)
    for _ in range(2):
        cancel(rig, order.id)
    assert not (await rig.next(OrderEnded, order.id)).filled_lots
    await rig.trade(order, 20)
    assert (await rig.reconcile()).open_order_ids == ()
    assert not rig.reported_fills()


async def test_a_cancel_that_comes_too_late_does_not_undo_the_fill(rig):
    order = await accepted(rig)
    fills = (await traded(rig, order, 20)).fills
    cancel(rig, order.id)
    assert (await rig.reconcile()).fills == fills
    assert {end.filled_lots for end in rig.of(OrderEnded, order.id)} <= {20, None}


async def test_cancelling_an_unknown_order_harms_no_other(rig):
    order = await accepted(rig)
    cancel(rig, STRANGER)
    assert (await rig.reconcile()).open_order_ids == (order.id,)
    assert not rig.of(OrderEnded)


async def test_an_order_after_gate_closure_is_rejected_with_a_reason(rig):
    start, end, segment = rig.contract.start, rig.contract.end, rig.contract.segment
    order = rig.submit(20, 5000, Contract(start - 2 * DAY, end - 2 * DAY, segment))
    assert (await rig.next(OrderRejected, order.id)).reason
    assert (await rig.reconcile()).open_order_ids == ()


async def test_an_order_outlives_a_restart_and_its_trade_keeps_its_id(rig):
    order = await accepted(rig)
    await rig.restart()
    assert (await rig.reconcile()).open_order_ids == (order.id,)
    fills = (await traded(rig, order, 20)).fills
    await rig.restart()
    account = await rig.reconcile()
    assert (account.fills, account.open_order_ids) == (fills, ())
