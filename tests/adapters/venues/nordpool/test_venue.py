from decimal import Decimal

import pytest

from counterpoise.market import events as ev
from counterpoise.market.commands import CancelOrder, SubmitOrder
from counterpoise.market.instants import DAY, HOUR, SECOND
from counterpoise.market.orders import Contract, Segment, TimeInForce
from tests.adapters.venues.nordpool.rig import (
    as_exchange_fills,
    connected,
    delivery,
    far_contract,
    until,
)
from tests.exchange.matching import BE, NL, PORTFOLIO, SISTER_PORTFOLIO, UK, now_ms
from tests.exchange.order_desk import REPORTS
from tests.exchange.server import Exchange
from tests.exchange.switches import Quirks

pytestmark = pytest.mark.slow


@pytest.fixture
async def rig():
    async with Exchange() as exchange, connected(exchange, fee_per_mwh=0.11) as rig:
        yield rig


def trade_by_hand(exchange, listed, side="BUY", portfolio=PORTFOLIO, age_ms=0):
    exchange.market.place(listed, "SELL" if side == "BUY" else "BUY", 5000, 250)
    exchange.market.place(listed, side, 5000, 250, portfolio, client_id="theirs", text="by hand")
    exchange.market.trades[-1].time -= age_ms
    return exchange.market.trades[-1]


async def test_an_order_at_a_negative_price_fills_in_our_units_with_its_fee(rig):
    rig.exchange.market.place(rig.listed, "BUY", -1234, 5000)
    order = rig.submit(-30, -1300)
    fill = (await rig.next(ev.OrderFilled)).fill
    assert (fill.order_id, fill.contract) == (order.id, rig.contract)
    assert (fill.power_mw, fill.price, fill.fee) == (-3, Decimal("-12.34"), Decimal("0.165"))
    assert (await rig.next(ev.OrderEnded, order)).filled_lots == 30
    assert isinstance(rig.events[0], ev.VenueLost)


@pytest.mark.parametrize("market, area", [("nl", NL), ("be", BE)], ids=["nl", "be"])
async def test_a_quarter_hour_trades_in_its_own_area(market, area):
    async with Exchange() as exchange, connected(exchange, market=market, fee_per_mwh=1) as rig:
        listed = far_contract(exchange, area, 15)
        exchange.market.place(listed, "SELL", 5000, 4000)
        rig.submit(40, 5000, contract=delivery(listed))
        fill = (await rig.next(ev.OrderFilled)).fill
        assert (fill.contract, fill.power_mw, fill.fee) == (delivery(listed), 4, 1)
        assert exchange.desk.entries[0]["contractIds"] == [listed.id]


async def test_a_resting_order_expires_at_the_exchange(rig):
    order = rig.submit(5, 100, resting=True, expires_at=now_ms() + 1500)
    ended = await rig.next(ev.OrderEnded, order)
    assert (ended.reason, ended.filled_lots) == ("expired", 0)


async def test_an_expiry_after_gate_closure_becomes_good_for_the_session(rig):
    await rig.next(ev.OrderAccepted, rig.submit(5, 100, resting=True, expires_at=now_ms() + DAY))
    assert rig.exchange.desk.entries[0]["timeInForce"] == "GFS"


@pytest.mark.parametrize(
    "change, reason",
    [
        ({"created_at": now_ms() - 4 * SECOND}, "had waited"),
        ({"contract": Contract(HOUR, 2 * HOUR)}, "not open"),
        ({"limit_ticks": None, "time_in_force": TimeInForce.CLEARING}, "limit orders only"),
        ({"time_in_force": TimeInForce.RESTING, "expires_at": 1}, "already expired"),
    ],
    ids=["late", "closed", "unpriced", "expired"],
)
async def test_an_order_that_cannot_go_now_is_rejected_and_never_sent(rig, change, reason):
    assert reason in (await rig.next(ev.OrderRejected, rig.submit(1, 1, **change))).reason
    await rig.reconcile()
    assert rig.exchange.desk.entries == []


async def test_no_order_leaves_before_reconciliation():
    async with Exchange() as exchange, connected(exchange, wait=False) as rig:
        early = rig.submit(1, 1)
        await rig.ready()
        assert "not connected" in rig.of(ev.OrderRejected, early)[0].reason
        assert exchange.desk.entries == []


async def test_an_order_is_never_sent_twice(rig):
    order, _ = await rig.rest(1, 1)
    rig.adapter.send([SubmitOrder(order)])
    assert (await rig.reconcile()).open_order_ids == (order.id,)
    assert len(rig.exchange.desk.entries) == 1
    assert not rig.of(ev.OrderRejected)


async def test_an_order_cancelled_in_the_same_step_never_leaves(rig):
    order = rig.submit(1, 1, resting=True)
    rig.adapter.send([CancelOrder(Segment.INTRADAY, order.id)])
    await rig.next(ev.OrderRejected, order)
    await rig.reconcile()
    assert rig.exchange.desk.entries == []


async def test_a_cancel_waits_for_the_acknowledgement_that_names_the_order(rig):
    rig.exchange.sessions_of("trading")[0].stall(0.3)
    order = rig.submit(1, 1, resting=True)
    await until(rig.exchange.market.open_orders)
    rig.cancel(order.id)
    assert (await rig.next(ev.OrderEnded, order)).filled_lots == 0


@pytest.mark.parametrize("order_ids", ["stable", "old_link_first", "new_link_first"])
async def test_a_cancel_that_crosses_a_fill_is_sent_again_for_the_rest(order_ids):
    async with Exchange(Quirks(order_ids=order_ids)) as exchange, connected(exchange) as rig:
        order, _ = await rig.rest(10, 100)
        exchange.sessions_of("trading")[0].stall(0.3)
        exchange.market.place(rig.listed, "SELL", 100, 400)
        rig.cancel(order.id)
        assert (await rig.next(ev.OrderEnded, order)).filled_lots == 4
        assert len(exchange.desk.refusals) == 1
        assert exchange.market.open_orders() == []
        assert not rig.of(ev.OrderRejected)


async def test_an_unanswered_order_is_lost_not_rejected_and_its_fill_is_found(rig):
    exchange = rig.exchange
    exchange.sessions_of("trading")[0].stall(60)
    order = rig.submit(3, 100, resting=True)
    await until(exchange.market.open_orders)
    exchange.drop_sockets("trading")
    exchange.market.place(rig.listed, "SELL", 100, 100)
    await rig.next(ev.OrderLost, order)
    await rig.ready()
    account = rig.of(ev.VenueReconciled)[-1]
    assert account.open_order_ids == (order.id,)
    assert [(fill.order_id, fill.power_mw) for fill in account.fills] == [
        (order.id, Decimal("0.1"))
    ]


async def test_an_internal_error_leaves_the_outcome_unknown(rig):
    rig.exchange.desk.refuse_next.append("INTERNAL_SERVER_ERROR")
    await rig.next(ev.OrderLost, rig.submit(1, 1))
    assert not rig.of(ev.OrderRejected)


async def test_an_order_that_never_arrived_is_not_listed(rig):
    rig.exchange.faults.lose_request = 1.0
    rig.submit(1, 1, resting=True)
    await until(lambda: rig.exchange.struck["lose_request"])
    assert (await rig.reconcile()).open_order_ids == ()


@pytest.mark.parametrize("empty_snapshots", [True, False])
async def test_a_lost_snapshot_is_not_taken_for_an_empty_one(empty_snapshots):
    quirks = Quirks(empty_snapshots=empty_snapshots)
    async with Exchange(quirks) as exchange, connected(exchange) as rig:
        order, live = await rig.rest(1, 1)
        exchange.lose_next[REPORTS] = 1
        assert (await rig.reconcile()).open_order_ids == (order.id,)
        assert live.state == "ACTI"


async def test_a_gap_in_the_trades_is_filled_unasked(rig):
    rig.exchange.lose_next["privateTrade"] = 1
    trade_by_hand(rig.exchange, rig.listed)
    trade_by_hand(rig.exchange, rig.listed)
    await until(lambda: len(rig.fills()) == 2)


async def test_a_restart_lists_and_can_cancel_the_bots_orders_but_not_peoples():
    async with Exchange(Quirks(snapshot_rows=1)) as exchange:
        market, listed = exchange.market, far_contract(exchange)
        persons = market.place(listed, "BUY", 1, 100, PORTFOLIO, client_id="p", text="mine")
        for place, portfolio in (
            (listed, SISTER_PORTFOLIO),
            (far_contract(exchange, NL), PORTFOLIO),
        ):
            market.place(place, "BUY", 1, 100, portfolio, client_id="bot 2", text="counterpoise")
        async with connected(exchange) as rig:
            orphan, live = await rig.rest(1, 1)
        async with connected(exchange) as rig:
            assert rig.of(ev.VenueReconciled)[0].open_order_ids == (orphan.id,)
            for order_id in (orphan.id, "p", "bot 2"):
                rig.cancel(order_id)
            await rig.next(ev.OrderEnded, orphan)
            await rig.reconcile()
        assert (live.state, persons.state) == ("IACT", "ACTI")
        assert len(exchange.desk.changes) == 1


async def test_a_hibernated_order_is_deleted_before_it_can_return(rig):
    order, live = await rig.rest(1, 1)
    rig.exchange.market.hibernate(live)
    await rig.next(ev.OrderEnded, order)
    assert live.state == "IACT"


async def test_a_hibernated_order_is_deleted_again_if_the_first_request_is_lost(rig):
    order, live = await rig.rest(1, 1)
    rig.exchange.faults.lose_request = 1.0
    rig.exchange.market.hibernate(live)
    await until(lambda: rig.exchange.struck["lose_request"])
    rig.exchange.faults.lose_request = 0.0
    await rig.reconcile()
    await rig.next(ev.OrderEnded, order)


async def test_a_hidden_order_that_returns_after_a_restart_is_listed_unasked():
    quirks = Quirks(on_disconnect="hibernate", hibernated_in_snapshot=False)
    async with Exchange(quirks) as exchange:
        async with connected(exchange) as rig:
            order, live = await rig.rest(1, 1)
        await until(lambda: live.state == "HIBE")
        async with connected(exchange) as rig:
            exchange.market.revive(live)
            await until(lambda: rig.of(ev.VenueReconciled)[-1].open_order_ids == (order.id,))


@pytest.mark.parametrize("order_ids", ["old_link_first", "new_link_first"])
async def test_an_order_that_a_person_amends_stays_open_until_they_delete_it(order_ids):
    async with Exchange(Quirks(order_ids=order_ids)) as exchange, connected(exchange) as rig:
        order, live = await rig.rest(5, 100)
        exchange.market.amend(live, 200)
        assert (await rig.reconcile()).open_order_ids == (order.id,)
        assert not rig.of(ev.OrderEnded)
        exchange.market.place(rig.listed, "SELL", 200, 200)
        exchange.market.close(live)
        assert (await rig.next(ev.OrderEnded, order)).filled_lots == 2


async def test_only_the_portfolios_trades_in_our_area_count_and_a_cancelled_one_is_reversed(rig):
    exchange = rig.exchange
    trade_by_hand(exchange, rig.listed, portfolio=SISTER_PORTFOLIO)
    trade_by_hand(exchange, far_contract(exchange, NL))
    trade = trade_by_hand(exchange, rig.listed, "SELL")
    fill = (await rig.next(ev.OrderFilled)).fill
    assert (fill.order_id, fill.power_mw) == (None, Decimal("-0.25"))
    exchange.market.cancel_trade(trade)
    assert (await rig.next(ev.TradeCancelled)).trade_id == fill.trade_id
    account = await rig.reconcile()
    assert (account.fills, account.cancelled_trade_ids) == ((), (fill.trade_id,))
    assert len(rig.of(ev.OrderFilled)) == 1


async def test_a_trade_that_two_listings_lack_is_left_out_until_it_is_listed_again(rig):
    market = rig.exchange.market
    lost, kept = (trade_by_hand(rig.exchange, rig.listed) for _ in range(2))
    await until(lambda: len(rig.of(ev.OrderFilled)) == 2)
    for trade in (lost, kept):
        market.revise_trade(trade, time=trade.time - 60_000, price=trade.price + 1)
    await until(lambda: len(rig.of(ev.OrderFilled)) == 4)
    market.lose_trade(lost)
    after = len(rig.events)
    await rig.reconcile()
    await until(lambda: len(rig.of(ev.VenueReconciled)[-1].fills) == 1)
    first, *_, last = rig.of(ev.VenueReconciled, after=after)
    assert (len(first.fills), [fill.trade_id for fill in last.fills]) == (2, [f"{kept.id}:BUY"])
    market.trades.append(lost)
    assert len((await rig.reconcile()).fills) == 2


async def test_a_trade_is_reported_again_only_if_a_later_revision_has_other_terms(rig):
    market, trade = rig.exchange.market, trade_by_hand(rig.exchange, rig.listed)
    first, price = (await rig.next(ev.OrderFilled)).fill, trade.price
    market.revise_trade(trade)
    market.revise_trade(trade, price=price + 100)
    market.revise_trade(trade, price=price, revision=1)
    [held] = (await rig.reconcile()).fills
    assert (held.trade_id, held.price) == (first.trade_id, first.price + 1)
    assert [event.fill for event in rig.of(ev.OrderFilled)] == [first, held]


async def test_a_trade_within_the_portfolio_gives_both_legs(rig):
    for side in ("BUY", "SELL"):
        rig.exchange.market.place(rig.listed, side, 100, 100, PORTFOLIO)
    assert sorted(f.power_mw * 10 for f in (await rig.reconcile()).fills) == [-1, 1]


@pytest.mark.parametrize("leg_times", ["milliseconds", "seconds", "days"])
async def test_a_trade_in_a_contract_that_we_never_saw_gets_its_delivery_times(leg_times):
    async with Exchange(Quirks(leg_times=leg_times)) as exchange, connected(exchange) as rig:
        start = rig.listed.start
        exchange.lose_next["contracts"] = 1
        block = exchange.market.add_contract(UK, "LOCAL", start, start + 4 * HOUR, 0, start, False)
        trade_by_hand(exchange, block)
        assert (await rig.next(ev.OrderFilled)).fill.contract == Contract(start, start + 4 * HOUR)


async def test_past_trades_are_complete_though_snapshots_are_short_and_replies_are_cut():
    async with Exchange(Quirks(trade_snapshot_s=0, rest_rows=10)) as exchange:
        for age in range(45):
            trade_by_hand(exchange, far_contract(exchange), age_ms=age * HOUR // 2)
        old = trade_by_hand(exchange, far_contract(exchange), age_ms=5 * DAY)
        async with connected(exchange) as rig:
            assert len(rig.of(ev.VenueReconciled)[0].fills) == 45
            account = await rig.reconcile(since=old.time)
            assert as_exchange_fills(account.fills).keys() == exchange.market.fills().keys()
            assert account.complete_since == old.time


async def test_without_rest_only_the_snapshots_reach_is_promised():
    async with Exchange(Quirks(trade_snapshot_s=3600)) as exchange:
        trade_by_hand(exchange, far_contract(exchange), age_ms=2 * HOUR)
        recent = trade_by_hand(exchange, far_contract(exchange), age_ms=HOUR // 2)
        async with connected(exchange, rest_url="") as rig:
            account = await rig.reconcile(since=now_ms() - DAY)
            assert (len(account.fills), account.complete_since) == (1, recent.time)


async def test_while_past_trades_cannot_be_read_orders_can_only_be_cancelled(rig):
    order, _ = await rig.rest(1, 1)
    rig.exchange.rest_status, after = 503, len(rig.events)
    rig.exchange.drop_sockets("trading")
    await until(lambda: any("503" in e.reason for e in rig.of(ev.VenueLost, after=after)))
    await rig.next(ev.OrderRejected, rig.submit(1, 1))
    rig.cancel(order.id)
    await rig.next(ev.OrderEnded, order)
    rig.exchange.rest_status = 200
    await rig.ready()


async def test_trading_waits_for_the_right_to_trade():
    async with Exchange() as exchange:
        exchange.permissions[PORTFOLIO] = "READ"
        async with connected(exchange, wait=False) as rig:
            await until(lambda: any("needs WRITE" in e.reason for e in rig.of(ev.VenueLost)))
            assert not rig.of(ev.VenueReconciled)
            exchange.permissions[PORTFOLIO] = "WRITE"
            await rig.ready()


@pytest.mark.parametrize("limit", ["orders_per_10s", "orders_per_hour"])
async def test_orders_stop_short_of_the_throttle_so_that_cancels_still_pass(limit):
    async with Exchange(Quirks(**{limit: 10})) as exchange, connected(exchange) as rig:
        orders = [rig.submit(1, 1, resting=True) for _ in range(12)]
        await until(lambda: len(rig.of(ev.OrderAccepted | ev.OrderRejected)) == 12)
        assert len(exchange.desk.entries) == 8
        throttled = rig.of(ev.VenueThrottled)[0]
        assert throttled.until - throttled.at > 5 * SECOND
        rig.cancel(orders[0].id)
        await rig.next(ev.OrderEnded, orders[0])
        assert exchange.desk.refusals == []


async def test_a_throttle_that_was_never_published_is_obeyed_once_met():
    quirks = Quirks(orders_per_10s=0, limits_published=False)
    async with Exchange(quirks) as exchange, connected(exchange) as rig:
        assert "OVER_THROTTLING" in (await rig.next(ev.OrderRejected, rig.submit(1, 1))).reason
        assert rig.of(ev.VenueThrottled)
        assert "not sent" in (await rig.next(ev.OrderRejected, rig.submit(1, 1))).reason
