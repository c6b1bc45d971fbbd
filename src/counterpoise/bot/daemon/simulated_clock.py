"""The daemon on market time: replaying the store, or following a rehearsal on a broker."""

import asyncio
import time
from collections.abc import Iterable
from contextlib import suppress

from msgspec.structs import replace

from counterpoise.bot.daemon.runner import EngineRunner
from counterpoise.bot.research.archive import Archive, Playback
from counterpoise.bot.research.backtest import check_first_fits
from counterpoise.bot.research.span import begins_at, finishes_at, reads_books
from counterpoise.market.commands import FitModel
from counterpoise.market.events import Event, Stopping, Tick
from counterpoise.market.instants import HOUR, MINUTE, SECOND, Instant

_BREATH_SECONDS = 0.02
_MOST_WAITING = 100_000


class _SimulatedClock:
    """Lets the journal commit only between two instants, never half-way through one."""

    def __init__(self, runner: EngineRunner, stop: asyncio.Event) -> None:
        self._runner = runner
        self._stop = stop
        self._breathed = time.monotonic()

    async def _play(self, events: Iterable[Event], until: Instant) -> bool:
        """The caller holds the turn. False if it stopped early."""
        session = self._runner.session
        began = time.perf_counter()
        for step in session.simulate(events, until):
            self._runner.time_step(began)
            if isinstance(step, FitModel):
                session.schedule(await self._runner.fit(step))
            else:
                await self._before(step)
                if self._stop.is_set() and self._wind_down(step):
                    return False
            began = time.perf_counter()
        self._runner.time_step(began)
        return True

    async def _before(self, instant: Instant) -> None:
        if time.monotonic() > self._breathed + _BREATH_SECONDS:
            await self._pause(0)

    async def _pause(self, seconds: float) -> None:
        self._runner.turn.release()
        try:
            with suppress(TimeoutError):
                async with asyncio.timeout(seconds):
                    await self._stop.wait()
        finally:
            await self._runner.turn.acquire()
        self._breathed = time.monotonic()

    def _wind_down(self, upcoming: Instant) -> bool:
        """Cancels take market time, so the clock runs on for a little while they do."""
        runner = self._runner
        if not runner.session.engine.fail_safe.stopping:
            runner.dispatch_now(Stopping(0))
        soonest = min(upcoming, runner.session.due)
        return not runner.cancels_outstanding() or soonest > runner.session.now + MINUTE


class ReplayClock(_SimulatedClock):
    def __init__(self, runner: EngineRunner, stop: asyncio.Event, archive: Archive) -> None:
        super().__init__(runner, stop)
        self._archive = archive
        self._anchor: tuple[Instant, float] | None = None
        self._upcoming: Instant = 0
        self._fits_checked = runner.instance.progress is not None

    def now(self) -> Instant:
        speed, now = self._runner.instance.launch.speed, self._runner.session.now
        if self._anchor is None or speed is None:
            return now
        paced = self._anchor[0] + int((time.monotonic() - self._anchor[1]) * speed * SECOND)
        return max(now, min(paced, self._upcoming))

    async def run(self) -> None:
        runner, instance = self._runner, self._runner.instance
        spec = instance.spec
        begin = instance.progress.clock if instance.progress else begins_at(spec)
        engine, finish = runner.new_engine(begin), finishes_at(spec)
        playback = await asyncio.to_thread(Playback, self._archive, spec)
        history = await asyncio.to_thread(playback.history, begin - engine.history_ms, begin)
        async with runner.turn:
            await runner.begin(engine, history)
            await self._play(playback.events(begin, finish, books=reads_books(spec)), finish)

    async def _before(self, instant: Instant) -> None:
        runner, spec, speed = (
            self._runner,
            self._runner.instance.spec,
            self._runner.instance.launch.speed,
        )
        if not self._fits_checked:
            runner.started = False  # A refused replay leaves its state folder unused.
            check_first_fits(runner.session)
            runner.started = self._fits_checked = True
        self._upcoming = instant
        paced_from = spec.start + runner.instance.launch.paced_after_ms
        if speed and paced_from <= instant <= spec.end + HOUR:
            if self._anchor is None:
                self._anchor = max(runner.session.now, paced_from), time.monotonic()
            due = self._anchor[1] + (instant - self._anchor[0]) / SECOND / speed
            if (early := due - time.monotonic()) > 0 and not self._stop.is_set():
                await self._pause(early)
                return
        await super()._before(instant)


class RehearsalClock(_SimulatedClock):
    def __init__(self, runner: EngineRunner, stop: asyncio.Event) -> None:
        super().__init__(runner, stop)
        self._queue: asyncio.Queue[Event | None] = asyncio.Queue()
        self._room = asyncio.Event()

    def now(self) -> Instant:
        return self._runner.session.now

    def emit(self, event: Event) -> None:
        self._queue.put_nowait(event)

    async def until_stored(self) -> None:
        """Returns once there is room for more. A rehearsal adds nothing to the store."""
        while self._queue.qsize() >= _MOST_WAITING:
            self._room.clear()
            await self._room.wait()

    async def run(self) -> None:
        runner = self._runner
        stopper = asyncio.create_task(self._stop.wait())
        stopper.add_done_callback(lambda _: self._queue.put_nowait(None))
        while event := await self._queue.get():
            self._room.set()
            async with runner.turn:
                if not runner.started:
                    await self._begin(event.at - 1)
                at, is_tick = max(event.at, runner.session.now), type(event) is Tick
                # More may come for this instant, until its tick says that it is complete.
                if not await self._play((), at if is_tick else at - 1):
                    return
                if not is_tick:
                    runner.session.dispatch(replace(event, at=at))
        if runner.started:
            async with runner.turn:
                self._wind_down(runner.session.now)
                await self._play((), runner.session.now + 10 * SECOND)

    async def _begin(self, now: Instant) -> None:
        runner, instance = self._runner, self._runner.instance
        if instance.progress:
            now = max(now, instance.progress.clock)
        else:
            instance.open_at(now)
        engine = runner.new_engine(now)
        await runner.begin(
            engine, await asyncio.to_thread(instance.history, now, engine.history_ms)
        )
