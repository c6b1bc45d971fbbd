"""The live daemon on the simulated exchange, which changes its mind about trades."""

import signal

import pytest

from counterpoise.bot.engine.facts import AlertRaised
from tests.adapters.venues.nordpool.rig import as_exchange_fills, far_contract
from tests.adapters.venues.nordpool.test_venue import trade_by_hand
from tests.bot.daemon.live_bot import live_bot

pytestmark = pytest.mark.slow


def terms(fills):
    return sorted((kw, cents) for _, kw, cents in fills.values())


async def test_the_ledger_follows_revised_and_lost_trades_across_a_restart(tmp_path):
    async with live_bot(tmp_path, busy=False) as bot:
        exchange, market = bot.exchange, bot.exchange.market
        listed = far_contract(exchange)
        revised, lost = (trade_by_hand(exchange, listed, age_ms=age) for age in (0, 120_000))

        def agrees():
            return terms(as_exchange_fills(bot.fills())) == terms(market.fills())

        bot.start("strategy.name=balance")
        await bot.wait_for(agrees, "the trades")
        market.revise_trade(revised, price=revised.price + 100)
        await bot.wait_for(agrees, "the revision")
        await bot.stop(signal.SIGKILL)

        market.revise_trade(revised, quantity=100)
        market.lose_trade(lost)
        bot.start("strategy.name=balance")
        await bot.wait_for(agrees, "what changed while it was down")
        kinds = [alert.kind for alert in bot.facts(AlertRaised)]
        assert (kinds.count("trade_corrected"), kinds.count("mismatch")) == (2, 1)
