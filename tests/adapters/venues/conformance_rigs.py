"""Every venue behind one interface. Each rig is an async context manager, given a folder.

`submit` sends an order that waits at the venue. `trade(order, lots)` has the market offer that
much against it, at the price given to `submit`. `restart` replaces the venue with a new one.
"""

import asyncio
import itertools
import uuid
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from datetime import date

import msgspec

from counterpoise.adapters.venues.auction.venue import LiveAuctionVenue
from counterpoise.adapters.venues.nordpool.auction import NordPoolAuction
from counterpoise.adapters.venues.offer_file import OfferFile
from counterpoise.adapters.venues.paper.auction import PaperAuctionVenue
from counterpoise.adapters.venues.paper.book import PaperBook
from counterpoise.adapters.venues.paper.index import IndexFills
from counterpoise.market import series
from counterpoise.market.commands import Reconcile, SubmitOrder
from counterpoise.market.events import (
    BookSnapshot,
    MarketTraded,
    Observed,
    OrderEnded,
    OrderFilled,
    OrderRejected,
    Tick,
    VenueReconciled,
)
from counterpoise.market.history import History
from counterpoise.market.instants import HOUR, MINUTE, SECOND, to_iso
from counterpoise.market.markets import find_market
from counterpoise.market.orders import Contract, Order, Segment, TimeInForce
from tests.adapters.venues.nordpool.auction_server import AuctionServer
from tests.adapters.venues.nordpool.rig import connected, until
from tests.exchange.matching import now_ms
from tests.exchange.server import Exchange

GB = find_market("gb")
DELIVERY_DAY = date(2024, 6, 4)
START = GB.calendar.at(DELIVERY_DAY) + 12 * HOUR
PRODUCT = Contract(START, START + HOUR, Segment.DAY_AHEAD)
BEFORE_AUCTION = GB.auction.closes_at(DELIVERY_DAY) - HOUR


class Rig:
    contract = Contract(START, START + 30 * MINUTE)
    time_in_force = TimeInForce.CLEARING
    now = BEFORE_AUCTION

    def __init__(self):
        self.events, self.orders = [], []

    def submit(self, lots, ticks, contract=None):
        resting = self.time_in_force is TimeInForce.RESTING
        expires_at = self.now + 15 * MINUTE if resting else None
        details = lots, self.limit(ticks), self.time_in_force, self.now, expires_at
        order = Order(str(uuid.uuid4()), contract or self.contract, *details)
        self.orders.append(order)
        self.price = ticks / 100
        self.send(SubmitOrder(order))
        return order

    def limit(self, ticks):
        return ticks

    def of(self, kind, order_id=None):
        found = (event for event in self.events if isinstance(event, kind))
        return [event for event in found if order_id is None or event.order_id == order_id]

    async def next(self, kind, order_id=None):
        return (await until(lambda: self.of(kind, order_id), kind))[0]

    async def reconcile(self):
        before, asked_at = len(self.events), self.now
        self.send(Reconcile(self.contract.segment, self.orders[0].created_at - MINUTE))

        def answers():
            later = (event for event in self.events[before:] if isinstance(event, VenueReconciled))
            return [event for event in later if event.as_of >= asked_at]

        return (await until(answers, "a reconciliation"))[0]

    def reported_fills(self):
        """Every report of a trade, with repeats."""
        fills = [event.fill for event in self.of(OrderFilled)]
        return fills + [fill for event in self.of(VenueReconciled) for fill in event.fills]


class PaperRig(Rig):
    def __init__(self, _):
        super().__init__()
        self.history = History(GB)

    async def __aenter__(self):
        await self.restart()
        return self

    async def __aexit__(self, *_):
        pass

    async def restart(self):
        fills = list(dict.fromkeys(self.reported_fills()))
        done = {event.order_id for event in self.of(OrderEnded | OrderRejected)}
        done |= {fill.order_id for fill in fills}
        self.venue = self.build()
        self.venue.restore([order for order in self.orders if order.id not in done], fills)

    def send(self, command):
        self.events += self.venue.execute([command], self.history.view(self.now))
        self.wait(self.now + SECOND)

    def feed(self, event):
        self.events += self.venue.react(self.venue.relay(event), self.history.view(self.now))

    def wait(self, instant):
        while self.venue.next_due() <= instant:
            self.now = max(self.now, self.venue.next_due())
            self.feed(Tick(self.now))
        self.now = max(self.now, instant)

    def publish(self, instant, values):
        self.wait(instant)
        for period in self.contract.periods(GB.calendar.period_ms):
            for name, value in values.items():
                self.history.add(name, period, value, self.now)
        self.feed(Observed(self.now, ()))


class PaperIndexRig(PaperRig):
    def build(self):
        return IndexFills(volume_share=1).paper_venue(GB)

    def limit(self, ticks):
        return None

    async def trade(self, order, lots):
        values = {series.INTRADAY_INDEX: self.price, series.INTRADAY_VOLUME: lots / 20}
        self.publish(self.contract.end, values)


class PaperAuctionRig(PaperRig):
    contract = PRODUCT

    def build(self):
        return PaperAuctionVenue(GB, 0, 0.05)

    async def trade(self, order, lots):
        self.publish(GB.auction.results_at(DELIVERY_DAY), {series.DAY_AHEAD_PRICE: self.price})


class PaperBookRig(PaperRig):
    time_in_force = TimeInForce.RESTING

    def build(self):
        return PaperBook().paper_venue(GB)

    async def restart(self):
        await super().restart()
        self.feed(BookSnapshot(self.now, self.contract, 0, self.now, (), ()))

    async def trade(self, order, lots):
        self.feed(MarketTraded(self.now, self.contract, order.limit_ticks, lots))


class LiveRig(Rig):
    def __init__(self, folder):
        super().__init__()
        self.folder, self.outside, self.process = folder, AsyncExitStack(), AsyncExitStack()

    async def __aenter__(self):
        await self.open()
        await self.restart()
        return self

    async def __aexit__(self, *_):
        await self.process.aclose()
        await self.outside.aclose()

    async def restart(self):
        await self.process.aclose()
        before = len(self.of(VenueReconciled))
        self.venue = await self.process.enter_async_context(self.running())
        await until(lambda: len(self.of(VenueReconciled)) > before, "the first reconciliation")

    def send(self, command):
        self.venue.send([command])


class NordPoolRig(LiveRig):
    time_in_force = TimeInForce.RESTING

    @property
    def now(self):
        return now_ms()

    async def open(self):
        self.exchange = await self.outside.enter_async_context(Exchange())

    @asynccontextmanager
    async def running(self):
        async with connected(self.exchange) as rig:
            self.events += rig.events
            rig.events = self.events
            if not self.orders:
                self.listed, self.contract = rig.listed, rig.contract
            yield rig.adapter

    async def trade(self, order, lots):
        side = "SELL" if order.lots > 0 else "BUY"
        self.exchange.market.place(self.listed, side, order.limit_ticks, lots * 100)


class OfferFileRig(LiveRig):
    contract = PRODUCT

    async def open(self):
        pass

    def exchange(self):
        return OfferFile(str(self.folder)).exchange(GB)

    @asynccontextmanager
    async def running(self):
        venue = LiveAuctionVenue(self.exchange(), GB, lambda: self.now, self.folder, 0.05)
        task = asyncio.create_task(venue.run(self.events.append))
        try:
            yield venue
        finally:
            task.cancel()
            with suppress(asyncio.CancelledError):
                await task

    async def trade(self, order, lots):
        self.now = GB.auction.results_at(DELIVERY_DAY)
        offered = to_iso(START)[:10] in (self.folder / f"offers-{DELIVERY_DAY}.csv").read_text()
        power = (lots if order.lots > 0 else -lots) * GB.lot_mw * offered
        text = f"start,volume_mw,price\n{to_iso(START)},{power},{self.price}\n"
        (self.folder / f"trades-{DELIVERY_DAY}.csv").write_text(text)


class NordPoolAuctionRig(OfferFileRig):
    async def open(self):
        server = AuctionServer(GB, lambda: self.now)
        self.server = await self.outside.enter_async_context(server.running())

    def exchange(self):
        return msgspec.convert(self.server.settings(self.folder), NordPoolAuction).exchange(GB)

    async def trade(self, order, lots):
        self.now = GB.auction.results_at(DELIVERY_DAY)
        self.server.clear(DELIVERY_DAY, self.price)
        for result in itertools.chain(*self.server.trades.values()):
            for trade in result["trades"]:
                trade["volume"] = lots / 10


RIGS = {
    "paper index": PaperIndexRig,
    "paper book": PaperBookRig,
    "paper auction": PaperAuctionRig,
    "Nord Pool intraday": NordPoolRig,
    "Nord Pool auction": NordPoolAuctionRig,
    "offer file": OfferFileRig,
}
