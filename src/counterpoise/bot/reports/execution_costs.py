"""The cost of a run's intraday trading against the mid price at each decision."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from counterpoise.bot.reports import statistics
from counterpoise.bot.reports.page import Section
from counterpoise.bot.reports.settled_periods import SettledPeriods
from counterpoise.bot.reports.shortfall import Benchmarked, Shortfall
from counterpoise.bot.reports.tables import MISSING, ReportColumn, ReportTable, TableCell, number
from counterpoise.market.arrays import Floats

COST_COLUMNS = (
    ReportColumn("Traded, MWh", ",.0f"),
    ReportColumn("Cost per MWh"),
    ReportColumn("Undone, MWh", ",.1f"),
    ReportColumn("Its cost", ",.0f"),
    ReportColumn("Both, per MWh"),
)
COST_NOTE = (
    "Costs are against the mid price when each MWh was first wanted, before fees; a negative one "
    "is a gain. What was still wanted at the gate is undone, and is costed at the imbalance "
    f"price. Brackets hold 95% intervals over days, given {statistics.MIN_BOOTSTRAP_DAYS} or more."
)


class DailyCosts(NamedTuple):
    mwh: Floats
    priced_mwh: Floats
    """The part that had a mid price, which is all that `cost` covers."""
    cost: Floats


class ExecutionCosts:
    """Of the settled periods."""

    def __init__(self, shortfall: Shortfall, settled: SettledPeriods) -> None:
        self._settled = settled
        self._rows = {period: row for row, period in enumerate(settled.start.tolist())}
        self.done = self._daily(shortfall.done())
        self.undone = self._daily(shortfall.undone())
        self.total = DailyCosts(*map(np.add, self.done, self.undone))

    def figures(self) -> dict[str, Any]:
        done, undone, total = self.done, self.undone, self.total
        return {
            "traded_mwh": float(done.mwh.sum()),
            **_per_mwh("cost_per_mwh", done),
            "undone_mwh": float(undone.mwh.sum()),
            "undone_cost": float(undone.cost.sum()),
            **_per_mwh("total_cost_per_mwh", total),
            "unpriced_mwh": float((total.mwh - total.priced_mwh).sum()),
        }

    def _daily(self, parts: Sequence[Benchmarked]) -> DailyCosts:
        sums = np.zeros((3, len(self._rows)))
        for period, mwh, mid, price in parts:
            if (row := self._rows.get(period)) is not None:
                paid = self._imbalance_price(row, mwh) if price is None else price
                cost = math.nan if mid is None else mwh * (paid - mid)
                priced = math.isfinite(cost)
                sums[:, row] += abs(mwh), abs(mwh) * priced, cost if priced else 0.0
        return DailyCosts(*map(self._settled.daily, sums))

    def _imbalance_price(self, row: int, undone_mwh: float) -> float:
        """On the side where the trade would have changed what was settled."""
        long, short = self._settled.side_prices
        is_long = self._settled.amounts("imbalance_mwh")[row] + undone_mwh / 2 > 0
        return float((long if is_long else short)[row])


def _per_mwh(name: str, daily: DailyCosts) -> dict[str, Any]:
    return {
        name: statistics.ratio(float(daily.cost.sum()), float(daily.priced_mwh.sum())),
        f"{name}_ci95": statistics.ratio_interval(daily.cost, daily.priced_mwh),
    }


def execution_summary(shortfall: Shortfall, settled: SettledPeriods) -> dict[str, Any]:
    if not shortfall.has_quotes:
        return {}
    return {"execution_cost": ExecutionCosts(shortfall, settled).figures()}


def with_interval(figures: Mapping[str, Any], name: str) -> str:
    if figures[name] is None:
        return MISSING
    interval = figures[f"{name}_ci95"]
    return number(figures[name]) + (" [{}, {}]".format(*map(number, interval)) if interval else "")


def cost_cells(figures: Mapping[str, Any]) -> list[TableCell]:
    """Under COST_COLUMNS."""
    return [
        figures["traded_mwh"],
        with_interval(figures, "cost_per_mwh"),
        figures["undone_mwh"],
        figures["undone_cost"],
        with_interval(figures, "total_cost_per_mwh"),
    ]


def execution_sections(summary: Mapping[str, Any]) -> list[Section]:
    if not (figures := summary.get("execution_cost")):
        return []
    note = COST_NOTE
    if unpriced := figures["unpriced_mwh"]:
        note += f" {unpriced:,.1f} MWh had no mid price, and are in no cost."
    title = f"In {summary['currency']}" + (", on simulated data" if summary["simulated"] else "")
    table = ReportTable(COST_COLUMNS, [cost_cells(figures)], title, note)
    return [Section("Cost of execution", [table])]
