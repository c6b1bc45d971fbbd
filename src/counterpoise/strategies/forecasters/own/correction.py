"""A regression of a model's errors on its inputs, each trusted only as far as its record shows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from counterpoise.market import series
from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.history import View
from counterpoise.market.instants import DAY, HOUR
from counterpoise.strategies.forecasters.inputs import MIN_HISTORY_DAYS, has_enough_history
from counterpoise.strategies.forecasters.own.reader import (
    FEATURES,
    REACH_MS,
    InputReader,
    InputState,
    SeenPeriods,
    last_readings,
)
from counterpoise.strategies.interfaces import Cadence

Mask = NDArray[np.bool_]

MOST_ROWS: dict[Cadence, int] = {"daily": 1200, "weekly": 3000, "monthly": 5000}
"""Each row costs one forecast of the model, so frequent fits take fewer."""
FEWEST_ROWS = 100
LONGEST_WINDOW_DAYS = 365

_PUBLIC_FORECASTS = (
    series.DAY_AHEAD_PRICE,
    series.WIND_FORECAST,
    series.SOLAR_FORECAST,
    series.DEMAND_FORECAST,
)
_SPIKE_MEDIANS = 6
_RIDGE = 5
_BLOCK_MS = 8 * HOUR
_LUCK_DEVIATIONS = 2.5
_REASONS = {
    InputState.MISSING: "whose value has not come",
    InputState.STALE: "whose value is older than its greatest_age_minutes",
    InputState.WILD: "whose value is far outside what it was fitted on",
    InputState.FROZEN: "which has all but stopped changing",
}
_UNFITTED = (
    f"of which the last fit had under {MIN_HISTORY_DAYS} days, known within "
    f"{REACH_MS // DAY} days of their periods"
)


class InputValues(NamedTuple):
    features: Floats
    """A row for each period, and `FEATURES` columns for each fitted input."""
    states: Ints
    """A row for each period, and a column for each fitted input."""


@dataclass(frozen=True, slots=True)
class Correction:
    readers: tuple[InputReader, ...]
    unfitted: tuple[str, ...]
    public_means: Floats
    public_deviations: Floats
    gram: Floats
    moments: Floats
    """By target, then by feature."""
    trust: Floats
    """By target, then by input: 0 for one that did no better than luck, and up to 1."""
    squares: Floats
    """By target and input: the mean squared error where the input was usable, times its rows."""

    @classmethod
    def fit(
        cls,
        view: View,
        names: Sequence[str],
        periods: Ints,
        known_by: Ints,
        forecasts: Floats,
        errors: Floats,
    ) -> Self:
        """`forecasts` has what the model said of each period, and `errors` a column a target."""
        public = _public(view, periods, known_by, forecasts)
        means, deviations = _centres_and_scales(public)
        seen = SeenPeriods(view, periods, known_by, _standardised(public, means, deviations))
        found = {
            name: InputReader.fit(name, seen, FEWEST_ROWS)
            for name in names
            if len(periods) and _has_history(view, name, periods)
        }
        readers = tuple(filter(None, found.values()))
        features, states = _values(readers, seen)
        errors = np.array([_without_spikes(column) for column in errors.T])
        each = np.split(features, len(readers), axis=1) if readers else []
        return cls(
            readers,
            tuple(name for name in names if not found.get(name)),
            means,
            deviations,
            features.T @ features,
            errors @ features,
            np.array([[_trust(x, y, periods) for x in each] for y in errors]),
            errors**2 @ (states == InputState.USABLE),
        )

    def read(self, view: View, periods: Ints, forecasts: Floats) -> InputValues:
        now = np.full(len(periods), view.now)
        public = _public(view, periods, now, forecasts)
        public = _standardised(public, self.public_means, self.public_deviations)
        return _values(self.readers, SeenPeriods(view, periods, now, public))

    def weights(self, used: Mask) -> Floats:
        """By target and feature, as a fit on only these inputs would give them."""
        weights = np.zeros_like(self.moments)
        for target, trust in enumerate(self.trust * used):
            if len(kept := np.flatnonzero(trust.repeat(FEATURES))):
                gram, owner = self.gram[np.ix_(kept, kept)], kept // FEATURES
                # Swelling an input's own block by 1/trust shrinks its weights by about that much.
                gram = np.where(owner[:, None] == owner, gram / trust[owner], gram)
                ridged = gram + _RIDGE * np.eye(len(kept))
                weights[target, kept] = np.linalg.solve(ridged, self.moments[target, kept])
        return weights

    def explained_shares(self, weights: Floats, used: Mask) -> Floats:
        """Of each target's squared error."""
        total = (self.squares * used).max(axis=1, initial=0)
        shares: Floats = (weights * self.moments).sum(axis=1) / np.maximum(total, 1e-12)
        return shares.clip(0, 1)

    def lacking(self, states: Ints) -> list[str]:
        """Each input that one period has to do without, and why."""
        pairs = zip(self.readers, states.tolist(), strict=True)
        faulty = [f"{reader.name}, {_REASONS[state]}" for reader, state in pairs if state]
        return [*faulty, *(f"{name}, {_UNFITTED}" for name in self.unfitted)]


def periods_to_learn_from(view: View, names: Sequence[str], periods: Ints, most: int) -> Ints:
    """Evenly spread over those for which some input has a value."""
    periods = periods[np.isfinite([last_readings(view, n, periods) for n in names]).any(axis=0)]
    if len(periods) <= most:
        return periods
    # An even stride could fall on the same few times of every day.
    return np.sort(np.random.default_rng(0).choice(periods, most, replace=False))


def _has_history(view: View, name: str, periods: Ints) -> bool:
    span = np.arange(periods[0], periods[-1] + 1, view.market.calendar.period_ms)
    return has_enough_history(view.market, int(np.isfinite(last_readings(view, name, span)).sum()))


def _values(readers: Sequence[InputReader], seen: SeenPeriods) -> InputValues:
    features = np.empty((len(seen.periods), len(readers) * FEATURES))
    states = np.empty((len(seen.periods), len(readers)), dtype=np.int64)
    for at, reader in enumerate(readers):
        features[:, at * FEATURES : (at + 1) * FEATURES], states[:, at] = reader.surprises(seen)
    return InputValues(features, states)


def _public(view: View, periods: Ints, known_by: Ints, forecasts: Floats) -> Floats:
    """A vendor's wind forecast is news only where it differs from the public one, and so on."""
    others = [view.values(name, periods, known_by) for name in _PUBLIC_FORECASTS]
    imbalance = view.newest(series.SYSTEM_IMBALANCE, known_by, 3 * HOUR, known_by)[1]
    angle = 2 * np.pi * (periods % DAY) / DAY
    return np.column_stack((forecasts, *others, imbalance, np.sin(angle), np.cos(angle)))


def _centres_and_scales(public: Floats) -> tuple[Floats, Floats]:
    known = np.isfinite(public)
    counts = np.maximum(known.sum(axis=0), 1)
    means = np.where(known, public, 0).sum(axis=0) / counts
    deviations = np.sqrt((np.where(known, public - means, 0) ** 2).sum(axis=0) / counts)
    return means, np.where(deviations > 1e-9, deviations, np.inf)


def _standardised(public: Floats, means: Floats, deviations: Floats) -> Floats:
    scaled = (public - means) / deviations
    scaled[np.isnan(scaled)] = 0
    return np.column_stack((scaled, np.ones(len(scaled))))


def _without_spikes(errors: Floats) -> Floats:
    """About their mean, and zero where the outcome is not known."""
    known = np.isfinite(errors)
    if not known.any():
        return np.zeros(len(errors))
    errors = errors - np.median(errors[known])
    sizes = np.abs(errors[known])
    largest = _SPIKE_MEDIANS * max(float(np.median(sizes)), float(sizes.mean()) / 2)
    errors = errors.clip(-largest, largest)
    return np.where(known, errors - errors[known].mean(), 0)


def _trust(x: Floats, y: Floats, periods: Ints) -> float:
    """James and Stein's shrinkage, on a Wald statistic of the input by itself."""
    fitted = x @ np.linalg.solve(x.T @ x + _RIDGE * np.eye(x.shape[1]), x.T @ y)
    scores, blocks = fitted * (y - fitted), periods // _BLOCK_MS
    # Neighbouring periods err together, so each block of hours is one piece of evidence.
    by_block = np.bincount(blocks - blocks.min(), scores)
    variance = max(float(by_block @ by_block), float(scores @ scores))
    if not (explained := float(fitted @ fitted)):
        return 0.0
    freedom = int(x.any(axis=0).sum())
    luck = freedom + _LUCK_DEVIATIONS * math.sqrt(2 * freedom)
    return max(1 - luck * variance / explained**2, 0.0)
