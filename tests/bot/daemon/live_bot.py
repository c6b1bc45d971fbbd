"""The real `poise run`, as a process, trading on the simulated exchange."""

import asyncio
import os
import subprocess
from contextlib import asynccontextmanager

from counterpoise.bot.engine.facts import FillBooked, FillReversed, OrderChanged
from counterpoise.bot.engine.orders.states import OPEN
from counterpoise.bot.journal.journal import FILE_NAME, Journal
from tests.adapters.venues.nordpool.rig import until
from tests.conftest import POISE, ROOT
from tests.exchange.crowd import Crowd
from tests.exchange.matching import UK
from tests.exchange.powerbot.gateway import Gateway
from tests.exchange.server import Exchange

_EXAMPLES = {
    Exchange: ("nordpool", "snapshot_wait_seconds = 0.04\n"),
    Gateway: ("powerbot", "poll_seconds = 1\n"),
}
"""Each simulator's example, and a last line that shortens its pauses."""


def rehearsal_config(exchange, folder):
    """The example config, with every address on this simulator's port."""
    name, quick = _EXAMPLES[type(exchange)]
    text = (ROOT / f"deploy/examples/{name}-rehearsal.toml").read_text()
    path = folder / "bot.toml"
    path.write_text(text.replace(":8765/", f":{exchange.port}/") + quick)
    return path


class LiveBot:
    def __init__(self, exchange, folder):
        self.exchange = exchange
        self.config = rehearsal_config(exchange, folder)
        self.state, self.store, self.log = folder / "state", folder / "store", folder / "log"
        self.process = None
        self._facts = []
        self._bytecode = folder.parent / "bytecode"

    def start(self, *overrides, live=True, flags=()):
        command = [POISE, "run", self.config, "--state", self.state, "--store", self.store]
        command += ["--live"] * live + [*flags] + [f"--set={item}" for item in overrides]
        environment = {**os.environ, **self.exchange.environment()}
        # Starts are many, so let them share compiled modules even where that is turned off.
        if environment.pop("PYTHONDONTWRITEBYTECODE", None):
            environment["PYTHONPYCACHEPREFIX"] = str(self._bytecode)
        with self.log.open("a") as log:
            self.process = subprocess.Popen(command, stdout=log, stderr=log, env=environment)

    async def wait_for(self, condition, what):
        def met():
            assert self.process.poll() is None, self.log.read_text()[-3000:]
            return condition()

        return await until(met, what, timeout_s=180)

    async def stop(self, signal):
        """Returns the exit code."""
        self.process.send_signal(signal)
        return await asyncio.to_thread(self.process.wait, 120)

    def facts(self, kind):
        if (self.state / FILE_NAME).exists():
            with Journal(self.state) as journal:
                self._facts += journal.facts(after=len(self._facts))
        return [fact for fact in self._facts if isinstance(fact, kind)]

    def orders(self):
        """The journal's last word on each."""
        return {fact.order.id: fact for fact in self.facts(OrderChanged)}

    def open_orders(self):
        return [fact for fact in self.orders().values() if fact.state in OPEN]

    def fills(self):
        reversed_ids = {fact.trade_id for fact in self.facts(FillReversed)}
        return [f.fill for f in self.facts(FillBooked) if f.fill.trade_id not in reversed_ids]


@asynccontextmanager
async def live_bot(folder, quirks=None, seed=0, *, busy=True, simulator=Exchange):
    """In a market that is not busy, an order that rests is never filled."""
    async with simulator(quirks, seed=seed, hours_ahead=6, steady_minutes=0) as exchange:
        bot = LiveBot(exchange, folder)
        crowd = asyncio.create_task(Crowd(exchange.market, UK, seed=seed).run(20 if busy else 1e-6))
        try:
            yield bot
        finally:
            crowd.cancel()
            if bot.process and bot.process.poll() is None:
                bot.process.kill()
                bot.process.wait()
