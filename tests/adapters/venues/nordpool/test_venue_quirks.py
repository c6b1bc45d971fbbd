"""One trading session, under each answer to what the exchange does not document."""

import asyncio
import random
from collections import Counter
from dataclasses import fields

import pytest

from counterpoise.market import events as ev
from tests.adapters.venues.nordpool.rig import as_exchange_fills, connected, until
from tests.exchange.crowd import Crowd
from tests.exchange.matching import PORTFOLIO, UK
from tests.exchange.server import Exchange
from tests.exchange.switches import CHOICES, Faults, Quirks

pytestmark = pytest.mark.slow


SWITCHES = [
    {},
    *({name: choice} for name, choices in CHOICES.items() for choice in choices[1:]),
    *({field.name: not field.default} for field in fields(Quirks) if field.type is bool),
    {"snapshot_rows": 1},
    {"trade_snapshot_s": 0},
    {"first_sequence": 0},
    {"first_sequence": 5000},
    {"on_disconnect": "hibernate", "hibernated_in_snapshot": False},
    {"closed_in_snapshot": False, "empty_snapshots": False, "trade_snapshot_s": 0},
    {"order_ids": "old_link_first", "remaining_quantity": "never", "quantity_is_remaining": True},
]


def assert_agrees_with_the_exchange(rig):
    market, entries = rig.exchange.market, rig.exchange.desk.entries
    assert as_exchange_fills(rig.fills().values()) == market.fills()
    assert len({entry["clientOrderId"] for entry in entries}) == len(entries)
    entered = {order.client_id: order for order in market.orders}
    assert not [event for event in rig.of(ev.OrderRejected) if event.order_id in entered]
    for event in rig.of(ev.OrderEnded):
        order = entered[event.order_id]
        assert event.filled_lots in (None, (order.quantity - order.remaining) // 100)


@pytest.mark.parametrize("switches", SWITCHES, ids=str)
async def test_a_session_ends_in_agreement_with_the_exchange(switches):
    options = {"conflated": []} if switches.get("conflated_refused") else {}
    async with Exchange(Quirks(**switches)) as exchange, connected(exchange, **options) as rig:
        market, listed = exchange.market, rig.listed
        market.place(listed, "SELL", 5000, 300)
        market.place(listed, "SELL", 5100, 400)

        partial = rig.submit(10, 5100)
        await rig.next(ev.OrderEnded, partial)
        # If it reopened under a new id, a cancel may be on its way, and would take the refusal.
        assert (await rig.reconcile()).open_order_ids == ()
        exchange.desk.refuse_next.append("COLLATERAL_LIMIT_VALIDATION_ERROR")
        assert "COLLATERAL" in (await rig.next(ev.OrderRejected, rig.submit(1, 1))).reason

        resting, live = await rig.rest(-10, 6000)
        market.place(listed, "BUY", 6000, 200)
        market.place(listed, "BUY", 6000, 300)
        await until(lambda: len(rig.fills()) == 4)
        exchange.desk.refuse_next.append("THIRD_PARTY")
        assert (await rig.reconcile()).open_order_ids == (resting.id,)
        rig.cancel(resting.id)
        await rig.next(ev.CancelRefused, resting)
        assert (await rig.reconcile()).open_order_ids == (resting.id,)
        assert not rig.of(ev.OrderEnded | ev.OrderRejected, resting)
        await until(lambda: rig.cancel(resting.id) or rig.of(ev.OrderEnded, resting))
        assert live.state == "IACT"

        stranded, _ = await rig.rest(5, -2000)
        after = len(rig.events)
        exchange.drop_sockets()
        market.place(listed, "SELL", -2000, 100)
        market.cancel_trade(market.trades[0])
        market.place(listed, "SELL", 7000, 700)
        market.place(listed, "BUY", 7000, 200, PORTFOLIO)
        await rig.next(ev.VenueLost, after=after)
        await rig.ready()
        rig.cancel(stranded.id)
        await rig.next(ev.OrderEnded, stranded)

        await until(lambda: not market.open_orders())
        assert (await rig.reconcile()).open_order_ids == ()
        await until(lambda: rig.book() == ([], [(7000, 5)]), "the book")
        assert Counter(fill.order_id for fill in rig.fills().values()) == Counter(
            {partial.id: 1, resting.id: 2, stranded.id: 1, None: 1}
        )
        for event in rig.of(ev.OrderEnded, partial)[-1:]:
            certain = exchange.quirks.remaining_quantity == "always"
            assert event.filled_lots == (7 if certain else None)
        assert_agrees_with_the_exchange(rig)


FAULTS = {
    "lose": 0.04,
    "repeat": 0.3,
    "reorder": 0.05,
    "stall": 0.02,
    "drop_socket": 0.01,
    "lose_request": 0.2,
    "delay_request": 0.2,
}


def random_quirks(chance):
    choices = {name: chance.choice(options) for name, options in CHOICES.items()}
    flags = {field.name: chance.random() < 0.5 for field in fields(Quirks) if field.type is bool}
    # A hibernated order that is hidden and never revives cannot be found by anyone.
    fixed = {"conflated_refused": False, "hibernated_in_snapshot": True}
    return Quirks(**choices | flags | fixed, trade_snapshot_s=chance.choice([0, 3600]))


@pytest.mark.parametrize("seed, names", [*enumerate([name] for name in FAULTS), (7, [*FAULTS])])
async def test_random_trading_under_faults_ends_in_agreement_with_the_exchange(seed, names):
    chance = random.Random(seed)
    async with Exchange(random_quirks(chance), seed=seed) as exchange, connected(exchange) as rig:
        crowd, orders = Crowd(exchange.market, UK, seed=seed), []
        crowd.step()
        exchange.faults = Faults(**{name: FAULTS[name] for name in names}, delay_s=0.05)
        while len(exchange.desk.entries) < 30 or not all(exchange.struck[n] for n in names):
            crowd.step()
            sign = chance.choice([-1, 1])
            lots, price = sign * chance.randint(1, 30), 8000 + sign * chance.randint(-50, 150)
            orders.append(rig.submit(lots, price, resting=chance.random() < 0.5))
            exchange.market.place(rig.listed, "BUY" if sign < 0 else "SELL", price, 200)
            if chance.random() < 0.4:
                rig.cancel(chance.choice(orders[-5:]).id)
            await asyncio.sleep(0.01 if rig.is_ready() else 0.3)
        exchange.faults = Faults()

        while open_ids := (await rig.reconcile()).open_order_ids:
            for order_id in open_ids:
                rig.cancel(order_id)
        assert exchange.market.open_orders() == []
        assert len(rig.fills()) > 5
        assert_agrees_with_the_exchange(rig)

        def book_agrees():
            crowd.step()
            bids, asks = (exchange.market.depth(rig.listed, side) for side in ("BUY", "SELL"))
            return rig.book() == tuple([(p, kw // 100) for p, kw in side] for side in (bids, asks))

        await until(book_agrees, "the book")
