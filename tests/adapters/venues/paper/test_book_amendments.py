import pytest
from msgspec.structs import replace

from counterpoise.market.commands import AmendOrder, SubmitOrder
from counterpoise.market.events import AmendRefused, OrderEnded, OrderFilled
from counterpoise.market.instants import MINUTE
from counterpoise.market.orders import Order, TimeInForce
from tests.adapters.venues.paper.test_book import CONTRACT, GB, Paper


def rest(paper, ticks=4900, **terms):
    order = Order("ours", CONTRACT, 20, ticks, TimeInForce.RESTING, paper.now, **terms)
    paper.send(SubmitOrder(order))
    return order


def reports(paper, kind):
    return [each for each in paper.reports if isinstance(each, kind)]


def filled_lots(paper):
    return sum(each.fill.power_mw for each in reports(paper, OrderFilled)) / GB.lot_mw


@pytest.mark.parametrize(
    ("changes", "lots"),
    [([{"lots": 10}], 5), ([{"lots": 21}], 0), ([{"limit_ticks": 4899}, {"limit_ticks": 4900}], 0)],
)
def test_only_a_smaller_size_keeps_the_place_in_the_queue(changes, lots):
    paper = Paper()
    order = rest(paper)
    paper.change(bids=((4900, 40),))
    for number, change in enumerate(changes, 1):
        paper.send(AmendOrder(replace(order, **change), number))
    paper.trade(4900, 15)
    assert filled_lots(paper) == lots


def test_each_slice_of_an_iceberg_waits_behind_the_rest_of_its_price():
    paper = Paper(bids=())
    rest(paper, display_lots=5)
    paper.change(bids=((4900, 30),))
    paper.trade(4900, 12)
    paper.change(bids=((4900, 23),))
    assert filled_lots(paper) == 5
    paper.wait(MINUTE)
    paper.trade(4900, 25)
    assert filled_lots(paper) == 7


def test_a_trade_through_an_icebergs_price_takes_its_hidden_part_too():
    paper = Paper()
    rest(paper, 4950, display_lots=5)
    paper.trade(4900, 12)
    assert filled_lots(paper) == 12


def test_a_fill_that_crosses_a_cut_ends_the_order():
    paper = Paper(bids=())
    order = rest(paper)
    paper.send(AmendOrder(replace(order, lots=5), 1), wait=1)
    paper.trade(4900, 8)
    paper.wait(MINUTE)
    assert (len(reports(paper, AmendRefused)), reports(paper, OrderEnded)[0].filled_lots) == (1, 8)


def test_an_order_ends_at_its_amended_expiry():
    paper = Paper()
    order = rest(paper, expires_at=paper.now + MINUTE)
    later = replace(order, expires_at=order.expires_at + MINUTE)
    paper.send(AmendOrder(later, 1))
    paper.wait(5 * MINUTE)
    assert [each.at for each in reports(paper, OrderEnded)] == [later.expires_at]
