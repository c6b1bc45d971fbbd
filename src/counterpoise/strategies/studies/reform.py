"""Did a reform change the system's imbalance? (Clò and Fumagalli, equation 15)

The control is the error of the operator's demand forecast, which no pricing rule should move.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np

from counterpoise.market import series
from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.errors import InputError
from counterpoise.strategies.studies import panel, regressors
from counterpoise.strategies.studies.regression import Estimate, RegressionFit, hac_lags
from counterpoise.strategies.studies.regressors import Outcome
from counterpoise.strategies.studies.sample import Sample, complete

_FEWEST_DAYS = 7
_PLACEBOS_A_SIDE = 5
_ESTIMATORS = {"pooled": panel.pooled, "fixed_effects": panel.fixed_effects, "gls": panel.gls}
"""By the names that the study's JSON gives them."""


@dataclass(frozen=True, slots=True)
class BeforeAndAfter:
    """MWh a period."""

    before: float
    after: float
    change: float


@dataclass(frozen=True, slots=True)
class ReformRegression:
    periods: int
    effect: Estimate
    """The change in the imbalance less the change in the control, in MWh a period."""
    coefficients: dict[str, Estimate]


@dataclass(frozen=True, slots=True)
class Placebo:
    """A day with no reform, tested on the periods of its own side of the real one."""

    day: date
    effect: Estimate


@dataclass(frozen=True, slots=True)
class ReformStudy:
    reform: date
    outcome: Outcome
    periods: int
    hac_lags: int
    imbalance: BeforeAndAfter
    demand_error: BeforeAndAfter
    models: dict[str, ReformRegression]
    """`plain` has no covariates. The others are left out if too few periods have them."""
    robustness: dict[str, ReformRegression]
    placebos: list[Placebo]
    residual_tests: dict[str, Estimate]


def groups(sample: Sample, outcome: Outcome) -> tuple[Floats, Floats]:
    """The system imbalance and the demand error, both in MWh and positive when short."""
    imbalance = sample.need(series.SYSTEM_IMBALANCE)
    error_mw = sample.need(series.DEMAND_ACTUAL) - sample.need(series.DEMAND_FORECAST)
    error = error_mw * sample.market.calendar.period_hours
    return regressors.outcome_of(imbalance, outcome), regressors.outcome_of(error, outcome)


def study_reform(sample: Sample, reform: date, outcome: Outcome = "absolute") -> ReformStudy:
    rows = np.flatnonzero(sample.studied & complete(*groups(sample, outcome)))
    plain = _panel(sample, outcome, rows, reform, {})
    if plain is None:
        raise InputError(
            f"The reform study needs {_FEWEST_DAYS} days on each side of {reform} with the system "
            "imbalance, the demand forecast and the actual demand. Check --reform, widen --from "
            "and --to, or import more."
        )
    models, robustness = {"plain": _model(panel.pooled(plain))}, {}
    if full := _panel(sample, outcome, rows, reform, regressors.drivers(sample, "day_old")):
        for name, estimator in _ESTIMATORS.items():
            models[name] = _model(estimator(full))
    for form in regressors.OTHER_FORMS:
        if other := _panel(sample, outcome, rows, reform, regressors.drivers(sample, form)):
            robustness[str(form)] = _model(panel.pooled(other))
    sides = rows[plain.after == 0], rows[plain.after == 1]
    return ReformStudy(
        reform=reform,
        outcome=outcome,
        periods=len(rows),
        hac_lags=hac_lags(len(rows)),
        imbalance=_means(plain.treated, plain.after),
        demand_error=_means(plain.control, plain.after),
        models=models,
        robustness=robustness,
        placebos=[placebo for side in sides for placebo in _placebos(sample, outcome, side)],
        residual_tests=panel.panel_tests(full or plain),
    )


def _panel(
    sample: Sample, outcome: Outcome, rows: Ints, day: date, covariates: Mapping[str, Floats]
) -> panel.Panel | None:
    """Calendar effects come with the covariates. None with too few periods on either side."""
    market, (treated, control) = sample.market, groups(sample, outcome)
    rows = rows[complete(treated, *covariates.values())[rows]]
    starts = sample.starts[rows]
    after = starts >= market.calendar.at(day)
    if min(after.sum(), (~after).sum()) < _FEWEST_DAYS * market.calendar.periods_per_day:
        return None
    effects = regressors.calendar_effects(market, starts) if covariates else np.ones((len(rows), 1))
    chosen = regressors.rows_of(covariates, rows)
    return panel.Panel(
        rows, treated[rows], control[rows], after.astype(np.float64), chosen, effects
    )


def _model(fit: RegressionFit) -> ReformRegression:
    others = {name: value for name, value in fit.estimates.items() if name != panel.EFFECT}
    return ReformRegression(len(fit.residuals) // 2, fit.estimates[panel.EFFECT], others)


def _means(values: Floats, after: Floats) -> BeforeAndAfter:
    early, late = float(values[after == 0].mean()), float(values[after == 1].mean())
    return BeforeAndAfter(early, late, late - early)


def _placebos(sample: Sample, outcome: Outcome, rows: Ints) -> list[Placebo]:
    cuts = (part[0] for part in np.array_split(sample.starts[rows], _PLACEBOS_A_SIDE + 1)[1:])
    return [
        Placebo(day, panel.pooled(fake).estimates[panel.EFFECT])
        for day in sorted({sample.market.calendar.day_of(int(cut)) for cut in cuts})
        if (fake := _panel(sample, outcome, rows, day, {}))
    ]
