"""Each of our venues, joined to the conformance suite."""

import itertools
from contextlib import asynccontextmanager
from datetime import date

import msgspec

from counterpoise.adapters.venues.auction.venue import LiveAuctionVenue
from counterpoise.adapters.venues.nordpool.auction import NordPoolAuction
from counterpoise.adapters.venues.offer_file import OfferFile
from counterpoise.adapters.venues.paper.auction import PaperAuctionVenue
from counterpoise.adapters.venues.paper.book import PaperBook
from counterpoise.adapters.venues.paper.index import IndexFills
from counterpoise.conformance import LiveRig, VenueRig
from counterpoise.market import series
from counterpoise.market.events import (
    BookSnapshot,
    MarketTraded,
    Observed,
    OrderEnded,
    OrderRejected,
    Tick,
)
from counterpoise.market.history import History
from counterpoise.market.instants import HOUR, MINUTE, SECOND, to_iso
from counterpoise.market.markets import find_market
from counterpoise.market.orders import Contract, Segment, TimeInForce
from tests.adapters.venues.nordpool.auction_server import AuctionServer
from tests.adapters.venues.nordpool.rig import connected
from tests.exchange.matching import now_ms
from tests.exchange.server import Exchange

GB = find_market("gb")
DELIVERY_DAY = date(2024, 6, 4)
START = GB.calendar.at(DELIVERY_DAY) + 12 * HOUR
PRODUCT = Contract(START, START + HOUR, Segment.DAY_AHEAD)
BEFORE_AUCTION = GB.auction.closes_at(DELIVERY_DAY) - HOUR


class PaperRig(VenueRig):
    contract = Contract(START, START + 30 * MINUTE)
    time_in_force = TimeInForce.CLEARING
    now = BEFORE_AUCTION

    def __init__(self, folder):
        super().__init__(folder)
        self.history = History(GB)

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
    # It has no depth of its own: with no price impact, it takes everything.
    fills_in_part = False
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


class NordPoolRig(LiveRig):
    time_in_force = TimeInForce.RESTING
    connect = staticmethod(connected)

    @property
    def now(self):
        return now_ms()

    async def open(self):
        self.exchange = await self.outside.enter_async_context(Exchange())

    @asynccontextmanager
    async def running(self):
        async with self.connect(self.exchange) as rig:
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
    time_in_force = TimeInForce.CLEARING
    now = BEFORE_AUCTION

    def exchange(self):
        return OfferFile(str(self.folder)).exchange(GB)

    def build(self):
        return LiveAuctionVenue(self.exchange(), GB, lambda: self.now, self.folder, 0.05)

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
