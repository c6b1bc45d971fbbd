"""The running bot: a clock, the engine, the feeds and the monitor, until it is stopped."""

import asyncio
import logging
import signal
from collections.abc import Callable, Coroutine, Mapping, Sequence
from typing import Any

from counterpoise.adapters.mqtt.feed import MqttFeed
from counterpoise.adapters.ports import Clock, Emit
from counterpoise.bot.config.data_labels import DataLabels
from counterpoise.bot.daemon import systemd
from counterpoise.bot.daemon.config_file import follow_reloads
from counterpoise.bot.daemon.connections import wall_clock
from counterpoise.bot.daemon.controls import OperatorControls
from counterpoise.bot.daemon.hotline_server import answering
from counterpoise.bot.daemon.launch import BotInstance
from counterpoise.bot.daemon.live_plant import steering_cautions
from counterpoise.bot.daemon.logs import log_alerts, log_trading
from counterpoise.bot.daemon.mqtt_actions import MqttActions
from counterpoise.bot.daemon.publisher import MqttPublisher
from counterpoise.bot.daemon.runner import EngineRunner
from counterpoise.bot.daemon.simulated_clock import RehearsalClock, ReplayClock
from counterpoise.bot.daemon.supervisor import FeedSupervisor
from counterpoise.bot.daemon.wall_clock import WallClock
from counterpoise.bot.engine.engine import Engine
from counterpoise.bot.engine.facts import ActionTaken, Fact
from counterpoise.bot.engine.risk.fail_safe import CLOCK_STEP, STALLED
from counterpoise.bot.journal.records import FeedStatus, Heartbeat
from counterpoise.bot.monitoring.assets import asset_statuses
from counterpoise.bot.monitoring.held_positions import untraded_positions
from counterpoise.bot.monitoring.monitor import Monitor
from counterpoise.bot.monitoring.ports import FeedState, RunProfile
from counterpoise.market.book import Book
from counterpoise.market.errors import OperationError
from counterpoise.market.events import ActionRequested
from counterpoise.market.instants import DAY, Instant, to_iso
from counterpoise.market.orders import Contract

log = logging.getLogger(__name__)

_HEARTBEAT_SECONDS = 1.0
_STATUS_EVERY_BEATS = 10


class DaemonService:
    def __init__(self, instance: BotInstance, clock: Clock | None = None) -> None:
        """A `clock` that is given is trusted. The machine's own is checked."""
        check_clock, clock = None if clock else instance.clock.check, clock or instance.clock
        self._instance = instance
        launch, spec = instance.launch, instance.spec
        self.stop = asyncio.Event()
        self.reload_wanted = asyncio.Event()
        self.url: str | None = None
        self.on_listening: Callable[[str, str], None] | None = None
        """Is given the dashboard's address, and where its token is."""
        self.on_signal: Callable[[], None] | None = None
        now = instance.progress.clock if instance.progress else spec.start
        self.runner = runner = EngineRunner(instance, now if launch.replay else max(now, clock()))
        kind = "replay" if launch.kind == "rehearsal" else launch.kind
        self.profile = RunProfile(
            spec.title,
            kind,
            spec.cautions(DataLabels(instance.labels), live=launch.live)
            + steering_cautions(spec, live=launch.live),
            spec.evidence(live=launch.live),
        )
        config = spec.config
        self._controls = OperatorControls(runner, self.stop, self.unready)
        self._monitor = Monitor(self, config.web, config.alerts, launch.state, launch.listen)
        self.clock: ReplayClock | RehearsalClock | WallClock
        emit: Emit = runner.dispatch_now
        if instance.archive:
            self.clock = ReplayClock(runner, self.stop, instance.archive)
        elif launch.kind == "rehearsal":
            self.clock = RehearsalClock(runner, self.stop)
            emit = self.clock.emit
        else:
            self.clock = WallClock(runner, self.stop, clock, check_clock)
            self._controls.until_stored = self.clock.until_stored
            emit = self.clock.emit
        feeds = instance.connections.feeds
        segments = {id(venue): segment for segment, venue in instance.connections.venues.items()}
        self._supervisors = [FeedSupervisor(f, segments.get(id(f)), emit, self.now) for f in feeds]
        broker = next((feed for feed in feeds if isinstance(feed, MqttFeed)), None)
        if broker and not isinstance(self.clock, ReplayClock):
            broker.until_stored = self.clock.until_stored
        self._mqtt_actions = None
        if broker and config.feeds.mqtt and (allowed := config.feeds.mqtt.actions):
            self._mqtt_actions = MqttActions(broker, allowed, self._controls, spec.market)
        self._publisher = MqttPublisher(broker, self, launch.kind) if broker else None
        runner.decision_took = self._monitor.decision_took
        runner.watchers += [self._monitor.observe, lambda fact: log_alerts(fact, spec.market)]
        runner.watchers.append(lambda fact: follow_reloads(fact, instance))
        if not launch.replay:
            runner.publishers.append(self._log_trading)
        if self._publisher:
            runner.publishers.append(self._publisher.facts)

    @property
    def engine(self) -> Engine:
        return self.runner.session.engine

    def now(self) -> Instant:
        return self.clock.now()

    def is_loaded(self) -> bool:
        return self.runner.started

    def unready(self) -> str | None:
        engine = self.engine
        if self.stop.is_set():
            return "stopping"
        if not self.runner.started:
            rehearsal = self._instance.launch.kind == "rehearsal"
            return "waiting for the rehearsal" if rehearsal else "loading history"
        causes = engine.fail_safe.causes
        if (
            fault := self.runner.journal_writer.trouble
            or causes.get(CLOCK_STEP)
            or causes.get(STALLED)
        ):
            return fault
        if engine.models.waiting:
            return "fitting the models"
        waiting = [str(segment) for segment, done in engine.venues.reconciled.items() if not done]
        return f"waiting for the {' and '.join(waiting)} venue" if waiting else None

    def feeds(self) -> Sequence[FeedState]:
        if self._instance.launch.replay:
            return [
                FeedState("history", True, self.runner.session.now if self.runner.started else None)
            ]
        return [supervisor.state for supervisor in self._supervisors]

    def books(self) -> Mapping[Contract, Book]:
        return next((desk.books for desk in self.engine.desks if desk.books), {})

    async def act(self, request: ActionRequested) -> ActionTaken:
        return await self._controls.act(request)

    async def explain(self, period: Instant) -> Sequence[Fact]:
        return await asyncio.to_thread(self._instance.journal.facts_about, period)

    async def run(self) -> None:
        runner, loop = self.runner, asyncio.get_running_loop()
        for number in (signal.SIGTERM, signal.SIGINT):
            loop.add_signal_handler(number, self._signalled)
        if self._instance.launch.config_file:
            loop.add_signal_handler(signal.SIGHUP, self.reload_wanted.set)
        try:
            await self._recall()
            hotline = answering(self._instance.launch.state, self._controls.answer)
            async with hotline, self._monitor.running() as self.url:
                self._announce()
                await self._trade()
        finally:
            systemd.notify("STOPPING=1")
            runner.close()
        if runner.journal_writer.failure:
            noted = runner.journal_writer.halt_noted
            raise OperationError(
                f"The journal is incomplete: {runner.journal_writer.failure}. "
                + ("The bot will start halted." if noted else "Run `poise halt` before it starts.")
            )
        log.info("Stopped at market time %s", to_iso(runner.session.now))

    def _signalled(self) -> None:
        self.stop.set()
        if self.on_signal:
            self.on_signal()

    async def _trade(self) -> None:
        runner = self.runner
        jobs: list[Coroutine[Any, Any, None]] = [self._beat(), runner.keep_committing()]
        jobs.append(self._controls.reload_on(self.reload_wanted))
        jobs += [self._mqtt_actions.run()] if self._mqtt_actions else []
        tasks = [asyncio.create_task(job) for job in jobs]
        try:
            trading = asyncio.create_task(self.clock.run())
            tasks += [trading, *(asyncio.create_task(each.run()) for each in self._supervisors)]
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            for task in done:
                task.result()
            self._write_heartbeat()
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
        async with self.runner.turn:
            await self.runner.commit()

    async def _recall(self) -> None:
        instance = self._instance
        if instance.progress:
            since = instance.progress.clock - 2 * DAY
            mode = await asyncio.to_thread(instance.journal.mode)
            recent = await asyncio.to_thread(instance.journal.facts_since, since)
            await asyncio.to_thread(
                self._monitor.recall_drift, instance.journal, instance.progress.clock
            )
            self._monitor.restore([mode, *recent] if mode and mode.at < since else recent)

    def _announce(self) -> None:
        launch = self._instance.launch
        log.info("Starting a %s run on %s", launch.kind, self._instance.spec.market.key)
        for caution in self.profile.cautions:
            log.warning("%s", caution)
        if launch.config.live and not launch.live:
            log.warning("The config allows live trading, but without --live this is on paper.")
        if self.url:
            log.info("Dashboard on %s with its token in %s", self.url, self._monitor.token_place)
            if self.on_listening:
                self.on_listening(self.url, self._monitor.token_place)
        systemd.notify("READY=1")

    async def _beat(self) -> None:
        beats, last = 0, None
        while True:
            systemd.notify("WATCHDOG=1")
            outline = self.unready(), [feed.up for feed in self.feeds()], self._set_points()
            if beats % _STATUS_EVERY_BEATS == 0 or outline != last:
                self._write_heartbeat()
                self._publish_status()
            beats, last = beats + 1, outline
            await asyncio.sleep(_HEARTBEAT_SECONDS)

    def _set_points(self) -> list[object]:
        """So that `status` shows a new set-point, or trouble, within a beat."""
        engine = self.engine
        sent = (tracker.set_point for tracker in engine.fleet.trackers.values())
        return [*sent, *engine.supervisor.troubles.values()]

    def _write_heartbeat(self) -> None:
        feeds = [FeedStatus(*state) for state in self.feeds()]
        positions = untraded_positions(self.engine) if self.runner.started else []
        assets = asset_statuses(self.engine) if self.runner.started else []
        heartbeat = Heartbeat(wall_clock(), self.unready(), self.url, feeds, positions, assets)
        self.runner.journal_writer.pending.heartbeat = heartbeat

    def _log_trading(self, facts: Sequence[Fact]) -> None:
        for fact in facts:
            log_trading(fact, self._instance.spec.market)

    def _publish_status(self) -> None:
        if self._publisher:
            self._publisher.status()
