"""Settlement periods and local days."""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import cache, lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from counterpoise.market.arrays import Ints
from counterpoise.market.instants import (
    DAY,
    HOUR,
    SECOND,
    Instant,
    from_datetime,
    to_datetime,
)

EARLIEST: Instant = 631_152_000_000  # 1990
LATEST: Instant = 4_102_444_800_000  # 2100


@dataclass(frozen=True, slots=True)
class Calendar:
    """A grid of periods, each named by its start, in a market's time zone."""

    zone: ZoneInfo
    period_ms: int

    @property
    def period_hours(self) -> float:
        return self.period_ms / HOUR

    @property
    def periods_per_day(self) -> int:
        """On a day with no clock change."""
        return DAY // self.period_ms

    def floor(self, instant: Instant) -> Instant:
        """The period that holds the instant."""
        return instant - instant % self.period_ms

    def ceil(self, instant: Instant) -> Instant:
        """The first period that starts at or after the instant."""
        return instant + -instant % self.period_ms

    def day_of(self, instant: Instant) -> date:
        return datetime.fromtimestamp(instant // SECOND, self.zone).date()

    def at(self, day: date, clock: time = time()) -> Instant:
        """The instant of a local time of day, by default the day's start."""
        return _instant_of(day, clock, clock.fold, self.zone)

    def span(self, first: date, last: date) -> tuple[Instant, Instant]:
        """The start of the first local day and the end of the last."""
        return self.at(first), self.at(last + timedelta(days=1))

    def periods(self, first: date, last: date) -> Ints:
        """Every period of these local days, both included."""
        return np.arange(*self.span(first, last), self.period_ms, dtype=np.int64)

    def numbered(self, day: date, number: int) -> Instant:
        """Period `number` of a day, counted from 1 in elapsed time, as publishers do."""
        start, end = self.span(day, day)
        count = (end - start) // self.period_ms
        if not 1 <= number <= count:
            raise ValueError(f"{day} has periods 1 to {count}, not {number}")
        return start + (number - 1) * self.period_ms

    def local(self, instants: Ints) -> Ints:
        """Local wall-clock time, as milliseconds from local midnight on 1 January 1970."""
        changes, offsets = _offsets(self.zone)
        return instants + offsets[changes.searchsorted(instants, side="right")]

    def period_of_day(self, instants: Ints) -> Ints:
        """The wall-clock slot, from 0. The repeated autumn hour repeats its slots."""
        return self.local(instants) % DAY // self.period_ms

    def weekday(self, instants: Ints) -> Ints:
        """The local weekday, with Monday as 0."""
        return (self.local(instants) // DAY + 3) % 7


@lru_cache(1024)
def _instant_of(day: date, clock: time, _fold: int, zone: ZoneInfo) -> Instant:
    """Two times that differ only in their fold are equal, so it is a key of its own."""
    return from_datetime(datetime.combine(day, clock, zone))


@cache
def _offsets(zone: ZoneInfo) -> tuple[Ints, Ints]:
    """The instants at which a zone's offset changes, and the offsets around them."""

    def offset(instant: Instant) -> int:
        return int((to_datetime(instant, zone).utcoffset() or timedelta()).total_seconds()) * SECOND

    step = 16 * DAY
    changes, offsets = [], [offset(EARLIEST)]
    for high in range(EARLIEST + step, LATEST, step):
        if offset(high) == offsets[-1]:
            continue
        low = high - step
        while high - low > SECOND:
            middle = (low + high) // (2 * SECOND) * SECOND
            low, high = (middle, high) if offset(middle) == offsets[-1] else (low, middle)
        changes.append(high)
        offsets.append(offset(high))
    return np.array(changes, dtype=np.int64), np.array(offsets, dtype=np.int64)
