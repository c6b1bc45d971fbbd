import numpy as np
import pytest

from counterpoise.bot.research.backtest import simulate_results
from counterpoise.bot.research.sweeps.worker import run_cell
from counterpoise.market import series


def test_foresight_shrinks_the_systems_imbalance_by_what_it_trades(rig):
    overrides = ["optimistic=true", "strategy.name=perfect_foresight"]
    (cell,), archives = rig.cells("limits.position_mw=100", overrides=overrides)
    settled = [row.settled for row in simulate_results(cell.spec, rig.plain_archive(cell)).periods]
    before = np.array([one.values[series.SYSTEM_IMBALANCE] for one in settled])
    after = before - np.array([float(one.intraday_mwh) for one in settled])
    figures = run_cell(cell, archives)
    assert figures["system_mean_abs_change"] == pytest.approx(
        sum(abs(after)) / sum(abs(before)) - 1
    )
    assert figures["system_sd_change"] == pytest.approx(after.std() / before.std() - 1)
    assert figures["system_sd_change"] < 0
    assert figures["first_half_pnl"] + figures["second_half_pnl"] == pytest.approx(figures["pnl"])
