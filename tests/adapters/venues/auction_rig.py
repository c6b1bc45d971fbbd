"""Runs a live auction venue on a clock that the test sets."""

import asyncio
import contextlib
from datetime import date

from counterpoise.adapters.venues.auction.venue import LiveAuctionVenue
from counterpoise.market.commands import Reconcile, SubmitOrder
from counterpoise.market.events import VenueReconciled
from counterpoise.market.instants import HOUR, MINUTE
from counterpoise.market.markets import find_market
from counterpoise.market.orders import Contract, Order, Segment, TimeInForce

GB = find_market("gb")
DAY_OF_DELIVERY = date(2024, 10, 27)
"""The clocks go back, so it has 25 hourly products."""
CLOSES = GB.auction.closes_at(DAY_OF_DELIVERY)
START = GB.auction.delivery_span(DAY_OF_DELIVERY)[0]
OFFERED_AT = CLOSES - 30 * MINUTE


def offer(hour, lots=-100, limit_ticks=None, name=None):
    contract = Contract(START + hour * HOUR, START + (hour + 1) * HOUR, Segment.DAY_AHEAD)
    return Order(name or f"o{hour}", contract, lots, limit_ticks, TimeInForce.CLEARING, OFFERED_AT)


class Rig:
    def __init__(self, state):
        self.now = OFFERED_AT
        self.events = []
        self._state = state
        self._news = asyncio.Event()

    def clock(self):
        return self.now

    def venue_for(self, settings):
        return LiveAuctionVenue(settings.exchange(GB), GB, self.clock, self._state, 0.1)

    @contextlib.asynccontextmanager
    async def running(self, settings):
        self.events.clear()
        self.venue = self.venue_for(settings)
        self.reconnect()
        try:
            self.first_report = await self.next(VenueReconciled)
            yield self
        finally:
            self.task.cancel()
            await asyncio.gather(self.task, return_exceptions=True)

    def reconnect(self):
        self.task = asyncio.create_task(self.venue.run(self._emit))

    async def next(self, kind, wanted=lambda event: True):
        """The next such event. Those before it are passed over."""
        async with asyncio.timeout(60):
            while True:
                while self.events:
                    if isinstance(event := self.events.pop(0), kind) and wanted(event):
                        return event
                self._news.clear()
                await self._news.wait()

    async def submit(self, *orders, expecting):
        self.venue.send([SubmitOrder(order) for order in orders])
        return [await self.next(expecting) for _ in orders]

    async def reconciled(self):
        self.now += 1
        self.venue.send([Reconcile(Segment.DAY_AHEAD, OFFERED_AT)])
        return await self.next(VenueReconciled, lambda report: report.as_of == self.now)

    def _emit(self, event):
        self.events.append(event)
        self._news.set()
