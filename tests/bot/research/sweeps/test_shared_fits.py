from collections import Counter
from datetime import timedelta

import pytest

from counterpoise.bot.config.run_spec import spec_for_days
from counterpoise.bot.research.backtest import simulate
from counterpoise.bot.research.sweeps.shared_fits import FamilyCache
from counterpoise.bot.research.sweeps.worker import run_cell
from counterpoise.strategies.forecasters.two_step import Stepwise, StepwiseModel
from tests.bot.research.sweeps.rig import LAGS
from tests.simulated import FIRST, LAST, config

SINGLE = ["settlement.rule.name=single"]


@pytest.mark.parametrize(
    "varied",
    [
        [LAGS, "settlement.rule.penalty=0,5"],
        ["settlement.rule.name=single,dual", "settlement.impact_slope=0.07,1"],
        ["forecast.window_days=10,20", "intraday.decide_minutes_before=15,50"],
        ["limits.daily_loss=,20", "intraday.horizon_periods=1,2"],
    ],
)
def test_sharing_leaves_every_fact_as_in_a_plain_backtest(rig, varied):
    overrides = SINGLE if varied[0] == LAGS else ()
    cells, archives = rig.cells(*varied, overrides=overrides, last=FIRST + timedelta(1))
    caches, runs = {}, set()
    for cell in cells:
        shared, plain = [], []
        spec, fits = caches.setdefault(cell.family, FamilyCache()).attach(cell.spec)
        simulate(spec, archives["gb"].between(*cell.span), shared.append, fits=fits)
        simulate(cell.spec, rig.plain_archive(cell), plain.append)
        assert shared == plain
        runs.add(repr(plain))
    assert len(runs) > 1


def test_cells_that_differ_in_penalty_and_limit_fit_and_forecast_once(rig, monkeypatch):
    calls = Counter()
    for owner, name in ((Stepwise, "fit"), (StepwiseModel, "forecast")):

        def counted(*args, name=name, real=getattr(owner, name)):  # noqa: B008
            calls[name] += 1
            return real(*args)

        monkeypatch.setattr(owner, name, counted)
    varied = "settlement.rule.penalty=0,5", "limits.position_mw=5,20"
    (first, *others), archives = rig.cells(*varied, overrides=[*SINGLE, "forecast.lasso=0.3"])
    profits = {run_cell(first, archives)["pnl"]}
    after_one = calls.copy()
    profits |= {run_cell(cell, archives)["pnl"] for cell in others}
    assert calls == after_one
    assert calls["forecast"] == 142
    assert len(profits) == 4


def test_a_cell_on_order_books_shares_nothing_since_it_records_its_own_quotes(rig):
    (cell,), _ = rig.cells("limits.position_mw=5")
    on_books = spec_for_days(config("intraday.kind=book"), FIRST, LAST)
    assert FamilyCache().attach(on_books) == (on_books, None)
    assert FamilyCache().attach(cell.spec)[1] == {}
