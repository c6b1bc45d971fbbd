from datetime import timedelta

import numpy as np
import pytest
import statsmodels.api as sm

from counterpoise.market.errors import InputError
from counterpoise.strategies.studies import panel
from counterpoise.strategies.studies.reform import groups, study_reform
from counterpoise.strategies.studies.regression import hac_lags
from tests.strategies.studies.samples import FIRST, reformed


def plain_panel(sample, day):
    count, after = len(sample.starts), sample.starts >= sample.market.calendar.at(day)
    treated, control = groups(sample, "signed")
    return panel.Panel(np.arange(count), treated, control, after * 1.0, {}, np.ones((count, 1)))


def test_every_estimator_recovers_a_planted_effect_despite_gaps():
    sample, day = reformed(0, effect=-120)
    gaps = np.random.default_rng(0).random(len(sample.starts)) < 0.05
    sample.values["demand_actual_mw"][gaps] = np.nan
    study = study_reform(sample, day, "signed")
    assert list(study.models) == ["plain", "pooled", "fixed_effects", "gls"]
    for model in (*study.models.values(), *study.robustness.values()):
        assert model.effect.low < -120 < model.effect.high < -50
    assert study.imbalance.change - study.demand_error.change == pytest.approx(
        study.models["plain"].effect.value
    )
    assert len(study.placebos) == 10
    assert sum(placebo.effect.p < 0.05 for placebo in study.placebos) <= 2
    assert all(test.p < 0.01 for test in study.residual_tests.values())


@pytest.mark.parametrize("estimator", [panel.pooled, panel.fixed_effects, panel.gls])
def test_no_effect_is_found_at_about_the_nominal_rate(estimator):
    panels = (plain_panel(*reformed(seed, effect=0)) for seed in range(400))
    false_alarms = np.mean([estimator(each).estimates["effect"].p < 0.05 for each in panels])
    assert 0.025 <= false_alarms <= 0.085


def test_errors_run_along_time_and_not_along_the_stacked_groups():
    data = plain_panel(*reformed(1, effect=30))
    difference = sm.OLS(data.treated - data.control, sm.add_constant(data.after)).fit(
        cov_type="HAC", cov_kwds={"maxlags": hac_lags(len(data.times))}
    )
    effect = panel.pooled(data).estimates["effect"]
    assert effect.value == pytest.approx(difference.params[1])
    assert effect.standard_error == pytest.approx(difference.bse[1])


def test_independent_errors_pass_the_panel_tests():
    treated, control = np.random.default_rng(0).normal(size=(2, 3000))
    times = np.arange(3000)
    data = panel.Panel(times, treated, control, (times > 900) * 1.0, {}, np.ones((3000, 1)))
    assert all(test.p > 0.01 for test in panel.panel_tests(data).values())


@pytest.mark.parametrize("days_in", [-100, 3, 500])
def test_a_reform_at_the_edge_of_the_data_gets_advice(days_in):
    with pytest.raises(InputError, match="on each side"):
        study_reform(reformed(0, 0)[0], FIRST + timedelta(days=days_in))
