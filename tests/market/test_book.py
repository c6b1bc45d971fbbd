import pytest
from hypothesis import given
from hypothesis import strategies as st

from counterpoise.market.book import NO_ASK, NO_BID, Books
from counterpoise.market.events import BookChanged, BookLost, BookSnapshot, CompanyQuoted
from counterpoise.market.instants import HOUR, MINUTE
from counterpoise.market.orders import Contract

HOURLY = Contract(10 * HOUR, 11 * HOUR)
QUARTER = Contract(10 * HOUR, 10 * HOUR + 15 * MINUTE)


def snapshot(at=0, sequence=7, contract=HOURLY, sent_at=None, closes_at=None):
    sent_at = at if sent_at is None else sent_at
    bids, asks = ((-10, 5), (-20, 6)), ((0, 3), (10, 4))
    return BookSnapshot(at, contract, sequence, sent_at, bids, asks, closes_at)


def change(sequence, bids=(), asks=(), at=1, sent_at=None):
    return BookChanged(at, HOURLY, sequence, at if sent_at is None else sent_at, bids, asks)


def after(*events):
    books = Books()
    for event in events:
        books.apply(event)
    return books


def test_deltas_move_the_top_of_a_book_at_zero_and_negative_prices():
    book = after(snapshot(), change(8, bids=((-10, 0),), asks=((-5, 2),)))[HOURLY]
    assert (book.problem, book.best_bid, book.best_ask, book.mid_ticks) == ("", -20, -5, -12.5)
    assert book.ask_levels() == [(-5, 2), (0, 3), (10, 4)]


@pytest.mark.parametrize(
    ("fault", "problem"),
    [
        (change(9), "sequence gap"),
        (change(1), "sequence gap"),
        (change(8, bids=((0, 1),)), "crossed"),
        (change(8, at=2 * MINUTE, sent_at=1), "late"),
        (snapshot(at=2 * MINUTE, sent_at=1), "late"),
        (BookSnapshot(1, HOURLY, 8, 1, ((5, 1),), ((4, 1),)), "crossed"),
        (BookLost(1, HOURLY, "unsubscribed"), "unsubscribed"),
        (BookLost(1, None, "socket closed"), "socket closed"),
    ],
)
def test_a_broken_book_is_empty_until_its_next_snapshot(fault, problem):
    books = after(snapshot(), fault)
    for sequence in (8, 9, 10):
        book = books.apply(change(sequence, bids=((-30, 1),), at=3 * MINUTE))
        assert problem in book.problem
        assert (book.bids, book.asks, book.mid_ticks) == ({}, {}, None)
    assert books.apply(snapshot(at=4 * MINUTE, sequence=1)).problem == ""


def test_deltas_without_a_snapshot_make_no_book():
    assert after(change(1, bids=((1, 1),)))[HOURLY].problem


def test_a_repeated_delta_and_an_overtaken_snapshot_change_nothing():
    first = change(8, bids=((-10, 9),))
    books = after(snapshot(), first, change(9, bids=((-10, 1),), at=2), first)
    books.apply(snapshot(at=3, sent_at=0))
    assert (books[HOURLY].problem, books[HOURLY].bids[-10]) == ("", 1)


def test_contracts_that_overlap_have_separate_books():
    books = after(snapshot(), snapshot(contract=QUARTER), change(99))
    assert books[HOURLY].problem
    assert not books[QUARTER].problem
    books.forget(QUARTER.end)
    assert list(books) == [HOURLY]


def test_the_exchanges_gate_closure_replaces_the_markets():
    assert after(snapshot())[HOURLY].gate(5 * MINUTE) == HOURLY.start - 5 * MINUTE
    assert after(snapshot(closes_at=9 * HOUR), snapshot())[HOURLY].gate(5 * MINUTE) == 9 * HOUR


def test_a_restatement_carries_the_usable_books_and_our_companys_quotes():
    books = after(CompanyQuoted(0, HOURLY, 0, None), snapshot(), BookLost(0, QUARTER, "lost"))
    assert list(books.restated(5)) == [CompanyQuoted(5, HOURLY, 0, None), snapshot(at=5)]


def levels(low, high):
    return st.dictionaries(st.integers(low, high), st.integers(0, 2), max_size=4)


@given(st.lists(st.tuples(levels(-6, -1), levels(0, 5)), max_size=30))
def test_the_top_is_always_the_best_of_the_levels_left(changes):
    books, bids, asks = after(BookSnapshot(0, HOURLY, 0, 0, (), ())), {}, {}
    for sequence, (new_bids, new_asks) in enumerate(changes, 1):
        book = books.apply(change(sequence, tuple(new_bids.items()), tuple(new_asks.items())))
        bids = {ticks: lots for ticks, lots in (bids | new_bids).items() if lots}
        asks = {ticks: lots for ticks, lots in (asks | new_asks).items() if lots}
        assert (book.bids, book.best_bid) == (bids, max(bids, default=NO_BID))
        assert (book.asks, book.best_ask) == (asks, min(asks, default=NO_ASK))
