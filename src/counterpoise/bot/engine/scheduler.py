"""Jobs on APScheduler's triggers, driven by the engine's clock instead of the wall's."""

import heapq
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, time
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from apscheduler.triggers.cron import CronTrigger
from apscheduler.triggers.interval import IntervalTrigger

from counterpoise.market.calendar import EARLIEST
from counterpoise.market.instants import NEVER, SECOND, Instant, from_datetime, to_datetime


class Schedule:
    def __init__(self, trigger: Any, interval_ms: int | None = None) -> None:
        self._trigger = trigger
        self._interval_ms = interval_ms

    @classmethod
    def every(cls, interval_ms: int, offset_ms: int = 0) -> "Schedule":
        """Counted from midnight UTC plus the offset, so clock changes do not touch it."""
        start = to_datetime(EARLIEST + offset_ms % interval_ms)
        trigger = IntervalTrigger(seconds=interval_ms / SECOND, start_date=start, timezone=UTC)
        return cls(trigger, interval_ms)

    @classmethod
    def daily(cls, clock: time, zone: ZoneInfo) -> "Schedule":
        """Once on each local day."""
        fields = {"hour": clock.hour, "minute": clock.minute, "second": clock.second}
        return cls(CronTrigger(**fields, timezone=zone))

    def next_after(self, instant: Instant) -> Instant:
        while True:
            moment = self._trigger.get_next_fire_time(None, to_datetime(instant + 1))
            due = from_datetime(moment)
            # In the repeated autumn hour a cron trigger fires twice, and may answer with the past.
            if due > instant and not moment.fold:
                return due
            instant = max(due, instant + 60 * SECOND)

    def following(self, due: Instant, now: Instant) -> Instant:
        """The next run, after one that was `due` runs at `now`. Asking the trigger is slow."""
        if self._interval_ms and now < due + self._interval_ms:
            return due + self._interval_ms
        return self.next_after(now)


class Job(NamedTuple):
    schedule: Schedule
    run: Callable[[], None]


class Scheduler:
    """Jobs that are due together run in the order given. Missed runs merge into one."""

    def __init__(self, jobs: Sequence[Job]) -> None:
        self._jobs = jobs
        self._queue: list[tuple[Instant, int]] = [(NEVER, 0)]
        self.next_due: Instant = NEVER

    def start(self, now: Instant) -> None:
        runs = ((job.schedule.next_after(now), n) for n, job in enumerate(self._jobs))
        self._queue = sorted([*runs, (NEVER, 0)])
        self.next_due = self._queue[0][0]

    def due(self, now: Instant) -> Iterator[Job]:
        while self.next_due <= now:
            due, number = self._queue[0]
            job = self._jobs[number]
            heapq.heapreplace(self._queue, (job.schedule.following(due, now), number))
            self.next_due = self._queue[0][0]
            yield job
