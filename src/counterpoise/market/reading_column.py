"""One series of readings in memory, at any spacing."""

import numpy as np

from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.instants import NEVER, Instant
from counterpoise.market.series import Batch

_SPARE_ROWS = 2048


class ReadingColumn:
    """Rows in order of start, and then of when they became known.

    Row 0 means "no value". The spare rows at the end start at NEVER, so a search passes them by.
    """

    __slots__ = ("first_known", "known_at", "rows", "start", "value")

    def __init__(self, start: Ints, value: Floats, known_at: Ints) -> None:
        if not (start[1:] > start[:-1]).all():
            order = np.lexsort((known_at, start))
            start, value, known_at = start[order], value[order], known_at[order]
        self.first_known = int(known_at.min())
        self.rows = len(start) + 1
        self.start: Ints = np.concatenate(([-NEVER], start))
        self.value: Floats = np.concatenate(([np.nan], value))
        self.known_at: Ints = np.concatenate(([-NEVER], known_at))

    def add(self, start: Instant, value: float, known_at: Instant) -> None:
        row = self.rows
        if row == len(self.start):
            room = (0, max(row // 8, _SPARE_ROWS))
            self.start = np.pad(self.start, room, constant_values=NEVER)
            self.value, self.known_at = np.pad(self.value, room), np.pad(self.known_at, room)
        if start <= self.start.item(row - 1):
            row = self._row_known(start, known_at) + 1
            for column in (self.start, self.value, self.known_at):
                column[row + 1 : self.rows + 1] = column[row : self.rows]
        self.rows += 1
        self.start[row], self.value[row], self.known_at[row] = start, value, known_at
        if known_at < self.first_known:
            self.first_known = known_at

    def one(self, start: Instant, at: Instant) -> float | None:
        row = self._row_known(start, at)
        return self.value.item(row) if self.start.item(row) == start else None

    def many(self, starts: Ints, at: Ints | Instant) -> Floats:
        return self.value[self.rows_at(starts, at)]

    def rows_at(self, starts: Ints, at: Ints | Instant) -> Ints:
        return self._newest_rows(starts, 0, at)

    def newest(self, until: Ints, within_ms: int, at: Ints | Instant) -> tuple[Ints, Floats]:
        rows = self._newest_rows(until, within_ms, at)
        return self.start[rows], self.value[rows]

    def _newest_rows(self, until: Ints, within_ms: int, at: Ints | Instant) -> Ints:
        since = until - within_ms
        rows = np.maximum(self.start.searchsorted(until, side="right") - 1, 0)
        while True:
            recent = self.start[rows] >= since
            if not np.count_nonzero(unknown := recent & (self.known_at[rows] > at)):
                return np.where(recent, rows, 0)
            rows = rows - unknown

    def forget(self, before: Instant) -> bool:
        """Drop the readings that start earlier. False if none would be left."""
        first = max(int(self.start.searchsorted(before)), 1)
        if first >= self.rows:
            return False
        rows = self.rows - first + 1
        for column in (self.start, self.value, self.known_at):
            column[1:rows] = column[first : self.rows]
        self.start[rows : self.rows], self.rows = NEVER, rows
        self.first_known = int(self.known_at[1:rows].min())
        return True

    def batch(self, series: str, since: Instant, until: Instant) -> Batch:
        first = max(int(self.start.searchsorted(since)), 1)
        keep = first + np.flatnonzero(self.known_at[first : self.rows] <= until)
        return Batch(series, self.start[keep], self.value[keep], self.known_at[keep])

    def _row_known(self, start: Instant, at: Instant) -> int:
        """The last row for this start that was known by then, or else the row before them all."""
        row = int(self.start.searchsorted(start, side="right")) - 1
        while self.start.item(row) == start and self.known_at.item(row) > at:
            row -= 1
        return row
