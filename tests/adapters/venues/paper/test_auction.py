from decimal import Decimal

import pytest
from msgspec.structs import replace

from counterpoise.adapters.venues.paper.auction import NO_PRICE, PaperAuctionVenue
from counterpoise.market.commands import CancelOrder, SubmitOrder
from counterpoise.market.events import (
    CancelRefused,
    Observed,
    OrderEnded,
    OrderFilled,
    OrderRejected,
    Tick,
)
from counterpoise.market.history import History
from counterpoise.market.instants import MINUTE, NEVER
from counterpoise.market.orders import Contract, Segment
from tests.adapters.venues.auction_rig import CLOSES, GB, OFFERED_AT, START, offer

RESULTS = CLOSES + 10 * MINUTE


def priced(price, known_at=RESULTS):
    history = History(GB)
    for period in START, START + 30 * MINUTE:
        history.add("day_ahead_price", period, price, known_at)
    return history


def holding(order, history, impact=0.0):
    venue = PaperAuctionVenue(GB, impact, 0.1)
    venue.execute([SubmitOrder(order)], history.view(OFFERED_AT))
    return venue


def run_out(venue, history):
    reports = []
    while (now := venue.next_due()) != NEVER:
        reports += venue.react(Tick(now), history.view(now))
    return reports


@pytest.mark.parametrize(
    ("lots", "limit_ticks", "price", "power", "paid"),
    [
        (-1000, None, 60, -100, "55"),
        (1000, None, 60, 100, "65"),
        (-1000, None, -20, -100, "-25"),
        (-1000, 0, 2, -40, "0"),
        (1000, 6100, 60, 20, "61"),
        (-1000, 0, -0.01, None, None),
    ],
)
def test_our_volume_moves_the_price_against_us_but_never_past_the_limit(
    lots, limit_ticks, price, power, paid
):
    history = priced(price)
    reports = run_out(holding(offer(0, lots, limit_ticks), history, impact=0.1), history)
    fills = [(r.fill.power_mw, r.fill.price, r.fill.fee) for r in reports if type(r) is OrderFilled]
    assert fills == ([(power, Decimal(paid), Decimal(abs(power)) / 10)] if power else [])
    ended = [report.filled_lots for report in reports if type(report) is OrderEnded]
    assert ended == ([] if power == lots / 10 else [abs(power or 0) * 10])


def test_nothing_fills_before_the_results_even_if_the_price_is_in_view():
    history = priced(60, known_at=0)
    venue = holding(offer(0), history)
    assert not venue.react(Observed(CLOSES, ()), history.view(CLOSES))
    assert [report.at for report in run_out(venue, history)] == [RESULTS]


def test_a_late_price_still_fills_and_a_missing_one_ends_the_offer():
    late = priced(60, known_at=RESULTS + 100 * MINUTE)
    assert [type(report) for report in run_out(holding(offer(0), late), late)] == [OrderFilled]
    never = History(GB)
    assert run_out(holding(offer(0), never), never) == [
        OrderEnded(START, "o0", 0, NO_PRICE, unpriced=True)
    ]


def test_the_deadline_and_the_product_length_are_enforced():
    history = priced(60)
    venue = holding(offer(0), history)
    half = replace(offer(1), contract=Contract(START, START + 30 * MINUTE, Segment.DAY_AHEAD))
    late = [SubmitOrder(offer(2)), CancelOrder(Segment.DAY_AHEAD, "o0")]
    reports = [
        *venue.execute([SubmitOrder(half)], history.view(OFFERED_AT)),
        *venue.execute(late, history.view(CLOSES + 1)),
    ]
    assert [type(report) for report in reports] == [OrderRejected, OrderRejected, CancelRefused]
