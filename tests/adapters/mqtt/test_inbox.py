import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from counterpoise.adapters.mqtt.inbox import Inbox
from counterpoise.adapters.storage.deduplicator import Deduplicator
from counterpoise.market.book import Books
from counterpoise.market.events import BookSnapshot, MarketTraded, Observation, Observed, Tick
from counterpoise.market.instants import DAY, HOUR, MINUTE, SECOND
from counterpoise.market.markets import find_market
from counterpoise.market.series import Batch
from tests.adapters.mqtt.payloads import CONTRACT, NOW, PERIOD, book, data, snapshot


def reader(*, rehearsal=False, stored=()):
    inbox = Inbox(find_market("gb"), lambda: NOW, Deduplicator(stored), rehearsal=rehearsal)

    def read(payload, retained=False):
        return inbox.read(payload, about_books=b'"type"' in payload, retained=retained)

    return read


@given(st.lists(st.tuples(st.integers(0, 2), st.integers(0, 5)), min_size=1))
def test_the_last_sent_value_stands_whatever_the_order_or_the_repeats(deliveries):
    read, held = reader(), {}
    for back, version in deliveries:
        message = data(version // 2, start=PERIOD - back * HOUR, sent_at=NOW + version * SECOND)
        for event in read(message):
            (news,) = event.observations
            assert held.get(news.start) != news.value
            held[news.start] = news.value
    assert held == {PERIOD - back * HOUR: version // 2 for back, version in sorted(deliveries)}


def test_after_a_restart_an_old_retained_value_does_not_undo_a_correction():
    stored = Batch(
        "asset_output_mwh", np.array([PERIOD]), np.array([2.0]), np.array([NOW - SECOND])
    )
    read = reader(stored=[stored])
    assert read(data(1, sent_at=NOW - 9 * MINUTE), retained=True) == []
    assert read(data(3, sent_at=NOW - 5 * MINUTE)), "a backlog is newer than what was delivered"


@pytest.mark.parametrize(("series", "share"), [("asset_forecast_mwh", 5), ("wind_forecast_mw", 10)])
def test_an_hour_is_spread_over_its_periods(series, share):
    expected = tuple(Observation(series, NOW + n * 30 * MINUTE, share) for n in (0, 1))
    assert reader()(data(10, series=series, start=NOW, minutes=60)) == [Observed(NOW, expected)]


def test_a_book_comes_in_ticks_and_lots_with_its_best_prices_first():
    bids, asks = ((7010, 3), (-50, 10)), ((7100, 20),)
    assert reader()(snapshot()) == [BookSnapshot(NOW, CONTRACT, 1, NOW, bids, asks)]


def test_a_backlog_of_book_messages_does_not_look_fresh():
    read, late = reader(), NOW - 3 * MINUTE
    (event,) = read(snapshot(sent_at=late))
    assert "late" in Books().apply(event).problem
    assert read(book("trade", late, id="a", price=70, power_mw=1)) == []


def test_a_trade_keeps_the_time_at_which_it_was_sent():
    (trade,) = reader()(book("trade", NOW - SECOND, id="a", price=70, power_mw=1))
    assert (trade.at, trade.made_at) == (NOW, NOW - SECOND)


def test_a_repeated_trade_or_an_overtaken_quote_counts_for_nothing():
    read, trade = reader(), book("trade", id="a", price=70, power_mw=0.1 + 0.2)
    assert read(trade) + read(trade) == [MarketTraded(NOW, CONTRACT, 7000, 3)]
    assert read(book("company", bid=70, ask=None))[0].bid_ticks == 7000
    assert read(book("company", NOW - SECOND, bid=None, ask=None)) == []


@pytest.mark.parametrize(
    ("payload", "reason"),
    [
        (b"\xff{", "malformed"),
        (b"[" * 200_000, "Expected `object`"),
        (b" " * 300_000, "limit of 262,144 bytes"),
        (data(1).replace(b"Z", b""), "timezone"),
        (data(1).replace(b"2025-06-10T12:00:00Z", b"0001-01-01T00:00:00+05:00"), "before 1990"),
        (data(float("nan")), "malformed"),
        (data("1"), "Expected `float"),
        (data(1, version=2), "version"),
        (data(1, rehersal=True), "unknown field"),
        (data(1, rehearsal=True), "marked as a rehearsal"),
        (data(1, series="Output\n"), "series"),
        (data(1, start=PERIOD + MINUTE), "whole 30-minute periods"),
        (data(1, minutes=15), "whole 30-minute periods"),
        (data(1, start=NOW), "cannot be known before"),
        (data(1, start=PERIOD - 5000 * DAY), "500 days before"),
        (data(1, sent_at=NOW + HOUR), "sender's clock"),
        (snapshot(bids=[[70.001, 1]]), "multiple of 0.01"),
        (snapshot(bids=[["NaN", 1]]), "multiple of 0.01"),
        (snapshot(bids=[["1e999999999", 1]]), "multiple of 0.01"),
        (snapshot(bids=[[70, -1]]), "negative"),
        (snapshot(bids=[[70, 1], [70, 2]]), "twice"),
        (snapshot(end="2025-06-10T13:15:00Z"), "whole periods"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_message_is_refused_with_the_reason(payload, reason):
    with pytest.raises(ValueError, match=reason):
        reader()(payload)


def test_a_rehearsal_ticks_each_minute_and_never_runs_backwards():
    read, first = reader(rehearsal=True), NOW - 10 * MINUTE
    read(data(1, sent_at=first, rehearsal=True))
    events = read(data(2, sent_at=first + 150 * SECOND, rehearsal=True))
    assert [(type(event), (event.at - first) // SECOND) for event in events] == [
        (Tick, 60),
        (Tick, 120),
        (Observed, 150),
    ]
    (late,) = read(data(1, series="other", sent_at=first, rehearsal=True))
    assert late.at == events[-1].at
    with pytest.raises(ValueError, match="not marked"):
        read(data(3))


def test_a_book_message_that_a_rehearsal_repeats_is_not_taken_for_a_late_one():
    read, opening = reader(rehearsal=True), snapshot(sent_at=NOW - MINUTE, rehearsal=True)
    assert read(opening)
    assert read(data(1, rehearsal=True, values=[])) == [Tick(NOW)]
    assert read(opening) == []
