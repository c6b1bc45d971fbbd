"""Runs a user's feed or venue on an event loop of its own, so that it cannot hold up the bot's."""

import asyncio
import re
import threading
import time
from collections.abc import Callable, Coroutine, Sequence
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, get_args
from urllib.parse import quote, quote_plus

import msgspec
import numpy as np

from counterpoise.adapters.net.secrets import Secret
from counterpoise.adapters.ports import Check, Clock, Emit
from counterpoise.bot.config.plugins.places import definition, describe_error, own_line
from counterpoise.bot.config.plugins.plugin import Plugin
from counterpoise.bot.config.plugins.watchdog import interrupt
from counterpoise.market import events
from counterpoise.market.commands import ResyncBook, VenueCommand
from counterpoise.market.errors import InputError, OperationError
from counterpoise.market.instants import HOUR, Instant
from counterpoise.market.orders import Segment

_FROM_FEEDS = (events.Observed, *get_args(events.BookEvent))
_SERIES_NAME = re.compile(r"([a-z0-9_-]{1,64}\.)?[a-z][a-z0-9_]{0,63}")
_EARLIEST_START = 10**11
"""1973 in milliseconds, and far beyond any start in seconds."""
_LATEST_START = 10**13
_MOST_WAITING = 100_000
_BEAT_SECONDS = 0.1
_STOP_SECONDS = 2.0


class IsolatedFeed:
    """Each run builds the user's object afresh. One that fails is alerted, and then restarted."""

    def __init__(
        self,
        name: str,
        plugin: Plugin,
        build: Callable[[], Any],
        clock: Clock,
        limit_seconds: float,
        segment: Segment | None = None,
    ) -> None:
        """`segment` is set if it trades."""
        self.name = name
        self._plugin = plugin
        self._build = build
        self._clock = clock
        self._limit_seconds = limit_seconds
        self._segment = segment
        self._run: _OwnLoop | None = None
        self._alerted: tuple[str, Instant] = "", 0

    @property
    def connected(self) -> bool:
        return bool(self._run and getattr(self._run.inner, "connected", True))

    async def run(self, emit: Emit) -> None:
        loop, room = asyncio.get_running_loop(), threading.Semaphore(_MOST_WAITING)

        def deliver(run: _OwnLoop, event: events.Event) -> None:
            room.release()
            if run is self._run:
                emit(event)

        def running(run: _OwnLoop) -> Coroutine[Any, Any, None]:
            def hear(event: events.Event) -> None:
                try:
                    checked = _checked(event, self._segment)
                except (TypeError, ValueError) as error:
                    run.fail(error)  # It may have been called from a task that would hide this.
                    raise
                room.acquire()
                loop.call_soon_threadsafe(deliver, run, checked)

            return run.inner.run(hear)  # type: ignore[no-any-return]

        try:
            await self._on_own_loop(running)
            raise OperationError(f"{self._entry()}: it returned, and must run until cancelled")
        except OperationError as error:
            if self._alerted[0] != str(error) or self._clock() >= self._alerted[1] + HOUR:
                self._alerted = str(error), self._clock()
                fault = str(error)[:300].encode(errors="replace").decode()
                emit(events.FeedFailed(self._clock(), self.name, fault))
            raise

    async def check(self) -> list[Check]:
        try:
            found = await self._on_own_loop(lambda run: run.inner.check())
        except OperationError as error:
            return [Check(self.name, False, str(error))]
        return [
            Check(self.name, bool(passed), self._without_secrets(str(detail)))
            for _, passed, detail in found
        ]

    def resync(self, command: ResyncBook) -> None:
        if run := self._run:
            run.call(lambda: run.inner.resync(command))

    def send(self, commands: Sequence[VenueCommand]) -> None:
        """With no run, they are lost as on a broken connection, and the engine reconciles."""
        if run := self._run:
            run.call(lambda: run.inner.send(commands))

    async def _on_own_loop(self, work: Callable[["_OwnLoop"], Coroutine[Any, Any, Any]]) -> Any:
        sources, run = self._plugin.code.sources, _OwnLoop(self._build, work)
        self._run = run
        run.start()
        try:
            while not run.outcome.done():
                await asyncio.sleep(_BEAT_SECONDS)
                if time.monotonic() > run.beat_at + self._limit_seconds:
                    place = own_line(interrupt(run), sources) or self._entry()
                    raise OperationError(
                        f"{place}: it was still running after {self._limit_seconds:g} seconds, "
                        "its time_limit_seconds"
                    )
            await asyncio.sleep(0)  # What it emitted before it ended comes first.
            if error := run.outcome.exception():
                fault = describe_error(error, sources, self._entry())
                raise OperationError(self._without_secrets(fault)) from None
            return run.outcome.result()
        finally:
            self._run = None
            run.stop()
            await asyncio.to_thread(run.join, _STOP_SECONDS)

    def _without_secrets(self, text: str) -> str:
        """A library's error often quotes the address that failed, with the key in it."""
        for setting in msgspec.structs.astuple(self._plugin.part):
            if isinstance(setting, Secret):
                with suppress(InputError):
                    secret = setting.read("a secret")
                    for spelling in (secret, quote(secret, safe=""), quote_plus(secret)):
                        text = text.replace(spelling, "***")
        return text

    def _entry(self) -> str:
        part, methods = self._plugin.part, ("poll", "feed", "live_venue", "exchange")
        first = next(getattr(part, name) for name in methods if hasattr(part, name))
        return definition(first, self._plugin.code.sources)


class _OwnLoop(threading.Thread):
    def __init__(
        self, build: Callable[[], Any], work: Callable[["_OwnLoop"], Coroutine[Any, Any, Any]]
    ) -> None:
        super().__init__(name="plug-in feed", daemon=True)
        self.inner: Any = None
        self.outcome: Future[Any] = Future()
        self.beat_at = time.monotonic()
        """When its loop was last free."""
        self._build = build
        self._work = work
        self._runner = asyncio.Runner(loop_factory=asyncio.new_event_loop)
        self._loop = self._runner.get_loop()
        self._task: asyncio.Task[Any] | None = None

    def run(self) -> None:
        try:
            with self._runner:
                self._task = self._loop.create_task(self._main())
                self._loop.run_until_complete(self._task)
        except BaseException as error:
            self.fail(error)

    def fail(self, error: BaseException) -> None:
        if not self.outcome.done():
            self.outcome.set_exception(error)

    def call(self, action: Callable[[], object]) -> None:
        def attempt() -> None:
            try:
                if not self.outcome.done():
                    action()
            except Exception as error:
                self.fail(error)

        with suppress(RuntimeError):  # The loop has closed.
            self._loop.call_soon_threadsafe(attempt)

    def stop(self) -> None:
        """Commands that still wait are dropped: an order must not leave after we gave up on it."""
        self.fail(asyncio.CancelledError())
        with suppress(RuntimeError):
            self._loop.call_soon_threadsafe(lambda: self._task and self._task.cancel())

    async def _main(self) -> None:
        self._beat()
        self.inner = self._build()
        result = await self._work(self)
        if not self.outcome.done():
            self.outcome.set_result(result)

    def _beat(self) -> None:
        self.beat_at = time.monotonic()
        self._loop.call_later(_BEAT_SECONDS, self._beat)


def _checked(event: Any, segment: Segment | None) -> events.Event:
    """A copy with the right types. A feed cannot report a fill, nor a venue resume the bot."""
    allowed = (*_FROM_FEEDS, *get_args(events.VenueEvent)) if segment else _FROM_FEEDS
    if type(event) not in allowed:
        raise TypeError(f"it may not emit a {type(event).__name__}")
    copy: events.Event = msgspec.convert(msgspec.to_builtins(event, enc_hook=_plain), type(event))
    for seen in copy.observations if isinstance(copy, events.Observed) else ():
        if not _SERIES_NAME.fullmatch(seen.series):
            raise ValueError(f"{seen.series[:80]!r} is not a series name")
        if not _EARLIEST_START <= seen.start < _LATEST_START:
            raise ValueError(f"the start {seen.start} of {seen.series} is not in UTC milliseconds")
    return copy


def _plain(value: object) -> object:
    if not isinstance(value, np.generic):
        raise TypeError(f"an event cannot hold a {type(value).__name__}")
    return value.item()
