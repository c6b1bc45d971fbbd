import itertools
from decimal import Decimal

import pytest

from counterpoise.adapters.venues.paper.index import IndexFills
from counterpoise.market import series
from counterpoise.market.commands import SubmitOrder
from counterpoise.market.events import OrderEnded, OrderFilled, OrderRejected, Tick
from counterpoise.market.history import History
from counterpoise.market.instants import HOUR
from counterpoise.market.orders import Order, TimeInForce
from tests.bot.engine.rig import GB, HALF_HOUR, NOON, WHOLE_HOUR

IDS = map(str, itertools.count())


def order(lots, limit=None, contract=HALF_HOUR):
    return SubmitOrder(Order(next(IDS), contract, lots, limit, TimeInForce.CLEARING, NOON - HOUR))


def reports(orders, index, volume, known_at=HALF_HOUR.end, **settings):
    venue, history = IndexFills(**settings).paper_venue(GB), History(GB)
    for name, value in ((series.INTRADAY_INDEX, index), (series.INTRADAY_VOLUME, volume)):
        if value is not None:
            history.add(name, NOON, value, known_at)
    answers = venue.execute(orders, history.view(NOON - HOUR))
    found = [answer for answer in answers if isinstance(answer, OrderRejected)]
    for now in range(NOON, NOON + 5 * HOUR, HOUR // 4):
        found += venue.react(Tick(now), history.view(now))
    return found


@pytest.mark.parametrize("known_at", [HALF_HOUR.end, HALF_HOUR.end + HOUR])
def test_an_order_fills_at_the_index_plus_a_cost_once_the_index_is_known(known_at):
    (filled,) = reports([order(-40)], -3.5, 1000, known_at, cost_per_mwh=1.25)
    assert filled.at == known_at
    assert (filled.fill.power_mw, filled.fill.price) == (-4, Decimal("-3.5"))
    assert filled.fill.fee == Decimal("2.5")


def test_our_orders_share_one_cap_on_the_periods_volume():
    found = reports([order(60), order(-60), order(1)], 50, 40, volume_share=0.1)
    assert [each.fill.power_mw for each in found if isinstance(each, OrderFilled)] == [6, -2]
    assert [each.filled_lots for each in found if isinstance(each, OrderEnded)] == [20, 0]


@pytest.mark.parametrize(("index", "volume"), [(None, 100), (50, None), (50, 0), (None, None)])
def test_a_period_with_no_index_or_no_volume_gives_no_fill(index, volume):
    (ended,) = reports([order(10)], index, volume)
    assert ended.filled_lots == 0


def test_an_uncapped_order_needs_no_volume_series():
    (filled,) = reports([order(10)], 50, None, volume_share="uncapped")
    assert filled.fill.power_mw == 1


@pytest.mark.parametrize("refused", [order(1, limit=5000), order(1, contract=WHOLE_HOUR)])
def test_a_limit_price_and_a_longer_contract_are_rejected(refused):
    (rejected,) = reports([refused], 50, 100)
    assert isinstance(rejected, OrderRejected)
