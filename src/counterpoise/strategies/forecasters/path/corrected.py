"""A price path, moved by the user's inputs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from counterpoise.market import series
from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.history import View
from counterpoise.market.instants import DAY, MINUTE
from counterpoise.strategies.day_ahead.inputs import imbalance_prices
from counterpoise.strategies.deadlines import past_periods
from counterpoise.strategies.forecasters.own.correction import (
    LONGEST_WINDOW_DAYS,
    Correction,
    periods_to_learn_from,
)
from counterpoise.strategies.forecasters.own.reader import InputState
from counterpoise.strategies.forecasters.path.features import UsualDay, usual_days
from counterpoise.strategies.forecasters.path.model import PathModel
from counterpoise.strategies.interfaces import PricePath

_BAND_ENDS = (1, 2, 3, 4, 7, 13, 25)
"""In periods from the one under way. A band is fitted at its far end, where least is known."""


@dataclass(frozen=True, slots=True)
class CorrectedPath:
    model: PathModel
    bands: tuple[tuple[range, Correction], ...]

    def forecast(self, view: View, usual: UsualDay) -> PricePath | None:
        if (path := self.model.forecast(view, usual)) is None:
            return None
        step, shifts, lacking = view.market.calendar.period_ms, np.zeros(len(path.expected)), ""
        for band, correction in self.bands:
            if band.start and not correction.trust.any():
                continue
            ahead = np.array(band)
            features, states = correction.read(view, path.first + step * ahead, _gist(path)[ahead])
            used = (states == InputState.USABLE).any(axis=0)
            shifts[ahead] = features @ correction.weights(used)[0]
            if not band.start:
                lacking = "; and without ".join(correction.lacking(states[0]))
        if view.value(series.RUNNING_PRICE, path.first) is not None:
            shifts[0] *= 1 - (view.now - path.first) / step  # What has been measured is no guess.
        scenarios = path.scenarios + shifts[:, None]
        return path._replace(expected=path.expected + shifts, scenarios=scenarios, lacking=lacking)


def path_with_inputs(
    model: PathModel, view: View, names: Sequence[str], window_days: int, most_rows: int
) -> CorrectedPath:
    step, horizon = view.market.calendar.period_ms, len(model.revisions)
    window = past_periods(view, min(window_days, LONGEST_WINDOW_DAYS))
    periods = periods_to_learn_from(view, names, window, most_rows)
    minutes = np.random.default_rng(0).integers(0, step // MINUTE, len(periods))
    instants, said = _past_paths(model, view, periods + minutes * MINUTE)
    ends, bands = [end for end in _BAND_ENDS if end < horizon], []
    for first, end in zip((0, *ends), (*ends, horizon), strict=True):
        targets, gist = instants - instants % step + step * (end - 1), said[:, end - 1]
        errors = imbalance_prices(view, targets) - gist.sum(axis=1)
        correction = Correction.fit(view, names, targets, instants, gist, errors[:, None])
        bands.append((range(first, end), correction))
    return CorrectedPath(model, tuple(bands))


def _gist(path: PricePath) -> Floats:
    """For each period, the two parts of the price: the day-ahead price, and the spread over it."""
    middle = path.expected + path.short_premium / 2
    return np.column_stack((path.day_ahead, middle - path.day_ahead))


def _past_paths(model: PathModel, view: View, instants: Ints) -> tuple[Ints, Floats]:
    made = {}
    for midnight in np.unique(instants - instants % DAY).tolist():
        usual = usual_days(view, np.array([midnight]))
        for instant in instants[instants // DAY == midnight // DAY].tolist():
            if path := model.forecast(view.earlier(instant), usual):
                made[instant] = _gist(path)
    said = np.reshape(list(made.values()), (-1, len(model.revisions), 2))
    return np.array(list(made), dtype=np.int64), said
