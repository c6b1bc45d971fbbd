"""The spread strategy on simulated results, cleared here without the engine."""

from dataclasses import replace
from datetime import date, timedelta
from functools import cache

import numpy as np
import pytest

from counterpoise.adapters.synthetic.auctions import simulate_auctions
from counterpoise.market.history import History, with_known_at
from counterpoise.market.instants import MINUTE, NEVER
from counterpoise.market.markets import find_market
from counterpoise.strategies.auctions.mean_spread import MeanSpread
from counterpoise.strategies.auctions.past_results import PastResults
from counterpoise.strategies.auctions.session import SessionOutlook, SessionProduct
from counterpoise.strategies.auctions.spread import AuctionSpread
from counterpoise.strategies.auctions.spread_model import forecast_spreads
from counterpoise.strategies.auctions.track_record import earned_size

BE, NL = find_market("be"), find_market("nl")
FIRST, DAYS = date(2025, 1, 1), 300
SPREAD = AuctionSpread()


@cache
def simulated(edge, code="be"):
    market = find_market(code)
    span = market.calendar.span(FIRST, FIRST + timedelta(days=DAYS - 1))
    return simulate_auctions(market, *span, 21, edge)


def outlook(history, day, session=0, held_mwh=0.0):
    auction, day = history.market.intraday_auctions[session], FIRST + timedelta(days=day)
    products = [
        SessionProduct(np.array([c.start]), 0, held_mwh, 9, 9) for c in auction.products(day)
    ]
    view = history.view(auction.closes_at(day) - 15 * MINUTE)
    return SessionOutlook(view, auction, day, products, 0.1, 0.0, 0.25)


def trade(batches, days, strategy=SPREAD):
    """The profit and MWh of the first auction on these days, before our impact."""
    history, profit, volume = History(BE, batches), 0.0, 0.0
    final = history.view(NEVER - 1)
    for day in days:
        shown = outlook(history, day)
        for product, curve in zip(shown.products, strategy.bid(shown), strict=True):
            known = final.known(("ida1_price", "imbalance_price"), int(product.periods[0]))
            if len(known) == 2:
                price, imbalance = known.values()
                mwh = sum(q for q, limit in curve.bids if limit is None or q * (limit - price) > 0)
                profit, volume = profit + mwh * (imbalance - price), volume + abs(mwh)
    return profit, volume


def bids(history, day, session=0, strategy=SPREAD):
    return [list(curve.bids) for curve in strategy.bid(outlook(history, day, session))]


@pytest.mark.slow
@pytest.mark.parametrize("edge", ["persistent", "noisy"])
def test_it_earns_more_per_mwh_than_the_plain_rule_where_there_is_an_edge(edge):
    days = range(60, DAYS, 2)
    profit, volume = trade(simulated(edge), days)
    plain_profit, plain_volume = trade(simulated(edge), days, MeanSpread())
    assert profit / volume > max(4, plain_profit / plain_volume)
    assert volume > 0.15 * plain_volume


@pytest.mark.slow
def test_it_all_but_stops_where_there_is_no_edge():
    days = range(60, DAYS, 5)
    assert trade(simulated("none"), days)[1] < 0.1 * trade(simulated("none"), days, MeanSpread())[1]


@pytest.mark.slow
def test_it_cuts_its_size_when_the_edge_reverses_and_comes_back():
    history, turn = History(BE, simulated("reversing")), DAYS // 2
    before, *after, recovered = (
        SPREAD.bid(outlook(history, day))[0].inputs["earned_size"]
        for day in (turn, *range(turn + 10, turn + 40, 3), DAYS - 1)
    )
    assert min(before, recovered) > 0.9
    assert min(after) < 0.25


def test_a_long_good_record_does_not_excuse_a_bad_fortnight():
    good = np.tile([300.0, -100.0], 80)
    assert earned_size(good, 160) == 1
    assert earned_size(np.append(good, np.tile([-400.0, 0.0], 10)), 180) < 0.1
    assert earned_size(np.zeros(180), 180) == 0


@pytest.mark.parametrize("strategy", [SPREAD, MeanSpread()], ids=["spread", "plain"])
@pytest.mark.parametrize("session", [0, 1, 2])
def test_nothing_published_after_the_bid_changes_it(strategy, session):
    batches = [with_known_at(batch, BE) for batch in simulated("persistent")]
    history = History(BE, batches)
    now = outlook(history, 100, session).view.now
    spoiled = [replace(b, value=np.where(b.known_at > now, 999, b.value)) for b in batches]
    expected = bids(history, 100, session, strategy)
    assert any(expected)
    assert bids(History(BE, spoiled), 100, session, strategy) == expected


@pytest.mark.parametrize(("market", "lag_days"), [(BE, 2), (NL, 3)], ids=["be", "nl"])
def test_the_record_is_of_forecasts_that_had_not_seen_their_outcome(market, lag_days):
    def forecast(batches):
        past = PastResults.before(outlook(History(market, batches), 60), 60)
        return forecast_spreads(past, market.intraday_auctions, 2)[1].spread

    batches = simulated("persistent", market.code)
    start, end = market.calendar.span(*[FIRST + timedelta(days=40)] * 2)
    settled = ("imbalance_price", "price_short", "price_long")
    moved = [
        replace(b, value=b.value + (b.series in settled) * (b.start >= start) * (b.start < end) / 8)
        for b in batches
    ]
    changed = np.abs(forecast(batches) - forecast(moved)).max(axis=1) > 2e-4
    assert changed.argmax() == 40 + lag_days


def test_bidding_starts_after_the_warm_up():
    history = History(BE, simulated("persistent"))
    assert "warming up" in SPREAD.bid(outlook(history, 5))[0].reason
    assert any(any(bids(history, day)) for day in range(8, 14))


@pytest.mark.parametrize("name", ["imbalance_price", "day_ahead_price", "ida1_price", "ida2_price"])
def test_a_gap_of_three_weeks_does_not_stall_it(name):
    start, end = BE.calendar.span(FIRST + timedelta(days=100), FIRST + timedelta(days=120))
    holed = [
        b.take((b.start < start) | (b.start >= end) | (b.series != name))
        for b in simulated("persistent")
    ]
    history = History(BE, holed)
    assert sum(map(bool, bids(history, 121, 1))) > 40
    assert any(bids(history, 120, 1)) == (name != "day_ahead_price")


def test_it_stops_when_no_results_come_and_starts_again_with_the_first():
    start, end = BE.calendar.span(FIRST + timedelta(days=100), FIRST + timedelta(days=120))
    holed = [
        b.take((b.start < start) | (b.start >= end) | (not b.series.startswith("ida")))
        for b in simulated("persistent")
    ]
    history = History(BE, holed)
    assert [any(bids(history, day)) for day in (113, 114, 121, 122)] == [True, False, False, True]
    assert "import them" in SPREAD.bid(outlook(history, 114))[0].reason


@pytest.mark.parametrize("name", ["imbalance_price", "day_ahead_price", "ida1_price"])
def test_a_past_price_wrong_by_a_thousand_hardly_moves_the_bids(name):
    def spreads(batches):
        curves = SPREAD.bid(outlook(History(BE, batches), 120))
        return np.array([curve.inputs["expected_spread"] for curve in curves])

    batches = simulated("persistent")
    wrong = BE.calendar.at(FIRST + timedelta(days=116))
    slipped = [
        replace(b, value=np.where((b.start == wrong) & (b.series == name), 1000, 1) * b.value)
        for b in batches
    ]
    assert 0 < np.abs(spreads(slipped) - spreads(batches)).max() < 10


@pytest.mark.parametrize("day", [88, 120, 298], ids=["short day", "usual day", "long day"])
@pytest.mark.parametrize("held_mwh", [-1.0, 0.0, 0.6])
def test_curves_never_cross_nor_exceed_the_size(day, held_mwh):
    curves = SPREAD.bid(outlook(History(BE, simulated("noisy")), day, 1, held_mwh))
    assert any(curve.bids for curve in curves)
    for curve in curves:
        buys, sales = ([bid for bid in curve.bids if side * bid.trade_mwh > 0] for side in (1, -1))
        assert all(buy.limit_price < sale.limit_price for buy in buys for sale in sales)
        assert all(abs(sum(bid.trade_mwh for bid in side)) <= 1 + 1e-9 for side in (buys, sales))


def test_dual_prices_keep_it_from_most_bids():
    single = History(BE, simulated("persistent"))
    dual = History(NL, simulated("persistent", "nl"))
    assert sum(map(len, bids(dual, 200))) < sum(map(len, bids(single, 200))) / 2
