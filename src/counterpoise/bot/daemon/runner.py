"""A session with its journal: what the daemon does under every kind of clock."""

import asyncio
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import msgspec

from counterpoise.bot.config.assembly import build_engine, paper_plants, paper_venues, warm_up
from counterpoise.bot.config.changes import as_recorded
from counterpoise.bot.config.plugins.engine import TimedEngine
from counterpoise.bot.daemon.journal_writer import JournalWriter, Outgoing
from counterpoise.bot.daemon.launch import BotInstance
from counterpoise.bot.engine.engine import Engine
from counterpoise.bot.engine.facts import DecisionMade, Fact, ForecastMade, OrderState, SetPointSent
from counterpoise.bot.engine.models import FitCache
from counterpoise.bot.engine.orders.write_ahead import WriteAhead
from counterpoise.bot.engine.session import Session
from counterpoise.bot.journal.records import Progress, Request, RunStart
from counterpoise.bot.journal.waiting_requests import event_of
from counterpoise.bot.research.memory import release_memory
from counterpoise.market.commands import CancelOrder, FitModel, ResyncBook, VenueCommand
from counterpoise.market.errors import OperationError
from counterpoise.market.events import (
    Event,
    FitFailed,
    ModelFitted,
)
from counterpoise.market.history import History
from counterpoise.market.instants import DAY, Instant
from counterpoise.market.orders import Segment
from counterpoise.market.plant import SetPoint

_COMMIT_SECONDS = 0.2
_FITS_KEPT = 12
_BRIEF_SECONDS = 1.0


class EngineRunner:
    def __init__(self, instance: BotInstance, now: Instant) -> None:
        self.instance = instance
        self.journal_writer = JournalWriter(instance.journal, instance.lock, self._fail)
        self.watchers: list[Callable[[Fact], None]] = []
        """Each sees a fact as it happens."""
        self.publishers: list[Callable[[Sequence[Fact]], None]] = []
        """Each sees facts once they are durable."""
        self.inject: Callable[[Event], None] = self.dispatch_now
        """How the daemon's own events reach the engine. A clock may put its own way here."""
        self.decision_took: Callable[[float], None] | None = None
        self.started = False
        self.turn = asyncio.Lock()
        """Held while a commit is made, and while the engine is between two whole instants."""
        self.urgent = asyncio.Event()
        self._write_ahead = WriteAhead()
        self._commit_waiters: list[asyncio.Event] = []
        self._fits: FitCache = {}
        self._fitter = ThreadPoolExecutor(1, "fit")
        self._requests_seen = self._halts_unwritten = 0
        self._decided = False
        spec = instance.spec
        self._paper_plants = {} if instance.launch.live else paper_plants(spec.config, spec.market)
        """Like real plant, they outlast each engine."""
        self.session = self._session(self.new_engine(now))

    def new_engine(self, now: Instant) -> Engine:
        instance = self.instance
        bot_id = instance.identity.bot_id
        mandate = instance.spec.mandate(live=instance.launch.live, watched=True, bot_id=bot_id)
        return build_engine(instance.spec.config, mandate, now, self._fits)

    async def begin(self, engine: Engine, history: History) -> None:
        """Start an engine from the journal, as after a crash. Nothing may be left unwritten."""
        instance, now = self.instance, engine.now
        oldest_open = instance.progress.oldest_open if instance.progress else now
        restored = await self.journal_writer.call(
            lambda: instance.journal.to_restore(now, oldest_open)
        )
        config = as_recorded(instance.spec.config).encode()
        store, series = str(instance.store.folder.resolve()), history.view(now).series()
        start = RunStart(now, oldest_open, config, store, instance.labels, series)
        await self.journal_writer.call(lambda: instance.journal.put_note(instance.identity))
        keep_since = now - instance.spec.config.recording.keep_days * DAY
        await self.journal_writer.begin_run(start, history, keep_since)
        await asyncio.to_thread(engine.load_history, history)  # Screening it can take seconds.
        waiting: Sequence[Request] = ()
        with suppress(OperationError):  # The recording has begun, and each commit looks again.
            waiting = await self.journal_writer.call(instance.journal.requests)
        self.session = self._session(engine)
        self.session.start(restored)
        self.started = True
        for request in waiting:  # A halt that came during the loading must precede any order.
            self._obey(request)

    async def fit(self, command: FitModel) -> ModelFitted | FitFailed:
        engine = self.session.engine
        models, history = engine.models, engine.history.copy()

        def work() -> ModelFitted | FitFailed:
            warm_up(engine.mandate.plants)
            while len(self._fits) > _FITS_KEPT:
                del self._fits[next(iter(self._fits))]
            result = models.fit(command, history)
            release_memory()
            return result

        return await asyncio.get_running_loop().run_in_executor(self._fitter, work)

    def dispatch_now(self, event: Event) -> None:
        self.session.dispatch(msgspec.structs.replace(event, at=self.session.now))

    def time_step(self, began: float) -> None:
        """Report how long the engine has taken since `began`, if it decided anything."""
        if self._decided and self.decision_took:
            self.decision_took(time.perf_counter() - began)
        self._decided = False

    def cancels_outstanding(self) -> bool:
        tickets = self.session.engine.orders.open.values()
        return any(t.cancel_wanted and t.state is not OrderState.ENDING for t in tickets)

    def fills_outstanding(self) -> bool:
        """An order has left the market, and the venue has yet to report all its trades."""
        return any(t.state is OrderState.ENDING for t in self.session.engine.orders.open.values())

    async def keep_committing(self) -> None:
        stopped = False

        async def commit_until_stopped() -> None:
            while True:
                with suppress(TimeoutError):
                    async with asyncio.timeout(_COMMIT_SECONDS):
                        await self.urgent.wait()
                async with self.turn:
                    if stopped:
                        return
                    await self.commit()

        try:
            # A cancelled commit would lose track of what it had written, and of its orders.
            await asyncio.shield(commit_until_stopped())
        finally:
            stopped = True

    async def commit(self) -> None:
        """Write all that has happened, and only then send. The caller holds `turn`."""
        self.urgent.clear()
        if not self.started:
            return
        session, journal_writer = self.session, self.journal_writer
        self.send_cancels()
        hurried = self._write_ahead.begin_write()
        waiters, self._commit_waiters = self._commit_waiters, []
        contracts = (ticket.order.contract for ticket in session.engine.orders.open.values())
        oldest_open = min((contract.start for contract in contracts), default=session.now)
        progress, halts_included = Progress(session.now, oldest_open), self._halts_unwritten
        facts, requests = await journal_writer.commit(progress, hurried=hurried)
        for waiter in waiters:
            waiter.set()
        if journal_writer.failure:
            return
        if self._halts_unwritten and self._halts_unwritten == halts_included:
            self._halts_unwritten = 0
            journal_writer.note_halt(unwritten=False)
        orders, rejections = self._write_ahead.written(session.engine.orders.open)
        self._send([*orders, *self._write_ahead.written_set_points()])
        self.instance.progress = progress
        for rejection in rejections:
            self.inject(rejection)
        if orders:
            await asyncio.sleep(0)  # The venues write to their sockets first.
        journal_writer.tidy()
        for publish in self.publishers:
            publish(facts)
        for request in requests:
            self._obey(request)

    async def commit_briefly(self) -> bool:
        """Ask for a commit, wait a moment at most, and say whether it was made."""
        done = asyncio.Event()
        self._commit_waiters.append(done)
        self.urgent.set()
        with suppress(TimeoutError):
            async with asyncio.timeout(_BRIEF_SECONDS):
                await done.wait()
        return done.is_set() and not self.journal_writer.failure

    def send_cancels(self) -> None:
        """Send all that need not wait for the journal, which is all but new orders and levels."""
        outgoing, self.session.outgoing = self.session.outgoing, []
        self._send(self._write_ahead.admit(outgoing))

    def cancel_without_engine(self) -> None:
        """For a halt that comes between two engines. The next one will cancel them again."""
        orders = (ticket.order for ticket in self.session.engine.orders.open.values())
        cancels = (CancelOrder(order.contract.segment, order.id) for order in orders)
        self._send([each for each in cancels if each.segment in self.instance.connections.venues])
        self.send_cancels()  # Or a set-point that is still queued would follow its release.
        self._send(self._write_ahead.admit(self.session.engine.fleet.releases()))

    def note_unwritten_halt(self) -> None:
        self._halts_unwritten += 1
        self.journal_writer.note_halt(unwritten=True)

    def close(self) -> None:
        self._fitter.shutdown(wait=False, cancel_futures=True)
        self.journal_writer.close()

    def _session(self, engine: Engine) -> Session:
        instance = self.instance
        paper = (
            {} if instance.launch.live else paper_venues(instance.spec.config, instance.spec.market)
        )
        session = Session(engine, paper, self._on_fact, self._paper_plants)
        session.on_input = self.journal_writer.add_input
        if isinstance(engine, TimedEngine):
            engine.on_time_out = session.on_input
        return session

    def _on_fact(self, fact: Fact) -> None:
        self._decided |= isinstance(fact, DecisionMade | SetPointSent)
        if not isinstance(fact, ForecastMade):
            self.journal_writer.pending.facts.append(fact)
        for watch in self.watchers:
            watch(fact)

    def _send(self, outgoing: Outgoing) -> None:
        connections = self.instance.connections
        by_segment: dict[Segment, list[VenueCommand]] = {}
        for command in outgoing:
            if isinstance(command, ResyncBook):
                for feed in connections.feeds:
                    feed.resync(command)
            elif isinstance(command, SetPoint):
                if connections.plant:
                    connections.plant.send(command)
            else:
                by_segment.setdefault(command.segment, []).append(command)
        for segment, commands in by_segment.items():
            connections.venues[segment].send(commands)

    def _fail(self, failure: str) -> None:
        """No new order leaves unrecorded, but cancels do: they only take risk away."""
        if not self.started:
            return
        self.note_unwritten_halt()
        self.send_cancels()
        halt, *rejections = self._write_ahead.failed(failure)
        if "(journal)" not in (self.session.engine.fail_safe.halt_reason or ""):
            self.inject(halt)
        for rejection in rejections:
            self.inject(rejection)
        self.send_cancels()

    def _obey(self, request: Request) -> None:
        if request.id > self._requests_seen:
            self.inject(event_of(request))
            self._requests_seen = self.journal_writer.pending.requests_done = request.id
            self.urgent.set()
