"""The benchmark for the two-step model: the same terms, by least squares with GARCH(1,1) errors."""

import warnings
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from counterpoise.market.arrays import Floats
from counterpoise.market.history import View
from counterpoise.market.instants import DAY, Instant
from counterpoise.strategies.forecasters.equations import EquationTerms, TrainingSet
from counterpoise.strategies.forecasters.inputs import LONGEST_LAG_DAYS
from counterpoise.strategies.forecasters.two_step import FittedEquation, Stepwise, hour_of_day
from counterpoise.strategies.interfaces import QUANTILE_LEVELS

_NORMAL_QUANTILES = np.array([NormalDist().inv_cdf(level) for level in QUANTILE_LEVELS])


class OlsGarch(Stepwise, frozen=True, tag="ols_garch", kw_only=True):
    def estimate(
        self, sample: TrainingSet, terms: EquationTerms, target: str, by_hour: bool
    ) -> FittedEquation:
        coefficients = np.linalg.lstsq(sample.x, sample.y)[0].astype(np.float64)
        garch = fit_garch(sample.y - sample.x @ coefficients)
        memory_ms = (self.days if by_hour else LONGEST_LAG_DAYS) * DAY
        return _GarchEquation(coefficients, garch, terms, target, by_hour, memory_ms)


@dataclass(frozen=True, slots=True)
class Garch:
    """The next variance is omega + alpha·error² + beta·variance."""

    omega: float
    alpha: float
    beta: float
    first_variance: float

    def variance(self, errors: Floats, steps_ahead: int) -> float:
        decay = self.beta ** np.arange(len(errors) - 1, -1, -1)
        variance = float(decay @ (self.omega + self.alpha * errors**2))
        variance += self.beta ** len(errors) * self.first_variance
        for _ in range(steps_ahead - 1):
            variance = self.omega + (self.alpha + self.beta) * variance
        return variance


def fit_garch(errors: Floats) -> Garch:
    """By maximum likelihood, or a constant variance where that fails."""
    from arch import arch_model

    variance = float(np.mean(errors**2))
    if variance > 0:
        with warnings.catch_warnings(action="ignore"):
            model = arch_model(errors / variance**0.5, mean="Zero", rescale=False)
            result = model.fit(disp="off", show_warning=False)
        if result.convergence_flag == 0:
            omega, alpha, beta = (max(float(value), 0.0) for value in result.params)
            return Garch(omega * variance, alpha, beta, variance)
    return Garch(variance, 0.0, 0.0, variance)


@dataclass(frozen=True, slots=True)
class _GarchEquation:
    coefficients: Floats
    garch: Garch
    terms: EquationTerms
    target: str
    by_hour: bool
    memory_ms: int

    def predict(self, x: Floats, view: View, period: Instant) -> tuple[Floats, Floats]:
        calendar = view.market.calendar
        periods = np.arange(period - self.memory_ms, period + 1, calendar.period_ms)
        if self.by_hour:
            hours = hour_of_day(calendar, periods)
            periods = periods[hours == hours[-1]]
        recent = self.terms.sample(view, self.target, periods[:-1])
        steps_ahead = np.count_nonzero(periods > recent.periods.max(initial=periods[0]))
        variance = self.garch.variance(recent.y - recent.x @ self.coefficients, int(steps_ahead))
        quantiles = x @ self.coefficients + variance**0.5 * _NORMAL_QUANTILES
        return quantiles, np.full(len(quantiles), self.coefficients[-1])
