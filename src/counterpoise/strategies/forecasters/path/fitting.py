"""Fits the price path, on past instants as each of them saw the market."""

from typing import NamedTuple

import numpy as np

from counterpoise.market import series
from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.errors import NotEnoughHistory
from counterpoise.market.history import View
from counterpoise.market.instants import DAY, HOUR, MINUTE, NEVER
from counterpoise.strategies.day_ahead.inputs import imbalance_prices, rule_values
from counterpoise.strategies.deadlines import past_periods
from counterpoise.strategies.forecasters.fuel.signals import has_fuel
from counterpoise.strategies.forecasters.path.features import (
    PathRows,
    path_rows,
    usual_days,
)
from counterpoise.strategies.forecasters.path.model import (
    DISTANCES,
    NEAR_PERIODS,
    PathModel,
    Sides,
    bands,
    linear_spreads,
    tree_inputs,
)
from counterpoise.strategies.forecasters.path.running import running_prices
from counterpoise.strategies.forecasters.regimes.kernels import predict
from counterpoise.strategies.forecasters.regimes.trees import boost

_FEWEST_DAYS = 5
_SPIKE = 4.0
_RIDGE = 60
_FAR_INSTANTS = 3000
_ROWS_AT_ONCE = 2000
_SCENARIOS = 5
_REVISION_SHARE = 0.4
"""Revisions run on for hours, so fewer of them can be used than if each stood alone."""
_AHEAD = np.array([0, 1, 0, 2, 0, 1, 0])
"""The period under way decides what is done now, so most of the trees' rows are of it."""
_SIDE_GROUPS = 8
_RUNNING_TIMES = 6
_RUNNING_PRIOR_ROWS = 100


def fit_path(view: View, window_days: int, horizon_hours: float) -> PathModel:
    calendar, periods = view.market.calendar, past_periods(view, window_days)
    periods = periods[~np.isnan(imbalance_prices(view, periods))]
    if (days := len(periods) / calendar.periods_per_day) < _FEWEST_DAYS:
        raise NotEnoughHistory(
            f"Steering needs {_FEWEST_DAYS} days of imbalance prices, and the last {window_days} "
            f"days hold {days:.1f}. Import or fetch more, or start later."
        )
    horizon = round(horizon_hours * HOUR / calendar.period_ms)
    near = _sample(view, periods.repeat(2), NEAR_PERIODS)
    far = _sample(view, periods[:: len(periods) // _FAR_INSTANTS | 1], horizon)
    return _with_trees(view, near, far, _fit_linear(near, far))


class _Sample(NamedTuple):
    instants: Ints
    rows: PathRows
    spreads: Floats
    """What followed, in `scale`."""


def _sample(view: View, periods: Ints, horizon: int) -> _Sample:
    """One instant in each of these periods, at scattered minutes."""
    market, step = view.market, view.market.calendar.period_ms
    random = np.random.default_rng(0)
    instants = np.sort(periods + random.integers(0, step // MINUTE, len(periods)) * MINUTE)
    # Running data tells a live bot of the last period at once, though history may hold none.
    early = (random.random(len(periods)) < 0.2) & (series.RUNNING_PRICE in market.lags)
    midnights, day = np.unique(instants - instants % DAY, return_inverse=True)
    usual, seen_by = usual_days(view, midnights), np.where(early, NEVER, instants)
    parts = [
        path_rows(view, instants[part], horizon, usual.rows(day[part]), seen_by[part])
        for first in range(0, len(instants), _ROWS_AT_ONCE)
        for part in [slice(first, first + _ROWS_AT_ONCE)]
    ]
    rows = PathRows._make(map(np.concatenate, zip(*parts, strict=True)))
    targets = (instants - instants % step)[:, None] + step * np.arange(horizon)
    spreads = (imbalance_prices(view, targets) - rows.anchor) / rows.scale[:, None]
    return _Sample(instants, rows, spreads)


def _fit_linear(near: _Sample, far: _Sample) -> Floats:
    size = near.rows.features.shape[2]
    weights = np.zeros((len(DISTANCES), size))
    for band in range(len(DISTANCES)):
        gram, moments = _RIDGE * np.eye(size), np.zeros(size)
        for _, rows, spreads in (near, far):
            chosen = (bands(rows.distance) == band) & ~np.isnan(spreads)
            x = rows.features[chosen]
            gram += x.T @ x
            moments += x.T @ spreads[chosen].clip(-_SPIKE, _SPIKE)
        weights[band] = np.linalg.solve(gram, moments)
    return weights


def _with_trees(view: View, near: _Sample, far: _Sample, weights: Floats) -> PathModel:
    linear, fuel = linear_spreads(near.rows, weights), has_fuel(view)
    ahead = np.resize(_AHEAD, len(linear))
    x = np.concatenate(
        [
            tree_inputs(view, near.instants[part], _part(near.rows, part), linear[part], fuel=fuel)[
                np.arange(len(part)), ahead[part]
            ]
            for part in np.array_split(np.arange(len(linear)), len(linear) // _ROWS_AT_ONCE + 1)
        ]
    )
    picked = np.arange(len(linear)), ahead
    linear, outcome = linear[picked], near.spreads[picked]
    known = ~np.isnan(outcome)
    settings = {
        "num_iterations": int(np.clip(known.sum() // 300, 10, 180)),
        "num_leaves": int(np.clip(known.sum() // 2500, 4, 24)),
        "learning_rate": 0.07,
        "min_data_in_leaf": 200,
        "feature_fraction": 0.5,
    }
    rest = outcome.clip(-_SPIKE, _SPIKE) - linear
    forest = boost(x, np.flatnonzero(known), np.arange(x.shape[1]), rest, settings)
    last = np.flatnonzero(known & (ahead == 0))[-2 * _FAR_INSTANTS :]
    final = linear[last] + [predict(forest, row) for row in x[last]]
    recent = _Sample(near.instants[last], _part(near.rows, last), outcome[last])
    return PathModel(
        weights,
        forest,
        fuel,
        _revisions(final, linear_spreads(far.rows, weights)),
        _sides(view, recent, final),
        _running_weights(view, recent, final),
    )


def _part(rows: PathRows, which: Ints) -> PathRows:
    return PathRows._make(column[which] for column in rows)


def _revisions(final: Floats, earlier: Floats) -> Floats:
    """The final forecast's shape, with the variance that each earlier one has yet to gain."""
    shape = np.array([part.mean() for part in np.array_split(np.sort(final), _SCENARIOS)])
    unexplained = np.clip(1 - earlier.var(axis=0) / (final.var() + 1e-12), 0, 1)
    unexplained[0] = 0
    return np.outer(_REVISION_SHARE * np.sqrt(unexplained), shape - shape.mean())


def _sides(view: View, sample: _Sample, forecast: Floats) -> Sides | None:
    """None where the settlement rule has paid both sides the published price."""
    periods = sample.instants - sample.instants % view.market.calendar.period_ms
    rule = view.market.rule_at(view.now)
    tariff = rule.tariff(rule_values(view, rule, periods), 0.0)
    if tariff is None:
        raise NotEnoughHistory("Steering needs the prices that the settlement rule reads.")
    long = (tariff.long - imbalance_prices(view, periods)) / sample.rows.scale
    premium = (tariff.short - tariff.long) / sample.rows.scale
    order = np.flatnonzero(~np.isnan(long + premium))
    if len(order) < _SIDE_GROUPS or not (long[order].any() or premium[order].any()):
        return None
    groups = np.array_split(order[forecast[order].argsort()], _SIDE_GROUPS)
    spreads, long, premium = (
        np.array([values[group].mean() for group in groups]) for values in (forecast, long, premium)
    )
    return Sides(spreads, long, premium.clip(0))


def _running_weights(view: View, sample: _Sample, forecast: Floats) -> Floats:
    """The share of the period that has passed, until the record shows a better weight."""
    step = view.market.calendar.period_ms
    prior = np.linspace(0, 1, _RUNNING_TIMES)
    running = running_prices(view, sample.instants - sample.instants % step, sample.instants)
    news = (running.middle - sample.rows.anchor[:, 0]) / sample.rows.scale - forecast
    known = np.abs(news) < 2 * _SPIKE
    if not known.any():
        return prior
    time = np.rint(running.progress[known] * (_RUNNING_TIMES - 1)).astype(np.int64)
    news, error = news[known], (sample.spreads - forecast)[known].clip(-2 * _SPIKE, 2 * _SPIKE)
    trust = _RUNNING_PRIOR_ROWS * (news**2).mean() + 1e-12
    agreed, size = (np.bincount(time, news * other, _RUNNING_TIMES) for other in (error, news))
    # A later sample holds all that an earlier one did, so it never counts for less.
    return np.maximum.accumulate(np.clip((agreed + trust * prior) / (size + trust), 0, 1))
