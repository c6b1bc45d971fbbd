"""Keeps a feed running, whatever it raises."""

import asyncio
import logging
from collections.abc import Callable

from counterpoise.adapters.net.backoff import Backoff
from counterpoise.adapters.ports import Clock, Emit, Feed
from counterpoise.bot.engine.engine import BOOK_EVENTS
from counterpoise.bot.monitoring.ports import FeedState
from counterpoise.market.errors import InputError, OperationError
from counterpoise.market.events import BookLost, Event, VenueLost
from counterpoise.market.instants import Instant
from counterpoise.market.orders import Segment

log = logging.getLogger(__name__)

_STEADY_SECONDS = 300


class FeedSupervisor:
    def __init__(
        self,
        feed: Feed,
        segment: Segment | None,
        emit: Emit,
        clock: Clock,
        backoff: Callable[[], Backoff] = Backoff,
    ) -> None:
        """`segment` is the one that the feed trades in, if it is a venue."""
        self._feed = feed
        self._segment = segment
        self._emit = emit
        self._clock = clock
        self._backoff = backoff()
        self._heard_at: Instant | None = None
        self._carries_books = False
        self._running, self._restarts, self._error = False, 0, ""

    @property
    def state(self) -> FeedState:
        up = self._running and getattr(self._feed, "connected", True)
        losses = getattr(self._feed, "rejected", 0), getattr(self._feed, "dropped", 0)
        # A feed that connects again by itself never raises, so it is asked what is wrong.
        trouble = getattr(self._feed, "trouble", None) if self._running else None
        error = str(trouble or self._error)
        return FeedState(self._feed.name, up, self._heard_at, self._restarts, error, *losses)

    async def run(self) -> None:
        loop = asyncio.get_running_loop()
        while True:
            self._running, began = True, loop.time()
            try:
                await self._feed.run(self._hear)
                raise OperationError("it stopped by itself")
            except Exception as error:
                if loop.time() - began > _STEADY_SECONDS:
                    self._backoff.reset()
                delay = self._backoff.next_delay()
                self._crashed(error, delay)
            await asyncio.sleep(delay)

    def _hear(self, event: Event) -> None:
        self._carries_books |= type(event) in BOOK_EVENTS
        self._emit(event)
        self._heard_at = self._clock()

    def _crashed(self, error: Exception, delay: float) -> None:
        self._running, self._error = False, f"{type(error).__name__}: {error}"
        self._restarts += 1
        expected = isinstance(error, InputError | OperationError)
        log.error(
            "The feed %s failed, and restarts in %.0f s: %s",
            *(self._feed.name, delay, self._error),
            exc_info=None if expected else error,
        )
        if self._carries_books:
            self._emit(BookLost(self._clock(), None, "its feed failed"))
        if self._segment:
            self._emit(VenueLost(self._clock(), self._segment, self._error))
