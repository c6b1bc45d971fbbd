"""The machine's two clocks, read for the timekeeper."""

import sys
import time

from counterpoise.adapters.ports import Clock
from counterpoise.bot.engine.timekeeper import Timekeeper
from counterpoise.market.events import ClockChecked
from counterpoise.market.instants import Instant

# Linux's monotonic clock stops while the machine is suspended. That of macOS does not.
if sys.platform == "linux":
    _STEADY = time.CLOCK_BOOTTIME
else:
    _STEADY = time.CLOCK_MONOTONIC


def steady_clock() -> int:
    return time.clock_gettime_ns(_STEADY) // 1_000_000


class SystemClock:
    """The one time that the engine, the feeds and the venues go by."""

    def __init__(self, wall: Clock, steady: Clock = steady_clock) -> None:
        self._wall = wall
        self._steady = steady
        self._keeper = Timekeeper(*self._read_both())

    def __call__(self) -> Instant:
        return self._keeper.time_at(self._steady())

    def check(self) -> ClockChecked:
        return self._keeper.check(*self._read_both())

    def _read_both(self) -> tuple[Instant, int]:
        """The closest of three pairs, since a pause between two readings looks like a step."""
        tries = [(self._steady(), self._wall(), self._steady()) for _ in range(3)]
        _, wall, steady_ms = min(tries, key=lambda each: each[2] - each[0])
        return wall, steady_ms
