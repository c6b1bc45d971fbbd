"""Reads one input as each decision saw it, and keeps the part that public data does not explain."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple, Self

import numpy as np

from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.history import View
from counterpoise.market.instants import DAY, HOUR
from counterpoise.strategies.deadlines import row_means

REACH_MS = 2 * DAY
"""A series that comes later than this says nothing about the present."""
FEATURES = 5

_RECENT_MS = 3 * HOUR
_PARTS = 6
_USUALLY = 0.9
_PROBES = 200
_SANE_SPANS = 10
_WILD_DEVIATIONS = 10
_LARGEST_DEVIATIONS = 4
_QUIET_LEVEL = 0.05
_FROZEN_SHARE = 0.02


class InputState(IntEnum):
    USABLE = 0
    MISSING = 1
    STALE = 2
    WILD = 3
    FROZEN = 4


class SeenPeriods(NamedTuple):
    """Periods, the instant from which each is seen, and what was public then."""

    view: View
    periods: Ints
    known_by: Ints
    public: Floats
    """A row for each period, standardised, with a constant."""

    def only(self, rows: Ints) -> "SeenPeriods":
        return SeenPeriods(self.view, self.periods[rows], self.known_by[rows], self.public[rows])


class _Readings(NamedTuple):
    columns: Floats
    """The level, and its change: from the period before, within the period, and by revision."""
    movement: Floats
    """Its range over the last hours."""
    newest_start: Ints


@dataclass(frozen=True, slots=True)
class InputReader:
    name: str
    back_ms: int
    """How far before the period its newest value usually starts: 0 for one issued ahead."""
    centre: float
    sane_distance: float
    least_movement: float
    explained: Floats
    """Each column's coefficients on what was public."""
    deviations: Floats

    @classmethod
    def fit(cls, name: str, seen: SeenPeriods, fewest_rows: int) -> Self | None:
        """None if too few of the periods had a value in time."""
        back_ms = _usual_back_ms(name, seen)
        columns, movement, _ = _read(name, seen, back_ms)
        known = np.isfinite(columns[:, 0])
        if known.sum() < fewest_rows:
            return None
        low, centre, high = np.quantile(columns[known, 0], (0.1, 0.5, 0.9))
        # A flag that is seldom raised has no span but its whole range.
        sane = _SANE_SPANS * float(high - low or np.ptp(columns[known, 0]))
        columns[:, 0] -= centre
        rows = np.flatnonzero(np.abs(columns).max(axis=1) <= sane)
        if len(rows) < fewest_rows:
            return None
        public, columns = seen.public[rows], columns[rows]
        explained = np.linalg.solve(public.T @ public + np.eye(public.shape[1]), public.T @ columns)
        deviations = (columns - public @ explained).std(axis=0)
        deviations[deviations <= 1e-9 * sane] = np.inf
        moved = movement[rows][np.isfinite(movement[rows])]
        least = _FROZEN_SHARE * float(np.quantile(moved, _QUIET_LEVEL)) if len(moved) else 0.0
        return cls(name, back_ms, float(centre), sane, least, explained.astype(float), deviations)

    def surprises(self, seen: SeenPeriods) -> tuple[Floats, Ints]:
        """A row of features for each period, all zero unless its `InputState` is usable."""
        columns, movement, newest_start = _read(self.name, seen, self.back_ms)
        columns[:, 0] -= self.centre
        surprises = (columns - seen.public @ self.explained) / self.deviations
        states = np.full(len(columns), InputState.USABLE, dtype=np.int64)
        states[movement < self.least_movement] = InputState.FROZEN
        states[np.abs(surprises[:, 0]) > _WILD_DEVIATIONS] = InputState.WILD
        states[np.abs(columns).max(axis=1) > self.sane_distance] = InputState.WILD
        declared = seen.view.market.declared.get(self.name)
        if declared and (age_ms := declared.greatest_age_ms):
            issued = seen.view.known_since(self.name, newest_start, seen.known_by)
            states[issued < seen.known_by - age_ms] = InputState.STALE
        states[np.isnan(columns[:, 0])] = InputState.MISSING
        # Prices answer to which side the system is on, more than to how far.
        features = np.column_stack((surprises, np.tanh(2 * surprises[:, 0])))
        features[states != InputState.USABLE] = 0
        return features.clip(-_LARGEST_DEVIATIONS, _LARGEST_DEVIATIONS), states


def last_readings(view: View, name: str, periods: Ints, known_by: Ints | None = None) -> Floats:
    """Each period's value or, in a finer series, the last of its readings that is known."""
    last_ms = view.market.calendar.period_ms - 1
    return view.newest(name, periods + last_ms, last_ms, known_by)[1]


def _usual_back_ms(name: str, seen: SeenPeriods) -> int:
    probes = seen.only(np.arange(0, len(seen.periods), len(seen.periods) // _PROBES + 1))
    backs = np.arange(0, REACH_MS + 1, seen.view.market.calendar.period_ms)
    periods, known_by = probes.periods[:, None] - backs, probes.known_by[:, None]
    known = np.isfinite(last_readings(seen.view, name, periods, known_by)).sum(axis=0)
    return int(backs[np.argmax(known >= _USUALLY * known.max())])


def _read(name: str, seen: SeenPeriods, back_ms: int) -> _Readings:
    view, step = seen.view, seen.view.market.calendar.period_ms
    own, known_by = seen.periods[:, None] - back_ms, seen.known_by[:, None]
    part_ends = own + np.arange(1, _PARTS + 1) * step // _PARTS - 1
    starts, parts = view.newest(name, part_ends, step - 1, known_by)
    level = row_means(np.where(starts >= own, parts, np.nan))
    recent = last_readings(view, name, own - np.arange(0, _RECENT_MS, step), known_by)
    first_issued = last_readings(view, name, own, known_by - _RECENT_MS)[:, 0]
    newest = recent[:, 0]
    changes = np.column_stack((newest - recent[:, 1], newest - level, newest - first_issued))
    changes[np.isnan(changes)] = 0
    return _Readings(np.column_stack((level, changes)), np.ptp(recent, axis=1), starts[:, -1])
