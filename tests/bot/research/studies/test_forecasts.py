import json

import numpy as np
import pytest
from scipy import stats

from counterpoise.bot.config.run_spec import spec_for_days
from counterpoise.bot.research.studies.forecasts import (
    PairedForecasts,
    compare_forecasters,
    with_garch,
)
from counterpoise.market.errors import InputError
from counterpoise.strategies.forecasters.garch import OlsGarch
from counterpoise.strategies.interfaces import QUANTILE_LEVELS
from tests import simulated

pytestmark = pytest.mark.slow


def test_the_paired_test_is_scipys_and_favours_the_true_distribution():
    outturns = np.random.default_rng(0).normal(size=500)
    true = np.tile(stats.norm.ppf(QUANTILE_LEVELS), (500, 1))
    pair = PairedForecasts(np.arange(500), (true, true + 0.5), outturns)
    comparison, reference = pair.comparison(1), stats.ttest_rel(*pair.losses())
    assert (comparison.t, comparison.p) == pytest.approx((reference.statistic, reference.pvalue))
    assert comparison.difference < 0
    assert comparison.hac.p < 0.01


def test_the_benchmark_gets_the_same_preset_window_and_refits():
    rival = with_garch(simulated.config("forecast.preset=paper", "forecast.refit=weekly"))
    assert rival.forecast == OlsGarch(preset="paper", window_days=20, refit="weekly")


@pytest.mark.parametrize(
    ("against", "message"),
    [
        (["strategy.name=follow_sign", "forecast="], "Both sides"),
        (["market.period_minutes=60"], "length of its periods"),
    ],
)
def test_sides_that_cannot_be_compared_are_refused(against, message, tmp_path):
    configs = simulated.config(), simulated.config(*against)
    sides = [spec_for_days(config, simulated.FIRST, simulated.LAST) for config in configs]
    with pytest.raises(InputError, match=message):
        compare_forecasters(sides, tmp_path, "")


def test_each_side_scores_as_it_does_in_its_own_backtest(poise, tmp_path):
    config, store = tmp_path / "config.toml", simulated.write_store(tmp_path / "store")
    config.write_text(simulated.CONFIG)
    flags = (config, "--store", store, "--from", simulated.FIRST, "--to", simulated.FIRST)
    study = json.loads(poise("study", "forecasts", *flags, "--json", "--out", tmp_path).stdout)
    assert study["forecasters"] == ["two_step", "ols_garch"]
    assert "Paired t" in (tmp_path / "report.html").read_text()
    poise("backtest", *flags, "--out", tmp_path / "one")
    summary = json.loads((tmp_path / "one/summary.json").read_text())
    assert study["pnl"][0] == summary["pnl"]
    assert study["cautions"] == summary["cautions"]
    for name in ("imbalance_price", "system_imbalance_mwh"):
        ours, theirs = study["series"][name]["pinball_loss"]
        assert ours == pytest.approx(summary["forecasts"][name]["pinball_loss"])
        assert ours != theirs
