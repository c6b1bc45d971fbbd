from decimal import Decimal

import msgspec
import pytest

from counterpoise.adapters.venues.nordpool.auction import NordPoolAuction
from counterpoise.market.commands import CancelOrder, Reconcile, SubmitOrder
from counterpoise.market.errors import OperationError
from counterpoise.market.events import (
    CancelRefused,
    OrderAccepted,
    OrderEnded,
    OrderLost,
    OrderRejected,
    VenueLost,
    VenueReconciled,
)
from counterpoise.market.instants import DAY, HOUR, MINUTE
from counterpoise.market.orders import Segment
from tests.adapters.venues.auction_rig import CLOSES, DAY_OF_DELIVERY, GB, START, Rig, offer
from tests.adapters.venues.nordpool.auction_server import AREA, PORTFOLIO, AuctionServer, auction_of


@pytest.fixture
async def rig(tmp_path):
    rig = Rig(tmp_path)
    async with AuctionServer(GB, rig.clock).running() as rig.server:
        rig.settings = msgspec.convert(rig.server.settings(tmp_path), NordPoolAuction)
        yield rig


def cancel(order_id):
    return CancelOrder(Segment.DAY_AHEAD, order_id)


async def results(rig, price, **options):
    rig.now = CLOSES + 10 * MINUTE
    rig.server.clear(DAY_OF_DELIVERY, price, **options)
    return await rig.reconciled()


@pytest.mark.parametrize("terse", [False, True])
async def test_a_days_offers_are_one_order_and_come_back_as_fills(rig, terse):
    rig.server.terse = terse
    async with rig.running(rig.settings):
        await rig.submit(*(offer(hour) for hour in range(25)), expecting=OrderAccepted)
        assert rig.server.changes == ["POST"]
        assert len((await rig.reconciled()).open_order_ids) == 25
        report = await results(rig, 61.25)
    assert report.open_order_ids == ()
    assert [fill.order_id for fill in report.fills] == [f"o{hour}" for hour in range(25)]
    assert {(f.power_mw, f.price, f.fee) for f in report.fills} == {(-10, Decimal("61.25"), 1)}


async def test_price_limits_become_steps_that_a_negative_price_does_not_cross(rig):
    orders = offer(0, -100, 0), offer(1, 50, 8000), offer(2), offer(3, -10, -50_000)
    async with rig.running(rig.settings):
        await rig.submit(*orders, expecting=OrderAccepted)
        report = await results(rig, -5.0)
    assert list(rig.server.curves().values()) == [
        [(-500, 0), (-0.01, 0), (0, -10), (6000, -10)],
        [(-500, 5), (80, 5), (80.01, 0), (6000, 0)],
        [(-500, -10), (6000, -10)],
        [(-500, -1), (6000, -1)],
    ]
    assert {fill.order_id: fill.power_mw for fill in report.fills} == {"o1": 5, "o2": -10, "o3": -1}


async def test_an_offer_whose_reply_was_lost_is_found_and_not_sent_again(rig):
    rig.server.faults = ["lose"]
    async with rig.running(rig.settings):
        await rig.submit(offer(0), expecting=OrderLost)
        assert (await rig.reconciled()).open_order_ids == ("o0",)
        await rig.submit(offer(1), expecting=OrderAccepted)
    assert rig.server.changes == ["POST", "PATCH"]
    assert (len(rig.server.orders), list(rig.server.curves())) == (1, [START, START + HOUR])


@pytest.mark.parametrize("fault", ["drop", 500])
async def test_an_offer_that_never_arrived_is_unlisted_and_its_successor_gets_the_fill(rig, fault):
    rig.server.faults = [fault]
    async with rig.running(rig.settings):
        await rig.submit(offer(0), expecting=OrderLost)
        report = await rig.reconciled()
        assert report.open_order_ids == () and report.complete_since <= offer(0).created_at
        await rig.submit(offer(0, name="again"), expecting=OrderAccepted)
        assert [fill.order_id for fill in (await results(rig, 50.0)).fills] == ["again"]


@pytest.mark.parametrize("faults", [[], [500], [None, 400]], ids=str)
async def test_a_lost_offer_that_arrives_after_its_successor_does_not_double_it(rig, faults):
    async with rig.running(rig.settings):
        await rig.submit(offer(0), expecting=OrderAccepted)
        [late] = rig.server.orders.values()
        rig.server.orders.clear()
        await rig.submit(offer(0, -70, name="again"), expecting=OrderAccepted)
        rig.server.faults = list(faults)
        rig.server.orders = {late["orderId"]: late} | rig.server.orders
        if faults:
            assert "2 curve orders" in (await rig.next(VenueLost)).reason
        await rig.reconciled()
        report = await results(rig, 50.0)
    assert [(fill.order_id, fill.power_mw) for fill in report.fills] == [("again", -7)]


async def test_an_offer_that_is_accepted_and_then_not_there_is_reported_unasked(rig):
    rig.server.faults = ["forget"]
    async with rig.running(rig.settings):
        await rig.submit(offer(0), expecting=OrderAccepted)
        rig.now = later = rig.now + 1
        report = await rig.next(VenueReconciled, lambda report: report.as_of == later)
    assert report.open_order_ids == ()


async def test_a_refusal_is_a_rejection_that_shows_no_secret(rig):
    rig.server.faults = [400]
    async with rig.running(rig.settings):
        [rejection] = await rig.submit(offer(0), expecting=OrderRejected)
    assert "400" in rejection.reason and rig.server.token not in rejection.reason


async def test_a_restart_recognises_its_offers_and_repeats_its_fills_under_the_same_ids(rig):
    async with rig.running(rig.settings):
        await rig.submit(offer(0), offer(1), expecting=OrderAccepted)
    async with rig.running(rig.settings):
        assert rig.first_report.open_order_ids == ("o0", "o1")
        fills = (await results(rig, 50.0)).fills
    async with rig.running(rig.settings):
        assert rig.first_report.fills == fills and len(fills) == 2


async def test_an_offer_with_no_record_is_listed_so_that_the_engine_halts(rig, tmp_path):
    async with rig.running(rig.settings):
        await rig.submit(offer(0), expecting=OrderAccepted)
    (tmp_path / "auction.sqlite").unlink()
    async with rig.running(rig.settings):
        assert rig.first_report.open_order_ids == (f"unrecorded-{START}",)


@pytest.mark.parametrize("merges", [False, True])
async def test_cancels_amend_the_curve_until_the_auction_closes(rig, merges):
    rig.server.merges = merges
    async with rig.running(rig.settings):
        await rig.submit(offer(0), offer(1), offer(2), expecting=OrderAccepted)
        rig.venue.send([cancel("o0"), cancel("o1")])
        assert [(await rig.next(OrderEnded)).filled_lots for _ in range(2)] == [0, 0]
        assert (await rig.reconciled()).open_order_ids == ("o2",)
        rig.now = CLOSES + 1
        rig.venue.send([cancel("o2")])
        await rig.next(CancelRefused)
        await rig.submit(offer(3), expecting=OrderRejected)
    assert list(rig.server.curves()) == [START + 2 * HOUR]
    assert rig.server.changes == ["POST", "PATCH"]


async def test_a_colleagues_order_is_left_alone_and_its_trades_join_our_position(rig):
    points = [{"price": price, "volume": -3.0} for price in (-500.0, 6000.0)]
    curves = [{"contractId": f"P_{START}", "curvePoints": points}]
    place = {"auctionId": auction_of(DAY_OF_DELIVERY), "portfolio": PORTFOLIO, "areaCode": AREA}
    rig.server.add_order(place | {"curves": curves})
    async with rig.running(rig.settings):
        [rejection] = await rig.submit(offer(0), expecting=OrderRejected)
        [fill] = (await results(rig, 50.0)).fills
    assert "did not make" in rejection.reason and rig.server.changes == []
    assert (fill.order_id, fill.power_mw) == (None, -3)


async def test_preliminary_results_are_not_booked_and_a_correction_replaces_a_trade(rig):
    async with rig.running(rig.settings):
        await rig.submit(offer(0), expecting=OrderAccepted)
        report = await results(rig, 40.0, status="PreliminaryResults")
        assert (report.open_order_ids, report.fills) == (("o0",), ())
        [first] = (await results(rig, 50.0)).fills
        rig.server.clear(DAY_OF_DELIVERY, 55.0)
        report = await rig.next(VenueReconciled, lambda report: report.cancelled_trade_ids)
    assert report.cancelled_trade_ids == (first.trade_id,)
    assert [(fill.price, fill.trade_id != first.trade_id) for fill in report.fills] == [(55, True)]


async def test_unreadable_results_are_reported_and_the_next_auction_goes_ahead(rig):
    async with rig.running(rig.settings):
        await rig.submit(offer(0), expecting=OrderAccepted)
    rig.now += DAY
    rig.server.clear(DAY_OF_DELIVERY, 50.0, status="Novel")
    async with rig.running(rig.settings):
        # The engine only raises an alert for a venue that it has reconciled with.
        assert "'novel'" in (await rig.next(VenueLost)).reason
        assert (await rig.next(VenueReconciled)).open_order_ids == ("o0",)
        await rig.submit(offer(25), expecting=OrderAccepted)


async def test_an_auction_that_is_called_off_ends_our_offers_aloud(rig):
    async with rig.running(rig.settings):
        await rig.submit(offer(0), expecting=OrderAccepted)
        rig.server.called_off.add(auction_of(DAY_OF_DELIVERY))
        assert "was cancelled" in (await rig.next(VenueLost)).reason
        assert (await rig.reconciled()).open_order_ids == ()


async def test_a_question_that_meets_an_outage_is_answered_after_it(rig):
    async with rig.running(rig.settings):
        rig.server.down = True
        rig.venue.send([Reconcile(Segment.DAY_AHEAD, CLOSES - 5 * DAY)])
        with pytest.raises(OperationError):
            await rig.task
        rig.server.down = False
        rig.reconnect()
        assert (await rig.next(VenueReconciled)).complete_since == CLOSES - 5 * DAY


async def test_an_expired_token_is_replaced_without_losing_the_offer(rig):
    async with rig.running(rig.settings):
        rig.server.token = "second-token"
        await rig.submit(offer(0), expecting=OrderAccepted)
    assert rig.server.changes == ["POST"]


async def test_offers_queued_during_an_outage_are_rejected_rather_than_sent_late(rig):
    async with rig.running(rig.settings):
        rig.server.down = True
        assert "503" in (await rig.next(VenueLost)).reason
        with pytest.raises(OperationError):
            await rig.task
        rig.venue.send([SubmitOrder(offer(0))])
        rig.server.down = False
        rig.reconnect()
        await rig.next(OrderRejected)
        await rig.next(VenueReconciled)
    assert rig.server.changes == []


@pytest.mark.parametrize(
    ("change", "complaint"),
    [({}, ""), ({"portfolio": "Other"}, "it has: Farm in UK"), ({"auction": "X"}, "no auction")],
)
async def test_the_check_names_a_wrong_setting_and_changes_nothing(rig, change, complaint):
    checks = await rig.venue_for(msgspec.structs.replace(rig.settings, **change)).check()
    failures = " ".join(check.detail for check in checks if not check.passed)
    assert complaint in failures and bool(failures) == bool(complaint)
    assert rig.server.changes == []


async def test_a_refused_password_is_not_tried_until_it_locks_the_account(rig):
    rig.server.password, rig.venue = "changed", rig.venue_for(rig.settings)
    for _ in range(5):
        rig.reconnect()
        with pytest.raises(OperationError, match="refused the login"):
            await rig.task
    assert rig.server.sign_ons == 2


def test_a_password_is_never_sent_unencrypted():
    secret = {"env": "UNUSED"}
    table = {"username": "u", "password": secret, "client_secret": secret, "auction": "N2EX"}
    table |= {"portfolio": "p", "area": "a", "url": "http://127.0.0.1:1"}
    with pytest.raises(msgspec.ValidationError, match=r"token_url.*unencrypted"):
        msgspec.convert(table | {"token_url": "http://sign-on.invalid"}, NordPoolAuction)
