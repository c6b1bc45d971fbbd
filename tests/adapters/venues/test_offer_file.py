from datetime import date
from decimal import Decimal

import pytest

from counterpoise.adapters.venues.offer_file import OfferFile, read_trades
from counterpoise.market.commands import CancelOrder
from counterpoise.market.errors import InputError
from counterpoise.market.events import OrderAccepted, OrderEnded, OrderRejected, VenueLost
from counterpoise.market.instants import DAY, to_iso
from counterpoise.market.orders import Segment
from tests.adapters.venues.auction_rig import CLOSES, DAY_OF_DELIVERY, GB, Rig, offer

ORDERS = offer(2, -105, 0), offer(3, 20)
OFFERS = """start,end,volume_mw,limit_price,price
2024-10-27T01:00:00+01:00,2024-10-27T01:00:00+00:00,-10.5,0.00,
2024-10-27T01:00:00+00:00,2024-10-27T02:00:00+00:00,2.0,,
"""
TRADES = OFFERS.replace(",\n", ",61.25\n")


@pytest.fixture
def rig(tmp_path):
    rig = Rig(tmp_path)
    rig.settings = OfferFile(str(tmp_path / "auction"))
    rig.offers = tmp_path / "auction" / "offers-2024-10-27.csv"
    rig.trades = tmp_path / "auction" / "trades-2024-10-27.csv"
    return rig


def read(tmp_path, data):
    (tmp_path / "trades.csv").write_bytes(data)
    offers = {order.contract: order for order in ORDERS}
    return read_trades(tmp_path / "trades.csv", GB, DAY_OF_DELIVERY, offers)


async def test_offers_stay_open_until_the_operator_brings_the_trades(rig):
    async with rig.running(rig.settings):
        await rig.submit(*ORDERS, expecting=OrderAccepted)
        assert rig.offers.read_text() == OFFERS
        rig.now = CLOSES + 1
        assert (await rig.reconciled()).open_order_ids == ("o2", "o3")
        rig.trades.write_text(TRADES)
        report = await rig.reconciled()
        rig.trades.unlink()
        assert (await rig.reconciled()).fills == report.fills
    fills = [(fill.order_id, fill.power_mw, fill.price) for fill in report.fills]
    assert fills == [("o2", Decimal("-10.5"), Decimal("61.25")), ("o3", 2, Decimal("61.25"))]
    assert report.open_order_ids == ()


async def test_offers_wait_for_trades_that_come_days_after_delivery(rig):
    async with rig.running(rig.settings):
        await rig.submit(*ORDERS, expecting=OrderAccepted)
    rig.now = CLOSES + 9 * DAY
    async with rig.running(rig.settings):
        assert rig.first_report.open_order_ids == ("o2", "o3")
    rig.trades.write_text(TRADES)
    async with rig.running(rig.settings):
        assert [fill.order_id for fill in rig.first_report.fills] == ["o2", "o3"]
        assert rig.first_report.complete_since <= ORDERS[0].created_at


async def test_a_mistake_in_the_trades_is_reported_and_can_be_corrected_back_and_forth(rig):
    async with rig.running(rig.settings):
        await rig.submit(*ORDERS, expecting=OrderAccepted)
        rig.trades.write_text(OFFERS)
        assert "trades-2024-10-27.csv, row 2" in (await rig.next(VenueLost)).reason
        assert (await rig.reconciled()).open_order_ids == ("o2", "o3")
        for text in TRADES, TRADES.replace("-10.5", "-8"), TRADES:
            rig.trades.write_text(text)
            report = await rig.reconciled()
    assert [fill.power_mw for fill in report.fills] == [Decimal("-10.5"), 2]
    assert len(set(report.cancelled_trade_ids) - {fill.trade_id for fill in report.fills}) == 2


async def test_a_cancel_rewrites_the_file_and_a_restart_restores_it(rig):
    async with rig.running(rig.settings):
        await rig.submit(*ORDERS, expecting=OrderAccepted)
        rig.venue.send([CancelOrder(Segment.DAY_AHEAD, "o3")])
        await rig.next(OrderEnded)
    rig.offers.unlink()
    async with rig.running(rig.settings):
        assert rig.first_report.open_order_ids == ("o2",)
    assert rig.offers.read_text().splitlines() == OFFERS.splitlines()[:2]


async def test_a_folder_that_cannot_be_written_rejects_the_offers(rig):
    rig.offers.parent.write_text("a file in the folder's place")
    assert not (await rig.venue_for(rig.settings).check())[0].passed
    async with rig.running(rig.settings):
        [rejection] = await rig.submit(offer(0), expecting=OrderRejected)
    assert "cannot write" in rejection.reason


@pytest.mark.parametrize(
    "data",
    [
        TRADES.encode("utf-16"),
        TRADES.replace(",", ";").replace(".", ",").replace("\n", "\r\n").encode("utf-8-sig"),
        f"Results\n\n{TRADES.replace('volume_mw', 'Volume_MW')}\n".encode(),
        b"start,volume_mw,price\n2024-10-27T00:00Z,-10.5,61.25\n2024-10-27T01:00Z,2,61.25\n",
        b"start (UTC),volume_mw,price\n2024-10-27 00:00,-10.5,61.25\n2024-10-27 01:00,2,61.25\n",
        TRADES.replace("+01:00", "").replace("+00:00", "").encode(),
    ],
)
def test_trades_read_the_same_as_people_save_them(tmp_path, data):
    assert read(tmp_path, data) == read(tmp_path, TRADES.encode())


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (TRADES.replace("-10.5", "10.5"), "a sale is negative"),
        (TRADES.replace("10-27", "10-29"), "starts no product of 2024-10-27"),
        (TRADES + TRADES.splitlines()[1], "is repeated"),
        (TRADES.replace("T02:00", "T05:00"), "row 3, column 'end'.* not the end of that row's"),
        (TRADES.replace("volume_mw", "volume_mwh"), "volume_mw"),
        (TRADES.replace(",price", ",cost"), "needs the columns"),
        ("", "needs the columns|is empty"),
    ],
)
def test_a_doubtful_trade_is_refused(tmp_path, text, complaint):
    with pytest.raises(InputError, match=complaint):
        read(tmp_path, text.encode())


@pytest.mark.parametrize("day", ["07/08/2024", "8/7/2024", "07/08/24"])
def test_the_delivery_day_settles_the_order_of_day_and_month(tmp_path, day):
    path = tmp_path / "trades.csv"
    path.write_text(f"start,end,volume_mw,price\n{day} 10:00,{day} 11:00,2,61.25\n")
    [trade] = read_trades(path, GB, date(2024, 8, 7), {})
    assert to_iso(trade.contract.start) == "2024-08-07T09:00:00Z"
