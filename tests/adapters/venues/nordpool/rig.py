"""The real adapter, connected to the simulated exchange."""

import asyncio
import os
import time
import uuid
from contextlib import asynccontextmanager, suppress
from unittest.mock import patch

import msgspec

from counterpoise.adapters.venues.nordpool.feed import NordPoolFeed
from counterpoise.adapters.venues.nordpool.settings import NordPoolSettings
from counterpoise.adapters.venues.nordpool.venue import NordPoolVenue
from counterpoise.market import events as ev
from counterpoise.market.commands import CancelOrder, Reconcile, SubmitOrder
from counterpoise.market.instants import HOUR
from counterpoise.market.markets import find_market
from counterpoise.market.orders import Contract, Order, Segment, TimeInForce
from tests.exchange.matching import UK, now_ms

QUICK = {"timeout_seconds": 3.0, "snapshot_wait_seconds": 0.03}


async def until(condition, what="the condition", timeout_s=60):
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        await asyncio.sleep(0.01)
    return result


def build(exchange, kind=NordPoolVenue, market="gb", environment=None, fee_per_mwh=0, **changes):
    settings = msgspec.convert({**exchange.settings(), **QUICK, **changes}, NordPoolSettings)
    with patch.dict(os.environ, {**exchange.environment(), **(environment or {})}):
        fee = [fee_per_mwh] if kind is NordPoolVenue else []
        return kind(settings, find_market(market), now_ms, *fee)


def far_contract(exchange, area=UK, minutes=30):
    """One that stays open throughout a test."""
    return exchange.market.open_contracts(area, minutes)[-1]


def delivery(listed):
    return Contract(listed.start, listed.end)


class Rig:
    def __init__(self, exchange, adapter):
        self.exchange = exchange
        self.adapter = adapter
        self.events = []
        self.books = {}
        self.company = {}
        self.listed = far_contract(exchange)
        self.contract = delivery(self.listed)
        self._sequence = {}

    def hear(self, event):
        self.events.append(event)
        match event:
            case ev.BookSnapshot():
                self.books[event.contract] = (dict(event.bids), dict(event.asks))
                self._sequence[event.contract] = event.sequence
            case ev.BookChanged():
                self._sequence[event.contract] += 1
                assert event.sequence == self._sequence[event.contract]
                self.books[event.contract][0].update(event.bids)
                self.books[event.contract][1].update(event.asks)
            case ev.BookLost(contract=None):
                self.books.clear()
            case ev.BookLost():
                del self.books[event.contract]
            case ev.CompanyQuoted():
                self.company[event.contract] = (event.bid_ticks, event.ask_ticks)

    def book(self, contract=None):
        """Bids and asks as the engine would hold them, best first; None if it has no book."""
        if (sides := self.books.get(contract or self.contract)) is None:
            return None
        bids, asks = ([level for level in side.items() if level[1]] for side in sides)
        return sorted(bids, reverse=True), sorted(asks)

    def of(self, kind, order=None, after=0):
        found = [event for event in self.events[after:] if isinstance(event, kind)]
        return [event for event in found if order is None or event.order_id == order.id]

    async def next(self, kind, order=None, after=0):
        return (await until(lambda: self.of(kind, order, after), kind))[0]

    def is_ready(self):
        news = self.of(ev.VenueLost | ev.VenueReconciled)
        return bool(news) and isinstance(news[-1], ev.VenueReconciled)

    async def ready(self):
        await until(lambda: self.is_ready() and self.books, "reconciliation and books")

    def submit(self, lots, price, *, resting=False, **changes):
        now = now_ms()
        kind = TimeInForce.RESTING if resting else TimeInForce.IMMEDIATE
        expiry = now + HOUR // 4 if resting else None
        order = Order(str(uuid.uuid4()), self.contract, lots, price, kind, now, expiry)
        order = msgspec.structs.replace(order, **changes)
        self.adapter.send([SubmitOrder(order)])
        return order

    async def rest(self, lots, price):
        """Returns the order, and the exchange's own record of it."""
        order = self.submit(lots, price, resting=True)
        await self.next(ev.OrderAccepted, order)
        return order, next(o for o in self.exchange.market.orders if o.client_id == order.id)

    def cancel(self, order_id):
        self.adapter.send([CancelOrder(Segment.INTRADAY, order_id)])

    async def reconcile(self, since=None):
        asked_at, after = now_ms(), len(self.events)
        self.adapter.send([Reconcile(Segment.INTRADAY, since or asked_at - HOUR)])

        def answers():
            return [e for e in self.of(ev.VenueReconciled, after=after) if e.as_of >= asked_at]

        return (await until(answers, "a reconciliation"))[0]

    def fills(self):
        """The fills that stand, from every event so far."""
        fills = {event.fill.trade_id: event.fill for event in self.of(ev.OrderFilled)}
        cancelled = {event.trade_id for event in self.of(ev.TradeCancelled)}
        for event in self.of(ev.VenueReconciled):
            fills |= {fill.trade_id: fill for fill in event.fills}
            cancelled |= set(event.cancelled_trade_ids)
        return {key: fill for key, fill in fills.items() if key not in cancelled}


def as_exchange_fills(fills):
    """In the shape of the simulator's `market.fills()`."""
    return {
        tuple(fill.trade_id.split(":")): (fill.order_id, fill.power_mw * 1000, fill.price * 100)
        for fill in fills
    }


@asynccontextmanager
async def connected(exchange, kind=NordPoolVenue, *, wait=True, **options):
    rig = Rig(exchange, build(exchange, kind, **options))
    # An exchange may send no snapshot of an area that has no orders at all.
    exchange.market.place(exchange.market.open_contracts(UK, 60)[-1], "BUY", -50_000, 100)
    async with adapter_running(rig, is_feed=kind is NordPoolFeed, wait=wait):
        yield rig


@asynccontextmanager
async def adapter_running(rig, *, is_feed, wait):
    running = asyncio.create_task(rig.adapter.run(rig.hear))
    try:
        if wait:
            await (until(lambda: rig.books, "books") if is_feed else rig.ready())
        yield
    finally:
        running.cancel()
        with suppress(asyncio.CancelledError):
            await running
