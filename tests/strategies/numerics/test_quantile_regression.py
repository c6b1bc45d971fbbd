import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from counterpoise.strategies.interfaces import QUANTILE_LEVELS
from counterpoise.strategies.numerics.quantile_regression import fit_quantiles


def objective(x, y, level, coefficients, penalties=0.0):
    errors = y - x @ coefficients
    pinball = np.maximum(level * errors, (level - 1) * errors).sum()
    return pinball + (penalties * np.abs(coefficients)).sum()


def highs(x, y, level, penalties):
    n, p = x.shape
    costs = np.concatenate([penalties, penalties, np.full(n, level), np.full(n, 1 - level)])
    rows = sparse.hstack([x, -x, sparse.eye(n), -sparse.eye(n)])
    solution = linprog(costs, A_eq=rows, b_eq=y, method="highs").x
    return solution[:p] - solution[p : 2 * p]


def problem(kind, rng, n, p):
    x = rng.normal(size=(n, p))
    x[:, 0] = 1
    y = x @ rng.normal(size=p) + rng.standard_t(2, size=n)
    match kind:
        case "ties":
            x, y = np.round(x), np.round(y / 2)
        case "dummies":
            x, y = (x > 0) * 1.0, (y > np.median(y)) * 50.0
        case "repeated rows":
            pick = rng.integers(max(n // 4, 1), size=n)
            x, y = x[pick], y[pick]
        case "constant columns":
            x[:, -1], x[:, -2] = 0, 7.3
        case "collinear columns":
            x[:, -1] = 0.1 * x[:, 1] - 3 * x[:, 0]
            x[:, -2] = x[:, 1]
        case "nearly collinear columns":
            x[:, -1] = x[:, 1] + 1e-5 * rng.normal(size=n)
        case "mixed units":
            x, y = x * 10.0 ** rng.integers(-3, 5, size=p), 1e4 + 100 * y
        case "mostly exact":
            y = np.where(rng.random(n) < 0.8, x[:, 1], y)
        case "mostly zero":
            x[:, 1:] *= rng.random((n, p - 1)) < 0.1
            y *= rng.random(n) < 0.3
    return x, y


KINDS = [
    "plain",
    "ties",
    "dummies",
    "repeated rows",
    "constant columns",
    "collinear columns",
    "nearly collinear columns",
    "mixed units",
    "mostly exact",
    "mostly zero",
]


def assert_optimal(x, y, penalties, checked):
    fitted = fit_quantiles(x, y, QUANTILE_LEVELS, penalties)
    for level, ours in zip(QUANTILE_LEVELS[checked], fitted[checked], strict=True):
        best = objective(x, y, level, highs(x, y, level, penalties), penalties)
        rounding = 1e-14 * (np.abs(x) @ np.abs(ours)).sum()
        assert objective(x, y, level, ours, penalties) <= best * (1 + 1e-9) + rounding


@pytest.mark.parametrize("lasso", [0, 0.7])
@pytest.mark.parametrize("kind", KINDS)
def test_the_objective_matches_highs(kind, lasso):
    rng = np.random.default_rng(KINDS.index(kind))
    for n, p in [(3, 5), (12, 4), (30, 5), (30, 5), (60, 12), (400, 8)]:
        penalties = np.r_[0, np.full(p - 1, lasso)]
        assert_optimal(*problem(kind, rng, n, p), penalties, rng.choice(10, 3, replace=False))


def test_the_coefficients_match_statsmodels():
    from statsmodels.regression.quantile_regression import QuantReg

    x, y = problem("plain", np.random.default_rng(1), 301, 4)
    theirs = [QuantReg(y, x).fit(q, p_tol=1e-9, max_iter=20_000).params for q in QUANTILE_LEVELS]
    np.testing.assert_allclose(fit_quantiles(x, y), theirs, atol=1e-4)


def test_a_constant_alone_gives_the_sample_quantiles():
    fitted = fit_quantiles(np.ones((101, 1)), np.arange(101.0)[::-1])
    np.testing.assert_allclose(fitted[:, 0], np.arange(5, 100, 10))


def test_a_heavy_penalty_leaves_exact_zeros():
    x, y = problem("plain", np.random.default_rng(2), 50, 4)
    fitted = fit_quantiles(x, y, penalties=np.array([0, 1e3, 1e3, 1e3]))
    assert not fitted[:, 1:].any()
    assert fitted[0, 0] < fitted[-1, 0]


def test_no_rows_or_no_signal_give_zeros():
    assert not fit_quantiles(np.ones((0, 3)), np.ones(0)).any()
    assert not fit_quantiles(np.random.default_rng(3).normal(size=(40, 3)), np.zeros(40)).any()


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_gaps_are_refused(bad):
    with pytest.raises(ValueError, match="finite"):
        fit_quantiles(np.array([[1.0], [bad]]), np.ones(2))
    with pytest.raises(ValueError, match="finite"):
        fit_quantiles(np.ones((2, 1)), np.array([1.0, bad]))


def test_mismatched_shapes_are_refused():
    with pytest.raises(ValueError, match=r"y is \(3,\)"):
        fit_quantiles(np.ones((2, 1)), np.ones(3))
