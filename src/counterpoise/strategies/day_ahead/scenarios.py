"""Joint scenarios of prices and output for a period, as seen at its day-ahead auction.

Each scenario is a past period from about the same time of day, with every value that a settlement
rule reads, and with the rank of that period's output error. Its prices are moved so that their
mean spread over the day-ahead price is the one that a ridge regression now expects.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from counterpoise.market import series
from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.history import View
from counterpoise.market.instants import DAY, HOUR
from counterpoise.strategies.assets.forecast_errors import day_ahead_errors
from counterpoise.strategies.assets.portfolio import Portfolio
from counterpoise.strategies.assets.references import normal_scores
from counterpoise.strategies.day_ahead.inputs import (
    Regressors,
    fit_regressors,
    rule_values,
    spreads,
)
from counterpoise.strategies.day_ahead.model_settings import ModelSettings, WindowDays
from counterpoise.strategies.deadlines import (
    deadlines,
    past_periods,
    row_last_values,
    row_means,
    same_time,
)
from counterpoise.strategies.interfaces import Cadence

_COUNT = 200
_OUTPUT_SCORES = normal_scores((np.arange(_COUNT) + 0.5) / _COUNT)
_UNRELATED_RANKS = np.arange(_COUNT) * (np.sqrt(5) - 1) / 2 % 1
_RAMP_DAYS = 14
_SPREAD_DAYS = 28
# Each penalty is a share of its column's own sum of squares.
_SLOPE_PENALTY = 0.1
_TIME_OF_DAY_PENALTY = 1 / 0.3


class JointScenarios(NamedTuple):
    """Equally likely outcomes."""

    values: Mapping[str, Floats]
    output_scores: Floats
    """Where output falls in its own distribution, as normal scores."""
    day_ahead_price: float
    spread: float
    """Expected: the imbalance price less the day-ahead price."""


class Scenarios(ModelSettings, frozen=True, kw_only=True):
    window_days: WindowDays = 180
    refit: Cadence = "weekly"

    def fit(self, view: View, portfolio: Portfolio | None = None) -> "ScenarioModel":
        calendar, periods = view.market.calendar, past_periods(view, self.window_days)
        rule = view.market.rule_at(view.now)
        spread = spreads(view, periods)
        tariff = rule.tariff(rule_values(view, rule, periods), 0.0)
        nan_if_unpriced = 0 * (tariff.long + tariff.short) if tariff else np.nan
        spread = spread + nan_if_unpriced
        self.require(view, spread, "imbalance and day-ahead prices")
        periods, spread = periods[~np.isnan(spread)], spread[~np.isnan(spread)]
        regressors = fit_regressors(view, periods)
        slots = calendar.period_of_day(periods)
        target = np.clip(spread, *np.quantile(spread, [0.01, 0.99]))
        rows = _features(view, regressors, periods)
        slopes, by_slot = _ridge(rows, slots, target, calendar.periods_per_day)
        chosen = _analogues(slots, calendar.periods_per_day)
        day_ahead = view.values(series.DAY_AHEAD_PRICE, periods[chosen])
        centre = day_ahead + spread[chosen].mean(axis=1, keepdims=True)
        pool = {
            name: values - centre if series.is_price(name) else values
            for name, values in rule_values(view, rule, periods[chosen]).items()
        }
        errors = portfolio.errors(view, periods) if portfolio else day_ahead_errors(view, periods)
        scores = _output_scores(errors[chosen])
        return ScenarioModel(regressors, slopes, by_slot, pool, scores, day_ahead.mean(axis=1))


@dataclass(frozen=True, slots=True)
class ScenarioModel:
    regressors: Regressors
    slopes: Floats
    by_slot: Floats
    pool: Mapping[str, Floats]
    """A row for each period of the day. Prices are spreads, less their mean."""
    output_scores: Floats
    usual_day_ahead: Floats

    def scenarios(self, view: View, periods: Ints) -> list[JointScenarios]:
        slots = view.market.calendar.period_of_day(periods)
        expected = _features(view, self.regressors, periods) @ self.slopes + self.by_slot[slots]
        now = np.full(len(periods), view.now)
        last = row_last_values(same_time(view, series.DAY_AHEAD_PRICE, periods, now, _RAMP_DAYS))
        day_ahead = np.where(np.isnan(last), self.usual_day_ahead[slots], last)
        return list(map(self._joint, slots.tolist(), day_ahead.tolist(), expected.tolist()))

    def _joint(self, slot: int, day_ahead: float, spread: float) -> JointScenarios:
        values = {
            name: rows[slot] + (day_ahead + spread) if series.is_price(name) else rows[slot]
            for name, rows in self.pool.items()
        }
        values[series.DAY_AHEAD_PRICE] = np.full(_COUNT, day_ahead)
        return JointScenarios(values, self.output_scores[slot], day_ahead, spread)


def _features(view: View, regressors: Regressors, periods: Ints) -> Floats:
    """An hourly auction price steps where the system ramps, so the spread is a sawtooth."""
    known_by = deadlines(view.market, periods)
    before, level, after = (
        same_time(view, series.DAY_AHEAD_PRICE, periods + shift, known_by, _RAMP_DAYS)
        for shift in (-HOUR, 0, HOUR)
    )
    place_in_hour = (periods % HOUR + view.market.calendar.period_ms / 2) / HOUR - 0.5
    columns = [_recent_spread(view, periods, known_by)]
    for ramps in (level - before, after - level):
        usual = row_means(ramps)
        columns += [usual, usual * place_in_hour, ramps[:, -1]]
    rows = np.column_stack([*columns, regressors.at_deadlines(view, periods)])
    return np.where(np.isnan(rows), 0.0, rows)


def _recent_spread(view: View, periods: Ints, known_by: Ints) -> Floats:
    """The mean at this time of day, with spikes cut to three times the typical size."""
    earlier = periods[:, None] - np.arange(2, 2 + _SPREAD_DAYS) * DAY
    recent = spreads(view, earlier, known_by[:, None])
    largest = 3 * row_means(np.abs(recent))[:, None]
    return row_means(np.clip(recent, -largest, largest))


def _ridge(rows: Floats, slots: Ints, target: Floats, count: int) -> tuple[Floats, Floats]:
    """Slopes, and a constant for each period of the day, all drawn towards no spread at all."""
    counts = np.bincount(slots, minlength=count)
    cross = np.array([np.bincount(slots, column, minlength=count) for column in rows.T])
    gram = np.block([[rows.T @ rows, cross], [cross.T, np.diag(counts)]])
    shares = np.repeat([_SLOPE_PENALTY, _TIME_OF_DAY_PENALTY], [rows.shape[1], count])
    moments = np.concatenate([rows.T @ target, np.bincount(slots, target, minlength=count)])
    penalised = gram + np.diag(shares * gram.diagonal() + 1e-6)
    weights = np.linalg.solve(penalised, moments).astype(np.float64)
    return weights[: rows.shape[1]], weights[rows.shape[1] :]


def _analogues(slots: Ints, count: int) -> Ints:
    """For each period of the day, rows from within an hour of it, spread over the window."""
    chosen = []
    for slot in range(count):
        distance = np.abs((slots - slot + count // 2) % count - count // 2)
        near = np.flatnonzero(distance <= max(count // 24, distance.min()))
        chosen.append(near[(np.sort(_UNRELATED_RANKS) * len(near)).astype(np.int64)])
    return np.array(chosen)


def _output_scores(errors: Floats) -> Floats:
    """Normal scores of the errors' ranks. A missing error gets a rank unrelated to prices."""
    known = ~np.isnan(errors)
    ranks = (errors.argsort(axis=1).argsort(axis=1) + 0.5) / known.sum(axis=1)[:, None].clip(1)
    order = np.where(known, ranks, _UNRELATED_RANKS).argsort(axis=1).argsort(axis=1)
    scores: Floats = _OUTPUT_SCORES[order]
    return scores
