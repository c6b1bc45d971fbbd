"""The real engine and monitor on a simulated market, with a clock that the test moves."""

from contextlib import asynccontextmanager
from pathlib import Path

import aiohttp
from msgspec.structs import replace

from counterpoise.bot.config.assembly import build_engine, paper_plants, paper_venues
from counterpoise.bot.config.monitoring import Address
from counterpoise.bot.config.run_spec import spec_for_days
from counterpoise.bot.engine.session import Session
from counterpoise.bot.monitoring.monitor import Monitor
from counterpoise.bot.monitoring.ports import FeedState, RunProfile
from counterpoise.bot.monitoring.web.tokens import TOKEN_FILE
from counterpoise.bot.research.archive import Playback
from counterpoise.bot.research.span import begins_at
from counterpoise.market.commands import FitModel
from counterpoise.market.instants import HOUR
from tests import simulated


class SteppedDaemon:
    profile = RunProfile("Test", "paper")

    def __init__(self, folder: Path, *overrides, archive=None, config=None, fits=None):
        self.folder, self.facts = folder, []
        config = config or simulated.config(*overrides)
        spec = spec_for_days(config, simulated.FIRST, simulated.LAST)
        begin, playback = begins_at(spec), Playback(archive or simulated.archive(), spec)
        self.engine = build_engine(config, spec.mandate(watched=True), begin, fits)
        self.engine.load_history(playback.history(begin - self.engine.history_ms, begin))
        self.monitor = Monitor(self, config.web, config.alerts, folder, Address("127.0.0.1", 0))
        venues, plants = paper_venues(config, spec.market), paper_plants(config, spec.market)
        self.session = Session(self.engine, venues, self._on_fact, plants)
        self.session.start()
        events = playback.events(begin, spec.end, books=False)
        self._steps, self._until = self.session.simulate(events, spec.end), spec.start

    def _on_fact(self, fact):
        self.facts.append(fact)
        self.monitor.observe(fact)

    def run_hours(self, hours):
        self._until += round(hours * HOUR)
        for step in self._steps:
            if isinstance(step, FitModel):
                self.session.schedule(self.engine.models.fit(step, self.engine.history))
            elif step > self._until:
                return

    @property
    def bearer(self):
        return {"Authorization": f"Bearer {(self.folder / TOKEN_FILE).read_text().strip()}"}

    @asynccontextmanager
    async def client(self):
        async with self.monitor.running() as url, aiohttp.ClientSession(url) as client:
            self.url = url
            yield client

    def now(self):
        return self.engine.now

    def is_loaded(self):
        return True

    def unready(self):
        return "fitting" if self.engine.models.waiting else None

    def feeds(self):
        return [FeedState("history", True, self.engine.now - 60_000)]

    def books(self):
        return {}

    async def act(self, request):
        self.session.dispatch(replace(request, at=self.engine.now))
        return self.engine.actions.taken[request.id]

    async def explain(self, period):
        return [fact for fact in self.facts if getattr(fact, "period", None) == period]
