"""A run's result after drift, and the drift at which it breaks even."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from counterpoise.bot.reports import statistics
from counterpoise.bot.reports.settled_periods import SettledPeriods
from counterpoise.market import series
from counterpoise.market.arrays import Floats
from counterpoise.market.evidence import Evidence
from counterpoise.market.instants import MINUTE, to_iso


class DriftedResult:
    def __init__(self, settled: SettledPeriods, evidence: Evidence) -> None:
        self._settled = settled
        self._evidence = evidence
        self._trades = [settled.index_trades.chosen.get(start) for start in settled.start.tolist()]
        self._chosen_mwh = np.array([trade.mwh if trade else 0.0 for trade in self._trades])
        self._at_index = evidence is Evidence.ESTIMATED or settled.index_trades.seen
        self._drift = self._drift_by_period()
        self.pnl: Floats | None = None if self._drift is None else settled.pnl - self._drift
        """For each settled period. None where the market's drift is not known."""

    @property
    def best_known_pnl(self) -> Floats:
        """After drift where that is known, and otherwise at the index."""
        return self._settled.pnl if self.pnl is None else self.pnl

    def headline(self) -> dict[str, Any]:
        pnl = self._settled.total("pnl")
        return {
            "evidence": self._evidence.value,
            "pnl_after_drift": None if self._drift is None else pnl - float(self._drift.sum()),
            "break_even_drift_per_mwh": statistics.ratio(self._at_stake(), self._volume_mwh()),
        }

    def figures(self) -> dict[str, Any]:
        daily = None if self.pnl is None else self._settled.daily(self.pnl)
        return {
            **self.headline(),
            "pnl_after_drift_ci95": None if daily is None else statistics.total_interval(daily),
            "drift": self._details() if self._at_index else None,
        }

    def csv_lines(self) -> Iterator[str]:
        """What each settled period was charged, and on what grounds."""
        yield "start,chosen_mwh,minutes_before,public_spread,drift\n"
        terms = self._settled.market.drift
        for start, trade in zip(self._settled.start.tolist(), self._trades, strict=True):
            if trade:
                grounds = (trade.mwh, trade.lead_ms / MINUTE, trade.public_spread)
                drift = f"{trade.drift(terms):.10g}" if terms else ""
                yield ",".join((to_iso(start), *(f"{n:.10g}" for n in grounds), drift)) + "\n"

    def _details(self) -> dict[str, Any]:
        cost = None if self._drift is None else float(self._drift.sum())
        terms = self._settled.market.drift
        return {
            "terms": str(terms) if terms else None,
            "mwh": self._volume_mwh(),
            "cost": cost,
            "per_mwh": None if cost is None else statistics.ratio(cost, self._volume_mwh()),
        }

    def _drift_by_period(self) -> Floats | None:
        if not self._at_index:
            return np.zeros(len(self._trades))
        if (terms := self._settled.market.drift) is None:
            return None
        return np.array([trade.drift(terms) if trade else 0.0 for trade in self._trades])

    def _volume_mwh(self) -> float:
        return round(float(np.abs(self._chosen_mwh).sum()), 6)

    def _at_stake(self) -> float:
        """An asset's revenue would cover any drift, so there it is what the chosen trades made."""
        settled = self._settled
        if not settled.has_output:
            return settled.total("pnl")
        imbalance = settled.amounts("imbalance_mwh")
        price = np.nan_to_num(settled.published(series.IMBALANCE_PRICE))
        np.divide(settled.amounts("imbalance_cash"), imbalance, out=price, where=imbalance != 0)
        cost = np.array([trade.cost_per_mwh if trade else 0.0 for trade in self._trades])
        return float(self._chosen_mwh @ (price - cost))
