"""Runs one cell, in whichever process it is sent to, and measures the result."""

from functools import lru_cache

import numpy as np

from counterpoise.bot.reports.settled_periods import Outcomes
from counterpoise.bot.reports.statistics import ratio
from counterpoise.bot.reports.summary import Summary, plain, summarise
from counterpoise.bot.research.backtest import run_of, tally_of
from counterpoise.bot.research.sweeps.cells import Archives, Cell
from counterpoise.bot.research.sweeps.shared_fits import Memory
from counterpoise.market import series

_FROM_SUMMARY = (
    "pnl",
    "traded_mwh",
    "pnl_per_mwh",
    "pnl_per_mwh_ci95",
    "sharpe",
    "max_drawdown",
    "periods",
    "unsettled_periods",
    "reduce_only_periods",
    "halted_periods",
    "optimistic",
    "simulated",
    "cautions",
    "assumptions",
)


def run_cell(cell: Cell, archives: Archives) -> Summary:
    archive = archives[cell.spec.market.key].between(*cell.span)
    spec, fits = _memory_of(cell.family).lent_to(cell.spec)
    tally = tally_of(spec, archive, fits=fits)
    outcomes = Outcomes(tally)
    summary = summarise(run_of(cell.spec, archive, tally, {}), outcomes)
    early = outcomes.start < (spec.start + spec.end) // 2
    measured: Summary = plain(
        {
            "first_half_pnl": outcomes.pnl[early].sum(),
            "second_half_pnl": outcomes.pnl[~early].sum(),
            "pinball_loss": {k: score["pinball_loss"] for k, score in summary["forecasts"].items()},
            **_system_change(outcomes),
        }
    )
    return {name: summary[name] for name in _FROM_SUMMARY} | measured


@lru_cache(maxsize=1)
def _memory_of(family: str) -> Memory:
    """A process keeps only the family that it is working through."""
    return Memory()


def _system_change(outcomes: Outcomes) -> Summary:
    """As shares of the published imbalance's. Our being long makes the system less short."""
    before = outcomes.published(series.SYSTEM_IMBALANCE)
    known = np.isfinite(before)
    before, after = before[known], (before - outcomes.amounts("imbalance_mwh"))[known]
    size = spread = None
    if len(before):
        size = ratio(np.abs(after).mean() - np.abs(before).mean(), np.abs(before).mean())
        spread = ratio(after.std() - before.std(), before.std())
    return {"system_mean_abs_change": size, "system_sd_change": spread}
