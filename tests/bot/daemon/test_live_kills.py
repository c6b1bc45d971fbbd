"""The live daemon, killed again and again while it trades."""

import asyncio
import random
import signal
from collections import Counter

import pytest

from counterpoise.bot.engine.facts import AlertRaised, Mode, ModeChanged, OrderState
from tests.adapters.venues.nordpool.rig import as_exchange_fills
from tests.bot.daemon.live_bot import live_bot
from tests.exchange.matching import PORTFOLIO, UK
from tests.exchange.switches import CHOICES, Faults

pytestmark = pytest.mark.slow


KILLS = 50
PERIODS = 8
BALANCING = (
    "strategy.name=balance",
    "unannounced_trades=hedge",
    f"intraday.horizon_periods={PERIODS}",
    "intraday.pause_seconds=1",
    "limits={position_mw=50, order_mw=50, gross_mwh=500, price_collar=100, daily_loss=1e6}",
    "limits.orders_per_minute=1000",
    "limits.in_flight_seconds=4",
)


def unbalance(market, chance):
    """A trade by hand in the portfolio, which the bot has to undo."""
    contract = chance.choice(market.open_contracts(UK, 30)[: PERIODS - 1])
    side, price = chance.choice([("BUY", 9000), ("SELL", 7000)])
    market.place(contract, side, price, chance.randint(6, 40) * 100, PORTFOLIO, time_in_force="IOC")


async def kill_at_a_random_instant(bot, chance):
    exchange, desk = bot.exchange, bot.exchange.desk
    logins, entries, changes = len(exchange.logins), len(desk.entries), len(desk.changes)
    moment = chance.choice(["connecting", *["after an order"] * 3, *["after a trade"] * 2])
    if moment == "connecting":
        await bot.wait_for(lambda: len(exchange.logins) > logins, "a login")
        await asyncio.sleep(chance.uniform(0, 0.6))
    else:

        def has_sent():
            if len(exchange.logins) > logins and chance.random() < 0.05:
                unbalance(exchange.market, chance)
            return len(desk.entries) + len(desk.changes) > entries + changes

        await bot.wait_for(has_sent, "an order")
        if moment == "after a trade":
            await asyncio.sleep(chance.uniform(0, 1.2))
            for _ in range(3):
                unbalance(exchange.market, chance)
        await asyncio.sleep(chance.expovariate(1 / 0.01))
    await bot.stop(signal.SIGKILL)


def net_kw(market):
    net = Counter()
    for trade in market.trades:
        for leg in trade.legs:
            if leg.portfolio == PORTFOLIO and trade.state != "CANCELLED":
                for period in range(trade.contract.start, trade.contract.end, 30 * 60_000):
                    net[period] += trade.quantity * (1 if leg.side == "BUY" else -1)
    return net


async def come_to_rest(bot, has_every_fill):
    def is_at_rest():
        market = bot.exchange.market
        net, periods = net_kw(market), market.open_contracts(UK, 30)[1 : PERIODS - 1]
        balanced = all(abs(net[contract.start]) < 500 for contract in periods)
        return balanced and not bot.open_orders() and has_every_fill()

    bot.start(*BALANCING)
    await bot.wait_for(is_at_rest, "a balanced position, and the exchange's fills")
    assert await bot.stop(signal.SIGTERM) == 0


@pytest.mark.timeout(1800)
@pytest.mark.parametrize("seed", [1])
async def test_no_order_is_lost_doubled_or_orphaned(tmp_path, poise, seed):
    chance, caught = random.Random(seed), Counter()
    async with live_bot(tmp_path, seed=seed) as bot:
        exchange, market = bot.exchange, bot.exchange.market
        # Slow answers widen the time in which an order's fate is unknown.
        exchange.faults = Faults(delay_request=0.3, stall=0.01, repeat=0.02, delay_s=0.03)
        for _ in range(KILLS):
            for name in ("on_disconnect", "order_ids", "remaining_quantity"):
                setattr(exchange.quirks, name, chance.choice(CHOICES[name]))
            exchange.quirks.trade_before_report = chance.random() < 0.5
            exchange.quirks.closed_in_snapshot = chance.random() < 0.5
            bot.start(*BALANCING, *["intraday.rest_seconds=20"] * (chance.random() < 0.4))
            await kill_at_a_random_instant(bot, chance)
            booked = as_exchange_fills(bot.fills())
            caught.update({f"with an order {fact.state}" for fact in bot.open_orders()})
            caught["with a fill not yet booked"] += bool(market.fills().keys() - booked.keys())
            unbalance(market, chance)

        exchange.faults = Faults()
        await come_to_rest(bot, lambda: as_exchange_fills(bot.fills()) == market.fills())

    journal, sent = bot.orders(), [entry["clientOrderId"] for entry in exchange.desk.entries]
    assert len(sent) == len(set(sent)) >= KILLS
    assert set(sent) <= journal.keys()
    assert market.open_orders() == bot.open_orders() == []
    assert len(bot.fills()) == len(market.fills())
    assert as_exchange_fills(bot.fills()) == market.fills()
    traded = {order.client_id: order.quantity - order.remaining for order in market.orders}
    assert all(fact.filled_lots * 100 == traded.get(key, 0) for key, fact in journal.items())
    assert [fact.halt_reason for fact in bot.facts(ModeChanged) if fact.mode is Mode.HALTED] == []
    assert not [alert for alert in bot.facts(AlertRaised) if alert.kind == "mismatch"]
    assert caught[f"with an order {OrderState.SENT}"]
    await asyncio.to_thread(poise, "verify", "--state", bot.state)
    never_left = [key for key, fact in journal.items() if fact.state is OrderState.ENDED]
    print(f"\n{KILLS} kills, {len(sent)} orders, {len(market.fills())} fills; {dict(caught)}")
    print(f"{len(set(never_left) - set(sent))} orders were journalled and never arrived")
