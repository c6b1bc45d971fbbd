"""Sends orders, amendments and cancels, each once, and works out what its answer means."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from counterpoise.adapters.ports import Clock
from counterpoise.adapters.venues.continuous.outgoing import OutgoingOrders, QueuedTerms
from counterpoise.adapters.venues.powerbot import requests
from counterpoise.adapters.venues.powerbot.feed import PowerBotFeed
from counterpoise.adapters.venues.powerbot.gateway import (
    GatewayRefusal,
    did_nothing,
    fault_words,
    leaves_doubt,
)
from counterpoise.adapters.venues.powerbot.own_orders import FAILURES, REFUSALS, OrderTracker
from counterpoise.adapters.venues.powerbot.position_guard import PositionGuard
from counterpoise.adapters.venues.powerbot.rows import GatewayOrder, read_rows
from counterpoise.adapters.venues.powerbot.settings import PowerBotSettings
from counterpoise.adapters.venues.powerbot.tracked_order import TrackedOrder
from counterpoise.market.commands import AmendOrder
from counterpoise.market.errors import OperationError
from counterpoise.market.events import CancelRefused, OrderLost
from counterpoise.market.instants import Instant
from counterpoise.market.orders import Contract, Order

log = logging.getLogger(__name__)

_QUERY = {"internal_trading": "false", "include_errors": "true"}
_OVER_A_RATE = {
    "PB_ORDER_EXCHANGE_RATE_LIMIT_BREACH",
    "PB_ORDER_QUOTA_LIMIT_BREACH",
    "PB_OTR_LIMIT_BREACH",
    "PB_RATE_LIMIT_REACHED",
}
_OUT_OF_DATE = {"PB_ORDER_EXPECTED_VALUE_MISMATCH", "PB_ORDER_REVISION_MISMATCH"}


class _Failure(NamedTuple):
    reason: str
    certain: bool
    """The request had no effect."""
    codes: frozenset[str] = frozenset()


class OrderSender:
    def __init__(
        self,
        settings: PowerBotSettings,
        feed: PowerBotFeed,
        outgoing: OutgoingOrders,
        orders: OrderTracker,
        guard: PositionGuard,
        look_again: Callable[[], None],
        clock: Clock,
    ) -> None:
        self.wake = asyncio.Event()
        self._settings = settings
        self._feed = feed
        self._outgoing = outgoing
        self._orders = orders
        self._guard = guard
        self._look_again = look_again
        self._clock = clock
        self._busy: set[Contract] = set()
        """Each has one request out, whose fills the next must know of to state its position."""

    async def run(self) -> None:
        """Cancels need no WebSocket, and wait for no other request."""
        self._busy.clear()
        async with asyncio.TaskGroup() as requests_out:
            while True:
                self.wake.clear()
                for order, link in self._orders.cancels_due(self._clock()):
                    requests_out.create_task(self._delete(order, link))
                while queued := self._outgoing.take(self._busy):
                    self._start(queued, requests_out)
                self._outgoing.announce_throttle()
                with suppress(TimeoutError):
                    async with asyncio.timeout(self._settings.tick_s):
                        await self.wake.wait()

    def _start(self, queued: QueuedTerms, requests_out: asyncio.TaskGroup) -> None:
        command, order, now = queued.command, queued.command.order, self._clock()
        if reason := self._obstacle(queued):
            self._outgoing.refuse(command, reason)
            return
        self._busy.add(order.contract)
        self._outgoing.throttle.note_sent(now)
        contracts, guard = self._feed.contracts, self._guard_fields(order, now)
        if isinstance(command, AmendOrder):
            tracked = self._orders.get(order.id)
            link = tracked.open_link() if tracked else None
            assert tracked and link
            tracked.amendment = command.number
            traded_kw = tracked.size_kw - link.remaining_kw
            changes = requests.amendment_changes(command, traded_kw, contracts) | guard
            work = self._amend(tracked, requests.modification_body(link, changes))
        else:
            body = requests.entry_body(order, self._settings.portfolio or "", contracts) | guard
            work = self._enter(self._orders.note_sent(order, now), body)
        requests_out.create_task(work).add_done_callback(lambda _: self._release(order.contract))

    def _release(self, contract: Contract) -> None:
        self._busy.discard(contract)
        self.wake.set()

    def _obstacle(self, queued: QueuedTerms) -> str | None:
        order = queued.command.order
        surprised = self._guard.surprised_since(order.contract, queued.decided_at)
        if surprised and self._settings.position_guard:
            return "another trade has changed the position since it was decided"
        if not isinstance(queued.command, AmendOrder):
            return None
        tracked = self._orders.get(order.id)
        link = tracked.open_link() if tracked and not tracked.finished else None
        if tracked is None or link is None or link.state != "ACTI" or not link.remaining_kw:
            return "the order is not on the market"
        if link.hides_remainder:
            return "the gateway does not say how much of the iceberg is left"
        if tracked.amendment is not None or self._orders.is_cancelling(order.id):
            return "another change to the order is under way"
        if abs(order.lots) * self._feed.contracts.kw_per_lot <= tracked.executed_kw:
            return "as much as the new size has traded already"
        return None

    def _guard_fields(self, order: Order, now: Instant) -> dict[str, object]:
        if not self._settings.position_guard:
            return {}
        return {"expectedNetPos": self._guard.expected_kw(order.contract, now) / 1000}

    async def _enter(self, order: TrackedOrder, body: dict[str, object]) -> None:
        failure = await self._send("POST", order, body)
        if failure and failure.certain:
            self._orders.reject(order, failure.reason, self._clock())
        elif not (order.links or order.finished):
            reason = failure.reason if failure else "the gateway's answer did not show the order"
            self._feed.relay(OrderLost(self._clock(), order.id, reason))
            self._look_again()

    async def _amend(self, order: TrackedOrder, body: dict[str, object]) -> None:
        """If its fate is unknown it stays unanswered, until a report shows the new terms."""
        failure = await self._send("PUT", order, body)
        if failure and failure.certain:
            self._orders.refuse_amendment(order, failure.reason, self._clock())
        elif order.amendment is not None:
            self._look_again()

    async def _delete(self, order: TrackedOrder, link: GatewayOrder) -> None:
        await self._feed.gateway.wait_out_throttling()
        self._outgoing.throttle.note_sent(self._clock())
        failure = await self._send("PUT", order, requests.deletion_body(link))
        if failure and not order.finished:
            order.cancels_refused += failure.certain
            self._feed.relay(CancelRefused(self._clock(), order.id, failure.reason))
        self.wake.set()

    async def _send(
        self, method: str, order: TrackedOrder, body: dict[str, object]
    ) -> _Failure | None:
        gateway = self._feed.gateway
        try:
            reply = await gateway.change(method, f"{gateway.api}/orders/list", [body], _QUERY)
            rows = read_rows(reply, GatewayOrder)
        except OperationError as error:
            codes = error.codes if isinstance(error, GatewayRefusal) else frozenset()
            failure: _Failure | None = _Failure(str(error), did_nothing(error), codes)
        else:
            failure = next(filter(None, map(self._failure_in, rows)), None)
            # One request may have several rows: an order can trade, and the rest be refused.
            taken = [row for row in rows if self._failure_in(row) is None]
            for row in taken:
                self._feed.books.note_company_order(row)
            self._orders.read(taken, self._clock())
            if failure and taken:
                self._look_again()
        if failure:
            log.warning("PowerBot, order %s: %s", order.id, failure.reason)
            if failure.codes & _OVER_A_RATE:
                self._outgoing.throttle.note_refusal(self._clock())
            if failure.codes & _OUT_OF_DATE:
                self._look_again()
        return failure

    def _failure_in(self, row: GatewayOrder) -> _Failure | None:
        faults = row.errors or []
        if not (faults or row.error_message or row.action in (*REFUSALS, *FAILURES)):
            return None
        words = fault_words(faults) or row.error_message or f"the exchange answered {row.action}"
        certain = not leaves_doubt(faults) and row.action not in FAILURES
        codes = frozenset(fault.code for fault in faults if fault.code)
        return _Failure(self._feed.gateway.quote(words), certain, codes)
