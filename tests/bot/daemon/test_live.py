"""`poise run` against the simulated exchange, as an operator would use it."""

import asyncio
import signal

import pytest

from counterpoise.bot.config import load_config
from counterpoise.bot.engine.facts import AlertRaised, Mode, ModeChanged
from tests.adapters.venues.nordpool.rig import as_exchange_fills
from tests.bot.daemon.live_bot import live_bot
from tests.conftest import ROOT
from tests.exchange.matching import PORTFOLIO
from tests.exchange.switches import Quirks

pytestmark = pytest.mark.slow


RESTING = ("intraday.rest_seconds=600", "intraday.horizon_periods=6")


def resting(bot):
    return [order for order in bot.exchange.market.open_orders() if order.text == "counterpoise"]


def reconciliations(bot):
    return bot.log.read_text().count("Reconciled portfolio")


async def test_sigterm_cancels_the_bots_orders_and_leaves_a_persons(tmp_path):
    async with live_bot(tmp_path, busy=False) as bot:
        market = bot.exchange.market
        persons = market.place(market.open_contracts()[-1], "BUY", 1, 100, PORTFOLIO, client_id="p")
        bot.start(*RESTING)
        await bot.wait_for(lambda: len(resting(bot)) >= 2, "resting orders")
        assert await bot.stop(signal.SIGTERM) == 0
        assert market.open_orders() == [persons]
        assert bot.exchange.desk.changes
        assert bot.open_orders() == []
        assert "venue_lost" not in {alert.kind for alert in bot.facts(AlertRaised)}


async def test_a_halt_cancels_survives_a_kill_and_can_be_resumed(tmp_path, poise):
    async with live_bot(tmp_path, busy=False) as bot:
        entries = bot.exchange.desk.entries
        bot.start(*RESTING)
        await bot.wait_for(lambda: len(resting(bot)) >= 2, "resting orders")
        await asyncio.to_thread(poise, "halt", "--state", bot.state)
        await bot.wait_for(lambda: not resting(bot) and not bot.open_orders(), "the cancels")
        sent, before = len(entries), reconciliations(bot)
        await bot.stop(signal.SIGKILL)

        bot.start(*RESTING)
        await bot.wait_for(lambda: reconciliations(bot) > before, "the restart")
        await asyncio.sleep(2)
        assert len(entries) == sent
        assert bot.facts(ModeChanged)[-1].mode is Mode.HALTED
        await asyncio.to_thread(poise, "resume", "--state", bot.state)
        await bot.wait_for(lambda: len(entries) > sent, "trading again")


async def test_a_halt_while_the_bot_is_down_cancels_its_orders_at_the_next_start(tmp_path, poise):
    async with live_bot(tmp_path, busy=False) as bot:
        bot.start(*RESTING)
        await bot.wait_for(lambda: len(resting(bot)) >= 2, "resting orders")
        await bot.stop(signal.SIGKILL)
        await asyncio.to_thread(poise, "halt", "--state", bot.state)
        bot.start(*RESTING)
        await bot.wait_for(lambda: bot.exchange.desk.changes and not resting(bot), "the cancels")


async def test_an_order_of_the_bots_that_the_journal_lacks_is_cancelled_and_halts(tmp_path):
    async with live_bot(tmp_path) as bot:
        market, marks = bot.exchange.market, {"client_id": "lost", "text": "counterpoise"}
        orphan = market.place(market.open_contracts()[-1], "BUY", 1, 100, PORTFOLIO, **marks)
        bot.start()
        await bot.wait_for(lambda: orphan.state == "IACT", "the cancel")
        await bot.wait_for(lambda: bot.facts(ModeChanged)[-1].halt_reason, "the halt")
        assert "not in the journal" in bot.facts(ModeChanged)[-1].halt_reason
        assert bot.exchange.desk.entries == []


async def test_paper_trading_uses_the_exchanges_books_and_never_its_trading_service(tmp_path):
    async with live_bot(tmp_path) as bot:
        bot.start("nordpool.portfolio=", live=False)
        fills = await bot.wait_for(bot.fills, "a paper fill")
        assert await bot.stop(signal.SIGTERM) == 0
        assert all(70 < fill.price < 90 for fill in fills)
        assert {service for _, service in bot.exchange.logins} == {"market"}
        assert bot.exchange.market.orders == []


async def test_the_exchanges_public_trades_fill_paper_orders_and_are_recorded(tmp_path, poise):
    async with live_bot(tmp_path) as bot:
        bot.start('intraday.kind="trades"', "recording.keep_books_days=0", live=False)
        fills = await bot.wait_for(bot.fills, "a paper fill")
        assert await bot.stop(signal.SIGTERM) == 0
        assert bot.exchange.market.orders == []
    exported = poise("export", "trades", "--market", "gb", "--store", bot.store).stdout
    prices = {float(line.split(",")[3]) for line in exported.splitlines()[1:]}
    for fill in fills:
        assert round(float(fill.price) - (0.5 if fill.power_mw > 0 else -0.5), 2) in prices


async def test_trading_outlasts_revoked_tokens_and_no_secret_is_written(tmp_path, poise):
    async with live_bot(tmp_path, Quirks(on_token_expiry="error")) as bot:
        exchange, sign_on = bot.exchange, bot.exchange.sign_on
        bot.start()
        await bot.wait_for(bot.fills, "a fill")
        before = reconciliations(bot)
        sign_on.revoke_all()
        exchange.market.cancel_trade(next(t for t in exchange.market.trades if t.legs[0].text))
        await bot.wait_for(lambda: reconciliations(bot) > before, "a new sign-on")
        await bot.wait_for(
            lambda: as_exchange_fills(bot.fills()) == exchange.market.fills(), "the same fills"
        )
        assert await bot.stop(signal.SIGTERM) == 0
        assert any("***" in alert.message for alert in bot.facts(AlertRaised))
        await asyncio.to_thread(poise, "verify", "--state", bot.state)
    written = b"".join(path.read_bytes() for path in tmp_path.rglob("*") if path.is_file())
    for secret in (sign_on.password, sign_on.client_secret, *sign_on.expiries):
        assert secret.encode() not in written


def test_the_gb_example_is_on_paper_and_on_the_test_system():
    config = load_config(ROOT / "deploy/examples/nordpool-gb.toml", ())
    assert not config.live
    assert ".test." in config.nordpool.market_data_url
