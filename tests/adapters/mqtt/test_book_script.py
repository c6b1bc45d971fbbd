import msgspec
import pytest

from counterpoise.adapters.mqtt.book_script import BookScript
from counterpoise.market.book import Books
from counterpoise.market.events import (
    BookChanged,
    BookLost,
    BookSnapshot,
    CompanyQuoted,
    MarketTraded,
)
from counterpoise.market.instants import HOUR, MINUTE
from counterpoise.market.markets import find_market
from counterpoise.market.orders import Contract
from tests.adapters.mqtt.payloads import CONTRACT, NOW
from tests.adapters.mqtt.test_inbox import reader

GB = find_market("gb")
OPEN, LATER = NOW - HOUR, NOW - MINUTE
OPENING = BookSnapshot(OPEN, CONTRACT, 5, OPEN - 9, ((-50, 3),), ((7100, 20),), NOW + MINUTE)
BID = ((7000, 1),)


def heard(events):
    read = reader(rehearsal=True)
    payloads = map(msgspec.json.encode, BookScript(GB).tell(events))
    return [event for payload in payloads for event in read(payload) if hasattr(event, "contract")]


def books_after(events):
    books = Books()
    for event in events:
        books.apply(event)
    return list(books.restated(NOW))


@pytest.mark.parametrize(
    "event",
    [
        pytest.param(BookChanged(LATER, CONTRACT, 6, LATER - 9, BID, ((7100, 0),)), id="change"),
        pytest.param(BookChanged(LATER, CONTRACT, 6, OPEN, BID, ()), id="late"),
        pytest.param(BookChanged(LATER, CONTRACT, 8, LATER, BID, ()), id="gap"),
        pytest.param(BookChanged(LATER, CONTRACT, 5, OPEN - 9, BID, ()), id="repeat"),
        pytest.param(BookSnapshot(LATER, CONTRACT, 4, OPEN - 99, BID, ()), id="overtaken"),
        pytest.param(CompanyQuoted(LATER, CONTRACT, 0, None), id="company"),
        pytest.param(BookLost(LATER, CONTRACT, "gone"), id="lost"),
        pytest.param(BookLost(LATER, None, "gone"), id="all lost"),
    ],
)
def test_a_rehearsing_bot_holds_the_book_that_the_recording_bot_held(event):
    assert books_after(heard([OPENING, event])) == books_after([OPENING, event])


def test_two_equal_trades_are_both_heard():
    trades = [MarketTraded(LATER, CONTRACT, 7100, 3)] * 2
    assert heard(trades) == trades


def test_a_book_too_deep_for_a_message_keeps_its_best_levels():
    bids = tuple((7000 - step, 1) for step in range(1500))
    (book,) = books_after(heard([OPENING, BookChanged(LATER, CONTRACT, 6, LATER, bids, ())]))
    assert book.bids == bids[:1000]


def test_a_contract_shorter_than_a_period_is_left_out_and_counted():
    script, quarter = BookScript(GB), Contract(NOW, NOW + 15 * MINUTE)
    assert not list(script.tell([msgspec.structs.replace(OPENING, contract=quarter)]))
    assert script.unfit == {quarter}
