import asyncio
import random
from decimal import Decimal

import pytest
from aiohttp import web

from counterpoise.adapters.venues.powerbot.feed import PowerBotFeed
from counterpoise.adapters.venues.powerbot.venue import PowerBotVenue
from counterpoise.bot.daemon.supervisor import FeedSupervisor
from counterpoise.market import events as ev
from counterpoise.market.commands import Reconcile, SubmitOrder
from counterpoise.market.orders import Segment
from tests.adapters.venues.nordpool.rig import until
from tests.adapters.venues.powerbot.rig import build, client_id, connected, trading
from tests.exchange.matching import HOUR, PORTFOLIO, SISTER_PORTFOLIO, UK, now_ms
from tests.exchange.powerbot import shapes
from tests.exchange.powerbot.gateway import Gateway
from tests.exchange.powerbot.switches import Faults, Quirks

pytestmark = pytest.mark.slow

OWN_TOPICS = {"OwnOrderChanges", "OwnTradeChanges"}
MISMATCH = "PB_ORDER_EXPECTED_VALUE_MISMATCH"


@pytest.fixture
async def rig():
    async with trading() as rig:
        yield rig


async def test_an_immediate_order_ends_with_what_it_got_and_pays_the_fee():
    async with trading(settings={"fee_per_mwh": 0.1}) as rig:
        rig.offer("SELL", 4990, 7)
        order = rig.submit(20, 5000)
        assert (await rig.next(ev.OrderEnded, order)).filled_lots == 7
        fill = (await rig.next(ev.OrderFilled)).fill
        assert (fill.order_id, fill.price, fill.fee) == (
            order.id,
            Decimal("49.9"),
            Decimal("0.035"),
        )
        rig.adapter.send([SubmitOrder(order)])
        await rig.reconcile()
        assert len(rig.exchange.desk.entries) == 1


async def test_a_hand_trade_that_we_have_not_heard_of_makes_the_gateway_refuse_the_order(rig):
    rig.exchange.topics.muted |= OWN_TOPICS
    rig.exchange.on_request = lambda r: rig.hand_trade(15) and None if r.method == "POST" else None
    assert MISMATCH in (await rig.next(ev.OrderRejected, rig.submit(10, 4000))).reason
    rig.exchange.on_request = lambda request: None
    assert (await rig.next(ev.OrderFilled)).fill.order_id is None
    await rig.rest(10, 4000)
    assert [entry["expectedNetPos"] for entry in rig.exchange.desk.entries] == [0, 1.5]


async def test_an_order_decided_before_we_heard_of_a_hand_trade_is_not_sent(rig):
    decided_at = now_ms() - 1
    rig.hand_trade()
    await rig.next(ev.OrderFilled)
    order = rig.submit(10, 4000, created_at=decided_at)
    assert "not sent" in (await rig.next(ev.OrderRejected, order)).reason
    assert not rig.exchange.desk.entries


async def test_our_own_fills_count_in_the_expected_position_before_their_trades_come(rig):
    rig.market.place(rig.market.open_contracts(UK, 60)[-1], "SELL", 100, 500)
    rig.market.place(rig.market.open_contracts(UK, 60)[-1], "BUY", 100, 500, PORTFOLIO)
    await rig.next(ev.OrderFilled)
    rig.exchange.quirks.trade_lag_s = 0.3
    rig.offer("SELL", 5000, 100)
    orders = [rig.submit(lots, 5000) for lots in (3, 4, 5)]
    await rig.next(ev.OrderEnded | ev.OrderRejected, orders[-1])
    assert [entry["expectedNetPos"] for entry in rig.exchange.desk.entries] == [0, 0.3, 0.7]
    await until(rig.has_every_fill)
    await rig.rest(1, 100)
    assert rig.exchange.desk.refusals == []


async def test_without_the_guard_no_position_is_stated():
    async with trading(settings={"position_guard": False}) as rig:
        await rig.rest(10, 4000)
        assert "expectedNetPos" not in rig.exchange.desk.entries[0]


async def test_nothing_is_traded_while_the_gateways_position_shows_a_trade_still_to_come():
    async with Gateway(Quirks(trade_lag_s=3600)) as gateway:
        listed = gateway.market.open_contracts(UK, 30)[-1]
        gateway.market.place(listed, "SELL", 5000, 1500)
        gateway.market.place(listed, "BUY", 5000, 1500, PORTFOLIO)
        async with connected(gateway, wait=False) as rig:
            await until(lambda: any("holds 1.5 MW" in e.reason for e in rig.of(ev.VenueLost)))
            assert not rig.of(ev.VenueReconciled)
            gateway.quirks.trade_lag_s = 0
            assert len((await rig.next(ev.VenueReconciled)).fills) == 1


async def test_a_trade_is_revised_stands_while_disputed_and_goes_when_recalled(rig):
    trade = rig.hand_trade(10, 5000)
    rig.market.revise_trade(trade, price=4500, quantity=800)
    rig.market.revise_trade(trade, state="DISPUTED")
    (fill,) = (await rig.reconcile()).fills
    assert (fill.price, fill.power_mw) == (45, Decimal("0.8"))
    rig.exchange.topics.muted |= OWN_TOPICS
    rig.market.cancel_trade(trade)
    account = await rig.reconcile()
    assert (account.fills, account.cancelled_trade_ids) == ((), (fill.trade_id,))
    await rig.rest(10, 4000)


async def test_trades_between_our_portfolios_count_and_peoples_orders_are_left_alone(rig):
    person = rig.offer("BUY", 1000, 5, PORTFOLIO, text="for the plant")
    rig.offer("SELL", 5000, 10, SISTER_PORTFOLIO)
    rig.offer("BUY", 5000, 4, PORTFOLIO)
    account = await rig.reconcile()
    assert [(fill.order_id, fill.power_mw) for fill in account.fills] == [(None, Decimal("0.4"))]
    assert (account.open_order_ids, person.state) == ((), "ACTI")


async def test_our_order_leaves_the_book_though_the_book_does_not_mark_it():
    async with trading(own_orders_marked=False) as rig:
        rig.exchange.topics.muted |= OWN_TOPICS
        await rig.rest(10, 4000)
        await until(lambda: rig.company[rig.contract] == (4000, None))
        assert rig.book() == ([], [])


async def test_lists_are_read_whole_though_they_shift_between_pages():
    async with trading(page_rows=3) as rig:
        theirs = [rig.offer("BUY", 100, 1, PORTFOLIO) for _ in range(3)]
        order, _ = await rig.rest(10, 4000)
        for _ in range(10):
            rig.hand_trade(1)
        rig.market.trades[0].time -= 30 * HOUR

        def shift(request):
            if request.path == "/v2/api/orders" and request.query["offset"] == "3":
                rig.exchange.on_request = lambda request: None
                rig.market.close(theirs[0])

        rig.exchange.on_request = shift
        async with connected(rig.exchange) as again:
            account = again.of(ev.VenueReconciled)[0]
        assert (account.open_order_ids, len(account.fills)) == ((order.id,), 10)


@pytest.mark.parametrize("fault", ["lose_answer", 504, "lose_request"])
async def test_an_order_with_no_answer_is_looked_for_and_never_sent_again(rig, fault):
    rig.exchange.topics.muted |= OWN_TOPICS
    rig.exchange.planned.append(fault)
    order = rig.submit(10, 4000, resting=True)
    await rig.next(ev.OrderLost | ev.OrderAccepted, order)
    account = await rig.reconcile()
    assert account.open_order_ids == (() if fault == "lose_request" else (order.id,))
    assert [method for method, _ in rig.exchange.requests].count("POST") == 1
    assert not rig.of(ev.OrderRejected)


@pytest.mark.parametrize("refusals", ["rows", "status"])
async def test_only_a_clear_refusal_counts_as_a_rejection(refusals):
    async with trading(refusals=refusals) as rig:
        for code, outcome in (
            ("PB_ORDER_CASH_LIMIT_BREACH", ev.OrderRejected),
            ("PX_COMMUNICATION_ERROR", ev.OrderLost),
        ):
            rig.exchange.desk.refuse_next = code
            event = await rig.next(ev.OrderRejected | ev.OrderLost, rig.submit(10, 4000))
            assert (type(event), code in event.reason) == (outcome, True)


def leave_out(monkeypatch, shape, *fields, **added):
    """The simulator's rows, without some fields that the specification makes optional."""
    whole = getattr(shapes, shape)

    def partial(*arguments):
        return {k: v for k, v in whole(*arguments).items() if k not in fields} | added

    monkeypatch.setattr(shapes, shape, partial)


async def test_an_order_that_traded_is_not_rejected_because_its_rest_was(rig):
    def trade_and_refuse(request):
        if request.method == "POST":
            traded = rig.offer("BUY", 5000, 10, PORTFOLIO, text=f"counterpoise:{order.id}:1000:0")
            row = shapes.own_order(traded, rig.exchange.quirks)
            rig.market.close(traded)
            return web.json_response([row, row | {"state": "IACT", "action": "SREJ"}])
        return None

    rig.offer("SELL", 5000, 4)
    rig.exchange.topics.muted |= OWN_TOPICS
    rig.exchange.on_request = trade_and_refuse
    order = rig.submit(10, 5000)
    end = await rig.next(ev.OrderEnded | ev.OrderRejected, order)
    assert (type(end), end.filled_lots) == (ev.OrderEnded, 4)


async def test_an_iceberg_that_is_reported_without_its_hidden_part_has_not_traded(rig, monkeypatch):
    leave_out(monkeypatch, "own_order", "hidden_quantity", type="I")
    order, _ = await rig.rest(150, 4000, display_lots=50)
    await rig.rest(1, 100)
    rig.amend(order, 150, 4100)
    await rig.next(ev.AmendRefused, order)
    rig.cancel(order.id)
    assert (await rig.next(ev.OrderEnded, order)).filled_lots == 0


async def test_a_listed_trade_that_names_no_portfolio_is_booked_or_stops_trading(rig, monkeypatch):
    leave_out(monkeypatch, "own_trade", "buy_portfolio_id", exchange="EPEX")
    rig.hand_trade(10)
    rig.adapter.send([Reconcile(Segment.INTRADAY, now_ms())])
    await until(lambda: any("lacks a side" in e.reason for e in rig.of(ev.VenueLost)))
    leave_out(monkeypatch, "own_trade", buy=True)
    assert [fill.power_mw for fill in (await rig.reconcile()).fills] == [1]


async def test_a_lost_cancel_is_sent_again_only_after_a_look_shows_the_order(rig):
    order, _ = await rig.rest(10, 4000)
    rig.exchange.planned.append("lose_request")
    rig.cancel(order.id)
    assert (await rig.next(ev.OrderEnded, order)).filled_lots == 0
    steps = [method for method, path in rig.exchange.requests if "/orders" in path]
    between = steps[steps.index("PUT") + 1 :]
    assert (between[0], between.count("PUT")) == ("GET", 1)


async def test_a_refused_cancel_waits_longer_each_time_and_still_gets_through(rig):
    order, _ = await rig.rest(10, 4000)
    refusal = {"message": "Not now"}
    rig.exchange.on_request = lambda r: (
        web.json_response(refusal, status=400) if r.method == "PUT" else None
    )
    tracked = rig.adapter._orders.get(order.id)
    rig.cancel(order.id)
    pauses_s = []
    while 30 not in pauses_s:
        await until(lambda: tracked.cancel_sent_at and tracked.cancels_refused > len(pauses_s))
        pauses_s.append((tracked.cancel_again_at - tracked.cancel_sent_at) / 1000)
        if 30 in pauses_s:
            rig.exchange.on_request = lambda r: None
        tracked.cancel_sent_at = 0
        assert len(pauses_s) <= 6
    assert pauses_s == sorted(pauses_s)
    await rig.next(ev.OrderEnded, order)


@pytest.mark.parametrize("kind", [PowerBotVenue, PowerBotFeed])
async def test_the_status_says_why_the_gateway_is_down(kind):
    async with Gateway() as gateway:
        gateway.on_request = lambda r: web.json_response({"message": "Repairs"}, status=503)
        supervisor = FeedSupervisor(build(gateway, kind), None, lambda event: None, now_ms)
        running = asyncio.create_task(supervisor.run())
        try:
            await until(lambda: "503" in supervisor.state.error)
            assert not supervisor.state.up
            gateway.on_request = lambda r: None
            await until(lambda: supervisor.state.up and not supervisor.state.error)
        finally:
            running.cancel()
            await asyncio.wait([running])


async def test_an_amendment_with_no_answer_is_found_and_a_cancel_follows_its_new_id(rig):
    order, held = await rig.rest(10, 4000)
    rig.exchange.topics.muted |= OWN_TOPICS
    rig.exchange.planned.append("lose_answer")
    rig.amend(order, 20, 4100)
    await until(lambda: held.price == 4100)
    rig.cancel(order.id)
    await rig.next(ev.OrderEnded, order)
    assert (held.state, len(rig.of(ev.OrderAmended)), rig.of(ev.AmendRefused)) == ("IACT", 1, [])


async def test_an_amendment_that_crosses_a_fill_is_refused_rather_than_trade_too_much(rig):
    order, held = await rig.rest(20, 4000)
    rig.exchange.on_request = lambda r: (
        rig.offer("SELL", 4000, 7) and None if r.method == "PUT" else None
    )
    rig.amend(order, 10, 4100)
    assert "REVISION" in (await rig.next(ev.AmendRefused, order)).reason
    rig.exchange.on_request = lambda request: None
    await rig.reconcile()
    rig.amend(order, 10, 4100, number=2)
    await rig.next(ev.OrderAmended, order)
    assert (held.price, held.remaining) == (4100, 300)


async def test_an_iceberg_shows_its_peak_and_its_hidden_part_is_not_taken_for_traded(rig):
    order, held = await rig.rest(150, 4000, display_lots=50)
    assert held.clip == 5000
    rig.offer("SELL", 4000, 30)
    rig.cancel(order.id)
    assert (await rig.next(ev.OrderEnded, order)).filled_lots == 30


async def test_an_order_that_goes_unreported_ends_as_its_trades_say(rig):
    order, held = await rig.rest(20, 4000)
    rig.exchange.topics.muted |= OWN_TOPICS
    rig.offer("SELL", 4000, 7)
    rig.market.close(held)
    rig.exchange.topics.muted.clear()
    rig.offer("BUY", 100, 1, PORTFOLIO)
    assert (await rig.next(ev.OrderEnded, order)).filled_lots == 7
    assert rig.has_every_fill()


async def test_a_hibernated_order_is_deleted(rig):
    order, held = await rig.rest(20, 4000)
    rig.market.hibernate(held)
    await rig.next(ev.OrderEnded, order)
    assert held.state == "IACT"


async def test_after_a_429_no_request_leaves_until_retry_after_and_then_cancels_do(rig):
    resting, _ = await rig.rest(10, 4000)
    rig.exchange.planned.append("throttle")
    sent_at = now_ms()
    assert "429" in (await rig.next(ev.OrderRejected, rig.submit(10, 4000))).reason
    assert (await rig.next(ev.VenueThrottled)).until >= sent_at + 1000
    rig.cancel(resting.id)
    assert (await rig.next(ev.OrderEnded, resting)).at >= sent_at + 990
    assert len(rig.exchange.desk.entries) == 1


async def test_a_throttled_reading_is_tried_again_and_loses_nothing(rig):
    replies = [web.json_response({"message": "Slow"}, status=429, headers={"Retry-After": "1"})]
    rig.exchange.on_request = lambda r: replies.pop() if replies and "trades" in r.path else None
    after = len(rig.events)
    await rig.reconcile()
    assert rig.of(ev.VenueThrottled, after=after)
    assert not rig.of(ev.VenueLost, after=after)


async def test_new_orders_stop_short_of_the_portfolios_limit_and_the_exchanges_quota():
    async with Gateway() as gateway:
        limit = {"exchange": "epex", "rolling_window_seconds": 3600, "allowed_order_count": 3}
        gateway.key_details["portfolios"][0]["risk_management"] = {"order_count_limit": [limit]}
        async with connected(gateway) as rig:
            orders = [(await rig.rest(1, 100))[0] for _ in range(2)]
            assert "nearly used up" in (await rig.next(ev.OrderRejected, rig.submit(1, 100))).reason
            rig.cancel(orders[0].id)
            await rig.next(ev.OrderEnded, orders[0])
        gateway.status["order_action_quota"] = 0.85
        async with connected(gateway) as rig:
            await rig.next(ev.VenueThrottled)


@pytest.mark.parametrize("halt", [{"status": "WARNING"}, {"status": "FAILURE"}, {"mode": "SAFE"}])
async def test_a_halted_market_has_no_books_takes_only_cancels_and_is_reconciled_after(rig, halt):
    resting, _ = await rig.rest(10, 4000)
    after = len(rig.events)
    rig.exchange.set_status(**halt)
    await until(lambda: any("halted" in e.reason for e in rig.of(ev.VenueLost, after=after)))
    assert not rig.books
    assert "not sent" in (await rig.next(ev.OrderRejected, rig.submit(10, 4000))).reason
    rig.cancel(resting.id)
    await rig.next(ev.OrderEnded, resting)
    assert not rig.is_ready()
    rig.exchange.set_status(status="OK", mode="NORMAL")
    await rig.ready()


async def test_a_restarted_bot_can_cancel_though_the_websocket_is_down(rig):
    order, held = await rig.rest(10, 4000)
    rig.exchange.socket_key = "another"
    async with connected(rig.exchange, wait=False) as again:
        again.cancel(order.id)
        await until(lambda: held.state == "IACT")
        assert not again.of(ev.VenueReconciled)


async def test_under_every_fault_at_once_each_order_arrives_once_and_is_accounted_for():
    chance = random.Random(5)
    async with trading(order_ids="new_link_first") as rig:
        rig.exchange.faults = Faults(0.05, 0.05, 0.003, 0.1, 0.1, 0.1, delay_s=0.03)
        orders = []
        while len(rig.exchange.desk.entries) < 25:
            await rig.ready()
            side = chance.choice([1, -1])
            orders.append(rig.submit(side * 10, 5000 - side * 50, resting=chance.random() < 0.7))
            await asyncio.sleep(0.02)
            rig.offer("SELL" if side > 0 else "BUY", 5000 - side * 50, 4, time_in_force="IOC")
            if chance.random() < 0.5:
                rig.amend(orders[-1], side * 12, 5000 - side * 40)
            rig.cancel(chance.choice(orders).id)
        rig.exchange.faults = Faults()
        for order in orders:
            rig.cancel(order.id)
        while (await rig.reconcile()).open_order_ids or rig.market.open_orders():
            pass
        assert rig.has_every_fill()
        arrived = [client_id(order) for order in rig.market.orders]
        assert len(arrived) == len(set(arrived))
        assert not {event.order_id for event in rig.of(ev.OrderRejected)} & set(arrived)
        for end in rig.of(ev.OrderEnded):
            fills = (fill for fill in rig.fills().values() if fill.order_id == end.order_id)
            assert end.filled_lots == abs(sum(fill.power_mw for fill in fills)) * 10


async def test_the_doctor_refuses_another_countrys_area_in_the_same_currency():
    async with Gateway() as gateway:
        checks = await build(gateway, market="be", area="10YNL----------L").check()
    assert "is in NL, and this market in BE" in checks[1].detail


AREAS = {"trading_areas": [{"exchange": "epex", "delivery_area": "10YNL----------L"}]}


@pytest.mark.parametrize(
    ("settings", "key", "portfolio", "check", "said"),
    [
        ({"key": "wrong"}, {}, {}, "key", "check api_key"),
        ({}, {"can_read": False}, {}, "key", "can_read"),
        ({}, {"can_trade": False}, {}, "portfolio", "can_trade"),
        ({"portfolio": "TP9"}, {}, {}, "portfolio", "it has: TP1, TP2"),
        ({}, {}, {"type": "SHADOW_TRADING"}, "portfolio", "needs a STANDARD one"),
        ({}, {}, {"risk_management": AREAS}, "portfolio", "may not trade in 10YGB"),
        ({"area": "10YXX"}, {}, {}, "area", "one of: 10YGB----------A (UK)"),
        ({"area": "10YNL----------L"}, {}, {}, "area", "trades in EUR"),
    ],
)
async def test_the_doctor_names_what_is_wrong(settings, key, portfolio, check, said):
    async with Gateway() as gateway:
        gateway.key_details |= key
        gateway.key_details["portfolios"][0] |= portfolio
        failed = [each for each in await build(gateway, **settings).check() if not each.passed]
    assert (failed[0].name, said in failed[0].detail) == (f"powerbot {check}", True), failed
    assert {method for method, _ in gateway.requests} == {"GET"}
