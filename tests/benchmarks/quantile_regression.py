"""Quantile regression beside statsmodels and R's quantreg, in CPU time on the same problems.

Run with `python -m tests.benchmarks.quantile_regression`. Needs Rscript with quantreg.
"""

import os
import subprocess
import tempfile
import time
import warnings
from pathlib import Path
from statistics import median

import numpy as np
from scipy.signal import lfilter
from statsmodels.regression.quantile_regression import QuantReg

from counterpoise.strategies.interfaces import QUANTILE_LEVELS
from counterpoise.strategies.numerics.quantile_regression import fit_quantiles, warm_up

REPEATS = 5
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


def market_like(rng, rows, columns):
    """Persistent, correlated inputs after a constant, and an outcome with heavy tails."""
    shocks = rng.normal(size=(rows, columns)) + rng.normal(size=(rows, 1))
    x = lfilter([1], [1, -0.7], shocks, axis=0)
    x[:, 0] = 1
    return x, x @ rng.normal(size=columns) + rng.standard_t(3, size=rows) * (2 + np.tanh(x[:, 1]))


def small_problems():
    rng = np.random.default_rng(1)
    return [market_like(rng, 30, 5) for _ in range(200)]


def rolling_problems():
    x, y = market_like(np.random.default_rng(2), 1440 + 48 * 19, 8)
    return [(x[at : at + 1440], y[at : at + 1440]) for at in range(0, 48 * 20, 48)]


def timed(fit, problems, passes):
    start = time.thread_time()
    for _ in range(passes):
        coefficients = [fit(x, y) for x, y in problems]
    return (time.thread_time() - start) / passes, np.array(coefficients)


def by_statsmodels(x, y):
    with warnings.catch_warnings(action="ignore"):
        model = QuantReg(y, x)
        return [model.fit(level).params for level in QUANTILE_LEVELS]


def by_quantreg(problems, passes, method):
    with tempfile.TemporaryDirectory() as folder:
        given, fitted = Path(folder, "problems"), Path(folder, "coefficients")
        given.write_bytes(b"".join(x.tobytes() + y.tobytes() for x, y in problems))
        sizes = len(problems), *problems[0][0].shape, passes
        command = ["Rscript", Path(__file__).with_suffix(".R"), given, fitted, *sizes, method]
        seconds = subprocess.check_output(list(map(str, command)), env=os.environ | ONE_THREAD)
        return float(seconds), np.fromfile(fitted).reshape(len(problems), len(QUANTILE_LEVELS), -1)


def objectives(problems, coefficients):
    errors = np.array([y - b @ x.T for (x, y), b in zip(problems, coefficients, strict=True)])
    levels = QUANTILE_LEVELS[:, None]
    return np.maximum(levels * errors, (levels - 1) * errors).sum(axis=2)


def compare(problems, passes, peer, tolerance):
    """Median seconds a fit, ours and the peer's, taken in turns. An inexact peer may do worse."""
    ours, theirs = [], []
    for _ in range(REPEATS):
        our_seconds, our_fits = timed(fit_quantiles, problems, passes)
        their_seconds, their_fits = peer(problems)
        excess = objectives(problems, their_fits) / objectives(problems, our_fits) - 1
        assert excess.min() > -1e-9 and excess.max() < tolerance, (excess.min(), excess.max())
        ours.append(our_seconds)
        theirs.append(their_seconds)
    fits = len(problems) * len(QUANTILE_LEVELS)
    return median(ours) / fits, median(theirs) / fits


def timings():
    warm_up()
    small, rolling = small_problems(), rolling_problems()
    return {
        "statsmodels": compare(small[:20], 100, lambda p: timed(by_statsmodels, p, 1), 1e-3),
        "small rq.fit.br": compare(small, 10, lambda p: by_quantreg(p, 3, "br"), 1e-9),
        "rolling rq.fit.br": compare(rolling, 3, lambda p: by_quantreg(p, 1, "br"), 1e-9),
        "rolling rq.fit.fnb": compare(rolling, 3, lambda p: by_quantreg(p, 1, "fnb"), 1e-6),
    }


def measure() -> dict[str, float]:
    ratios = {name: theirs / ours for name, (ours, theirs) in timings().items()}
    return {
        "qr_small_vs_statsmodels": ratios["statsmodels"],
        "qr_small_vs_quantreg": ratios["small rq.fit.br"],
        "qr_rolling_vs_quantreg": min(ratios["rolling rq.fit.br"], ratios["rolling rq.fit.fnb"]),
    }


if __name__ == "__main__":
    for name, (ours, theirs) in timings().items():
        print(f"{name:20} {theirs * 1e6:9.1f} µs, ours {ours * 1e6:7.2f} µs: {theirs / ours:,.1f}×")
