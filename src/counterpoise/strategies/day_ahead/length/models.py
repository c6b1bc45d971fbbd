"""The probability that the system will be short, as seen at the day-ahead auction."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.history import View
from counterpoise.strategies.day_ahead.inputs import (
    Regressors,
    fit_regressors,
    slot_means,
    system_short,
)
from counterpoise.strategies.day_ahead.model_settings import ModelSettings
from counterpoise.strategies.deadlines import past_periods

_NEEDS = "system imbalances, or imbalance and day-ahead prices"
_SLOPE_PENALTY = 1.0
_CONSTANT_PENALTY = 1e-3


class LengthModel(Protocol):
    def short_probability(self, view: View, periods: Ints) -> Floats: ...


class Proportion(ModelSettings, frozen=True, tag_field="name", tag="proportion"):
    """How often each period of the day was short."""

    def fit(self, view: View) -> LengthModel:
        calendar, periods = view.market.calendar, past_periods(view, self.window_days)
        short = system_short(view, periods)
        self.require(view, short, _NEEDS)
        slots = calendar.period_of_day(periods)
        return _Proportions(slot_means(short, slots, calendar.periods_per_day))


class Logistic(ModelSettings, frozen=True, tag_field="name", tag="logistic"):
    """A regression for each period of the day, on the national forecasts known in time."""

    def fit(self, view: View) -> LengthModel:
        calendar, periods = view.market.calendar, past_periods(view, self.window_days)
        short = system_short(view, periods)
        self.require(view, short, _NEEDS)
        periods, short = periods[~np.isnan(short)], short[~np.isnan(short)]
        regressors = fit_regressors(view, periods)
        rows, slots = regressors.at_deadlines(view, periods), calendar.period_of_day(periods)
        groups = (slots == slot for slot in range(calendar.periods_per_day))
        return _Logits(regressors, np.array([fit_logit(rows[of], short[of]) for of in groups]))


class PerfectLength(ModelSettings, frozen=True, tag_field="name", tag="perfect"):
    """The outcome itself, which only optimistic lags reveal. Where they do not, the proportion."""

    def fit(self, view: View) -> LengthModel:
        return _KnownLength(Proportion(window_days=self.window_days).fit(view))


def fit_logit(rows: Floats, outcomes: Floats, penalty: float = _SLOPE_PENALTY) -> Floats:
    """The constant and slopes, by Newton's method.

    A weak ridge penalty keeps them finite when a short window separates the outcomes.
    """
    design = np.column_stack([np.ones(len(rows)), rows])
    ridge = np.array([_CONSTANT_PENALTY] + [penalty] * rows.shape[1])
    weights = np.zeros(design.shape[1])
    for _ in range(50):
        fitted = _sigmoid(design @ weights)
        curvature = (design.T * fitted * (1 - fitted)) @ design + np.diag(ridge)
        step = np.linalg.solve(curvature, design.T @ (outcomes - fitted) - ridge * weights)
        size = np.abs(step).max()
        weights += step / max(size, 1)
        if size < 1e-9:
            break
    return weights


def _sigmoid(odds: Floats) -> Floats:
    chance: Floats = (1 + np.tanh(odds / 2)) / 2
    return chance


@dataclass(frozen=True, slots=True)
class _Proportions:
    by_slot: Floats

    def short_probability(self, view: View, periods: Ints) -> Floats:
        return self.by_slot[view.market.calendar.period_of_day(periods)]


@dataclass(frozen=True, slots=True)
class _Logits:
    regressors: Regressors
    weights: Floats

    def short_probability(self, view: View, periods: Ints) -> Floats:
        weights = self.weights[view.market.calendar.period_of_day(periods)]
        rows = self.regressors.at_deadlines(view, periods)
        return _sigmoid(weights[:, 0] + (weights[:, 1:] * rows).sum(axis=1))


@dataclass(frozen=True, slots=True)
class _KnownLength:
    otherwise: LengthModel

    def short_probability(self, view: View, periods: Ints) -> Floats:
        short = system_short(view, periods)
        return np.where(np.isnan(short), self.otherwise.short_probability(view, periods), short)
