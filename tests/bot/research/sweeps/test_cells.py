import shutil
from collections import Counter
from datetime import timedelta

import numpy as np
import pytest

from counterpoise.adapters.storage.store import Store
from counterpoise.bot.config.run_spec import spec_for_days
from counterpoise.bot.research.backtest import simulate, simulate_results
from counterpoise.bot.research.span import load_archive
from counterpoise.bot.research.sweeps import cells as preparing
from counterpoise.bot.research.sweeps.dispatch import CellQueue
from counterpoise.bot.research.sweeps.shared_fits import FamilyCache
from counterpoise.bot.research.sweeps.worker import run_cell
from counterpoise.market import series
from counterpoise.market.errors import InputError
from counterpoise.market.series import Batch
from counterpoise.strategies.forecasters.two_step import Stepwise, StepwiseModel
from tests.simulated import FIRST, GB, LAST, config

SINGLE = ["settlement.rule.name=single"]
LAGS = "market.lags.imbalance_price,market.lags.system_imbalance_mwh=23,90"


def plain_archive(rig, cell):
    with Store(rig.store, GB) as store:
        return load_archive(store, cell.spec)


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
        simulate(cell.spec, plain_archive(rig, cell), plain.append)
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


def test_foresight_shrinks_the_systems_imbalance_by_what_it_trades(rig):
    overrides = ["optimistic=true", "strategy.name=perfect_foresight"]
    (cell,), archives = rig.cells("limits.position_mw=100", overrides=overrides)
    settled = [row.settled for row in simulate_results(cell.spec, plain_archive(rig, cell)).periods]
    before = np.array([one.values[series.SYSTEM_IMBALANCE] for one in settled])
    after = before - np.array([float(one.intraday_mwh) for one in settled])
    figures = run_cell(cell, archives)
    assert figures["system_mean_abs_change"] == pytest.approx(
        sum(abs(after)) / sum(abs(before)) - 1
    )
    assert figures["system_sd_change"] == pytest.approx(after.std() / before.std() - 1)
    assert figures["system_sd_change"] < 0
    assert figures["first_half_pnl"] + figures["second_half_pnl"] == pytest.approx(figures["pnl"])


def test_a_key_changes_with_the_config_days_data_and_version_only(rig, tmp_path, monkeypatch):
    def key(*varied, **changes):
        return rig.cells("limits.position_mw=5,6", *varied, **changes)[0][0].key

    def revised(day):
        start = np.array([GB.calendar.at(day)])
        with Store(copy, GB) as store:
            store.add([Batch(series.IMBALANCE_PRICE, start, np.array([999.0]))], "test")
        return key(store=copy)

    copy, usual = shutil.copytree(rig.store, tmp_path / "store"), key()
    assert key(store=copy) == key("forecast.window_days=20,60") == usual
    assert revised(LAST + timedelta(7)) == usual
    others = [key(overrides=["intraday.cost_per_mwh=2"]), key(last=FIRST)]
    others += [revised(FIRST - timedelta(3)), revised(LAST)]
    monkeypatch.setattr(preparing, "installed_version", lambda: "99")
    assert len({usual, *others, key()}) == 6


@pytest.mark.parametrize(
    ("varied", "message"),
    [
        ("limits.position_mw=5,-1", "limits.position_mw = -1 cannot run"),
        ("limits.positon_mw=5", "Did you mean 'position_mw'"),
        ("market.lags.imbalance_price=30,0", "= 0 cannot run.*optimistic"),
        ("intraday.decide_minutes_before=15,5", "after gate closure"),
        ("intraday.kind=index,book", "no order books"),
        ("market.code=gb,nl", "different currencies"),
    ],
)
def test_a_bad_cell_is_refused_before_any_work(rig, varied, message):
    with pytest.raises(InputError, match=message):
        rig.cells(varied)


def test_workers_keep_to_a_family_and_then_help_each_other(rig):
    cells, _ = rig.cells("limits.position_mw=1,2,3", LAGS)
    queue = CellQueue(cells)
    taken = [queue.take(worker) for worker in "abaaab"]
    short, long = (cell.family for cell in cells[:2])
    assert [cell.family for cell in taken] == [short, long, short, short, long, long]
    assert len({cell.key for cell in taken}) == 6
    assert not queue
