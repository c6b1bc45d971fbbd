"""`poise backup` and `poise salvage`, around a live daemon on the simulated exchange."""

import asyncio
import json
import shutil
import signal
from functools import partial

import pytest

from counterpoise.bot.engine.facts import FillBooked, Mode
from counterpoise.bot.journal.journal import Journal
from tests.bot.daemon.live_bot import live_bot
from tests.bot.daemon.test_live import RESTING, reconciliations, resting
from tests.exchange.matching import PORTFOLIO

pytestmark = pytest.mark.slow


def trade_by_hand(bot):
    market = bot.exchange.market
    contract = market.open_contracts()[-1]
    market.place(contract, "SELL", 50_000, 100)
    market.place(contract, "BUY", 50_000, 100, PORTFOLIO, client_id="hand")


def booked(bot):
    with Journal(bot.state) as journal:
        return [fact.fill.trade_id for fact in journal.facts() if isinstance(fact, FillBooked)]


async def starts_halted_and_in_step(bot, trades):
    sent, before = len(bot.exchange.desk.entries), reconciliations(bot)
    bot.start(*RESTING)
    await bot.wait_for(lambda: reconciliations(bot) > before, "the restart")
    await bot.wait_for(lambda: booked(bot) == trades and not resting(bot), "trades and cancels")
    with Journal(bot.state) as journal:
        assert journal.mode().mode is Mode.HALTED
        assert len(bot.exchange.desk.entries) == sent
        return journal.mode().halt_reason


async def test_a_bot_comes_back_halted_from_a_salvage_and_from_a_backup(tmp_path, poise):
    async with live_bot(tmp_path, busy=False) as bot:
        command = partial(asyncio.to_thread, partial(poise, cwd=tmp_path))
        state, backup = ("--state", bot.state), tmp_path / "backup"
        bot.start(*RESTING)
        await bot.wait_for(lambda: len(resting(bot)) >= 2, "resting orders")
        await command("backup", backup, *state)
        assert "already there" in (await command("backup", backup, *state, code=2)).stderr
        trade_by_hand(bot)
        # Near a gate the bot has trades of its own, so the first to be booked may not be this one.
        await bot.wait_for(lambda: any(not fill.order_id for fill in bot.fills()), "the hand trade")
        await bot.stop(signal.SIGKILL)
        trades = booked(bot)

        (bot.state / "journal.sqlite").write_bytes(b"")
        run = ("run", bot.config, "--live", "--store", bot.store)
        for arguments in (run, ("status",), ("resume",), ("backup", "another")):
            refusal = (await command(*arguments, *state, code=2)).stderr
            assert "journal.sqlite is empty" in refusal
            assert f"poise salvage --state {bot.state}" in refusal
        await command("salvage", *state)
        assert json.loads((await command("status", "--json", *state)).stdout)["kind"] == "live"
        assert "salvaged" in await starts_halted_and_in_step(bot, trades)
        assert await bot.stop(signal.SIGTERM) == 0

        for folder in (bot.state, bot.store):
            shutil.rmtree(folder)
            shutil.copytree(backup / folder.name, folder)
        assert "restored from a backup" in await starts_halted_and_in_step(bot, trades)
        sent = len(bot.exchange.desk.entries)
        await command("resume", *state)
        await bot.wait_for(lambda: len(bot.exchange.desk.entries) > sent, "trading again")
