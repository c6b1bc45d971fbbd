"""A trader on shift beside the live daemon, which is killed after each kind of action."""

import asyncio
import json
import signal

import aiohttp
import pytest

from counterpoise.bot.daemon.connections import wall_clock
from counterpoise.bot.engine.facts import ActionTaken
from counterpoise.bot.journal.journal import Journal
from counterpoise.bot.journal.records import Heartbeat
from counterpoise.market.instants import HOUR, to_iso
from tests.bot.daemon.live_bot import live_bot
from tests.bot.daemon.test_live import reconciliations, resting
from tests.bot.daemon.test_positions import FARM, forecast_of_two_mwh
from tests.cli_in_process import invoke
from tests.exchange.matching import PORTFOLIO, UK

pytestmark = pytest.mark.slow

SETTINGS = (
    *(FARM, "intraday_only=true", "strategy.name=balance", "limits.gross_mwh=500"),
    *("intraday.rest_seconds=600", "intraday.horizon_periods=6", "intraday.pause_seconds=1"),
    "limits.position_mw=20",
)


class Shift:
    def __init__(self, bot):
        self.bot = bot

    async def poise(self, *words):
        return await asyncio.to_thread(invoke, *words, "--state", self.bot.state)

    async def post(self, name, **fields):
        with Journal(self.bot.state) as journal:
            url = journal.note(Heartbeat).url.rstrip("/")
        headers = {"Authorization": f"Bearer {(self.bot.state / 'web-token').read_text().strip()}"}
        async with aiohttp.ClientSession(headers=headers) as http:
            async with http.post(f"{url}/api/actions/{name}", json=fields) as reply:
                answer = reply.status, await reply.text()
            async with http.get(f"{url}/api/trades") as reply:
                self.trades = await reply.json()
        return answer

    async def start(self):
        bot, began = self.bot, wall_clock()
        before = reconciliations(bot) if bot.process else 0
        bot.start(*SETTINGS, flags=("--listen", "127.0.0.1:0"))
        await bot.wait_for(lambda: reconciliations(bot) > before, "the start")
        await bot.wait_for(lambda: self.beat_since(began), "a heartbeat")

    def beat_since(self, began):
        with Journal(self.bot.state) as journal:
            return (beat := journal.note(Heartbeat)) and beat.written_at > began

    async def kill(self):
        await self.bot.stop(signal.SIGKILL)

    def working(self, contract):
        return [order for order in resting(self.bot) if order.contract == contract]

    def sent_mw(self, contract):
        orders = (fact.order for fact in self.bot.orders().values())
        return [order.lots / 10 for order in orders if order.contract.start == contract.start]


async def test_every_kind_of_action_outlasts_a_kill_and_verifies(tmp_path):
    async with live_bot(tmp_path, busy=False) as bot:
        shift, market = Shift(bot), bot.exchange.market
        own, paused, cancelled, outage = market.open_contracts(UK, 30)[2:6]
        forecast_of_two_mwh(bot.store)
        await shift.start()
        await bot.wait_for(lambda: all(map(shift.working, (own, paused, cancelled))), "orders")

        trade = {"start": to_iso(own.start), "volume_mw": 3, "price": 20, "purpose": "own"}
        status, said = await shift.post("trade_add", trade=trade | {"volume_mw": 3000})
        assert (status, "looks like a slip" in said) == (409, True)
        assert (await shift.post("trade_add", trade=trade))[0] == 200
        sheet = tmp_path / "trades.csv"
        sheet.write_text(f"Id;Start;Side;Volume MW;Price\nB1;{to_iso(own.start)};Buy;1,5;79,5\n")
        assert "Booked 1 of 1" in await shift.poise("trade", "import", sheet, "--own")
        await shift.poise("pause", "--from", to_iso(paused.start), "--reason", "mine")
        await shift.poise("cancel-order", shift.working(cancelled)[0].client_id[:8])
        span = {"start": to_iso(outage.start), "end": to_iso(outage.start + HOUR // 2)}
        assert (await shift.post("outage", **span, available_mw=1))[0] == 200
        await bot.wait_for(lambda: not shift.working(paused) + shift.working(cancelled), "cancels")
        await shift.kill()

        # The exchange books the trade that was entered, and the file comes again, while it is down.
        market.place(own, "SELL", 2000, 3000)
        market.cancel_all_but_ours = None
        assert "Booked 0 of 1" in await shift.poise("trade", "import", sheet, "--own")
        await shift.poise("trade", "cancel", "B1")
        await shift.start()
