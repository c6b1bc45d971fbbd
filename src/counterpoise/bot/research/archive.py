"""Stored history for a run: what was known when it starts, and the events that follow."""

import heapq
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter
from pathlib import Path
from typing import cast

import numpy as np

from counterpoise.adapters.storage.books.store import BookStore
from counterpoise.adapters.storage.store import Store
from counterpoise.adapters.storage.trades import TradeStore
from counterpoise.bot.config import Config
from counterpoise.bot.config.run_spec import RunSpec
from counterpoise.bot.config.series_needs import SeriesNeeds
from counterpoise.market.arrays import Ints
from counterpoise.market.asset_series import is_outturn
from counterpoise.market.events import Event, Observation, Observed
from counterpoise.market.history import History, with_known_at
from counterpoise.market.instants import DAY, NEVER, Instant
from counterpoise.market.readings import FUEL_READING_MS, is_fuel
from counterpoise.market.resample import resample
from counterpoise.market.resolution import last_period_covered
from counterpoise.market.rules import Market
from counterpoise.market.series import Batch

_CHUNK_ROWS = 20_000
_STRETCH_MS = 30 * DAY


@dataclass(frozen=True, slots=True)
class Archive:
    """A part of a store, in memory. It can be pickled and sent to another machine."""

    batches: Sequence[Batch]
    labels: list[str]
    book_folder: Path | None = None
    """Order books and trades are too large to hold, and are read from here as they are needed."""
    left_out: tuple[str, ...] = ()
    """The store's other series."""

    @classmethod
    def load(
        cls, store: Store, since: Instant, until: Instant = NEVER, configs: Sequence[Config] = ()
    ) -> "Archive":
        """With only the series that any of these configs reads, or with all if none is given."""
        needs = [SeriesNeeds.of(config) for config in configs]
        stored = store.spans()
        left_out = tuple(n for n in stored if needs and not any(each.reads(n) for each in needs))
        batches = store.load(since, until, [name for name in stored if name not in left_out])
        return cls(_sharing_times(batches), store.labels(), store.folder, left_out)

    def read_by(self, config: Config) -> "Archive":
        reads = SeriesNeeds.of(config).reads
        batches = [batch for batch in self.batches if reads(batch.series)]
        left_out = tuple(name for name in self.stored_series() if not reads(name))
        return replace(self, batches=batches, left_out=left_out)

    def between(self, since: Instant, until: Instant) -> "Archive":
        """With only the periods from `since` up to `until`."""
        batches = []
        for batch in self.batches:
            if len(rows := np.flatnonzero((since <= batch.start) & (batch.start < until))):
                known_at = None if batch.known_at is None else batch.known_at[rows]
                batches.append(Batch(batch.series, batch.start[rows], batch.value[rows], known_at))
        return replace(self, batches=batches)

    def series(self) -> list[str]:
        return sorted({batch.series for batch in self.batches})

    def stored_series(self) -> list[str]:
        return sorted({*self.series(), *self.left_out})

    def holds(self, name: str, start: Instant, end: Instant) -> bool:
        parts = (batch.start for batch in self.batches if batch.series == name)
        return any(((start <= periods) & (periods < end)).any() for periods in parts)


class Playback:
    """Replays an archive at the run's period length, with the run's publication lags."""

    def __init__(self, archive: Archive, spec: RunSpec) -> None:
        self._spec = spec
        self._book_folder = archive.book_folder
        stored_ms = spec.config.market.published().calendar.period_ms
        step = spec.market.calendar.period_ms
        self._batches = []
        finer = {batch.series for batch in archive.batches if (batch.start % stored_ms).any()}
        for batch in archive.batches:
            if batch.known_at is None and spec.market.lacks_lag(batch.series):
                continue  # When it was known is never guessed.
            if batch.series in spec.early:
                batch = Batch(batch.series, batch.start, batch.value)
            if is_fuel(batch.series):
                batch = _not_before_its_end(batch, spec.market)
            elif step != stored_ms and batch.series not in finer:
                batch = resample(batch, stored_ms, step)
            if batch.known_at is not None and is_outturn(batch.series):
                # An outturn stamped before its period ends has the stamp of a forecast in the same
                # row, so the market's lag is used instead.
                last = last_period_covered(batch, spec.market.calendar)
                assumed = spec.market.published_at(batch.series, last)
                known_at = np.where(batch.known_at < last + step, assumed, batch.known_at)
                batch = Batch(batch.series, batch.start, batch.value, known_at)
            self._batches.append(with_known_at(batch, spec.market))

    def history(self, since: Instant, now: Instant) -> History:
        """The periods from `since`, as known at `now`."""
        parts = (
            _rows(batch, np.flatnonzero((batch.start >= since) & (_known_at(batch) <= now)))
            for batch in self._batches
        )
        return History(self._spec.market, parts)

    def events(self, after: Instant, until: Instant, *, books: bool) -> Iterator[Event]:
        observed = self._observed(after, until)
        if not books or self._book_folder is None:
            yield from observed
            return
        with intraday_store(self._book_folder, self._spec) as store:
            book_events = store.events(after + 1, min(until, self._spec.end))
            yield from heapq.merge(observed, book_events, key=attrgetter("at"))

    def _observed(self, after: Instant, until: Instant) -> Iterator[Observed]:
        """A stretch at a time, so that a year of readings is never copied whole."""
        last = max((int(_known_at(batch).max(initial=after)) for batch in self._batches), default=0)
        for since in range(after, min(until, last), _STRETCH_MS):
            yield from self._observed_in(since, min(since + _STRETCH_MS, until))

    def _observed_in(self, after: Instant, until: Instant) -> Iterator[Observed]:
        parts = [
            _rows(batch, np.flatnonzero((after < _known_at(batch)) & (_known_at(batch) <= until)))
            for batch in self._batches
        ]
        if not parts:
            return
        columns = (
            np.concatenate([_known_at(part) for part in parts]),
            np.arange(len(parts)).repeat([len(part.start) for part in parts]),
            np.concatenate([part.start for part in parts]),
            np.concatenate([part.value for part in parts]),
        )
        names, order = [part.series for part in parts], np.argsort(columns[0], kind="stable")
        at = after
        together: list[Observation] = []
        for first in range(0, len(order), _CHUNK_ROWS):
            chunk = (column[order[first : first + _CHUNK_ROWS]].tolist() for column in columns)
            for known_at, part, start, value in zip(*chunk, strict=True):
                if known_at != at and together:
                    yield Observed(at, tuple(together))
                    together = []
                at = known_at
                together.append(Observation(names[part], start, value))
        if together:
            yield Observed(at, tuple(together))


def _sharing_times(batches: list[Batch]) -> list[Batch]:
    """Series that came in the same rows, as the fuels do, need only one copy of their times."""
    distinct: list[Ints] = []

    def shared(times: Ints) -> Ints:
        for held in distinct:
            if np.array_equal(held, times):
                return held
        distinct.append(times)
        return times

    for place, batch in enumerate(batches):
        known_at = None if batch.known_at is None else shared(batch.known_at)
        batches[place] = Batch(batch.series, shared(batch.start), batch.value, known_at)
    return batches


def _not_before_its_end(batch: Batch, market: Market) -> Batch:
    """A reading of fuel that is stamped before it ends gets the market's lag."""
    if (
        batch.known_at is None
        or not (early := batch.known_at < batch.start + FUEL_READING_MS).any()
    ):
        return batch
    known_at = np.where(early, market.published_at(batch.series, batch.start), batch.known_at)
    return Batch(batch.series, batch.start, batch.value, known_at)


def intraday_store(folder: Path, spec: RunSpec) -> BookStore | TradeStore:
    """The books or the public trades, whichever the run's orders fill from."""
    kind = TradeStore if spec.config.fills_from_trades else BookStore
    return kind(folder, spec.market)


def _known_at(batch: Batch) -> Ints:
    return cast(Ints, batch.known_at)


def _rows(batch: Batch, rows: Ints) -> Batch:
    return Batch(batch.series, batch.start[rows], batch.value[rows], _known_at(batch)[rows])
