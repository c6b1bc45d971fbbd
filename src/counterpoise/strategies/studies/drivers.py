"""Does the system's imbalance respond to yesterday's prices? (Clò and Fumagalli, equation 14)"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from counterpoise.market import series
from counterpoise.market.arrays import Floats
from counterpoise.market.errors import InputError
from counterpoise.strategies.studies import regressors
from counterpoise.strategies.studies.diagnostics import HypothesisTest, residual_tests, unit_roots
from counterpoise.strategies.studies.regression import Estimate, hac_lags, regress
from counterpoise.strategies.studies.regressors import SYSTEM_LONG, TEMPERATURE_ERROR, Outcome
from counterpoise.strategies.studies.sample import Sample, complete, lagged

_FEWEST_DAYS = 7
_RECENT_HOURS = 6


@dataclass(frozen=True, slots=True)
class DriversRegression:
    periods: int
    hac_lags: int
    r_squared: float
    coefficients: dict[str, Estimate]
    residual_tests: dict[str, HypothesisTest]
    """Only for the full model, with and without lags of the outcome."""


@dataclass(frozen=True, slots=True)
class DriversStudy:
    outcome: Outcome
    models: dict[str, DriversRegression]
    """Each adds regressors to the one before, and the last is `full`."""
    robustness: dict[str, DriversRegression]
    """Leaves out a variant for which too few periods are complete."""
    unit_roots: dict[str, dict[str, HypothesisTest]]


def study_drivers(sample: Sample, outcome: Outcome = "signed") -> DriversStudy:
    imbalance = regressors.outcome_of(sample.need(series.SYSTEM_IMBALANCE), outcome)
    day_old = regressors.drivers(sample, "day_old")
    prices = [name for name in day_old if name not in (SYSTEM_LONG, TEMPERATURE_ERROR)]
    if not prices:
        raise InputError(
            f"The store has no price that covers most of the periods with a system imbalance for "
            f"{sample.market.key} on these days. Import or fetch day-ahead and imbalance prices."
        )
    full = _fit(sample, imbalance, day_old, own_lags=())
    if full is None:
        raise InputError(
            f"The drivers study needs {_FEWEST_DAYS} days of periods with a system imbalance and "
            "the prices of the day before. Import or fetch more, or widen --from and --to."
        )
    models = {}
    for model, names in {"day_ahead": {series.DAY_AHEAD_PRICE}, "prices": set(prices)}.items():
        chosen = {name: day_old[name] for name in day_old if name in {*names, TEMPERATURE_ERROR}}
        models[model] = _fit(sample, imbalance, chosen) if names <= day_old.keys() else None
    robustness: dict[str, DriversRegression | None] = {
        form: _fit(sample, imbalance, regressors.drivers(sample, form))
        for form in regressors.OTHER_FORMS
    }
    robustness["lagged_outcome"] = _fit(sample, imbalance, day_old, _own_lags(sample))
    levels = {series.SYSTEM_IMBALANCE: imbalance, **regressors.drivers(sample, "real_time")}
    del levels[SYSTEM_LONG]
    return DriversStudy(
        outcome=outcome,
        models={name: model for name, model in {**models, "full": full}.items() if model},
        robustness={name: model for name, model in robustness.items() if model},
        unit_roots={name: unit_roots(values[sample.studied]) for name, values in levels.items()},
    )


def _own_lags(sample: Sample) -> tuple[int, ...]:
    """The last hours, and around the same time on each of the last three days."""
    day = sample.market.calendar.periods_per_day
    around = (back * day + step for back in (1, 2, 3) for step in (-1, 0, 1))
    return (*range(1, _RECENT_HOURS * day // 24 + 1), *around)


def _fit(
    sample: Sample,
    outcome: Floats,
    columns: Mapping[str, Floats],
    own_lags: tuple[int, ...] | None = None,
) -> DriversRegression | None:
    """With `own_lags`, even empty, the residuals are tested too. None with too few periods."""
    past = [lagged(outcome, lag) for lag in own_lags or ()]
    rows = np.flatnonzero(sample.studied & complete(outcome, *columns.values(), *past))
    day = sample.market.calendar.periods_per_day
    if len(rows) < _FEWEST_DAYS * day:
        return None
    chosen, past = regressors.rows_of(columns, rows), [column[rows] for column in past]
    calendar = regressors.calendar_effects(sample.market, sample.starts[rows])
    fit = regress(outcome[rows], chosen, np.column_stack([calendar, *past]), rows)
    tests = {}
    if own_lags is not None:
        tests = residual_tests(fit.residuals, np.column_stack([*chosen.values(), *past]), day)
    return DriversRegression(len(rows), hac_lags(len(rows)), fit.r_squared, fit.estimates, tests)
