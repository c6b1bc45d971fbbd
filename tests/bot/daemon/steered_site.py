"""A battery on a real broker, and a bot to steer it: in this process, or as `poise run`."""

import asyncio
import json
import subprocess
import tomllib
from contextlib import asynccontextmanager, suppress

import aiomqtt

from counterpoise.adapters.storage.store import Store
from counterpoise.adapters.synthetic.market import simulate_market
from counterpoise.bot.cli.handlers.plant import plant_server
from counterpoise.bot.config import parse_config
from counterpoise.bot.daemon.connections import wall_clock
from counterpoise.bot.daemon.launch import LaunchOptions, opened
from counterpoise.bot.daemon.service import DaemonService
from counterpoise.bot.engine.facts import AlertRaised, SetPointSent
from counterpoise.bot.journal.journal import FILE_NAME, Journal
from counterpoise.bot.journal.verify import verify
from counterpoise.market.history import with_known_at
from counterpoise.market.instants import DAY, from_iso
from counterpoise.market.series import Batch
from tests.adapters.polling.servers import eventually
from tests.conftest import POISE
from tests.simulated import GB

CONFIG = """
live = true
market.code = "gb"
settlement.impact_slope = 0
limits = {{ position_mw = 50, daily_loss = 1e6 }}
feeds.mqtt = {{ host = "127.0.0.1", port = {port} }}
[assets.cell]
kind = "battery"
capacity_mw = 1
energy_mwh = 4
start_charge = 0.5
charge_efficiency = 1
discharge_efficiency = 1
in_balancing_mechanism = false
[steering]
rehearsal = true
forecast = {{ horizon_hours = 3, window_days = 7 }}
simulation.report_seconds = 1
"""
BRANCH = "poise/gb/simulated-plants/cell"


class Site:
    def __init__(self, folder, port, now=None):
        """Its clock runs at the wall's pace, from `now`."""
        self.folder, self.port, self.state = folder, port, folder / "state"
        self.ahead_ms = now - wall_clock() if now else 0
        self.file = folder / "bot.toml"
        self.file.write_text(CONFIG.format(port=port))
        self.set_points = []
        self._write_history(self.now())

    def now(self):
        return wall_clock() + self.ahead_ms

    def config(self, *overrides):
        return parse_config(tomllib.loads(self.file.read_text()), overrides)

    @asynccontextmanager
    async def overheard(self):
        """Notes every set-point on the broker, for real plant or simulated."""

        async def listen():
            async for message in client.messages:
                self.set_points.append(json.loads(message.payload))

        async with aiomqtt.Client("127.0.0.1", self.port) as client:
            await client.subscribe("poise/+/+/+/set-point", qos=1)
            async with running(listen()):
                yield client

    @asynccontextmanager
    async def plant(self, *overrides):
        server, plants = plant_server(self.config(*overrides), self.now)
        async with running(server.run()):
            yield plants["cell"]

    @asynccontextmanager
    async def daemon(self, *overrides, live=True):
        options = LaunchOptions(
            self.config(*overrides), self.folder / "store", self.state, live=live
        )
        with opened(options) as instance:
            if instance.progress is None:  # A new bot would wait for the next period.
                instance.open_at(GB.calendar.floor(self.now()))
            service = DaemonService(instance, self.now)
            task = asyncio.create_task(service.run())
            try:
                await eventually(lambda: task.done() or not service.unready(), 240)
                yield service
            finally:
                service.stop.set()
                await task

    @asynccontextmanager
    async def process(self, command, *flags):
        with (self.folder / f"{command}.log").open("a") as log:
            process = await asyncio.create_subprocess_exec(
                POISE, command, self.file, *flags, stdout=log, stderr=subprocess.STDOUT
            )
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                process.kill()
            await process.wait()

    @asynccontextmanager
    async def live_process(self, *overrides):
        async with self.daemon(*overrides, "assets.cell.imbalance=none"):
            pass
        places = "--state", self.state, "--store", self.folder / "store"
        settings = (f"--set={each}" for each in overrides)
        async with self.process("run", "--live", *places, *settings) as process:
            yield process

    def is_steering(self):
        """By the last message on the broker."""
        last = self.set_points[-1] if self.set_points else None
        return bool(last) and from_iso(last["until"]) > from_iso(last["sent_at"])

    def facts(self, kind):
        if not (self.state / FILE_NAME).exists():
            return []
        with Journal(self.state) as journal:
            return [fact for fact in journal.facts() if isinstance(fact, kind)]

    def alerts(self):
        return {fact.kind for fact in self.facts(AlertRaised)}

    def reasons(self):
        return [fact.reason for fact in self.facts(SetPointSent)]

    def verify(self):
        with Journal(self.state) as journal:
            return verify(journal, lambda _: None)

    def _write_history(self, now):
        past, midnight = [], now - now % DAY
        for batch in simulate_market(GB, midnight - 9 * DAY, midnight + 2 * DAY, 1).batches():
            known = with_known_at(batch, GB).known_at <= now
            past.append(Batch(batch.series, batch.start[known], batch.value[known]))
        with Store(self.folder / "store", GB, create=True) as store:
            store.add(past, "test")


@asynccontextmanager
async def running(work):
    task = asyncio.create_task(work)
    try:
        yield task
    finally:
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task
