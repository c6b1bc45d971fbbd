"""The real `poise` against the simulated PowerBot gateway."""

import asyncio
import os
import random
import re
import signal
from collections import Counter

import pytest

from counterpoise.bot.engine.facts import AlertRaised, Mode, ModeChanged, OrderState
from tests.adapters.venues.powerbot.rig import as_gateway_fills, client_id, portfolio_fills
from tests.bot.daemon.live_bot import live_bot
from tests.bot.daemon.test_live_kills import (
    BALANCING,
    come_to_rest,
    kill_at_a_random_instant,
    unbalance,
)
from tests.exchange.powerbot.gateway import KEY, Gateway
from tests.exchange.powerbot.switches import CHOICES, Faults

pytestmark = pytest.mark.slow

KILLS = int(os.environ.get("POISE_TEST_KILLS", 3))
SEED = int(os.environ.get("POISE_TEST_SEED", 1))
WORKING = "intraday.working={follow_seconds=1, show_mw=1}"


def amendments(gateway):
    return sum(item["changes"]["action"] == "MODI" for item in gateway.desk.changes)


async def kill_after_an_amendment(bot, chance):
    before = amendments(bot.exchange)

    def has_amended():
        if chance.random() < 0.02:
            unbalance(bot.exchange.market, chance)
        return amendments(bot.exchange) > before

    bot.start(*BALANCING, WORKING)
    await bot.wait_for(has_amended, "an amendment")
    await asyncio.sleep(chance.expovariate(1 / 0.01))
    await bot.stop(signal.SIGKILL)


@pytest.mark.timeout(600 + 30 * KILLS)
async def test_kills_leave_no_order_lost_doubled_or_orphaned_and_no_key_written(tmp_path, poise):
    chance, caught = random.Random(SEED), Counter()
    async with live_bot(tmp_path, seed=SEED, simulator=Gateway) as bot:
        gateway, market = bot.exchange, bot.exchange.market
        gateway.faults = Faults(repeat=0.02, lose_answer=0.1, delay_request=0.4, delay_s=0.03)
        for number in range(KILLS):
            for name, choices in CHOICES.items():
                setattr(gateway.quirks, name, chance.choice(choices))
            gateway.quirks.trade_before_report = chance.random() < 0.5
            gateway.quirks.trade_lag_s = chance.choice([0, 0, 0.1])
            if number % 3 == 1:
                await kill_after_an_amendment(bot, chance)
            else:
                bot.start(*BALANCING, *["intraday.rest_seconds=20"] * (chance.random() < 0.4))
                await kill_at_a_random_instant(bot, chance)
            unbooked = portfolio_fills(market).keys() - as_gateway_fills(bot.fills()).keys()
            caught.update({f"with an order {fact.state}" for fact in bot.open_orders()})
            caught["with a fill not yet booked"] += bool(unbooked)
            unbalance(market, chance)

        refused = []

        def refuse_the_key_once(request):
            is_first = "areas" in request.path and not refused
            gateway.key = "another" if is_first else KEY
            refused.extend([request.path] * is_first)

        def has_every_fill():
            same = as_gateway_fills(bot.fills()) == portfolio_fills(market)
            return same and "Unknown key ***" in bot.log.read_text()

        gateway.faults, gateway.on_request = Faults(), refuse_the_key_once
        await come_to_rest(bot, has_every_fill)

    journal, fills = bot.orders(), portfolio_fills(market)
    sent = [entry["txt"].split(":")[1] for entry in gateway.desk.entries]
    assert 0 < len(sent) == len(set(sent))
    assert set(sent) <= journal.keys()
    assert market.open_orders() == bot.open_orders() == []
    assert (len(bot.fills()), as_gateway_fills(bot.fills())) == (len(fills), fills)
    traded = {client_id(order): order.quantity - order.remaining for order in market.orders}
    assert all(fact.filled_lots * 100 == traded.get(key, 0) for key, fact in journal.items())
    assert [fact.halt_reason for fact in bot.facts(ModeChanged) if fact.mode is Mode.HALTED] == []
    assert not [alert for alert in bot.facts(AlertRaised) if alert.kind == "mismatch"]
    written = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert not [path for path in written if b"7f3a=1" in path.read_bytes().replace(b"%3D", b"=")]
    await asyncio.to_thread(poise, "verify", "--state", bot.state)
    print(f"\n{KILLS} kills, {len(sent)} orders, {len(fills)} fills; {dict(caught)}")
    actions = Counter(item["changes"]["action"] for item in gateway.desk.changes)
    print(f"changes: {dict(actions)}; refusals: {dict(Counter(gateway.desk.refusals))}")


async def test_a_stop_waits_for_trades_that_are_reported_after_their_order(tmp_path):
    chance = random.Random(SEED)
    async with live_bot(tmp_path, simulator=Gateway) as bot:
        gateway, market = bot.exchange, bot.exchange.market

        def lag_from_the_first_order(request):
            if request.method == "POST":
                gateway.quirks.trade_lag_s = 2

        def has_traded():
            if gateway.logins and not gateway.desk.entries and chance.random() < 0.05:
                unbalance(market, chance)
            states = {fact.state for fact in bot.orders().values()}
            return states & {OrderState.ENDING, OrderState.FILLED, OrderState.ENDED}

        gateway.on_request = lag_from_the_first_order
        bot.start(*BALANCING)
        await bot.wait_for(has_traded, "an order that has left the market")
        assert await bot.stop(signal.SIGTERM) == 0
    booked = as_gateway_fills(bot.fills()) == portfolio_fills(market)
    # A machine that is very busy may outlast the wait, and the log must then say so.
    assert booked or re.search("not (reported|confirmed)", bot.log.read_text())


async def test_the_doctor_and_a_paper_run_on_public_trades_send_no_order(
    tmp_path, poise, monkeypatch
):
    monkeypatch.setenv("POWERBOT_API_KEY", KEY)
    async with live_bot(tmp_path, simulator=Gateway) as bot:
        lines = (await asyncio.to_thread(poise, "doctor", bot.config)).stdout.splitlines()
        for name in ("clock", "key", "area", "market", "websocket", "portfolio", "account"):
            assert any(line.split()[0] == "ok" for line in lines if name in line), lines
        bot.start('intraday.kind="trades"', "powerbot.portfolio=", live=False)
        await bot.wait_for(bot.fills, "a paper fill")
        assert await bot.stop(signal.SIGTERM) == 0
    assert {method for method, _ in bot.exchange.requests} == {"GET"}
    exported = poise("export", "trades", "--market", "gb", "--store", bot.store).stdout
    prices = {float(line.split(",")[3]) for line in exported.splitlines()[1:]}
    assert prices
    assert prices <= {trade.price / 100 for trade in bot.exchange.market.trades}
