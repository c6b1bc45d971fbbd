import dataclasses
import sqlite3
from decimal import Decimal

import pytest

from counterpoise.adapters.storage.books.levels import OrderAction, OrderRow
from counterpoise.adapters.storage.books.store import BookStore
from counterpoise.adapters.synthetic.books import simulate_books
from counterpoise.market.book import Books
from counterpoise.market.errors import InputError
from counterpoise.market.events import BookChanged, BookLost, BookSnapshot, CompanyQuoted
from counterpoise.market.instants import DAY, HOUR, MINUTE, NEVER
from counterpoise.market.markets import find_market
from counterpoise.market.orders import Contract

NL = find_market("nl")
CONTRACT = Contract(10 * DAY, 10 * DAY + HOUR)
OPENS = CONTRACT.start - 5 * HOUR
EVENTS = list(
    simulate_books(NL, dict.fromkeys(range(10 * DAY, 11 * DAY, 15 * MINUTE), 60), 1, (15, 60))
)


def books_at(events, at):
    books = Books()
    for event in events:
        if event.at <= at:
            books.apply(event)
    books.forget(at)
    return list(books.restated(at))


def snapshot(at, ask):
    return BookSnapshot(at, CONTRACT, 0, at, (), ((ask, 1),))


def change(at, sequence, ask):
    return BookChanged(at, CONTRACT, sequence, at, (), ((ask, 1),))


@pytest.fixture
def store(tmp_path):
    with BookStore(tmp_path, NL) as store:
        yield store


def test_a_recording_comes_back_as_it_was_added(store):
    for first in range(0, len(EVENTS), 700):
        store.add(EVENTS[first : first + 700])
    store.add([])
    assert [e for e in store.events(0, NEVER) if not isinstance(e, BookLost)] == EVENTS
    assert min(e.at for e in store.events(0, NEVER) if isinstance(e, BookLost)) == EVENTS[-1].at
    assert store.span() == (EVENTS[0].at, EVENTS[-1].at)


def test_a_span_opens_with_the_books_as_they_stood(store):
    store.add(EVENTS)
    since, until = 10 * DAY + 7 * HOUR + 1, 10 * DAY + 9 * HOUR
    events = list(store.events(since, until))
    assert all(since <= event.at < until for event in events)
    for at in (since, until - 1):
        assert books_at(events, at) == books_at(EVENTS, at) != []


def test_books_are_unusable_while_nothing_was_recorded(store, tmp_path):
    store.add([CompanyQuoted(OPENS, CONTRACT, 1, None), snapshot(OPENS, 50)])
    with BookStore(tmp_path, NL) as restarted:
        restarted.add([snapshot(OPENS + HOUR, 60), change(OPENS + 2 * HOUR, 1, 61)])
    assert list(store.events(OPENS + 1, OPENS + HOUR)) == [
        CompanyQuoted(OPENS + 1, CONTRACT, 1, None)
    ]
    assert books_at(store.events(0, NEVER), OPENS + HOUR)[-1].asks == ((60, 1),)


def test_two_recordings_of_one_book_are_not_mixed(store, tmp_path):
    store.add([snapshot(OPENS, 50), change(OPENS + 2, 1, 51), change(OPENS + 4, 2, 52)])
    second = [snapshot(OPENS + 1, 50), change(OPENS + 3, 1, 51), change(OPENS + 9, 2, 52)]
    with BookStore(tmp_path, NL) as other:
        other.add(second)
    assert list(store.events(0, NEVER))[1:-1] == second


def test_an_imported_contract_replaces_its_recording(store):
    store.add(EVENTS)
    store.add_orders([(CONTRACT, OrderRow(OPENS, "1", 1, OrderAction.PLACED, -1, 77, 5, NEVER))])
    events = list(store.events(0, NEVER))
    assert [event.asks for event in events if event.contract == CONTRACT] == [((77, 5),)]
    assert len({event.contract for event in events}) == 96 + 24


def test_retention_keeps_whole_the_books_that_are_still_alive(store):
    store.add(EVENTS)
    noon = 10 * DAY + 12 * HOUR
    before = list(store.events(noon, NEVER))
    assert store.forget(noon) > 1000
    assert list(store.events(noon, NEVER)) == before
    assert all(event.contract.end > noon for event in store.events(0, NEVER))


def test_a_failed_addition_leaves_the_recording_as_it_was(store):
    def failing():
        yield change(OPENS + 1, 1, 51)
        raise OSError

    store.add([snapshot(OPENS, 50)])
    before = list(store.events(0, NEVER))
    with pytest.raises(OSError):
        store.add(failing())
    assert list(store.events(0, NEVER)) == before


def test_reading_creates_nothing(store, tmp_path):
    assert (list(store.events(0, NEVER)), store.span(), store.forget(NEVER)) == ([], None, 0)
    assert not list(tmp_path.iterdir())


def test_another_lot_size_and_a_newer_format_are_refused(store, tmp_path):
    store.add([snapshot(OPENS, 50)])
    other = dataclasses.replace(NL, lot_mw=Decimal(1))
    with BookStore(tmp_path, other) as books, pytest.raises(InputError, match=r"lots of 0\.1 MW"):
        books.span()
    connection = sqlite3.connect(tmp_path / "nl.books.sqlite")
    connection.execute("PRAGMA user_version = 99")
    connection.close()
    with BookStore(tmp_path, NL) as books, pytest.raises(InputError, match="newer"):
        books.span()
