from contextlib import closing
from datetime import date

import pytest

from counterpoise.adapters.venues.auction.memory import FILE_NAME, AuctionMemory
from counterpoise.adapters.venues.auction.venue import LiveAuctionVenue
from counterpoise.adapters.venues.offer_file import OfferFile
from counterpoise.market.commands import CancelOrder, Reconcile
from counterpoise.market.events import OrderAccepted, OrderEnded, VenueReconciled
from counterpoise.market.instants import HOUR, MINUTE
from counterpoise.market.markets import find_market
from counterpoise.market.orders import Order, Segment, TimeInForce
from tests.adapters.venues.auction_rig import Rig

BE, DAY = find_market("be"), date(2024, 10, 27)


class SessionRig(Rig):
    def __init__(self, state, session):
        super().__init__(state)
        self.session, self.now = session, session.closes_at(DAY) - 15 * MINUTE
        self.settings = OfferFile(str(state))

    def venue_for(self, settings):
        exchange = settings.exchange(BE, self.session)
        return LiveAuctionVenue(exchange, BE, self.clock, self._state, 0.1, self.session)

    def bid(self, name, lots, price):
        product = self.session.products(DAY)[0]
        return Order(name, product, lots, price * 100, TimeInForce.CLEARING, self.now)

    async def reconciled(self):
        self.now += 1
        self.venue.send([Reconcile(self.session.name, self.now - HOUR)])
        return await self.next(VenueReconciled, lambda report: report.as_of == self.now)


@pytest.mark.parametrize("name", [Segment.IDA1, Segment.IDA3])
@pytest.mark.parametrize("rows", [["3"], ["1", "2", "0"]], ids=["one total", "a row a step"])
async def test_a_curve_is_written_whole_and_its_trades_fill_the_keenest_steps(tmp_path, name, rows):
    rig = SessionRig(tmp_path, BE.session(name))
    curve = [rig.bid(*step) for step in (("a", 20, 40), ("b", 20, 60), ("c", -10, 90), ("d", 5, 1))]
    async with rig.running(rig.settings):
        await rig.submit(*curve, expecting=OrderAccepted)
        rig.venue.send([CancelOrder(name, "d")])
        await rig.next(OrderEnded)
    _, *lines = (tmp_path / f"offers-{DAY}-{name}.csv").read_text().splitlines()
    steps = [line.split(",")[2:4] for line in lines]
    assert steps == [["2.0", "40.00"], ["2.0", "60.00"], ["-1.0", "90.00"]]
    with closing(AuctionMemory(tmp_path / FILE_NAME)) as day_ahead:
        assert not day_ahead.offers(DAY)

    rig.now += HOUR
    async with rig.running(rig.settings):
        assert (rig.first_report.segment, rig.first_report.open_order_ids) == (name, (*"abc",))
        trades = "".join(f"{lines[0].split(',')[0]},{mw},35\n" for mw in rows)
        (tmp_path / f"trades-{DAY}-{name}.csv").write_text(f"start,volume_mw,price\n{trades}")
        report = await rig.reconciled()
        assert (await rig.reconciled()).fills == report.fills
    filled = {i: sum(f.power_mw for f in report.fills if f.order_id == i) for i in "abc"}
    assert filled == {"a": 1, "b": 2, "c": 0}
    assert len({fill.trade_id for fill in report.fills}) == len(report.fills)
    assert (report.open_order_ids, report.cancelled_trade_ids) == ((), ())
