"""What each period's imbalance would have been paid under another rule."""

import math
from dataclasses import dataclass

import numpy as np

from counterpoise.bot.engine.settler import cash_of, schedule_mwh
from counterpoise.bot.reports.statistics import ratio, total_interval
from counterpoise.bot.research.resettling.saved_run import SavedRun
from counterpoise.market import series
from counterpoise.market.arrays import Floats
from counterpoise.market.errors import InputError
from counterpoise.market.instants import DAY
from counterpoise.market.settlement import Rule, settled_parts

FORMAT_VERSION = 1


@dataclass(frozen=True, slots=True)
class ResettledTotals:
    periods: int
    imbalance_mwh: float
    """Long and short added together."""
    pnl_before: float
    pnl_after: float
    change: float
    change_per_output_mwh: float | None


class Resettlement:
    """Periods that the rule cannot price are left out of both sides."""

    def __init__(self, run: SavedRun, rule: Rule) -> None:
        self.run, self.rule = run, rule
        cash = np.array([_cash(run, rule, row) for row in range(len(run.start))])
        priced, held = np.isfinite(cash), run.columns["imbalance_mwh"] != 0
        if not len(cash):
            raise InputError("The run has no settled period. Backtest other days.")
        if held.any() and not (priced & held).any():
            lacking = [name for name in rule.needs if name not in run.columns]
            raise InputError(
                f"The rule {self.rule_name} can price none of the run's imbalances. It reads "
                f"series that the run lacks: {', '.join(lacking)}. Import what it needs, and "
                "run the backtest again."
            )
        self.unpriced = int((~priced).sum())
        self.start = run.start[priced]
        self.columns = {name: column[priced] for name, column in run.columns.items()}
        self.before = self.columns["pnl"]
        self.change: Floats = cash[priced] - self.columns["imbalance_cash"]

    @property
    def rule_name(self) -> str:
        return str(self.rule.__struct_config__.tag)

    @property
    def measure(self) -> str:
        return "revenue" if self.run.sells_output else "profit"

    @property
    def _days(self) -> np.ndarray:
        return (self.run.market.calendar.local(self.start) // DAY).astype("datetime64[D]")

    def change_interval(self) -> tuple[float, float] | None:
        day_index = np.unique(self._days, return_inverse=True)[1]
        return total_interval(np.bincount(day_index, self.change).round(6).astype(np.float64))

    def output_mwh(self, rows: np.ndarray | slice = slice(None)) -> float:
        """Made or, by customers, used. Zero where a net of the two would mean nothing."""
        kinds = {key.rpartition(".")[2] for key in self.run.assumptions}
        if {"generator_capacity_mw", "supplier_capacity_mw"} <= kinds:
            return 0.0
        return abs(math.fsum(self.columns["output_mwh"][rows])) * self.run.sells_output

    def cautions(self) -> list[str]:
        cautions = [
            *self.run.cautions,
            "The trades and the published prices stay as they were. Under the other rule, the "
            "strategy and the rest of the market would have acted otherwise.",
        ]
        if self.unpriced:
            cautions.append(
                f"Periods that lack a value which the rule needs: {self.unpriced:,}. They are left "
                "out of both totals."
            )
        return cautions

    def totals(self, rows: np.ndarray | slice = slice(None)) -> ResettledTotals:
        before, change = math.fsum(self.before[rows]), math.fsum(self.change[rows])
        size = math.fsum(np.abs(self.columns["imbalance_mwh"][rows]))
        count, output = len(self.before[rows]), self.output_mwh(rows)
        return ResettledTotals(count, size, before, before + change, change, ratio(change, output))

    def by_side(self) -> dict[str, ResettledTotals]:
        ours = self.columns["imbalance_mwh"]
        sides = {"long": ours > 0, "short": ours < 0}
        if (system := self.columns.get(series.SYSTEM_IMBALANCE)) is not None:
            sides["helping_the_system"] = ours * system > 0
            sides["adding_to_its_imbalance"] = ours * system < 0
        return {name: self.totals(rows) for name, rows in sides.items()}

    def by_month(self) -> dict[str, ResettledTotals]:
        months = self._days.astype("datetime64[M]")
        return {str(month): self.totals(months == month) for month in np.unique(months)}


def _cash(run: SavedRun, rule: Rule, row: int) -> float:
    """As the ledger works it out, or NaN where it would leave the period unsettled."""
    cells = {name: column.item(row) for name, column in run.columns.items()}
    if not cells["imbalance_mwh"]:
        return 0.0
    values = {name: cells[name] for name in rule.needs if math.isfinite(cells.get(name, math.nan))}
    contracted = float(np.nan_to_num(cells.get(series.CONTRACTED, 0.0)))
    traded = round(cells["day_ahead_mwh"] + cells["intraday_mwh"] + contracted, 9)
    schedule = schedule_mwh(cells["output_mwh"], traded, run.has_asset)
    parts = settled_parts(rule, run.market.impact, values, cells["imbalance_mwh"], schedule)
    return math.nan if parts is None else float(cash_of(parts))
