"""The real `poise run --live`, on the simulated exchange, while its disk or its clock fails."""

import asyncio
import json
import os
import resource
import signal
import sqlite3
import subprocess
from contextlib import asynccontextmanager, closing

import aiohttp
import pytest

from counterpoise.bot.engine.facts import AlertRaised, Mode, ModeChanged, PeriodSettled
from counterpoise.bot.journal.journal import FILE_NAME, Journal
from counterpoise.bot.journal.records import Progress
from counterpoise.bot.monitoring.status import read_status
from counterpoise.market.instants import HOUR, MINUTE
from tests.bot.daemon.live_bot import live_bot
from tests.bot.daemon.test_live import RESTING, resting
from tests.conftest import POISE

pytestmark = pytest.mark.slow

SETTABLE_CLOCK = """
import pathlib, time
real, error = time.time_ns, pathlib.Path(__file__).with_name("error_ms")
time.time_ns = lambda: real() + int(error.read_text()) * 1_000_000
time.time = lambda: time.time_ns() / 1e9
"""


@asynccontextmanager
async def trading(folder):
    async with live_bot(folder, busy=False) as bot:
        bot.start(*RESTING, flags=["--listen", "127.0.0.1:0"])
        await bot.wait_for(lambda: len(resting(bot)) >= 2, "resting orders")
        yield bot


async def status(bot):
    def read():
        with Journal(bot.state) as journal:
            return read_status(journal)

    return await asyncio.to_thread(read)


async def http(bot, method, path):
    token = (bot.state / "web-token").read_text().strip()
    url = (await status(bot))["url"].rstrip("/") + path
    async with aiohttp.request(method, url, headers={"Authorization": f"Bearer {token}"}) as reply:
        return reply.status


def allow_writes_up_to(size, pid=0):
    resource.prlimit(pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))


async def on_a_full_disk(bot, *arguments):
    """The command can overwrite the lock file's note, and add nothing."""
    return await asyncio.to_thread(
        subprocess.run,
        [POISE, *arguments, "--state", bot.state],
        capture_output=True,
        text=True,
        # Python would cache a module cut off at the limit, and break every later import of it.
        env={**os.environ, "PYTHONDONTWRITEBYTECODE": "1"},
        preexec_fn=lambda: allow_writes_up_to(64),
    )


def assert_all_were_journalled(bot):
    assert len(bot.exchange.desk.entries) > 0
    assert {each["clientOrderId"] for each in bot.exchange.desk.entries} <= bot.orders().keys()


async def test_on_a_full_disk_orders_are_cancelled_and_status_is_true(tmp_path):
    async with trading(tmp_path) as bot:
        allow_writes_up_to(0, bot.process.pid)
        await bot.wait_for(lambda: not resting(bot), "the cancels")
        assert (await http(bot, "GET", "/readyz"), await http(bot, "POST", "/api/halt")) == (
            503,
            200,
        )
        shown = json.loads((await on_a_full_disk(bot, "status", "--json")).stdout)
        assert (shown["mode"], shown["open_orders"]) == ("halted", [])
        assert "cannot be written" in shown["unready"]
        assert "Cannot resume" in (await on_a_full_disk(bot, "resume")).stderr
        assert bot.open_orders(), "the journal alone does not know"
        assert_all_were_journalled(bot)

        allow_writes_up_to(resource.RLIM_INFINITY, bot.process.pid)
        assert await http(bot, "POST", "/api/resume") == 200
        await bot.wait_for(lambda: resting(bot), "trading again")

        await bot.stop(signal.SIGKILL)
        shown = json.loads((await on_a_full_disk(bot, "status", "--json")).stdout)
        assert (shown["mode"], shown["running"]) == ("trading", False)
        assert "halted" in (await on_a_full_disk(bot, "halt")).stdout
        bot.start(*RESTING)
        await bot.wait_for(lambda: not resting(bot), "a halted start")
        assert bot.facts(ModeChanged)[-1].mode is Mode.HALTED


@pytest.mark.parametrize("by", ["command line", "web", "journal"])
async def test_a_halt_does_not_wait_for_a_write_that_hangs(tmp_path, poise, by):
    async with trading(tmp_path) as bot:
        with closing(sqlite3.connect(bot.state / FILE_NAME, timeout=60)) as blocker:
            blocker.execute("BEGIN IMMEDIATE")
            if by == "web":
                assert await http(bot, "POST", "/api/halt") == 200
            elif by == "command line":
                done = await asyncio.to_thread(poise, "halt", "--state", bot.state)
                assert "halted" in done.stdout
            await bot.wait_for(lambda: not resting(bot), "the cancels")
            shown = await status(bot)
            assert (shown["mode"], f"({by}" in shown["halt_reason"]) == ("halted", True)
            assert_all_were_journalled(bot)
        await bot.wait_for(lambda: not bot.open_orders(), "the journal to catch up")
        assert (bot.facts(ModeChanged)[-1].mode, resting(bot)) == (Mode.HALTED, [])


async def test_a_clock_that_steps_is_reported_and_market_time_goes_on(tmp_path, monkeypatch, poise):
    def set_error(error_ms):
        (tmp_path / "next").write_text(str(error_ms))
        (tmp_path / "next").replace(tmp_path / "error_ms")

    def market_time():
        with Journal(bot.state) as journal:
            return journal.note(Progress).clock

    def doubted():
        return any("clock_step" in fact.reduce_only for fact in bot.facts(ModeChanged)[-1:])

    set_error(0)
    (tmp_path / "sitecustomize.py").write_text(SETTABLE_CLOCK)
    monkeypatch.setenv("PYTHONPATH", f"{tmp_path}{os.pathsep}{os.environ.get('PYTHONPATH', '')}")
    async with trading(tmp_path) as bot:
        for error_ms in (-10 * MINUTE, 0, 3 * HOUR):
            before = market_time()
            set_error(error_ms)
            await bot.wait_for(lambda: doubted() == bool(error_ms), "the check")  # noqa: B023
            assert before < market_time() < before + 5 * MINUTE
            assert await http(bot, "GET", "/readyz") == (503 if error_ms else 200)
        assert await bot.stop(signal.SIGTERM) == 0
        back, forward = (a.message for a in bot.facts(AlertRaised) if a.kind == "clock_step")
        assert ("back by 10 minutes" in back, "forward by 3 hours" in forward) == (True, True)
        assert all(fact.period < before for fact in bot.facts(PeriodSettled))

        set_error(0)
        bot.start(*RESTING)
        await bot.wait_for(lambda: resting(bot) and not doubted(), "a start on the right clock")
        await asyncio.to_thread(poise, "verify", "--state", bot.state)
