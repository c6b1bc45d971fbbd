"""A trader on shift beside the live daemon, which is killed after each kind of action."""

import asyncio
import json
import re
import signal

import aiohttp
import pytest
from typer.testing import CliRunner

from counterpoise.bot.cli.main import build_app
from counterpoise.bot.engine.facts import ActionTaken
from counterpoise.market.instants import HOUR, to_iso
from tests.bot.daemon.live_bot import live_bot
from tests.bot.daemon.test_live import reconciliations, resting
from tests.bot.daemon.test_positions import FARM, forecast_of_two_mwh
from tests.exchange.matching import PORTFOLIO, UK

pytestmark = pytest.mark.slow

APP = build_app()
SETTINGS = (
    *(FARM, "intraday_only=true", "strategy.name=balance", "limits.gross_mwh=500"),
    *("intraday.rest_seconds=600", "intraday.horizon_periods=10", "intraday.pause_seconds=1"),
    "limits.position_mw=20",
)


class Shift:
    def __init__(self, bot):
        self.bot, self.sheet = bot, ""

    async def poise(self, *words):
        """In this process, which saves a start for each command."""
        line = [*map(str, words), "--state", str(self.bot.state)]
        done = await asyncio.to_thread(CliRunner().invoke, APP, line, catch_exceptions=False)
        assert done.exit_code == 0, done.output
        return " ".join(done.output.split())

    async def post(self, name, **fields):
        url = re.findall(r"Dashboard on (\S+)", self.bot.log.read_text())[-1]
        headers = {"Authorization": f"Bearer {(self.bot.state / 'web-token').read_text().strip()}"}
        async with aiohttp.ClientSession(headers=headers) as http:
            async with http.post(f"{url}/api/actions/{name}", json=fields) as reply:
                answer = reply.status, await reply.text()
            async with http.post(f"{url}/api/trades/read?purpose=own", data=self.sheet) as reply:
                self.read = await reply.json()
            async with http.get(f"{url}/api/trades") as reply:
                self.trades = await reply.json()
        return answer

    async def start(self):
        bot = self.bot
        before = reconciliations(bot) if bot.process else 0
        bot.start(*SETTINGS, flags=("--listen", "127.0.0.1:0"))
        await bot.wait_for(lambda: reconciliations(bot) > before, "the start")

    async def kill(self):
        await self.bot.stop(signal.SIGKILL)

    def working(self, contract):
        return [order for order in resting(self.bot) if order.contract.start == contract.start]

    def sold_mw(self, contract):
        ours = (fill for fill in self.bot.fills() if fill.order_id)
        return -sum(fill.power_mw for fill in ours if fill.contract.start == contract.start)

    def sent_mw(self, contract):
        orders = (fact.order for fact in self.bot.orders().values())
        return [order.lots / 10 for order in orders if order.contract.start == contract.start]


async def test_every_kind_of_action_outlasts_a_kill_and_verifies(tmp_path):
    async with live_bot(tmp_path, busy=False) as bot:
        shift, market = Shift(bot), bot.exchange.market
        own, paused, cancelled, outage = market.open_contracts(UK, 60)[1:5]
        forecast_of_two_mwh(bot.store)
        await shift.start()
        await bot.wait_for(lambda: all(map(shift.working, (own, paused, cancelled))), "orders")

        shift.sheet = f"Id;Start;Side;Volume MW;Price\nB1;{to_iso(own.start)};Buy;1,5;79,5\n"
        hour = {"start": to_iso(own.start), "end": to_iso(own.end)}
        trade = hour | {"volume_mw": 3, "price": 30, "purpose": "own"}
        status, said = await shift.post("trade_add", trade=trade | {"volume_mw": 3000})
        assert (status, "looks like a slip" in said) == (409, True)
        assert (await shift.post("trade_add", trade=trade))[0] == 200
        (sheet := tmp_path / "trades.csv").write_text(shift.sheet)
        assert "Booked 1 of 1" in await shift.poise("trade", "import", sheet, "--own")
        assert "Booked 0" in (await shift.post("trade_import", trades=shift.read["trades"]))[1]
        await shift.poise(
            "pause",
            "--from",
            to_iso(paused.start),
            "--until",
            to_iso(paused.end),
            "--reason",
            "mine",
        )
        await shift.poise("cancel-order", shift.working(cancelled)[0].client_id[:8])
        span = {"start": to_iso(outage.start), "end": to_iso(outage.start + HOUR // 2)}
        assert (await shift.post("outage", **span, available_mw=1))[0] == 200
        await bot.wait_for(lambda: not shift.working(paused) + shift.working(cancelled), "cancels")
        await shift.kill()

        # While it is down, the file comes again, and the exchange books what was entered.
        assert "Booked 0 of 1" in await shift.poise("trade", "import", sheet, "--own")
        await shift.poise("trade", "cancel", "B1")
        await shift.poise(
            "contracted", "--sold-mw", 1, "--from", span["start"], "--until", span["end"]
        )
        bids = [order for order in own.book if order.side == "BUY"]
        for bid in bids:
            market.close(bid)
        market.place(own, "SELL", 3000, 3000)
        market.place(own, "BUY", 3000, 3000, PORTFOLIO, client_id="theirs")
        market.place(own, "BUY", max(bid.price for bid in bids), 20_000)
        sent = {contract.id: len(shift.sent_mw(contract)) for contract in (paused, cancelled)}
        await shift.start()
        await bot.wait_for(
            lambda: any(f.trade_id.endswith("BUY") for f in bot.fills()), "the exchange's trade"
        )
        assert (await shift.post("close", **hour))[0] == 200
        (listed,) = shift.trades
        assert (listed["volume_mw"], listed["purpose"]) == (3, "own")
        await bot.wait_for(lambda: shift.sold_mw(own) >= 3.9, "the close")
        assert sent == {each.id: len(shift.sent_mw(each)) for each in (paused, cancelled)}
        await shift.poise("unpause", 1)
        store = ("--market", "gb", "--store", bot.store, "--from", span["start"])
        await shift.poise("correct", *store, "--until", span["end"], "--output-mw", 3)
        await shift.kill()

        await shift.start()
        await bot.wait_for(lambda: shift.working(paused), "trading in the unpaused period")
        assert not shift.working(cancelled)
        await bot.stop(signal.SIGTERM)
        status = json.loads(await shift.poise("status", "--json"))
        positions = {row["start"]: row for row in status["positions"]}
        assert [pause["kind"] for pause in status["pauses"]] == ["cancelled_order", "close"]
        assert positions[to_iso(own.start)]["own_mwh"] == 1.5
        assert positions[to_iso(own.start)]["imbalance_mwh"] == pytest.approx(1.5, abs=0.3)
        assert positions[span["start"]]["output_mwh"] <= 0.5
        assert positions[span["start"]]["contracted_mwh"] == -0.5
        assert "Pause 2: intraday trading in" in await shift.poise("status")
        await shift.poise("verify")
        assert {fact.action.name for fact in bot.facts(ActionTaken) if not fact.refused} == {
            *("trade_add", "trade_import", "trade_cancel", "pause", "unpause", "cancel_order"),
            *("close", "outage", "correct", "contracted"),
        }
