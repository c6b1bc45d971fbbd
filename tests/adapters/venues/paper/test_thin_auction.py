from datetime import date
from decimal import Decimal

import pytest

from counterpoise.adapters.venues.paper.thin_auction import PaperThinAuction
from counterpoise.market.commands import SubmitOrder
from counterpoise.market.events import OrderEnded, OrderFilled, OrderRejected, Tick
from counterpoise.market.history import History
from counterpoise.market.instants import MINUTE
from counterpoise.market.markets import find_market
from counterpoise.market.orders import Contract, Order, Segment, TimeInForce

BE = find_market("be")
IDA3, DAY = BE.session(Segment.IDA3), date(2025, 3, 30)
CLOSES, PRODUCT = IDA3.closes_at(DAY), IDA3.products(DAY)[0]


def cleared(bids, price=50.0, volume=8.0, share=0.25, impact=0.0):
    """Each fill's MW and price, by its bid's place. The results are there before the deadline."""
    venue, history = PaperThinAuction(BE, IDA3, impact, 0.1, share), History(BE)
    for name, value in (("ida3_price", price), ("ida3_volume_mwh", volume)):
        if value is not None:
            history.add(name, PRODUCT.start, value, CLOSES - MINUTE)
    orders = [
        Order(str(n), PRODUCT, lots, limit and limit * 100, TimeInForce.CLEARING, CLOSES)
        for n, (lots, limit) in enumerate(bids)
    ]
    venue.execute([SubmitOrder(order) for order in orders], history.view(CLOSES))
    reports = []
    while (due := venue.next_due()) < PRODUCT.start:
        reports += venue.react(Tick(due), history.view(due))
    assert min(report.at for report in reports) >= CLOSES + 20 * MINUTE
    fills = {int(r.fill.order_id): r.fill for r in reports if isinstance(r, OrderFilled)}
    ended = {int(report.order_id) for report in reports if isinstance(report, OrderEnded)}
    assert ended | fills.keys() == set(range(len(bids)))
    return {n: (float(fill.power_mw), fill.price) for n, fill in fills.items()}


@pytest.mark.parametrize(("share", "mw"), [(0.1, 3.2), (0.25, 8), (1, 8)])
def test_a_bid_gets_its_share_of_the_volume_and_never_over_a_quarter(share, mw):
    assert cleared([(-500, None)], share=share) == {0: (-mw, 50)}


def test_the_steps_of_a_curve_share_the_volume_with_the_keenest_first():
    curve = [(50, 55), (50, 60), (50, 49), (-50, 70)]
    assert cleared(curve) == {1: (5, 50), 0: (3, 50)}


@pytest.mark.parametrize("side", [1, -1])
def test_our_volume_moves_one_price_against_us_as_far_as_the_marginal_limit(side):
    fills = cleared([(side * 20, None), (side * 60, 50 + side * 2)], impact=2)
    assert fills == dict.fromkeys((0, 1), (side * 2, Decimal(50 + side * 2)))


@pytest.mark.parametrize("result", [{"price": None}, {"volume": None}, {"volume": 0.0}])
def test_with_no_price_or_no_volume_nothing_fills(result):
    assert cleared([(10, None)], **result) == {}


def test_the_morning_is_not_for_sale_in_the_third_auction():
    morning = Contract(PRODUCT.start - 15 * MINUTE, PRODUCT.start, Segment.IDA3)
    order = Order("a", morning, 1, None, TimeInForce.CLEARING, CLOSES)
    venue = PaperThinAuction(BE, IDA3, 0, 0, 0.1)
    assert isinstance(
        venue.execute([SubmitOrder(order)], History(BE).view(CLOSES))[0], OrderRejected
    )
