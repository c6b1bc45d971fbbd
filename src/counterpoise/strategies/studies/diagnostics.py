"""Tests for unit roots, serial correlation and unequal variance. Gaps are closed up."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from arch.unitroot import ADF, PhillipsPerron
from arch.utility.exceptions import InfeasibleTestException
from numpy.lib.stride_tricks import sliding_window_view
from scipy import stats
from statsmodels.stats.diagnostic import acorr_ljungbox

from counterpoise.market.arrays import Floats
from counterpoise.strategies.studies.regression import unexplained


@dataclass(frozen=True, slots=True)
class HypothesisTest:
    statistic: float = math.nan
    p: float = math.nan


def unit_roots(values: Floats) -> dict[str, HypothesisTest]:
    """A small p rejects a unit root. Dickey-Fuller's lags are chosen by AIC."""
    known = values[np.isfinite(values)]
    # Despite its name, the low-memory search for lags is also much the quicker.
    dickey_fuller = partial(ADF, low_memory=True)
    return {
        "adf": _unit_root(dickey_fuller, known),
        "phillips_perron": _unit_root(PhillipsPerron, known),
    }


def _unit_root(kind: Callable[[Floats], ADF | PhillipsPerron], values: Floats) -> HypothesisTest:
    if np.ptp(values) == 0:
        return HypothesisTest()
    try:
        # A series that repeats exactly makes the test singular, which the exception reports.
        with warnings.catch_warnings(action="ignore"):
            test = kind(values)
            return HypothesisTest(float(test.stat), float(test.pvalue))
    except (InfeasibleTestException, np.linalg.LinAlgError):
        return HypothesisTest()


def residual_tests(residuals: Floats, regressors: Floats, lags: int) -> dict[str, HypothesisTest]:
    """A small p means serial correlation, or for Breusch-Pagan unequal variance."""
    design = np.column_stack([np.ones(len(residuals)), regressors])
    with warnings.catch_warnings(action="ignore"):
        ljung_box = acorr_ljungbox(residuals, lags=[lags]).iloc[0]
        own = sliding_window_view(np.pad(residuals, (lags, 0))[:-1], lags)
        return {
            "ljung_box": HypothesisTest(float(ljung_box["lb_stat"]), float(ljung_box["lb_pvalue"])),
            "bartlett": _bartlett(residuals),
            "breusch_godfrey": _lagrange(residuals, np.hstack([design, own]), lags),
            "breusch_pagan": _lagrange(residuals**2, design, design.shape[1] - 1),
        }


def _lagrange(outcome: Floats, design: Floats, freedom: int) -> HypothesisTest:
    """n·R² of an auxiliary regression."""
    statistic = len(outcome) * float(1 - unexplained(outcome, design).var() / outcome.var())
    return HypothesisTest(statistic, float(stats.chi2.sf(statistic, freedom)))


def _bartlett(residuals: Floats) -> HypothesisTest:
    """How far the cumulative periodogram strays from the straight line of white noise."""
    power = np.cumsum(np.abs(np.fft.rfft(residuals)[1:]) ** 2)
    straight = np.arange(1, len(power) + 1) / len(power)
    statistic = math.sqrt(len(power)) * float(np.abs(power / power[-1] - straight).max())
    return HypothesisTest(statistic, float(stats.kstwobign.sf(statistic)))
