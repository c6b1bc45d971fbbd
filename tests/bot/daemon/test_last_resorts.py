"""The real `poise run`, after a wrong clock, a lost store, and a disk that never answers."""

import asyncio
import os
import shutil
import signal

import pytest

from counterpoise.bot.daemon.connections import wall_clock
from counterpoise.bot.engine.facts import AlertRaised, Fact, FillBooked, Mode
from counterpoise.bot.journal.control import has_unwritten_halt
from counterpoise.bot.journal.journal import Journal
from counterpoise.bot.journal.records import Heartbeat, Identity
from counterpoise.market.instants import DAY, HOUR, to_iso
from tests.adapters.mqtt.brokers import Mosquitto
from tests.adapters.mqtt.payloads import book, data
from tests.adapters.mqtt.test_feed import BOOKS, METER, listening, of_kind
from tests.adapters.polling.servers import eventually
from tests.bot.daemon.test_failing_machine import SETTABLE_CLOCK
from tests.conftest import POISE

pytestmark = pytest.mark.slow

CONFIG = """
market.code = "gb"
strategy.name = "balance"
intraday = {{ kind = "book", horizon_periods = 8 }}
feeds.mqtt = {{ host = "127.0.0.1", port = {port} }}
"""
HANGING_DISK = """
import pathlib, threading
from counterpoise.bot.daemon import journal_writer, stop_deadline
journal_writer._HUNG_SECONDS, stop_deadline.STOP_SECONDS = 0.2, 1.0
write = journal_writer.JournalWriter._write
def hang(*arguments):
    if pathlib.Path("hang").exists():
        threading.Event().wait()
    return write(*arguments)
journal_writer.JournalWriter._write = hang
"""


class Paper:
    def __init__(self, folder):
        self.folder, self.state, self.process = folder, folder / "poise-state", None

    async def start(self, customisation=None):
        environment, starts = dict(os.environ), len(of_kind(self.heard, "status"))
        if customisation:
            (self.folder / "sitecustomize.py").write_text(customisation)
            paths = (str(self.folder), environment.get("PYTHONPATH", ""))
            environment["PYTHONPATH"] = os.pathsep.join(paths)
        runs = self.read(Journal.runs) if starts else []
        self.process = await asyncio.create_subprocess_exec(
            POISE, "run", "bot.toml", cwd=self.folder, env=environment
        )
        await eventually(lambda: len(of_kind(self.heard, "status")) > starts, 240)
        await eventually(lambda: self.read(Journal.runs) != runs and self.is_ready(), 240)

    def is_ready(self):
        beat = self.read(lambda journal: journal.note(Heartbeat))
        return beat and beat.unready is None

    async def stop(self):
        self.process.send_signal(signal.SIGTERM)
        return await asyncio.wait_for(self.process.wait(), 120)

    def read(self, what):
        with Journal(self.state) as journal:
            return what(journal)

    def facts(self, kind):
        return self.read(lambda journal: [f for f in journal.facts() if isinstance(f, kind)])


@pytest.fixture
async def bot(program, tmp_path):
    async with Mosquitto(program, tmp_path) as broker, listening(broker.port) as (client, heard):
        (tmp_path / "bot.toml").write_text(CONFIG.format(port=broker.port))
        bot = Paper(tmp_path)
        bot.client, bot.heard = client, heard
        yield bot
        if bot.process.returncode is None:
            bot.process.kill()
            await bot.process.wait()


async def test_contracts_by_mqtt_are_traded_and_a_store_that_loses_them_halts_the_bot(bot, poise):
    start = wall_clock() // HOUR * HOUR + 2 * HOUR
    ends = {"start": to_iso(start), "end": to_iso(start + HOUR // 2)}
    await bot.start()
    for period, mwh in ((start + HOUR // 2, -30_000), (start, -3)):
        message = data(mwh, series="contracted_mwh", start=period, sent_at=wall_clock())
        await bot.client.publish(METER, message, qos=1)
    async with asyncio.timeout(120):
        while not of_kind(bot.heard, "fills"):
            sides = {"sequence": wall_clock(), "bids": [[69, 50]], "asks": [[71, 50]]}
            await bot.client.publish(BOOKS, book("snapshot", wall_clock(), **ends, **sides))
            await asyncio.sleep(0.3)
    assert await bot.stop() == 0
    assert [fact.fill.power_mw for fact in bot.facts(FillBooked)] == [6]
    assert "set_aside" in {alert.kind for alert in bot.facts(AlertRaised)}
    assert "standing aside in 1 " in poise("status", "--state", bot.state).stdout
    span = "--from", to_iso(start + DAY), "--until", to_iso(start + DAY + HOUR)
    told = poise("contracted", "--state", bot.state, "--sold-mw", "40000", *span)
    assert "beyond the plausible 500 MWh" in told.stdout

    await bot.start()
    assert await bot.stop() == 0
    assert bot.read(Journal.mode).mode is not Mode.HALTED
    shutil.rmtree(bot.folder / "poise-store")
    await bot.start()
    assert "lacks the contracted_mwh" in bot.read(Journal.mode).halt_reason


async def test_a_bot_that_ran_on_a_clock_ahead_is_brought_back_and_starts_halted(bot, poise):
    (bot.folder / "error_ms").write_text(str(30 * DAY))
    await bot.start(SETTABLE_CLOCK)
    assert await bot.stop() == 0
    places = "--state", bot.state, "--store", bot.folder / "poise-store"
    assert "--clock-is-right" in poise("run", bot.folder / "bot.toml", *places, code=2).stderr
    assert "Nothing" in poise("salvage", "--state", bot.state).stdout
    assert "future" in poise("salvage", "--state", bot.state, "--clock-is-right").stdout
    await bot.start()
    assert await bot.stop() == 0
    assert bot.read(Journal.mode).mode is Mode.HALTED
    assert max(fact.at for fact in bot.facts(Fact)) <= wall_clock()
    assert bot.read(lambda journal: journal.note(Identity)).start <= wall_clock() + HOUR
    poise("verify", "--state", bot.state)


async def test_sigterm_ends_a_bot_whose_journal_write_never_returns(bot):
    await bot.start(HANGING_DISK)
    (bot.folder / "hang").touch()
    await eventually(lambda: has_unwritten_halt(bot.state))
    assert await bot.stop() == 1
    assert has_unwritten_halt(bot.state)
