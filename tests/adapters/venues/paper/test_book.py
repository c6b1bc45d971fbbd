import itertools
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from counterpoise.adapters.venues.paper.book import PaperBook, PaperBookVenue
from counterpoise.market.book import Books
from counterpoise.market.commands import CancelOrder, SubmitOrder
from counterpoise.market.events import (
    BookChanged,
    BookEvent,
    BookLost,
    BookSnapshot,
    CancelRefused,
    MarketTraded,
    OrderEnded,
    OrderFilled,
    OrderRejected,
    Tick,
)
from counterpoise.market.history import History
from counterpoise.market.instants import HOUR, MINUTE, SECOND
from counterpoise.market.markets import find_market
from counterpoise.market.orders import Contract, Order, Segment, TimeInForce

GB = find_market("gb")
CONTRACT = Contract(10 * HOUR, 11 * HOUR)
LATENCY = 200
IDS = map(str, itertools.count())


class Paper:
    """The venue, and the book that an engine would keep from what the venue passes on."""

    def __init__(self, bids=((4900, 10),), asks=((5100, 10), (5200, 10)), restore=((), ())):
        self.venue = PaperBookVenue(PaperBook(latency_ms=LATENCY, fee_per_mwh=0.1), GB)
        self.venue.restore(*restore)
        self.history, self.books, self.reports = History(GB), Books(), []
        self.now, self.sequence = 8 * HOUR, 0
        self.snapshot(bids, asks)

    @property
    def book(self):
        return self.books[CONTRACT]

    def hear(self, events):
        for event in events:
            (self.books.apply if isinstance(event, BookEvent) else self.reports.append)(event)

    def feed(self, event):
        event = self.venue.relay(event)
        if isinstance(event, BookEvent):
            self.books.apply(event)
        self.hear(self.venue.react(event, self.history.view(self.now)))

    def wait(self, duration):
        until = self.now + duration
        while self.venue.next_due() <= until:
            self.now = self.venue.next_due()
            self.feed(Tick(self.now))
        self.now = until

    def snapshot(self, bids, asks):
        self.feed(BookSnapshot(self.now, CONTRACT, self.sequence, self.now, bids, asks))

    def change(self, bids=(), asks=()):
        self.sequence += 1
        self.feed(BookChanged(self.now, CONTRACT, self.sequence, self.now, bids, asks))

    def trade(self, ticks, lots):
        self.feed(MarketTraded(self.now, CONTRACT, ticks, lots))

    def send(self, command, wait=LATENCY):
        self.hear(self.venue.execute([command], self.history.view(self.now)))
        self.wait(wait)

    def submit(self, lots, ticks, lives=None, wait=LATENCY):
        kind = TimeInForce.RESTING if lives else TimeInForce.IMMEDIATE
        order = Order(next(IDS), CONTRACT, lots, ticks, kind, self.now, lives and self.now + lives)
        self.send(SubmitOrder(order), wait)
        return order

    def of(self, kind):
        return [report for report in self.reports if isinstance(report, kind)]

    def fills(self, order=None):
        fills = [report.fill for report in self.of(OrderFilled)]
        return [fill for fill in fills if not order or fill.order_id == order.id]

    def traded(self, order):
        return [(int(f.power_mw / GB.lot_mw), int(f.price / GB.tick)) for f in self.fills(order)]


def test_an_order_walks_the_book_to_its_limit_and_pays_fees():
    paper = Paper(asks=((5100, 10), (5200, 10), (5300, 10)))
    order = paper.submit(25, 5200)
    assert paper.traded(order) == [(10, 5100), (10, 5200)]
    assert [fill.fee for fill in paper.fills()] == [Decimal("0.1")] * 2
    assert paper.of(OrderEnded)[0].filled_lots == 20
    assert paper.book.asks == {5300: 10}


def test_an_order_meets_the_book_as_it_is_on_arrival():
    paper = Paper()
    order = paper.submit(5, 5100, wait=LATENCY - 1)
    assert not paper.reports
    paper.change(asks=((5100, 0),))
    paper.wait(1)
    assert paper.traded(order) == []


def test_an_overdue_order_does_not_see_a_later_book():
    paper = Paper()
    order = paper.submit(5, 5100, wait=0)
    paper.now += MINUTE
    paper.change(asks=((5000, 10),))
    assert paper.traded(order) == [(5, 5100)]
    assert paper.book.asks == {5000: 10, 5100: 5, 5200: 10}


@pytest.mark.parametrize(
    "again",
    [
        lambda paper: None,
        lambda paper: paper.change(asks=((5100, 10),)),
        lambda paper: paper.change(asks=((5100, 0), (5090, 10))),
        lambda paper: paper.snapshot((), ((5100, 10),)),
        lambda paper: (
            paper.feed(BookLost(paper.now, None, "socket closed")),
            paper.snapshot((), ((5095, 10),)),
        ),
    ],
    ids=["at once", "restated", "moved", "snapshot", "reconnect"],
)
def test_the_same_liquidity_is_never_taken_twice(again):
    paper = Paper()
    paper.submit(7, 5100)
    again(paper)
    assert paper.book.ask_levels()[0][1] == 3
    assert sum(lots for lots, _ in paper.traded(paper.submit(7, 5100))) == 3


def test_new_lots_at_a_used_price_can_be_taken():
    paper = Paper()
    paper.submit(10, 5100)
    paper.change(asks=((5100, 4),))
    paper.change(asks=((5100, 9),))
    assert paper.traded(paper.submit(10, 5100)) == [(5, 5100)]


def test_a_restart_keeps_liquidity_used_and_trade_ids_new():
    before = Paper()
    order = before.submit(30, 5100, lives=HOUR)
    after = Paper(restore=([order], before.fills()))
    assert (after.fills(), after.book.asks) == ([], {5200: 10})
    after.change(asks=((5100, 50),))
    assert after.traded(order) == [(20, 5100)]
    assert after.fills()[0].trade_id != before.fills()[0].trade_id


def test_a_resting_order_waits_its_turn():
    paper = Paper()
    order = paper.submit(5, 4900, lives=HOUR)
    paper.change(bids=((4900, 30),))
    paper.change(bids=((4900, 15),))
    paper.trade(4900, 8)
    paper.change(bids=((4900, 7),))
    assert paper.traded(order) == []
    paper.trade(4900, 5)
    assert paper.traded(order) == [(3, 4900)]


def test_withdrawals_move_us_up_only_when_they_must_have_been_ahead():
    paper = Paper()
    order = paper.submit(5, 4900, lives=HOUR)
    paper.change(bids=((4900, 2),))
    paper.wait(2 * SECOND)
    paper.trade(4900, 3)
    assert paper.traded(order) == [(1, 4900)]


def test_a_trade_reported_after_its_book_change_is_not_counted_twice():
    paper = Paper()
    order = paper.submit(5, 4900, lives=HOUR)
    paper.change(bids=((4900, 0),))
    paper.trade(4900, 10)
    assert paper.traded(order) == []


def test_our_orders_share_a_trade_by_price_and_then_by_time():
    paper = Paper()
    low, first, second = (paper.submit(4, ticks, lives=HOUR) for ticks in (4950, 5000, 5000))
    paper.trade(4900, 6)
    assert [paper.traded(order) for order in (first, second, low)] == [[(4, 5000)], [(2, 5000)], []]


@pytest.mark.parametrize("trade_first", [True, False])
def test_an_offer_that_reaches_a_resting_order_fills_it_once_at_our_price(trade_first):
    paper = Paper()
    order = paper.submit(9, 5000, lives=HOUR)
    paper.change(asks=((4950, 4),))
    paper.wait(MINUTE)
    steps = [lambda: paper.trade(4950, 4), lambda: paper.change(asks=((4950, 0),))]
    for step in steps if trade_first else reversed(steps):
        step()
    assert paper.traded(order) == [(4, 5000)]


@pytest.mark.parametrize(
    ("lives", "ends_at"), [(MINUTE, 8 * HOUR + MINUTE), (9 * HOUR, 10 * HOUR - 15 * MINUTE)]
)
def test_a_resting_order_ends_at_its_expiry_or_at_gate_closure(lives, ends_at):
    paper = Paper()
    order = paper.submit(-5, 5000, lives=lives, wait=9 * HOUR)
    assert paper.of(OrderEnded) == [OrderEnded(ends_at, order.id, 0, "expired")]


def test_a_fill_can_beat_a_cancel():
    paper = Paper()
    order = paper.submit(5, 5000, lives=HOUR)
    paper.send(CancelOrder(Segment.INTRADAY, order.id), wait=LATENCY - 1)
    paper.trade(4900, 5)
    paper.wait(1)
    assert paper.traded(order) == [(5, 5000)]
    assert isinstance(paper.reports[-1], CancelRefused)


@pytest.mark.parametrize(
    ("prepare", "ticks", "reason"),
    [
        (lambda paper: paper.submit(-1, 5000, lives=HOUR), 5000, "our own order"),
        (lambda paper: paper.feed(BookLost(paper.now, CONTRACT, "gap")), 5100, "no book"),
        (lambda paper: paper.wait(105 * MINUTE - LATENCY), 5100, "closed"),
        (lambda paper: None, 10**7, "outside"),
        (lambda paper: None, None, "limit orders only"),
    ],
)
def test_orders_that_an_exchange_would_not_take_are_rejected(prepare, ticks, reason):
    paper = Paper()
    prepare(paper)
    paper.submit(1, ticks)
    assert reason in paper.of(OrderRejected)[0].reason
    assert not paper.fills()


def test_a_gap_in_the_source_still_shows_after_our_trades():
    paper = Paper()
    paper.submit(1, 5100)
    paper.sequence += 1
    paper.change()
    assert "gap" in paper.book.problem


PRICES = st.integers(5100, 5104)
STEPS = st.one_of(
    st.tuples(st.just("change"), st.dictionaries(PRICES, st.integers(0, 9), max_size=3)),
    st.tuples(st.just("snapshot"), st.dictionaries(PRICES, st.integers(1, 9))),
    st.tuples(st.just("buy"), st.tuples(st.integers(1, 20), PRICES)),
)


@given(st.lists(STEPS, max_size=25))
def test_we_get_exactly_what_the_engine_saw_and_never_more_than_was_offered(steps):
    paper, source, offered = Paper(asks=()), {}, 0
    for kind, step in steps:
        if kind == "buy":
            seen = sum(lots for ticks, lots in paper.book.asks.items() if ticks <= step[1])
            assert sum(lots for lots, _ in paper.traded(paper.submit(*step))) == min(seen, step[0])
            continue
        new = step if kind == "snapshot" else source | step
        offered += max(sum(new.values()) - sum(source.values()), 0) + sum(
            max(lots - new.get(ticks, 0), 0) for ticks, lots in paper.book.asks.items()
        )
        source = new
        (paper.snapshot if kind == "snapshot" else paper.change)((), tuple(step.items()))
        assert not paper.book.problem
        assert all(lots <= source[ticks] for ticks, lots in paper.book.asks.items())
    assert sum(fill.power_mw for fill in paper.fills()) <= offered * GB.lot_mw


def test_a_trade_from_before_an_order_does_not_fill_it_however_late_it_is_reported():
    paper = Paper()
    order = paper.submit(5, 5000, lives=MINUTE)
    paper.feed(MarketTraded(paper.now, CONTRACT, 4950, 5, order.created_at - 5 * SECOND))
    assert not paper.fills()
    paper.feed(MarketTraded(paper.now, CONTRACT, 4950, 5, paper.now))
    assert paper.traded(order) == [(5, 5000)]
