"""The running bot: a clock, the core, the feeds and the monitor, until it ends or is stopped."""

import asyncio
import logging
import signal
from collections.abc import Callable, Coroutine, Mapping, Sequence
from typing import Any

from counterpoise.adapters.mqtt.feed import MqttFeed
from counterpoise.adapters.ports import Clock, Emit
from counterpoise.bot.daemon import systemd
from counterpoise.bot.daemon.connections import wall_clock
from counterpoise.bot.daemon.launch import Site
from counterpoise.bot.daemon.logs import log_news, log_trading
from counterpoise.bot.daemon.publisher import Broadcast
from counterpoise.bot.daemon.runner import Core
from counterpoise.bot.daemon.simulated_clock import RehearsalClock, ReplayClock
from counterpoise.bot.daemon.supervisor import Supervisor
from counterpoise.bot.daemon.wall_clock import WallClock
from counterpoise.bot.engine.engine import Engine
from counterpoise.bot.engine.facts import Fact
from counterpoise.bot.journal.records import FeedStatus, Heartbeat
from counterpoise.bot.monitoring.monitor import Monitor
from counterpoise.bot.monitoring.ports import FeedState, Profile
from counterpoise.market.book import Book
from counterpoise.market.errors import OperationError
from counterpoise.market.events import Event, HaltRequested, ResumeRequested
from counterpoise.market.instants import DAY, Instant, to_iso
from counterpoise.market.orders import Contract

log = logging.getLogger(__name__)

_HEARTBEAT_SECONDS = 1.0
_STATUS_EVERY_BEATS = 10


class Service:
    def __init__(self, site: Site, clock: Clock = wall_clock) -> None:
        self._site = site
        launch, terms = site.launch, site.terms
        self.stop = asyncio.Event()
        self.url: str | None = None
        self.on_listening: Callable[[str, str], None] | None = None
        """Is given the dashboard's address, and where its token is."""
        now = site.progress.clock if site.progress else terms.start
        self.core = core = Core(site, now if launch.replay else max(now, clock()))
        kind = "replay" if launch.kind == "rehearsal" else launch.kind
        self.profile = Profile(terms.title, kind, terms.profit_cautions(site.labels))
        config = terms.config
        self._monitor = Monitor(self, config.web, config.alerts, launch.state, launch.listen)
        self.clock: ReplayClock | RehearsalClock | WallClock
        emit: Emit = core.dispatch_now
        if site.archive:
            self.clock = ReplayClock(core, self.stop, site.archive)
        elif launch.kind == "rehearsal":
            self.clock = RehearsalClock(core, self.stop)
            emit = self.clock.emit
        else:
            self.clock = WallClock(core, self.stop, clock)
            emit = self.clock.emit
        feeds = site.connections.feeds
        segments = {id(venue): segment for segment, venue in site.connections.venues.items()}
        self._supervisors = [Supervisor(f, segments.get(id(f)), emit, self.now) for f in feeds]
        broker = next((feed for feed in feeds if isinstance(feed, MqttFeed)), None)
        if broker and not isinstance(self.clock, ReplayClock):
            broker.secure = self.clock.secure
        self._broadcast = Broadcast(broker, self, launch.kind) if broker else None
        core.decision_took = self._monitor.decision_took
        core.watchers += [self._monitor.observe, lambda fact: log_news(fact, terms.market)]
        if not launch.replay:
            core.publishers.append(self._log_trading)
        if self._broadcast:
            core.publishers.append(self._broadcast.facts)

    @property
    def engine(self) -> Engine:
        return self.core.session.engine

    def now(self) -> Instant:
        return self.clock.now()

    def unready(self) -> str | None:
        floor = self.engine.floor
        if self.stop.is_set():
            return "stopping"
        if not self.core.started:
            rehearsal = self._site.launch.kind == "rehearsal"
            return "waiting for the rehearsal" if rehearsal else "loading history"
        if floor.models.waiting:
            return "fitting the models"
        waiting = [str(segment) for segment, done in floor.venues.reconciled.items() if not done]
        return f"waiting for the {' and '.join(waiting)} venue" if waiting else None

    def feeds(self) -> Sequence[FeedState]:
        if self._site.launch.replay:
            return [
                FeedState("history", True, self.core.session.now if self.core.started else None)
            ]
        return [supervisor.state for supervisor in self._supervisors]

    def books(self) -> Mapping[Contract, Book]:
        return next((desk.books for desk in self.engine.desks if desk.books), {})

    async def halt(self, reason: str, source: str) -> None:
        await self._control(HaltRequested(0, reason, source))

    async def resume(self, source: str) -> None:
        await self._control(ResumeRequested(0, source))

    async def explain(self, period: Instant) -> Sequence[Fact]:
        return await asyncio.to_thread(self._site.journal.facts_about, period)

    async def run(self) -> None:
        core, loop = self.core, asyncio.get_running_loop()
        for number in (signal.SIGTERM, signal.SIGINT):
            loop.add_signal_handler(number, self.stop.set)
        try:
            await self._recall()
            async with self._monitor.running() as self.url:
                self._announce()
                await self._trade()
        finally:
            systemd.notify("STOPPING=1")
            core.close()
        if core.recorder.failure:
            raise OperationError(
                f"The journal is incomplete: {core.recorder.failure}. The bot will start halted."
            )
        log.info("Stopped at market time %s", to_iso(core.session.now))

    async def _trade(self) -> None:
        core = self.core
        jobs: list[Coroutine[Any, Any, None]] = [self._beat(), core.keep_committing()]
        tasks = [asyncio.create_task(job) for job in jobs]
        try:
            trading = asyncio.create_task(self.clock.run())
            tasks += [trading, *(asyncio.create_task(each.run()) for each in self._supervisors)]
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            for task in done:
                task.result()
            await self._commit()
            self._publish_status()
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)
            if isinstance(self.clock, WallClock):
                await self.clock.close()
        # The feeds may have delivered more. A request that this misses waits for the next start.
        await self._commit()

    async def _commit(self) -> None:
        async with self.core.turn:
            await self.core.commit()

    async def _recall(self) -> None:
        site = self._site
        if site.progress:
            since = site.progress.clock - 2 * DAY
            mode = await asyncio.to_thread(site.journal.mode)
            recent = await asyncio.to_thread(site.journal.facts_since, since)
            self._monitor.restore([mode, *recent] if mode and mode.at < since else recent)

    def _announce(self) -> None:
        launch = self._site.launch
        log.info("Starting a %s run on %s", launch.kind, self._site.terms.market.key)
        for caution in self.profile.cautions:
            log.warning("%s", caution)
        if launch.config.live and not launch.live:
            log.warning("The config allows live trading, but without --live this is on paper.")
        if self.url:
            log.info("Dashboard on %s with its token in %s", self.url, self._monitor.token_place)
            if self.on_listening:
                self.on_listening(self.url, self._monitor.token_place)
        systemd.notify("READY=1")

    async def _control(self, event: Event) -> None:
        core = self.core
        async with core.turn:
            if not core.started or self.stop.is_set():
                raise OperationError(f"The bot is {self.unready()}. Use the command line.")
            core.inject(event)
            await core.commit()
        if core.recorder.failure:
            raise OperationError(f"The bot is halted, and {core.recorder.failure}.")

    async def _beat(self) -> None:
        beats, last = 0, None
        while True:
            systemd.notify("WATCHDOG=1")
            feeds = [FeedStatus(*state) for state in self.feeds()]
            outline = self.unready(), [feed.up for feed in feeds]
            if beats % _STATUS_EVERY_BEATS == 0 or outline != last:
                heartbeat = Heartbeat(wall_clock(), self.unready(), self.url, feeds)
                self.core.recorder.pending.heartbeat = heartbeat
                self._publish_status()
            beats, last = beats + 1, outline
            await asyncio.sleep(_HEARTBEAT_SECONDS)

    def _log_trading(self, facts: Sequence[Fact]) -> None:
        for fact in facts:
            log_trading(fact, self._site.terms.market)

    def _publish_status(self) -> None:
        if self._broadcast:
            self._broadcast.status()
