"""What the engine relies on in every venue, as tests for pytest to collect.

    class TestMyVenue(VenueConformance):
        rig = MyRig

A rig joins the venue to a simulator of its exchange. The tests place orders, so it must never be
given a real account. With amendments and icebergs, subclass `AmendingVenueConformance` instead.
"""

import asyncio
import time
import uuid
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from functools import wraps
from pathlib import Path
from typing import Any, ClassVar, Self, TypeVar

from msgspec.structs import replace

from counterpoise.adapters.ports import LiveVenue
from counterpoise.market.commands import (
    AmendOrder,
    CancelOrder,
    Reconcile,
    SubmitOrder,
    VenueCommand,
)
from counterpoise.market.events import (
    AmendRefused,
    CancelRefused,
    Event,
    OrderAccepted,
    OrderAmended,
    OrderEnded,
    OrderFilled,
    OrderRejected,
    VenueReconciled,
)
from counterpoise.market.instants import DAY, MINUTE, Instant
from counterpoise.market.markets import find_market
from counterpoise.market.orders import Contract, Fill, Order, TimeInForce
from counterpoise.market.rules import Market

__all__ = ["AmendingVenueConformance", "LiveRig", "VenueConformance", "VenueRig"]

T = TypeVar("T")
_STRANGER = "00000000-0000-4000-a000-000000000000"


class VenueRig:
    """A venue, and the market on its other side. It is entered once for each test."""

    market: Market = find_market("gb")
    contract: Contract
    """One that is open for trading at `now`."""
    now: Instant
    time_in_force = TimeInForce.RESTING
    """CLEARING for an auction."""
    fills_in_part = True
    patience_seconds = 60.0

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.events: list[Any] = []
        self.orders: list[Order] = []

    async def __aenter__(self) -> Self:
        await self.restart()
        return self

    async def __aexit__(self, *_: object) -> None:
        """Close whatever was opened."""

    def send(self, command: VenueCommand) -> None:
        raise NotImplementedError

    async def restart(self) -> None:
        """Replace the venue with a new one, as when the bot starts again."""
        raise NotImplementedError

    async def trade(self, order: Order, lots: int) -> None:
        """Have the market offer this many lots against the order, at its price."""
        raise NotImplementedError

    def limit(self, ticks: int) -> int | None:
        return ticks

    def submit(
        self,
        lots: int,
        ticks: int,
        contract: Contract | None = None,
        display_lots: int | None = None,
    ) -> Order:
        expires_at = self.now + 15 * MINUTE if self.time_in_force is TimeInForce.RESTING else None
        details = lots, self.limit(ticks), self.time_in_force, self.now, expires_at, display_lots
        order = Order(str(uuid.uuid4()), contract or self.contract, *details)
        self.orders.append(order)
        self.price = float(ticks * self.market.tick)
        self.send(SubmitOrder(order))
        return order

    def amend(self, order: Order, lots: int, ticks: int, number: int = 1) -> Order:
        amended = replace(order, lots=lots, limit_ticks=ticks)
        self.send(AmendOrder(amended, number))
        return amended

    async def require(self, ability: str) -> None:
        abilities = (await self.reconcile()).abilities
        assert getattr(abilities, ability), f"the venue's abilities lack `{ability}`"

    def cancel(self, order_id: str) -> None:
        self.send(CancelOrder(self.contract.segment, order_id))

    def of(self, kind: Any, order_id: str | None = None) -> list[Any]:
        found = (event for event in self.events if isinstance(event, kind))
        return [event for event in found if order_id is None or event.order_id == order_id]

    async def until(self, condition: Callable[[], T], what: object) -> T:
        deadline = time.monotonic() + self.patience_seconds
        while not (result := condition()):
            assert time.monotonic() < deadline, f"timed out waiting for {what}"
            await asyncio.sleep(0.01)
        return result

    async def next(self, kind: Any, order_id: str | None = None) -> Any:
        return (await self.until(lambda: self.of(kind, order_id), kind))[0]

    async def reconcile(self) -> VenueReconciled:
        before, asked_at = len(self.events), self.now
        since = self.orders[0].created_at if self.orders else asked_at
        self.send(Reconcile(self.contract.segment, since - MINUTE))

        def answers() -> list[VenueReconciled]:
            later = (event for event in self.events[before:] if isinstance(event, VenueReconciled))
            return [event for event in later if event.as_of >= asked_at]

        return (await self.until(answers, "a reconciliation"))[0]

    def reported_fills(self) -> list[Fill]:
        """Every report of a trade, with repeats."""
        fills = [event.fill for event in self.of(OrderFilled)]
        return fills + [fill for event in self.of(VenueReconciled) for fill in event.fills]

    def filled_lots(self) -> int:
        return round(sum(f.power_mw for f in set(self.reported_fills())) / self.market.lot_mw)

    async def accepted(self, lots: int = 20, ticks: int = 5000) -> Order:
        order = self.submit(lots, ticks)
        await self.next(OrderAccepted, order.id)
        return order

    async def traded(self, order: Order, lots: int) -> VenueReconciled:
        await self.trade(order, lots)
        await self.until(self.reported_fills, "a fill")
        return await self.reconcile()


class LiveRig(VenueRig):
    """For a `LiveVenue`. Write `open`, `build` and `trade`."""

    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        self.outside = AsyncExitStack()
        """What is put on it lasts through restarts, until the test ends."""
        self._process = AsyncExitStack()

    async def open(self) -> None:
        """Start the simulator, and set `contract` and `now`."""

    def build(self) -> LiveVenue:
        """A new venue that talks to the simulator."""
        raise NotImplementedError

    async def __aenter__(self) -> Self:
        await self.open()
        return await super().__aenter__()

    async def __aexit__(self, *_: object) -> None:
        await self._process.aclose()
        await self.outside.aclose()

    @asynccontextmanager
    async def running(self) -> AsyncIterator[LiveVenue]:
        venue = self.build()
        task = asyncio.create_task(venue.run(self._hear))
        try:
            yield venue
        finally:
            task.cancel()
            with suppress(asyncio.CancelledError):
                await task

    async def restart(self) -> None:
        await self._process.aclose()
        before = len(self.of(VenueReconciled))
        self.venue = await self._process.enter_async_context(self.running())
        await self.until(lambda: len(self.of(VenueReconciled)) > before, "the first reconciliation")

    def send(self, command: VenueCommand) -> None:
        self.venue.send([command])

    def _hear(self, event: Event) -> None:
        self.events.append(event)


def _on_a_rig(
    test: Callable[[Any, VenueRig], Coroutine[Any, Any, None]],
) -> Callable[["VenueConformance", Path], None]:
    """As a plain test, so that it needs no plug-in of pytest's."""

    async def run(suite: "VenueConformance", folder: Path) -> None:
        async with suite.rig(folder) as rig:
            await test(suite, rig)
        versions = {(fill.trade_id, fill) for fill in rig.reported_fills()}
        assert len(versions) == len(dict(versions)), "one trade id was reported in two ways"

    @wraps(test)
    def collected(self: "VenueConformance", tmp_path: Path) -> None:
        with asyncio.Runner(loop_factory=asyncio.new_event_loop) as runner:
            runner.run(run(self, tmp_path))

    del collected.__wrapped__  # pytest would ask for the inner test's arguments.
    return collected


async def _check_fill(rig: VenueRig, lots: int, ticks: int) -> None:
    order = await rig.accepted(lots, ticks)
    account = await rig.traded(order, abs(lots))
    (fill,) = account.fills
    assert (fill.order_id, fill.contract) == (order.id, order.contract), fill
    assert (fill.power_mw, fill.price) == (lots * rig.market.lot_mw, ticks * rig.market.tick), fill
    assert fill.fee >= 0, fill
    assert account.open_order_ids == (), account
    assert account.complete_since is not None, account
    assert account.complete_since <= order.created_at <= account.as_of, account


class VenueConformance:
    rig: ClassVar[type[VenueRig]]

    @_on_a_rig
    async def test_a_purchase_is_exact_and_names_its_order(self, rig: VenueRig) -> None:
        await _check_fill(rig, 20, 5012)

    @_on_a_rig
    async def test_a_sale_at_a_negative_price_keeps_both_signs(self, rig: VenueRig) -> None:
        await _check_fill(rig, -20, -1234)

    @_on_a_rig
    async def test_a_price_of_zero_is_ordinary(self, rig: VenueRig) -> None:
        await _check_fill(rig, 20, 0)

    @_on_a_rig
    async def test_a_waiting_order_is_listed_and_has_no_fill(self, rig: VenueRig) -> None:
        order = await rig.accepted()
        account = await rig.reconcile()
        assert account.segment == order.contract.segment, account
        assert account.open_order_ids == (order.id,), account
        assert not rig.reported_fills()

    @_on_a_rig
    async def test_a_partly_filled_order_ends_as_its_fills_say(self, rig: VenueRig) -> None:
        order = await rig.accepted()
        await rig.traded(order, 7)
        rig.cancel(order.id)
        await rig.next(OrderEnded | CancelRefused, order.id)
        account = await rig.reconcile()
        filled = sum(fill.power_mw for fill in account.fills) / rig.market.lot_mw
        assert filled == (7 if rig.fills_in_part else 20), account
        assert {end.filled_lots for end in rig.of(OrderEnded, order.id)} <= {filled, None}
        assert account.open_order_ids == (), account

    @_on_a_rig
    async def test_a_cancelled_order_ends_and_cannot_fill(self, rig: VenueRig) -> None:
        order = await rig.accepted()
        for _ in range(2):
            rig.cancel(order.id)
        assert not (await rig.next(OrderEnded, order.id)).filled_lots
        await rig.trade(order, 20)
        assert (await rig.reconcile()).open_order_ids == ()
        assert not rig.reported_fills()

    @_on_a_rig
    async def test_a_cancel_that_comes_too_late_does_not_undo_the_fill(self, rig: VenueRig) -> None:
        order = await rig.accepted()
        fills = (await rig.traded(order, 20)).fills
        rig.cancel(order.id)
        assert (await rig.reconcile()).fills == fills
        assert {end.filled_lots for end in rig.of(OrderEnded, order.id)} <= {20, None}

    @_on_a_rig
    async def test_cancelling_an_unknown_order_harms_no_other(self, rig: VenueRig) -> None:
        order = await rig.accepted()
        rig.cancel(_STRANGER)
        assert (await rig.reconcile()).open_order_ids == (order.id,)
        assert not rig.of(OrderEnded)

    @_on_a_rig
    async def test_an_order_after_gate_closure_is_rejected_with_a_reason(
        self, rig: VenueRig
    ) -> None:
        start, end, segment = rig.contract.start, rig.contract.end, rig.contract.segment
        order = rig.submit(20, 5000, Contract(start - 2 * DAY, end - 2 * DAY, segment))
        assert (await rig.next(OrderRejected, order.id)).reason
        assert (await rig.reconcile()).open_order_ids == ()

    @_on_a_rig
    async def test_an_order_outlives_a_restart_and_its_trade_keeps_its_id(
        self, rig: VenueRig
    ) -> None:
        order = await rig.accepted()
        await rig.restart()
        assert (await rig.reconcile()).open_order_ids == (order.id,)
        fills = (await rig.traded(order, 20)).fills
        await rig.restart()
        account = await rig.reconcile()
        assert (account.fills, account.open_order_ids) == (fills, ()), account


class AmendingVenueConformance(VenueConformance):
    """The same, and what the engine relies on in amendments and icebergs."""

    @_on_a_rig
    async def test_an_amended_order_keeps_its_id_and_trades_on_its_last_terms(
        self, rig: VenueRig
    ) -> None:
        await rig.require("amends")
        order = await rig.accepted()
        rig.amend(order, 10, 4990)
        await rig.next(OrderAmended, order.id)
        order = rig.amend(order, 30, 5010, number=2)
        await rig.until(lambda: any(each.number == 2 for each in rig.of(OrderAmended)), "an answer")
        assert (await rig.reconcile()).open_order_ids == (order.id,)
        assert not rig.of(OrderEnded)
        (fill,) = (await rig.traded(order, 40)).fills
        assert (fill.order_id, fill.price) == (order.id, 5010 * rig.market.tick), fill
        assert rig.filled_lots() == 30
        assert {end.filled_lots for end in rig.of(OrderEnded, order.id)} <= {30, None}

    @_on_a_rig
    async def test_an_amended_size_includes_what_has_traded(self, rig: VenueRig) -> None:
        await rig.require("amends")
        order = await rig.accepted()
        await rig.trade(order, 7)
        rig.amend(order, 10, 5000)
        answer = await rig.next(OrderAmended | AmendRefused, order.id)
        await rig.trade(order, 40)
        await rig.next(OrderEnded, order.id)
        await rig.reconcile()
        assert rig.filled_lots() == (10 if isinstance(answer, OrderAmended) else 20)

    @_on_a_rig
    async def test_a_cancel_ends_an_order_whatever_amendments_surround_it(
        self, rig: VenueRig
    ) -> None:
        await rig.require("amends")
        order = await rig.accepted()
        amended = rig.amend(order, 30, 5010)
        rig.cancel(order.id)
        await rig.next(OrderEnded, order.id)
        rig.amend(order, 40, 5010, number=2)
        await rig.until(lambda: any(each.number == 2 for each in rig.of(AmendRefused)), "a refusal")
        await rig.trade(amended, 40)
        assert (await rig.reconcile()).open_order_ids == ()
        assert not rig.reported_fills()

    @_on_a_rig
    async def test_an_iceberg_outlives_its_slices_and_fills_its_size(self, rig: VenueRig) -> None:
        await rig.require("icebergs")
        order = rig.submit(150, 5000, display_lots=50)
        await rig.next(OrderAccepted, order.id)
        assert (await rig.traded(order, 50)).open_order_ids == (order.id,)
        assert not rig.of(OrderEnded)
        for lots in (50, 60):
            await rig.trade(order, lots)
        await rig.next(OrderEnded, order.id)
        assert (await rig.reconcile()).open_order_ids == ()
        assert rig.filled_lots() == 150
