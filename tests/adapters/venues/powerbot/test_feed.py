import asyncio
import logging
from urllib.parse import quote

import msgspec
import pytest
from aiohttp import web

from counterpoise.adapters.venues.powerbot.books import StreamedBooks
from counterpoise.adapters.venues.powerbot.catalogue import AreaContracts
from counterpoise.adapters.venues.powerbot.feed import PowerBotFeed
from counterpoise.adapters.venues.powerbot.rows import AreaBooks
from counterpoise.market import events as ev
from counterpoise.market.commands import ResyncBook
from counterpoise.market.markets import find_market
from tests.adapters.venues.nordpool.rig import until
from tests.adapters.venues.powerbot.rig import connected, trading
from tests.exchange.crowd import Crowd
from tests.exchange.matching import NL, PORTFOLIO, SISTER_PORTFOLIO, UK
from tests.exchange.powerbot.gateway import KEY, Gateway
from tests.exchange.powerbot.switches import Faults

pytestmark = pytest.mark.slow


@pytest.fixture
async def rig():
    async with trading(PowerBotFeed) as rig:
        yield rig


def prints(rig):
    return [(trade.price_ticks, trade.lots) for trade in rig.of(ev.MarketTraded)]


async def test_books_leave_out_our_company_and_other_areas_and_nothing_is_sent(rig):
    rig.offer("BUY", 4990, 5, SISTER_PORTFOLIO)
    rig.market.place(rig.market.open_contracts(NL, 30)[-1], "BUY", 7000, 500)
    rig.offer("BUY", -1234, 7)
    rig.offer("BUY", -1234, 3)
    rig.offer("SELL", 5001, 12)
    await until(lambda: rig.book() == ([(-1234, 10)], [(5001, 12)]))
    assert rig.company[rig.contract] == (4990, None)
    assert {e.closes_at for e in rig.of(ev.BookSnapshot) if e.contract == rig.contract} == {
        rig.listed.closes
    }
    assert {method for method, _ in rig.exchange.requests} == {"GET"}


async def test_books_come_right_after_lost_and_repeated_messages_and_cut_sockets(rig):
    crowd = Crowd(rig.market, UK, seed=3)
    rig.exchange.faults = Faults(lose=0.02, repeat=0.1, drop_socket=0.002)
    for _ in range(60):
        crowd.step()
        await asyncio.sleep(0.01)
    rig.exchange.faults = Faults()
    rig.offer("BUY", 1, 1)
    await until(rig.has_the_book)
    assert rig.book()[1]
    assert rig.of(ev.BookLost)


async def test_changes_that_overtake_a_snapshot_are_not_lost(rig):
    def answer_late(request):
        if request.query.get("with_order_details"):
            rig.exchange.on_request = lambda request: None
            asyncio.get_running_loop().call_soon(rig.offer, "BUY", 4000, 9)

    rig.exchange.on_request, after = answer_late, len(rig.events)
    rig.adapter.resync(ResyncBook(rig.contract))
    await until(lambda: rig.book() == ([(4000, 9)], []))
    assert len(rig.of(ev.BookLost, after=after)) == 1


async def test_a_gap_makes_every_book_unusable_until_a_snapshot(rig):
    rig.offer("BUY", 3000, 1)
    rig.exchange.topics.muted.add("OrderBookChanges")
    rig.offer("BUY", 4000, 9)
    rig.exchange.topics.muted.clear()
    rig.market.place(rig.market.open_contracts(UK, 60)[-1], "BUY", 100, 100)
    assert "went missing" in (await rig.next(ev.BookLost)).reason
    await until(rig.has_the_book)


async def test_books_whose_topic_is_silent_are_not_shown_as_current(rig):
    rig.exchange.topics.muted.add("OrderBookChanges")
    rig.offer("BUY", 4000, 9)
    await until(lambda: any("topic says nothing" in e.reason for e in rig.of(ev.BookLost)))
    rig.exchange.topics.muted.clear()
    rig.offer("BUY", 4100, 9)
    await until(rig.has_the_book)


def test_a_snapshot_whose_revisions_began_again_replaces_a_quiet_book():
    events, listed = [], {"contract_id": "1", "delivery_start": "2030-01-01T10:00:00Z"}
    listed["delivery_end"] = "2030-01-01T10:30:00Z"
    books = StreamedBooks(AreaContracts(find_market("gb"), UK.eic), lambda: 1, events.append)
    for revision, price in ((900, 50), (2, 70)):
        orders = {"contract_id": "1", "revision_no": revision}
        orders["bid"] = [{"order_id": str(price), "price": price, "quantity": 1}]
        with books.holding_messages():
            books.load(msgspec.convert({"contracts": [listed], "orders": [orders]}, AreaBooks))
    assert list(events[-1].bids) == [(7000, 10)]


async def test_a_reader_dropped_as_slow_catches_up_on_books_and_each_public_trade_once():
    async with trading(PowerBotFeed, socket_cache=20, page_rows=4) as rig:
        rig.hand_trade(1, 4000)
        await until(lambda: prints(rig))
        rig.exchange.topics.readers[0].reading.clear()
        for step in range(1, 12):
            rig.hand_trade(2, 4000 + step)
        rig.offer("SELL", 6000, 4)
        await until(lambda: len(prints(rig)) >= 12 and rig.has_the_book())
        assert sorted(prints(rig)) == [(4000, 1), *((4000 + step, 2) for step in range(1, 12))]
        assert len(rig.exchange.logins) > 1
        assert rig.of(ev.MarketTraded)[-1].traded_at in {t.time for t in rig.market.trades}


async def test_a_recall_and_a_trade_inside_one_company_are_no_new_public_trade(rig):
    rig.market.cancel_trade(rig.hand_trade(3, -500))
    rig.offer("SELL", 100, 5, SISTER_PORTFOLIO)
    rig.offer("BUY", 100, 5, PORTFOLIO)
    rig.hand_trade(4, 0)
    await until(lambda: (0, 4) in prints(rig))
    assert prints(rig) == [(-500, 3), (0, 4)]


async def test_a_suspended_contract_loses_its_book_and_a_new_one_gets_one(rig):
    listed = rig.listed
    rig.market.suspend(listed)
    await until(lambda: rig.book() is None)
    rig.listed = rig.market.add_contract(
        UK, "XBID", listed.start, listed.end, listed.opens, listed.closes
    )
    rig.offer("SELL", 5000, 2)
    await until(lambda: rig.book() == ([], [(5000, 2)]))


@pytest.mark.parametrize(
    ("body", "said"),
    [
        ("<html>", "cannot read"),
        ('{"contracts": [{"contract_id": 5}]}', "cannot read"),
        ('{"orders": [{"bid": [{"order_id": "1", "price": "nan"}]}]}', "cannot read"),
        ("[" * 100_000, "cannot read"),
        ('{"delivery_area_state": "HIBE"}', "the area's state is HIBE"),
        ('{"market_area_state": "STANDBY"}', "the area's state is STANDBY"),
    ],
    ids=["html", "type", "nan", "nesting", "halted", "standby"],
)
async def test_a_bad_snapshot_gives_no_book_and_is_asked_for_again(body, said, caplog):
    async with Gateway() as gateway:
        gateway.on_request = lambda r: web.Response(text=body) if "books" in r.path else None
        async with connected(gateway, PowerBotFeed, wait=False) as rig:
            await until(lambda: said in caplog.text)
            assert not rig.books
            gateway.on_request = lambda request: None
            await until(lambda: rig.books)


@pytest.mark.parametrize("refuser", ["key", "socket_key"])
async def test_a_refused_key_is_named_as_the_cause_and_never_shown(refuser, caplog):
    """The simulator echoes the key, and the WebSocket's whole address, in its refusals."""
    caplog.set_level(logging.DEBUG)
    async with Gateway() as gateway:
        setattr(gateway, refuser, "another")
        async with connected(gateway, PowerBotFeed, wait=False) as rig:
            assert "check api_key" in (await rig.next(ev.BookLost)).reason
            await until(lambda: "connecting again in 30.0 s" in caplog.text)
            events = repr(rig.events)
        said = caplog.text + events + repr(await rig.adapter.check())
    assert not [part for part in (KEY, quote(KEY, safe=""), "7f3a") if part in said]
