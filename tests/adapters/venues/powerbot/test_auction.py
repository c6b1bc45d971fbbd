import os
from datetime import date
from decimal import Decimal
from itertools import pairwise
from unittest.mock import patch

import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from counterpoise import conformance
from counterpoise.adapters.venues.auction.curves import curve_corners
from counterpoise.adapters.venues.auction.venue import LiveAuctionVenue
from counterpoise.adapters.venues.powerbot.auction import PowerBotAuction
from counterpoise.market import events as ev
from counterpoise.market.commands import CancelOrder, Reconcile
from counterpoise.market.instants import HOUR, MINUTE
from counterpoise.market.markets import find_market
from counterpoise.market.orders import Order, Segment, TimeInForce
from tests.adapters.venues import conformance_rigs
from tests.adapters.venues.auction_rig import Rig
from tests.exchange import matching
from tests.exchange.powerbot.gateway import Gateway

BE = find_market("be")
DAY = date(2025, 10, 26)
"""The clocks go back, so it has 100 quarter-hours."""
IDA3 = BE.intraday_auctions[2]
PRODUCTS = IDA3.products(DAY)
BID_AT = IDA3.closes_at(DAY) - 15 * MINUTE


def announce(gateway, session, day, area, name=None, late_ms=0):
    kind = "DAY_AHEAD" if session.name is Segment.DAY_AHEAD else "INTRADAY"
    spans = [(product.start, product.end) for product in session.products(day)]
    closes = session.closes_at(day) + late_ms
    gateway.auctions.announce(name or str(session.name), kind, area.eic, closes, spans)


def exchange_for(gateway, market, session=None, **changes):
    values = {**gateway.settings(), "kind": "powerbot", "timeout_seconds": 60, **changes}
    with patch.dict(os.environ, gateway.environment()):
        return msgspec.convert(values, PowerBotAuction).exchange(market, session)


class DayAheadRig(conformance_rigs.OfferFileRig):
    async def open(self):
        self.gateway = await self.outside.enter_async_context(Gateway())
        announce(self.gateway, self.market.auction, conformance_rigs.DELIVERY_DAY, matching.UK)

    def exchange(self):
        return exchange_for(self.gateway, self.market, poll_seconds=0.05)

    async def trade(self, order, lots):
        self.now = self.market.auction.results_at(conformance_rigs.DELIVERY_DAY)
        self.gateway.auctions.clear("day_ahead", self.price, most_mw=lots / 10)


@pytest.mark.slow
class TestPowerBotAuction(conformance.VenueConformance):
    rig = DayAheadRig


class SessionRig(Rig):
    def venue_for(self, changes):
        exchange = exchange_for(self.gateway, BE, IDA3, **changes)
        return LiveAuctionVenue(exchange, BE, self.clock, self._state, 0.1, IDA3)

    async def reconciled(self):
        self.now += 1
        self.venue.send([Reconcile(Segment.IDA3, BID_AT)])
        return await self.next(ev.VenueReconciled, lambda report: report.as_of == self.now)

    async def results(self, price, **options):
        self.now = max(self.now, IDA3.results_at(DAY))
        self.house.clear("ida3", price, **options)
        return await self.reconciled()


@pytest.fixture
async def rig(tmp_path):
    rig = SessionRig(tmp_path)
    async with Gateway() as rig.gateway:
        rig.now, rig.house = BID_AT, rig.gateway.auctions
        for session in BE.sessions:
            announce(rig.gateway, session, DAY, matching.BE)
        yield rig


def bid(name, product, lots, ticks, at=BID_AT):
    return Order(name, PRODUCTS[product], lots, ticks, TimeInForce.CLEARING, at)


async def test_the_steps_of_a_curve_are_one_order_and_each_gets_its_own_fill(rig):
    steps = bid("a", 0, 10, 9000), bid("b", 0, 20, 6000), bid("c", 0, -15, 12000)
    async with rig.running({}):
        await rig.submit(*steps, bid("d", 1, -5, None), expecting=ev.OrderAccepted)
        assert (rig.house.saves, [key[0] for key in rig.house.orders]) == (1, ["ida3"])
        assert rig.house.curves() == [
            [(-500, 3), (60, 3), (60.01, 1), (90, 1), (90.01, 0), (119.99, 0), (120, -1.5),
             (4000, -1.5)],
            [(-500, -0.5), (4000, -0.5)],
        ]  # fmt: skip
        assert not (await rig.results(-7.5, state="PRELIMINARY_RESULTS")).fills
        report = await rig.results(-7.5)
    assert report.open_order_ids == ()
    assert {(f.order_id, f.contract, f.power_mw, f.price) for f in report.fills} == {
        ("a", PRODUCTS[0], 1, Decimal("-7.5")),
        ("b", PRODUCTS[0], 2, Decimal("-7.5")),
        ("d", PRODUCTS[1], Decimal("-0.5"), Decimal("-7.5")),
    }


@pytest.mark.parametrize("fault", ["lose_answer", "lose_request"])
async def test_a_bid_with_no_answer_is_looked_for_and_not_doubled(rig, fault):
    async with rig.running({}):
        rig.gateway.planned.append(fault)
        await rig.submit(bid("a", 0, 10, 9000), expecting=ev.OrderLost)
        arrived = fault == "lose_answer"
        assert (await rig.reconciled()).open_order_ids == ("a",) * arrived
        assert rig.house.saves == arrived


async def test_an_old_curve_does_not_stand_in_for_a_new_one_that_was_lost(rig):
    async with rig.running({}):
        await rig.submit(bid("old", 0, 50, None), expecting=ev.OrderAccepted)
        rig.gateway.planned.append("lose_request")
        await rig.submit(bid("new", 0, 10, None, BID_AT + 1), expecting=ev.OrderLost)
        assert (await rig.reconciled()).open_order_ids == ("new",)
    assert rig.house.curves() == [[(-500, 1), (4000, 1)]]


async def test_a_persons_curve_is_never_overwritten_and_its_trade_is_not_the_bots(rig):
    async with rig.running({}):
        await rig.submit(bid("a", 0, 10, None), bid("b", 1, 20, None), expecting=ev.OrderAccepted)
        next(iter(rig.house.orders.values()))["order_data"]["curves"][1]["comment"] = "Anna"
        (refused,) = await rig.submit(bid("c", 2, 10, None), expecting=ev.OrderRejected)
        assert "did not make" in refused.reason
        rig.venue.send([CancelOrder(Segment.IDA3, "a")])
        await rig.next(ev.OrderEnded)
        assert [(f.order_id, f.power_mw) for f in (await rig.results(50)).fills] == [(None, 2)]


async def test_an_order_that_awaits_confirmation_and_a_cancelled_auction_are_reported(rig):
    rig.house.needs_confirmation = True
    async with rig.running({}):
        await rig.submit(bid("a", 0, 10, None), expecting=ev.OrderAccepted)
        assert "confirm" in (await rig.next(ev.VenueLost)).reason
        rig.house.listed["ida3"]["state"] = "CANCELLED"
        report = await rig.reconciled()
        assert (report.open_order_ids, report.fills) == ((), ())


async def test_a_bid_stays_open_while_its_withdrawal_awaits_confirmation(rig):
    async with rig.running({}):
        await rig.submit(bid("a", 0, 10, None), expecting=ev.OrderAccepted)
        rig.house.needs_confirmation = True
        rig.venue.send([CancelOrder(Segment.IDA3, "a")])
        assert "confirm" in (await rig.next(ev.CancelRefused | ev.OrderEnded)).reason
        assert (await rig.reconciled()).open_order_ids == ("a",)
        next(iter(rig.house.orders.values()))["state"] = "CANCELLED"
        assert (await rig.reconciled()).open_order_ids == ()


async def test_no_bid_is_made_in_a_shadow_portfolio(rig):
    rig.gateway.key_details["portfolios"][0]["type"] = "SHADOW_TRADING"
    async with rig.running({}):
        (refused,) = await rig.submit(bid("a", 0, 10, None), expecting=ev.OrderRejected)
    assert ("STANDARD" in refused.reason, rig.house.saves) == (True, 0)


async def test_an_order_in_another_currency_is_reported_and_its_trades_are_not_booked(rig):
    async with rig.running({}):
        await rig.submit(bid("a", 0, 10, None), expecting=ev.OrderAccepted)
        next(iter(rig.house.orders.values()))["currency"] = "NOK"
        rig.venue.send([])
        assert "is in NOK" in (await rig.next(ev.VenueLost)).reason
        await rig.reconciled()
        rig.now = IDA3.results_at(DAY)
        rig.house.clear("ida3", 600)
        next(iter(rig.house.trades.values()))[0]["currency"] = "NOK"
        report = await rig.reconciled()
    assert (report.open_order_ids, report.fills) == (("a",), ())


async def test_a_named_auction_is_found_whatever_type_the_gateway_gives_it(rig):
    rig.house.listed["ida3"]["auction_type"] = "DAY_AHEAD"
    assert not (await rig.venue_for({}).check())[0].passed
    assert all(each.passed for each in await rig.venue_for({"auction": "ida3"}).check())


async def test_a_throttled_bid_is_rejected(rig):
    async with rig.running({}):
        rig.gateway.planned.append("throttle")
        (refused,) = await rig.submit(bid("a", 0, 10, None), expecting=ev.OrderRejected)
    assert "429" in refused.reason


async def test_no_bid_goes_to_another_countrys_area(rig):
    announce(rig.gateway, IDA3, DAY, matching.NL, "dutch")
    (check,) = await rig.venue_for({"area": matching.NL.eic}).check()
    assert not check.passed and "is in NL, and this market in BE" in check.detail
    async with rig.running({"area": matching.NL.eic}):
        await rig.submit(bid("a", 0, 10, 9000), expecting=ev.OrderRejected)
    assert rig.house.saves == 0


async def test_the_doctor_checks_the_auction_and_does_not_guess_between_two(rig):
    async def failures(**changes):
        return [each.detail for each in await rig.venue_for(changes).check() if not each.passed]

    assert await failures() == []
    assert "no portfolio TP9" in (await failures(portfolio="TP9"))[0]
    assert "lists no ida3 auction" in (await failures(area="10YXX"))[0]
    announce(rig.gateway, IDA3, DAY, matching.BE, "local", late_ms=-HOUR // 2)
    assert "several auctions fit (ida3, local)" in (await failures())[0]
    assert "closes at" in (await failures(auction="local"))[0]
    assert rig.house.saves == 0


@settings(max_examples=60, derandomize=True)
@given(st.sampled_from([10, -10]), st.integers(-300, 300), st.sampled_from(["0.01", "0.1", "1"]))
def test_a_curve_keeps_to_the_auctions_steps_and_trades_nothing_beyond_its_limit(lots, limit, step):
    order, step = bid("a", 0, lots, limit), Decimal(step)
    corners = curve_corners([order], BE, Decimal(-500), Decimal(500), step)
    assert all(price % step == 0 for price, _ in corners)

    def volume_at(ticks):
        price = ticks * BE.tick
        (a, before), (b, after) = next(pair for pair in pairwise(corners) if price <= pair[1][0])
        return before + (after - before) * (price - a) / (b - a)

    assert volume_at(limit + order.side) == 0
    assert volume_at(limit - order.side * 2 * (step / BE.tick - 1)) == lots * BE.lot_mw
