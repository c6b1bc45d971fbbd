"""A steered portfolio's result, beside those of its assets run one at a time."""

from collections.abc import Mapping
from functools import reduce

import numpy as np

from counterpoise.bot.reports.result_files import ReportSupplement
from counterpoise.bot.reports.settled_periods import SettledPeriods
from counterpoise.bot.reports.statistics import total_interval
from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.asset_series import UNNAMED


def alone_supplement(
    settled: SettledPeriods, pnl: Floats, alone: Mapping[str, tuple[Ints, Floats]]
) -> ReportSupplement:
    """`pnl` is for each settled period, and `alone` has each asset's periods and its own."""
    shared = reduce(np.intersect1d, (start for start, _ in alone.values()), settled.start)
    rows = np.isin(settled.start, shared)
    each = {name or UNNAMED: own[np.isin(start, shared)] for name, (start, own) in alone.items()}
    gains = np.zeros(len(rows))
    gains[rows] = pnl[rows] - np.sum(list(each.values()), axis=0)
    totals = {name: float(own.sum()) for name, own in each.items()}
    gain, together = float(gains.sum()), float(pnl[rows].sum())
    interval = total_interval(settled.daily(gains))
    figures = {
        "gain": gain,
        "gain_ci95": interval,
        "pnl_together": together,
        "pnl_alone": totals,
        "periods": len(shared),
    }
    return ReportSupplement({"alone": figures}, [])


def without_alone(reason: str) -> ReportSupplement:
    return ReportSupplement({"alone": {"gain": None, "reason": reason}}, [])
