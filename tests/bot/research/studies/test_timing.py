import json

import pytest

from tests import simulated

pytestmark = pytest.mark.slow


def test_each_lead_is_a_backtest_that_bears_its_share_of_the_drift(poise, tmp_path):
    config = tmp_path / "bot.toml"
    config.write_text('[market]\ncode = "gb"\n[strategy]\nname = "follow_sign"\n')
    store = simulated.write_store(tmp_path / "store")
    command = ("study", "timing", config, "--store", store, "--workers", 1)
    days = ("--from", "2024-03-01", "--to", "2024-03-12")
    study = json.loads(poise(*command, *days, "--minutes", "495,15,75", "--json").stdout)
    assert (study["evidence"], len(study["leads"])) == ("estimated", 3)
    for row, share in zip(study["leads"], (1, 0.37, 0), strict=True):
        drift = 3.9 * share * row["traded_mwh"]
        assert row["pnl"] - row["pnl_after_drift"] == pytest.approx(drift)
        for name in ("pnl", "pnl_after_drift"):
            low, high = row[f"{name}_ci95"]
            assert low < row[name] < high
    assert len({row["pnl"] for row in study["leads"]}) == 3
    assert "from 15 (gate closure)" in poise(*command, *days, "--minutes", "5", code=2).stderr
