import asyncio
import itertools
import json
import random

import pytest

from counterpoise.adapters.venues.nordpool.feed import NordPoolFeed
from counterpoise.market import events as ev
from counterpoise.market.commands import ResyncBook
from counterpoise.market.errors import InputError
from tests.adapters.venues.nordpool.rig import build, connected, delivery, far_contract, until
from tests.exchange.crowd import Crowd
from tests.exchange.matching import HOUR, MINUTE, NL, SISTER_PORTFOLIO, UK, now_ms
from tests.exchange.server import Exchange
from tests.exchange.switches import Quirks

VIEW = f"localview/{UK.id}"


@pytest.fixture
async def rig():
    async with Exchange() as exchange, connected(exchange, NordPoolFeed, portfolio=None) as rig:
        yield rig


def resend_snapshot(exchange):
    for session in exchange.sessions:
        for key, subscription in session.subscriptions.items():
            if subscription["topic"] == VIEW:
                session.send_snapshot(key)


async def test_market_data_alone_never_opens_the_trading_connection(rig):
    assert [service for _, service in rig.exchange.logins] == ["market"]
    assert set(rig.books) == set(map(delivery, rig.exchange.market.open_contracts(UK)))
    assert rig.of(ev.BookSnapshot)[-1].closes_at in {
        contract.closes for contract in rig.exchange.market.open_contracts(UK)
    }


async def test_orders_add_up_to_levels_of_whole_lots_without_our_companys(rig):
    market, listed = rig.exchange.market, rig.listed
    for price, kw in ((-150, 250), (-150, 180), (-200, 50), (-300, 1000)):
        market.place(listed, "BUY", price, kw)
    colleague = market.place(listed, "BUY", 0, 900, SISTER_PORTFOLIO)
    market.place(listed, "SELL", 40, 700)
    await until(lambda: rig.book() == ([(-150, 4), (-300, 10)], [(40, 7)]))
    assert rig.company[rig.contract] == (0, None)
    market.close(colleague)
    await until(lambda: rig.company[rig.contract] == (None, None))


async def test_a_public_trade_is_reported_once_and_old_ones_not_at_all():
    async with Exchange() as exchange:
        market, listed = exchange.market, far_contract(exchange)
        market.place(listed, "SELL", 4000, 1000)
        market.place(listed, "BUY", 4000, 100)
        async with connected(exchange, NordPoolFeed) as rig:
            exchange.faults.repeat, exchange.faults.delay_s = 1.0, 0.0
            market.place(far_contract(exchange, NL), "SELL", 4000, 500)
            market.place(far_contract(exchange, NL), "BUY", 4000, 500)
            market.place(listed, "BUY", 4100, 300)
            await until(lambda: rig.book() == ([], [(4000, 6)]))
            trades = [(e.contract, e.price_ticks, e.lots) for e in rig.of(ev.MarketTraded)]
            assert trades == [(rig.contract, 4000, 3)]


async def test_a_gap_loses_every_book_until_a_new_snapshot(rig):
    rig.exchange.lose_next[VIEW] = 1
    after = len(rig.events)
    rig.exchange.market.place(rig.listed, "BUY", 100, 100)
    rig.exchange.market.place(rig.listed, "BUY", 200, 200)
    await until(lambda: rig.book() == ([(200, 2), (100, 1)], []))
    assert rig.events[after] == ev.BookLost(
        rig.events[after].at, None, "a book message went missing"
    )


@pytest.mark.parametrize("topic", [VIEW, "contracts", "deliveryAreas"])
@pytest.mark.parametrize("rows", [2, 100_000])
async def test_a_lost_snapshot_or_first_part_is_asked_for_again(topic, rows):
    async with Exchange(Quirks(snapshot_rows=rows), hours_ahead=2) as exchange:
        Crowd(exchange.market, UK).step()
        exchange.lose_next[topic] = 1
        async with connected(exchange, NordPoolFeed, timeout_seconds=0.6) as rig:
            await until(lambda: all(rig.book() or [None]))
            assert exchange.lose_next[topic] == 0


async def test_a_snapshot_that_comes_unasked_replaces_the_books(rig):
    order = rig.exchange.market.place(rig.listed, "BUY", 100, 100)
    await until(lambda: rig.book() == ([(100, 1)], []))
    rig.listed.book.remove(order)
    resend_snapshot(rig.exchange)
    await until(lambda: rig.book() == ([], []))


async def test_the_engine_can_ask_for_a_snapshot(rig):
    after = len(rig.events)
    rig.adapter.resync(ResyncBook(rig.contract))
    await rig.next(ev.BookSnapshot, after=after)


async def test_a_backlog_keeps_the_time_at_which_it_was_sent(rig):
    rig.exchange.sessions[0].stall(0.5)
    rig.exchange.market.place(rig.listed, "BUY", 100, 100)
    change = await rig.next(ev.BookChanged)
    assert change.at - change.sent_at >= 450


async def test_a_backlog_of_books_does_not_hold_up_other_work(rig):
    for price in range(1000):
        rig.exchange.market.place(rig.listed, "BUY", price, 100)
    heard = [len(rig.events)]
    while heard[-1] < heard[0] + 1000:
        await asyncio.sleep(0)
        heard.append(len(rig.events))
    assert max(after - before for before, after in itertools.pairwise(heard)) < 100


async def test_a_period_passes_from_its_cross_border_contract_to_its_local_one():
    async with Exchange() as exchange, connected(exchange, NordPoolFeed, market="nl") as rig:
        market, now = exchange.market, now_ms()
        start = (now // HOUR + 20) * HOUR
        local = market.add_contract(NL, "LOCAL", start, start + HOUR, now, start - 5 * MINUTE)
        shared = market.add_contract(NL, "XBID", start, start + HOUR, now, start - HOUR)
        market.place(local, "BUY", 100, 100)
        market.place(shared, "BUY", 200, 200)
        await until(lambda: rig.book(delivery(shared)) == ([(200, 2)], []))
        shared.closes = now_ms()
        await until(lambda: rig.book(delivery(shared)) == ([(100, 1)], []))
        assert rig.of(ev.BookSnapshot)[-1].closes_at == start - 5 * MINUTE
        assert {contract.duration_ms // MINUTE for contract in rig.books} == {15, 30, 60}


async def test_a_suspended_contract_loses_its_book(rig):
    rig.exchange.market.suspend(rig.listed)
    await until(lambda: rig.book() is None)
    assert rig.books


async def test_a_book_may_arrive_before_its_contract(rig):
    market, start = rig.exchange.market, (now_ms() // HOUR + 20) * HOUR
    rig.exchange.lose_next["contracts"] = 1
    late = market.add_contract(UK, "LOCAL", start, start + HOUR, 0, start)
    market.place(late, "SELL", 300, 300)
    rig.exchange.on_contract(late)
    await until(lambda: rig.book(delivery(late)) == ([], [(300, 3)]))


@pytest.mark.parametrize("seed", range(3))
async def test_books_follow_a_busy_market(seed):
    quirks = Quirks(order_ids="new_link_first", snapshot_rows=3, framing="split")
    async with Exchange(quirks, seed=seed) as exchange, connected(exchange, NordPoolFeed) as rig:
        crowd, chance = Crowd(exchange.market, UK, seed=seed), random.Random(seed)
        market = exchange.market
        for _ in range(150):
            crowd.step()
            if chance.random() < 0.03:
                resend_snapshot(exchange)
            await asyncio.sleep(0.001)

        def agrees(listed):
            sides = (market.depth(listed, side) for side in ("BUY", "SELL"))
            levels = tuple([(price, kw // 100) for price, kw in side] for side in sides)
            return rig.book(delivery(listed)) == levels

        await until(lambda: all(map(agrees, market.open_contracts(UK))))


@pytest.mark.parametrize(
    "body",
    ["{", '[{"contractId": 1}]', '[{"contractId":"x","deep":' + "[" * 10**5],
    ids=["cut", "type", "deep"],
)
async def test_an_unreadable_message_loses_the_books_and_the_feed_recovers(rig, body):
    session, after = rig.exchange.sessions[0], len(rig.events)
    key = next(key for key, item in session.subscriptions.items() if item["topic"] == VIEW)
    session.send_raw("a" + json.dumps([f"MESSAGE\nsubscription:{key}\n\n{body}\0"]))
    assert "cannot read" in (await rig.next(ev.BookLost, after=after)).reason
    await until(lambda: rig.books)


async def test_an_oversized_message_is_refused(rig, monkeypatch):
    monkeypatch.setattr("counterpoise.adapters.venues.continuous.stomp.FRAME_LIMIT", 200_000)
    rig.exchange.drop_sockets()
    await until(lambda: len(rig.exchange.logins) == 2 and rig.books)
    after = len(rig.events)
    rig.exchange.sessions[0].send_raw("a" + json.dumps(["\n" * 200_000]))
    assert "exceeds 200,000 bytes" in (await rig.next(ev.BookLost, after=after)).reason


async def test_a_market_that_nord_pool_does_not_cover_is_refused():
    async with Exchange() as exchange:
        with pytest.raises(InputError, match="does not cover Japan"):
            build(exchange, NordPoolFeed, market="jp")
