import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from counterpoise.bot.reports import statistics

amounts = st.lists(st.integers(-1000, 1000), min_size=1, max_size=60)


@given(amounts)
def test_drawdown_is_the_worst_sum_of_consecutive_periods(pnl):
    worst = min(sum(pnl[i:j]) for i in range(len(pnl)) for j in range(i, len(pnl) + 1))
    assert statistics.drawdown(np.array(pnl, dtype=float)).max() == -worst


@given(amounts, st.sampled_from([1, 5]))
def test_tail_risk_meets_the_definition_of_rockafellar_and_uryasev(pnl, percent):
    losses = -np.array(pnl, dtype=float)

    def objective(edge):
        return edge + np.maximum(losses - edge, 0).mean() * 100 / percent

    var, cvar = statistics.tail_risk(-losses, percent)
    assert cvar == pytest.approx(min(map(objective, losses)))
    assert cvar == pytest.approx(objective(var))


def test_sharpe_is_daily_times_root_365():
    assert statistics.sharpe(np.array([1.0, 2, 3])) == pytest.approx(2 * 365**0.5)
    assert statistics.sharpe(np.array([1.0])) is None
    assert statistics.sharpe(np.full(7, 0.1)) is None


def test_best_days_have_no_share_of_a_loss():
    assert statistics.best_days_share(np.array([10.0, 10, 10, 10, 10, -25]), 5) == 2
    assert statistics.best_days_share(np.array([1.0, 1, 1, 1, 1, -25]), 5) is None


def test_the_interval_covers_the_truth_when_days_are_correlated():
    rng, covered = np.random.default_rng(3), 0
    for _ in range(100):
        noise = np.convolve(rng.normal(0, 100, 367), [1, 1], "valid")
        low, high = statistics.ratio_interval(200 + noise, np.full(366, 100.0))
        covered += low < 2 < high
    # Resampling single days would cover about 83.
    assert 89 <= covered <= 99


@pytest.mark.parametrize("days", [10, 30])
def test_the_interval_covers_the_truth_on_a_short_run(days):
    runs = np.random.default_rng(3).normal(0, 100, (300, days))
    intervals = np.array([statistics.ratio_interval(run, np.ones(days)) for run in runs])
    assert 0.93 <= ((intervals[:, 0] < 0) & (intervals[:, 1] > 0)).mean() <= 0.98


def test_a_few_days_of_trading_give_no_interval():
    traded = np.r_[np.ones(9), np.zeros(100)]
    assert statistics.ratio_interval(traded, traded) is None
