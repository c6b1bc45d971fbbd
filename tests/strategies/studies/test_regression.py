import math

import numpy as np
import pytest
import statsmodels.api as sm
from statsmodels.stats.multitest import multipletests

from counterpoise.strategies.studies.profits import summarise, summarise_groups
from counterpoise.strategies.studies.regression import hac_lags, mean_estimate, regress
from tests.strategies.studies.samples import persistent


def test_estimates_and_newey_west_errors_agree_with_statsmodels():
    rng, count = np.random.default_rng(0), 500
    x, z = persistent(rng, count), rng.normal(size=count)
    dummies = np.eye(4)[np.arange(count) % 4]
    y = 2 * x - z + dummies @ [1, 2, 3, 4] + persistent(rng, count) * (1 + abs(x))
    collinear = np.column_stack([dummies, np.ones(count)])
    ours = regress(y, {"x": x, "z": z}, collinear, np.arange(count))
    theirs = sm.OLS(y, np.column_stack([x, z, dummies])).fit(
        cov_type="HAC", cov_kwds={"maxlags": hac_lags(count)}
    )
    assert [e.value for e in ours.estimates.values()] == pytest.approx(theirs.params[:2])
    assert [e.standard_error for e in ours.estimates.values()] == pytest.approx(theirs.bse[:2])
    assert ours.r_squared == pytest.approx(theirs.rsquared)


def test_stacking_a_series_twice_does_not_shrink_its_error():
    values, times = persistent(np.random.default_rng(1), 300), np.arange(300)
    twice = mean_estimate(np.tile(values, 2), np.tile(times, 2))
    assert twice.standard_error == pytest.approx(mean_estimate(values, times).standard_error)


def test_a_regressor_that_others_explain_gets_no_estimate():
    x = np.random.default_rng(2).normal(size=50)
    columns = {"x": x, "twice": 2 * x, "flat": np.full(50, 7.0), "zero": np.zeros(50)}
    fit = regress(3 * x + 1, columns, np.ones((50, 1)), np.arange(50))
    values = [estimate.value for estimate in fit.estimates.values()]
    assert values == pytest.approx([3, math.nan, math.nan, math.nan], nan_ok=True)


def test_holms_correction_agrees_with_statsmodels():
    hours = np.arange(2400) % 24
    profits = np.random.default_rng(3).normal(hours / 50, 1)
    rows = summarise_groups(profits, {str(hour): hours == hour for hour in range(24)}).values()
    expected = multipletests([row.p_hac for row in rows], method="holm")[1]
    assert [row.p_holm for row in rows] == pytest.approx(expected)


@pytest.mark.parametrize("profits", [[4.0], [0.1] * 30])
def test_a_profit_that_never_varies_has_no_t(profits):
    row = summarise(np.array(profits))
    assert row.mean == pytest.approx(profits[0])
    assert np.isnan([row.t, row.t_hac, row.skewness]).all()
