"""Every revision of every value, and the point-in-time view that strategies get of it."""

from collections.abc import Collection, Iterable, Iterator
from copy import deepcopy
from dataclasses import replace
from typing import Any, cast

import numpy as np

from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.asset_series import is_outturn
from counterpoise.market.instants import NEVER, Instant
from counterpoise.market.reading_column import ReadingColumn
from counterpoise.market.readings import holds_readings
from counterpoise.market.resolution import last_period_covered
from counterpoise.market.rules import Market
from counterpoise.market.series import Batch

_SPARE_SLOTS = 2048


class _Column:
    """One series. Each period's slot points at its newest row, and each row at the one before.

    Row 0 means "no value". The first and last slots stay empty, so that a period outside the
    column clips to one of them.
    """

    __slots__ = (
        "_cells",
        "first_known",
        "head",
        "known_at",
        "last_known",
        "last_start",
        "origin",
        "previous",
        "rows",
        "step",
        "value",
    )

    def __init__(self, step: int, start: Ints, value: Floats, known_at: Ints) -> None:
        order = np.lexsort((known_at, start))
        start = start[order]
        self.step = step
        self.origin, self.last_start = int(start[0]) - step, int(start[-1])
        self.first_known, self.last_known = int(known_at.min()), int(known_at.max())
        self.rows = len(start) + 1
        self.value: Floats = np.concatenate(([np.nan], value[order]))
        self.known_at: Ints = np.concatenate(([-NEVER], known_at[order]))
        revises = np.concatenate(([False, False], start[1:] == start[:-1]))
        self.previous: Ints = np.where(revises, np.arange(self.rows) - 1, 0)
        slots = (start - self.origin) // step
        self.head: Ints = np.zeros(int(slots[-1]) + 2, dtype=np.int64)
        np.maximum.at(self.head, slots, np.arange(1, self.rows))
        self._expose()

    def _expose(self) -> None:
        """Single values are read and written through these, which takes half of NumPy's time."""
        arrays = self.head, self.previous, self.value, self.known_at
        self._cells: tuple[Any, ...] = tuple(array.data for array in arrays)

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__slots__ if name != "_cells"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            setattr(self, name, value)
        self._expose()

    def _make_room(self, start: Instant) -> int:
        """For one more row, in this period. Returns the period's slot."""
        slot = (start - self.origin) // self.step
        if slot < 1:
            self.head = np.pad(self.head, (1 - slot, 0))
            self.origin, slot = start - self.step, 1
        if slot >= len(self.head) - 1:
            self.head = np.pad(self.head, (0, slot - len(self.head) + _SPARE_SLOTS))
        if self.rows == len(self.value):
            room = (0, max(self.rows // 4, _SPARE_SLOTS))
            self.value = np.pad(self.value, room)
            self.known_at = np.pad(self.known_at, room)
            self.previous = np.pad(self.previous, room)
        self._expose()
        return slot

    def add(self, start: Instant, value: float, known_at: Instant) -> None:
        head, previous, values, times = self._cells
        slot, row = (start - self.origin) // self.step, self.rows
        if row == len(values) or not 0 < slot < len(head) - 1:
            slot = self._make_room(start)
            head, previous, values, times = self._cells
        self.rows = row + 1
        values[row], times[row] = value, known_at
        if known_at < self.first_known:
            self.first_known = known_at
        if start > self.last_start:
            self.last_start = start
        if known_at >= self.last_known:
            self.last_known = known_at
            previous[row], head[slot] = head[slot], row
            return
        links, at = head, slot
        while times[older := links[at]] > known_at:
            links, at = previous, older
        previous[row], links[at] = older, row

    def one(self, start: Instant, at: Instant) -> float | None:
        head, previous, values, times = self._cells
        slot = (start - self.origin) // self.step
        if not 0 < slot < len(head):
            return None
        row = head[slot]
        while times[row] > at:
            row = previous[row]
        return values[row] if row else None

    def latest(self, until: Instant, since: Instant, at: Instant) -> tuple[Instant, float] | None:
        start = until if until < self.last_start else self.last_start - self.last_start % self.step
        while start >= since:
            if (value := self.one(start, at)) is not None:
                return start, value
            start -= self.step
        return None

    def many(self, starts: Ints, at: Ints | Instant) -> Floats:
        return self.value.take(self.rows_at(starts, at))

    def rows_at(self, starts: Ints, at: Ints | Instant) -> Ints:
        rows: Ints = self.head.take((starts - self.origin) // self.step, mode="clip")
        if isinstance(at, int) and at >= self.last_known:
            return rows
        while np.count_nonzero(unknown := self.known_at.take(rows) > at):
            rows = np.where(unknown, self.previous.take(rows), rows)
        return rows

    def newest(self, until: Ints, within_ms: int, at: Ints | Instant) -> tuple[Ints, Floats]:
        starts, values = np.full(until.shape, -NEVER), np.full(until.shape, np.nan)
        for back in range(0, within_ms + 1, self.step):
            earlier = until - until % self.step - back
            found = self.many(earlier, at)
            newest = np.isnan(values) & ~np.isnan(found) & (earlier >= until - within_ms)
            starts, values = np.where(newest, earlier, starts), np.where(newest, found, values)
            if not np.isnan(values).any():
                break
        return starts, values

    def forget(self, before: Instant) -> bool:
        """Drop the periods that start earlier. False if none would be left."""
        cut = max(-((self.origin - before) // self.step), 1)
        if not self.head[cut:].any():
            return False
        kept, rows = np.ones(self.rows, np.bool_), self.head[:cut]
        while len(rows := rows[rows > 0]):
            kept[rows], rows = False, self.previous[rows]
        moved_to, rows = kept.cumsum() - 1, np.flatnonzero(kept)
        self.origin += (cut - 1) * self.step
        self.head = np.concatenate(([0], moved_to.take(self.head[cut:])))
        self.previous = moved_to.take(self.previous.take(rows))
        self.value, self.known_at = self.value.take(rows), self.known_at.take(rows)
        self.rows, times = len(rows), self.known_at[1:]
        self.first_known, self.last_known = int(times.min()), int(times.max())
        self._expose()
        return True

    def batch(self, series: str, since: Instant, until: Instant) -> Batch:
        slots = np.flatnonzero(self.head)
        rows = self.head[slots]
        start = np.zeros(self.rows, dtype=np.int64)
        while len(rows):
            start[rows] = self.origin + slots * self.step
            older = self.previous[rows]
            rows, slots = older[older > 0], slots[older > 0]
        keep = np.flatnonzero((start >= since) & (self.known_at[: self.rows] <= until))
        keep = keep[keep > 0]
        return Batch(series, start[keep], self.value[keep], self.known_at[keep])


class History:
    """What the engine has been told, with when it was told."""

    def __init__(self, market: Market, batches: Iterable[Batch] = ()) -> None:
        """A series may come in several batches. Of rows known at one instant, the last wins.

        Each batch is let go before the next is asked for, since years of readings are large.
        """
        self.market = market
        self.changes = 0
        self._columns: dict[str, _Column | ReadingColumn] = {}
        self.series: Collection[str] = self._columns
        for batch in batches:
            if len(batch.start):
                self._extend(with_known_at(batch, market))

    def _extend(self, batch: Batch) -> None:
        name, parts = batch.series, [batch]
        if held := self._columns.get(name):
            parts.insert(0, held.batch(name, -NEVER, NEVER))
        self._columns[name] = self._column(
            name,
            np.concatenate([part.start for part in parts]),
            np.concatenate([part.value for part in parts]),
            np.concatenate([cast(Ints, part.known_at) for part in parts]),
        )

    def add(self, series: str, start: Instant, value: float, known_at: Instant) -> None:
        self.changes += 1
        if column := self._columns.get(series):
            column.add(start, value, known_at)
        else:
            row = np.array([start]), np.array([value], dtype=np.float64), np.array([known_at])
            self._columns[series] = self._column(series, *row)

    def _column(
        self, series: str, start: Ints, value: Floats, known_at: Ints
    ) -> _Column | ReadingColumn:
        if holds_readings(series):
            return ReadingColumn(start, value, known_at)
        return _Column(self.market.calendar.period_ms, start, value, known_at)

    def batches(self, since: Instant = -NEVER, until: Instant = NEVER) -> Iterator[Batch]:
        """Copies of the rows for periods from `since` that were known by `until`."""
        return (column.batch(name, since, until) for name, column in self._columns.items())

    def row_count(self, names: Iterable[str]) -> int:
        """It grows with every value added to these series, each of one value to a period."""
        columns, count = self._columns, 0
        for name in names:
            if type(column := columns.get(name)) is _Column:
                count += column.rows
        return count

    def last_known(self, names: Iterable[str]) -> Instant:
        """When the newest value of any of these series became known."""
        columns = (self._columns.get(name) for name in names)
        return max((c.last_known for c in columns if type(c) is _Column), default=-NEVER)

    def forget(self, before: Instant) -> None:
        for name, column in list(self._columns.items()):
            if not column.forget(before):
                del self._columns[name]

    def copy(self) -> "History":
        twin = History(self.market)
        twin._columns.update(deepcopy(self._columns))
        return twin

    def view(self, now: Instant) -> "View":
        return View(self, now)


class View:
    """History as it was known at `now`. Nothing published later can be reached through it."""

    __slots__ = ("_history", "market", "now")

    def __init__(self, history: History, now: Instant) -> None:
        self._history = history
        self.market = history.market
        self.now = now

    def series(self) -> list[str]:
        return sorted(name for name in self._history._columns if self.has(name))

    def has(self, series: str) -> bool:
        column = self._history._columns.get(series)
        return column is not None and column.first_known <= self.now

    def value(self, series: str, period: Instant) -> float | None:
        column = self._history._columns.get(series)
        return column.one(period, self.now) if column else None

    def known(self, names: Iterable[str], period: Instant) -> dict[str, float]:
        """A period's value in each of these series that has one."""
        columns, now, found = self._history._columns, self.now, {}
        for name in names:
            if name in columns and (value := columns[name].one(period, now)) is not None:
                found[name] = value
        return found

    def values(self, series: str, periods: Ints, known_by: Ints | None = None) -> Floats:
        """Values for an array of periods, of any shape, with NaN for each that is not known.

        `known_by` looks from earlier instants, one for each period, as a fit must in order to
        see what each past decision saw. It cannot reach past `now`. In a series that is finer
        than the period, each instant names the reading that starts then.
        """
        column = self._history._columns.get(series)
        if column is None:
            return np.full(periods.shape, np.nan)
        at = self.now if known_by is None else np.minimum(known_by, self.now)
        return column.many(periods, at)

    def known_since(self, series: str, periods: Ints, known_by: Ints | None = None) -> Ints:
        """When each period's value in `values` became known, or -NEVER."""
        column = self._history._columns.get(series)
        if column is None:
            return np.full(periods.shape, -NEVER)
        at = self.now if known_by is None else np.minimum(known_by, self.now)
        return column.known_at[column.rows_at(periods, at)]

    def latest(self, series: str, until: Instant, within_ms: int) -> tuple[Instant, float] | None:
        """The newest known period or reading that starts by `until`, and its value."""
        column, last = (
            self._history._columns.get(series),
            until - until % self.market.calendar.period_ms,
        )
        if type(column) is ReadingColumn:
            starts, values = column.newest(np.array([until]), until - last + within_ms, self.now)
            return None if starts.item() == -NEVER else (starts.item(), values.item())
        if type(column) is _Column:
            return column.latest(last, last - within_ms, self.now)
        return None

    def newest(
        self, series: str, until: Ints, within_ms: int, known_by: Ints | None = None
    ) -> tuple[Ints, Floats]:
        """For each instant, the start and value of the newest known period or reading by then.

        One that starts more than `within_ms` earlier does not count: the value is then NaN, and
        the start -NEVER. `known_by` is as for `values`.
        """
        column = self._history._columns.get(series)
        if column is None:
            return np.full(until.shape, -NEVER), np.full(until.shape, np.nan)
        at = self.now if known_by is None else np.minimum(known_by, self.now)
        return column.newest(until, within_ms, at)

    def earlier(self, now: Instant) -> "View":
        return View(self._history, min(now, self.now))


def with_known_at(batch: Batch, market: Market) -> Batch:
    """The batch with a `known_at` on every row, from the lag table if it has none."""
    if batch.known_at is not None:
        if market.session_behind(batch.series) is None:
            return batch
        # A file may stamp an auction's results with its deadline, or with its trading day.
        published = market.published_at(batch.series, batch.start)
        return replace(batch, known_at=np.maximum(batch.known_at, published))
    periods = (
        last_period_covered(batch, market.calendar) if is_outturn(batch.series) else batch.start
    )
    known_at = market.published_at(batch.series, periods)
    return Batch(batch.series, batch.start, batch.value, known_at)
