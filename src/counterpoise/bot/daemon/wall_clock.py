"""The daemon on real time: events are stamped as they arrive, and ticks come from a timer."""

import asyncio
import itertools
import logging
import math
import time
from collections.abc import Callable, Coroutine
from contextlib import suppress
from typing import Any, cast

from msgspec.structs import replace

from counterpoise.adapters.ports import Clock
from counterpoise.bot.daemon.imports import missing_from
from counterpoise.bot.daemon.runner import EngineRunner
from counterpoise.bot.daemon.store_writer import StoreWriter
from counterpoise.bot.engine.engine import BOOK_EVENTS
from counterpoise.bot.engine.facts import Fact, PlantMetered, QuoteRecorded
from counterpoise.bot.engine.ledger import OPEN_DAYS
from counterpoise.bot.engine.risk.fail_safe import CLOCK_STEP, STALLED
from counterpoise.bot.engine.session import Session
from counterpoise.market import series
from counterpoise.market.actions import Halt
from counterpoise.market.calendar import EARLIEST, LATEST
from counterpoise.market.commands import FitModel
from counterpoise.market.errors import InputError, OperationError
from counterpoise.market.events import (
    ActionRequested,
    BookEvent,
    ClockChecked,
    Event,
    HaltRequested,
    Observation,
    Observed,
    Stopping,
)
from counterpoise.market.history import History
from counterpoise.market.instants import DAY, HOUR, MINUTE, NEVER, SECOND, Instant
from counterpoise.market.readings import holds_readings

log = logging.getLogger(__name__)

_CANCEL_SECONDS = 10
_CHECK_CLOCK_MS = 250
_IMPORTS_SECONDS = 60.0
_TURNS_PER_FULL_LOOK = 30
_FRESH_RUN_OFFSET_MS = 2 * HOUR + 7 * MINUTE


class WallClock:
    def __init__(
        self,
        runner: EngineRunner,
        stop: asyncio.Event,
        clock: Clock,
        check_clock: Callable[[], ClockChecked] | None = None,
    ) -> None:
        self._runner = runner
        self._stop = stop
        self._clock = clock
        self._check_clock = check_clock
        self._check_due: Instant = 0
        instance = runner.instance
        self._store_writer = StoreWriter(
            instance.store, instance.spec.config.recording.keep_books_days, clock
        )
        # A paper decision that is a little late is as good as one on time. A real order is not.
        self._tolerance_ms = SECOND if instance.launch.live else MINUTE
        self._held: list[Event] | None = []
        """Events that wait while the engine starts."""
        self._released = asyncio.Event()
        self._alarm, self._alarm_at = asyncio.Event(), NEVER
        self._tasks: set[asyncio.Task[None]] = set()
        self._archiving = asyncio.create_task(self._store_writer.run())
        self._heard: set[tuple[str, Instant]] = set()
        runner.inject = self.emit
        runner.watchers.append(self._watch)

    def now(self) -> Instant:
        return max(self._clock(), self._runner.session.now)

    def emit(self, event: Event) -> None:
        if self._held is not None:
            self._held.append(event)
            asked = event.action if isinstance(event, ActionRequested) else event
            if isinstance(asked, Halt | HaltRequested):
                self._runner.cancel_without_engine()
            return
        began, now = time.perf_counter(), self.now()
        self._catch_up(now)
        event = replace(event, at=now)
        if type(event) in BOOK_EVENTS:
            self._store_writer.add_book(cast(BookEvent, event))
        elif isinstance(event, Observed):
            event = Observed(now, tuple(filter(self._is_new, event.observations)))
            if not event.observations:
                return
            self._archive(event)
        self._runner.session.dispatch(event)
        self._follow_up(began)

    async def until_stored(self) -> None:
        """Returns once the values emitted so far are in the store, where a restart finds them."""
        await self._released.wait()
        await self._store_writer.until_stored()

    async def run(self) -> None:
        await self._begin()
        self._spawn(self._follow_imports())
        fresh_run_at = _next_fresh_run(self.now())
        stopper = asyncio.create_task(self._stop.wait())
        stopper.add_done_callback(lambda _: self._alarm.set())
        while not self._stop.is_set():
            await self._tick(1.0)
            if self.now() >= fresh_run_at:
                await self._start_fresh_run()
                fresh_run_at = _next_fresh_run(self.now())
        await self._wind_down()

    async def _wind_down(self) -> None:
        self.emit(Stopping(0))
        runner, deadline = self._runner, time.monotonic() + _CANCEL_SECONDS
        while runner.cancels_outstanding() or runner.fills_outstanding():
            if time.monotonic() >= deadline:
                break
            await self._tick(0.05)
        if runner.cancels_outstanding():
            log.warning("Some cancels are not confirmed. Check the open orders at the venue.")
        if runner.fills_outstanding():
            log.warning("Some trades are not reported yet. The next start will book them.")

    async def close(self) -> None:
        """Call once the feeds have stopped, so that all they delivered reaches the store."""
        for task in self._tasks:
            task.cancel()
        self._store_writer.close()
        await self._archiving

    async def _follow_imports(self) -> None:
        runner = self._runner
        for turn in itertools.count(1):
            await asyncio.sleep(_IMPORTS_SECONDS)
            reach_ms = 2 * DAY if turn % _TURNS_PER_FULL_LOOK else OPEN_DAYS * DAY
            try:
                self._heard.clear()
                await self._store_writer.flush()
                # Only what is in reach: a copy of years of readings would hold up the loop.
                received = runner.session.engine.received
                held = History(received.market, received.batches(self.now() - reach_ms - DAY))
                found = await asyncio.to_thread(
                    missing_from, held, runner.instance, self.now(), reach_ms
                )
            except (InputError, OperationError) as error:
                log.error("Cannot read the store: %s", error)
                continue
            # What a feed has said since is newer than the store.
            found = [seen for seen in found if (seen.series, seen.start) not in self._heard]
            if found and self._held is None and not self._store_writer.failing:
                now = self.now()
                self._catch_up(now)
                runner.session.dispatch(Observed(now, tuple(found)))
                self._follow_up(time.perf_counter())

    def _spawn(self, work: Coroutine[Any, Any, None]) -> None:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    async def _start_fresh_run(self) -> None:
        """Restart the engine from the journal, so that older recordings can be let go."""
        runner = self._runner
        async with runner.turn:
            old, self._held = runner.session, []
            self._released.clear()
            try:
                await runner.commit()
                if not runner.journal_writer.failure and not runner.journal_writer.pending.inputs:
                    await runner.begin(runner.new_engine(old.now), old.engine.received.copy())
                    for desk in old.engine.desks:
                        for event in desk.books.restated(old.now) if desk.books else ():
                            runner.dispatch_now(event)
            except OperationError as error:
                log.error("Could not start a new recording: %s", error)
            self._release()

    async def _begin(self) -> None:
        runner, instance = self._runner, self._runner.instance
        now = max(self._clock(), instance.progress.clock if instance.progress else 0)
        engine = runner.new_engine(now)
        history = await asyncio.to_thread(instance.history, now, engine.history_ms)
        async with runner.turn:
            await runner.begin(engine, history)
            self._release()

    def _release(self) -> None:
        held, self._held = self._held or [], None
        self._follow_up(time.perf_counter())
        for event in held:
            self.emit(event)
        self._released.set()

    async def _tick(self, longest_seconds: float) -> None:
        """Waits a second at most, so that the clock is checked."""
        self._alarm.clear()
        self._alarm_at = self._runner.session.due
        seconds = min((self._alarm_at + 1 - self._clock()) / SECOND, longest_seconds)
        with suppress(TimeoutError):
            async with asyncio.timeout(max(seconds, 0)):
                await self._alarm.wait()
        began = time.perf_counter()
        self._catch_up(self.now())
        self._follow_up(began)

    def _catch_up(self, now: Instant) -> None:
        session = self._runner.session
        if self._check_clock and now >= self._check_due:
            self._check_due = now + _CHECK_CLOCK_MS
            found, causes = self._check_clock(), session.engine.fail_safe.causes
            if (bool(found.step), bool(found.stall)) != (CLOCK_STEP in causes, STALLED in causes):
                session.dispatch(replace(found, at=now))
        while session.due < now:
            session.run_due(now if now - session.due > self._tolerance_ms else None)

    def _follow_up(self, began: float) -> None:
        session = self._runner.session
        if session.outgoing:
            self._runner.urgent.set()
            # Not at once: the venue may be half-way through telling us something.
            asyncio.get_running_loop().call_soon(self._runner.send_cancels)
        self._runner.time_step(began)
        while session.fits:
            self._spawn(self._fit(session, session.fits.popleft()))
        if session.due < self._alarm_at:
            self._alarm.set()

    async def _fit(self, session: Session, command: FitModel) -> None:
        result = await self._runner.fit(command)
        session.schedule(replace(result, at=max(result.at, self.now())))
        self._alarm.set()

    def _is_new(self, seen: Observation) -> bool:
        engine = self._runner.session.engine
        return (
            math.isfinite(seen.value)
            and EARLIEST <= seen.start < LATEST
            and (seen.start % engine.market.calendar.period_ms == 0 or holds_readings(seen.series))
            and engine.received.view(engine.now).value(seen.series, seen.start) != seen.value
        )

    def _watch(self, fact: Fact) -> None:
        if isinstance(fact, QuoteRecorded):
            quote = Observation(series.INTRADAY_QUOTE, fact.period, fact.price)
            self._archive(Observed(fact.at, (quote,)))
        elif isinstance(fact, PlantMetered) and self._runner.instance.launch.live:
            # The journal restores only recent weeks. A paper bot's curtailment never happened.
            name = series.of_asset(fact.asset, series.ASSET_CURTAILED)
            share = self._runner.session.engine.view.value(name, fact.period)
            if share is not None:
                self._archive(Observed(fact.at, (Observation(name, fact.period, share),)))

    def _archive(self, event: Observed) -> None:
        self._store_writer.add_observed(event)
        self._heard.update((seen.series, seen.start) for seen in event.observations)


def _next_fresh_run(now: Instant) -> Instant:
    """Once a day, at a quiet time: after the midnight fits, and clear of gates and auctions."""
    return now + DAY - (now - _FRESH_RUN_OFFSET_MS) % DAY
