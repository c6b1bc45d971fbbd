"""Difference in differences for two series observed in the same periods."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from counterpoise.market.arrays import Floats, Ints
from counterpoise.strategies.studies.regression import (
    Estimate,
    RegressionFit,
    estimate,
    mean_estimate,
    regress,
)

EFFECT = "effect"

_MAX_PERSISTENCE = 0.999


@dataclass(frozen=True, slots=True)
class Panel:
    """One row for each period. The estimators stack the treated rows above the control's."""

    times: Ints
    """Period numbers, rising, with gaps where a period is missing."""
    treated: Floats
    control: Floats
    after: Floats
    """1 from the reform on, and 0 before it."""
    covariates: Mapping[str, Floats]
    calendar: Floats
    """Columns that are fitted but not reported. They hold the constant."""

    def stacked(self) -> tuple[Floats, dict[str, Floats], Floats]:
        """The outcome, the regressors and the calendar columns."""
        treated, after = np.repeat([1.0, 0.0], len(self.times)), np.tile(self.after, 2)
        columns = {"treated": treated, "after": after, EFFECT: treated * after}
        columns |= {name: np.tile(column, 2) for name, column in self.covariates.items()}
        return np.append(self.treated, self.control), columns, np.tile(self.calendar, (2, 1))


def pooled(panel: Panel) -> RegressionFit:
    return regress(*panel.stacked(), np.tile(panel.times, 2))


def fixed_effects(panel: Panel) -> RegressionFit:
    """Each group has its own constant, which absorbs the treated dummy."""
    outcome, columns, calendar = panel.stacked()
    controls = np.column_stack([calendar, columns.pop("treated")])
    return regress(outcome, columns, controls, np.tile(panel.times, 2))


def gls(panel: Panel) -> RegressionFit:
    """Prais-Winsten, with each group's own AR(1) coefficient and variance."""
    residuals = pooled(panel).residuals.reshape(2, -1)
    gaps = np.diff(panel.times, prepend=panel.times[0] - 10**6)
    carried = np.concatenate([_persistence(group, gaps) ** gaps for group in residuals])
    deviations = np.where(residuals.std(axis=1) > 0, residuals.std(axis=1), 1.0)
    scale = deviations.repeat(len(gaps)) * np.sqrt(1 - carried**2)

    def whitened(values: Floats) -> Floats:
        innovations: Floats = (values.T - carried * np.roll(values.T, 1, axis=-1)) / scale
        return innovations.T

    outcome, columns, calendar = panel.stacked()
    columns = {name: whitened(column) for name, column in columns.items()}
    return regress(whitened(outcome), columns, whitened(calendar), np.tile(panel.times, 2))


def _persistence(residuals: Floats, gaps: Ints) -> float:
    follows = np.flatnonzero(gaps == 1)
    before = residuals[follows - 1]
    slope = residuals[follows] @ before / (before @ before) if before.any() else 0.0
    return float(np.clip(slope, -_MAX_PERSISTENCE, _MAX_PERSISTENCE))


def panel_tests(panel: Panel) -> dict[str, Estimate]:
    """Two quantities that are zero if the errors are independent and of one variance.

    Wooldridge's is the slope of differenced residuals on their lag, plus a half. Wald's is the
    difference between the groups' variances.
    """
    residuals = fixed_effects(panel).residuals.reshape(2, -1)
    third = 2 + np.flatnonzero(panel.times[2:] - panel.times[:-2] == 2)
    change = (residuals[:, third] - residuals[:, third - 1]).ravel()
    before = (residuals[:, third - 1] - residuals[:, third - 2]).ravel()
    serial = Estimate()
    if total := float(before @ before):
        slope = float(change @ before) / total
        influence = before * (change - slope * before) / total
        serial = estimate(slope + 0.5, influence, np.tile(panel.times[third], 2))
    variance = mean_estimate(residuals[0] ** 2 - residuals[1] ** 2, panel.times)
    return {"wooldridge": serial, "wald": variance}
