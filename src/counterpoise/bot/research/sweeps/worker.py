"""Runs one cell, in whichever process it is sent to, and measures the result."""

from functools import lru_cache

import numpy as np

from counterpoise.bot.reports.drift import DriftedResult
from counterpoise.bot.reports.settled_periods import SettledPeriods
from counterpoise.bot.reports.statistics import ratio
from counterpoise.bot.reports.summary import Summary, json_safe, summarise
from counterpoise.bot.reports.summary_text import earnings, shows_output_rate
from counterpoise.bot.research.backtest import reported_run, simulate_results
from counterpoise.bot.research.sweeps.cells import Archives, SweepCell
from counterpoise.bot.research.sweeps.holdout import DAILY
from counterpoise.bot.research.sweeps.shared_fits import FamilyCache
from counterpoise.market import series

_FROM_SUMMARY = (
    "evidence",
    "pnl_after_drift",
    "pnl_after_drift_ci95",
    "break_even_drift_per_mwh",
    "drift",
    "pnl",
    "pnl_ci95",
    "output_mwh",
    "pnl_per_output_mwh",
    "pnl_per_output_mwh_ci95",
    "traded_mwh",
    "pnl_per_mwh",
    "pnl_per_mwh_ci95",
    "sharpe",
    "max_drawdown",
    "periods",
    "unsettled_periods",
    "reduce_only_periods",
    "halted_periods",
    "reduce_only_hours",
    "halted_hours",
    "optimistic",
    "simulated",
    "cautions",
    "assumptions",
)


def run_cell(cell: SweepCell, archives: Archives) -> Summary:
    archive = archives[cell.spec.market.key].read_by(cell.spec.config).between(*cell.span)
    spec, fits = _cache_of(cell.family).attach(cell.spec)
    results = simulate_results(spec, archive, fits=fits)
    settled = SettledPeriods(results)
    run = reported_run(cell.spec, archive, results, {})
    summary = summarise(run, settled, bounds=False)
    daily = settled.daily(DriftedResult(settled, run.evidence).best_known_pnl)
    early = settled.start < (spec.start + spec.end) // 2
    measured: Summary = json_safe(
        {
            "measure": earnings(summary).lower(),
            "first_half_pnl": settled.pnl[early].sum(),
            "second_half_pnl": settled.pnl[~early].sum(),
            DAILY: dict(zip(map(str, settled.days), daily, strict=True)),
            "pinball_loss": {k: score["pinball_loss"] for k, score in summary["forecasts"].items()},
            **_system_change(settled),
            **_steered(summary),
        }
    )
    if not shows_output_rate(summary):
        measured |= dict.fromkeys(("pnl_per_output_mwh", "pnl_per_output_mwh_ci95"))
    return {name: summary[name] for name in _FROM_SUMMARY} | measured


@lru_cache(maxsize=1)
def _cache_of(family: str) -> FamilyCache:
    """A process keeps only the family that it is working through."""
    return FamilyCache()


def forget_fits() -> None:
    _cache_of.cache_clear()


def _steered(summary: Summary) -> Summary:
    battery, cut = summary.get("battery", {}), summary.get("curtailment", {})
    return {
        "cycles_per_day": battery.get("cycles_per_day"),
        "wear_cost": battery.get("wear_cost"),
        "curtailment_gain": cut.get("gain"),
        "curtailed_mwh": cut.get("curtailed_mwh"),
    }


def _system_change(settled: SettledPeriods) -> Summary:
    """The relative change in the system's imbalance, had ours been added. Long offsets short."""
    before = settled.published(series.SYSTEM_IMBALANCE)
    known = np.isfinite(before)
    before, after = before[known], (before - settled.amounts("imbalance_mwh"))[known]
    size = spread = None
    if len(before):
        size = ratio(np.abs(after).mean() - np.abs(before).mean(), np.abs(before).mean())
        spread = ratio(after.std() - before.std(), before.std())
    return {"system_mean_abs_change": size, "system_sd_change": spread}
