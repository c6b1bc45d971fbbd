"""Gathers a reply's values one by one, and puts them on the market's grid."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import Protocol, TypeVar

import numpy as np

from counterpoise.market.calendar import Calendar
from counterpoise.market.instants import DAY, Instant
from counterpoise.market.resample import resample
from counterpoise.market.rules import Market
from counterpoise.market.series import Batch

_ASSUMED = 0


class Values:
    """A series has publication times on all its values, or on none."""

    def __init__(self, market: Market) -> None:
        self._period_ms = market.calendar.period_ms
        self._series: dict[str, dict[tuple[Instant, int, Instant], float]] = {}

    def add(
        self,
        series: str,
        start: Instant,
        length_ms: int,
        value: float | None,
        known_at: Instant = _ASSUMED,
    ) -> None:
        if not 0 < length_ms <= DAY:
            raise ValueError("a value must cover more than nothing and at most a day")
        if value is not None:
            # Adding zero clears the sign that negation leaves on a zero.
            self._series.setdefault(series, {})[start, length_ms, known_at] = value + 0.0

    def batches(self) -> list[Batch]:
        """Raises ValueError for intervals that do not fit the market's periods."""
        batches = (self._batch(series) for series in self._series)
        return [batch for batch in batches if len(batch.start)]

    def _batch(self, series: str) -> Batch:
        rows = sorted(self._series[series].items())
        keys = np.array([key for key, _ in rows], dtype=np.int64)
        value = np.array([value for _, value in rows])
        # A reissue that changes nothing is not a revision.
        repeats = (keys[1:, :2] == keys[:-1, :2]).all(axis=1) & (value[1:] == value[:-1])
        keep = np.append(True, ~repeats)
        start, length_ms, known_at = keys[keep].T
        batch = Batch(series, start, value[keep], known_at if known_at.any() else None)
        return resample(batch, length_ms, self._period_ms)


class _Timed(Protocol):
    @property
    def at(self) -> Instant: ...


Sample = TypeVar("Sample", bound=_Timed)


def by_period(
    samples: Iterable[Sample], calendar: Calendar
) -> Iterator[tuple[Instant, list[Sample]]]:
    """Within-period samples in order, without repeats.

    A period that began before the first sample is left out: its running mean would be wrong.
    """
    distinct = {sample.at: sample for sample in samples}
    ordered = [distinct[at] for at in sorted(distinct)]
    for period, group in groupby(ordered, lambda sample: calendar.floor(sample.at)):
        if period >= ordered[0].at:
            yield period, list(group)
