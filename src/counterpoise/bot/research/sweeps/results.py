"""A finished sweep: its best cell, its cautions, and its JSON."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict
from datetime import date
from operator import attrgetter
from typing import NamedTuple

from counterpoise.bot.config.series_needs import SeriesNeeds
from counterpoise.bot.config.settings_list import deciding_settings
from counterpoise.bot.reports.answer import Answer
from counterpoise.bot.reports.cautions import restriction_cautions
from counterpoise.bot.reports.settings_text import without_unread_lags
from counterpoise.bot.reports.summary import Summary
from counterpoise.bot.research.sweeps.cells import SweepCell
from counterpoise.bot.research.sweeps.grid import SweepGrid
from counterpoise.bot.research.sweeps.holdout import DAILY, held_out_score
from counterpoise.bot.research.sweeps.winner import rank_cells
from counterpoise.market.evidence import Evidence, weakest
from counterpoise.strategies.intraday.basic import PerfectForesight

FORMAT_VERSION = 1

_ASSUMED = {
    "intraday": ("cost_per_mwh", "fee_per_mwh", "drift_per_mwh", "volume_share"),
    "settlement": ("impact_slope",),
}


class CellResult(NamedTuple):
    cell: SweepCell
    figures: Summary

    @property
    def best_known_pnl(self) -> float:
        """After drift, where that is known."""
        after = self.figures["pnl_after_drift"]
        return float(self.figures["pnl"] if after is None else after)


def _common(tables: Sequence[Summary]) -> Summary:
    """A key that one of them lacks is not common."""
    first, *others = tables
    return {k: v for k, v in first.items() if all(k in each and each[k] == v for each in others)}


class SweepResults:
    def __init__(
        self,
        grid: SweepGrid,
        cells: Sequence[SweepCell],
        figures: Sequence[Summary],
        holdout_from: date | None = None,
    ) -> None:
        self.grid = grid
        self.rows = [CellResult(*pair) for pair in zip(cells, figures, strict=True)]
        self.ran = [row for row in self.rows if "error" not in row.figures]
        self.failed = [row for row in self.rows if "error" in row.figures]
        # Perfect foresight is only a bound, so it cannot be the best cell.
        self.candidates = [
            row
            for row in self.ran
            if not isinstance(row.cell.spec.config.strategy, PerfectForesight)
        ]
        self.best = max(self.candidates, key=lambda row: row.figures["pnl"], default=None)
        self.best_after_drift = max(self.candidates, key=attrgetter("best_known_pnl"), default=None)
        named = {row.cell.point.name: row.figures for row in self.candidates}
        self.held_out = held_out_score(named, holdout_from)
        self.ranking = rank_cells(named)
        self.all_identical = len(named) > 1 and all(
            each[DAILY] == self.candidates[0].figures[DAILY] for each in named.values()
        )
        if self.all_identical:
            self.best = self.best_after_drift = self.held_out = None
        self.sells_output = any(row.figures["measure"] == "revenue" for row in self.ran)
        self.measure = "revenue" if self.sells_output else "profit"

    @property
    def evidence(self) -> Evidence:
        return weakest(Evidence(row.figures["evidence"]) for row in self.ran)

    @property
    def failure(self) -> str:
        """Empty if every cell ran."""
        if not self.failed:
            return ""
        cell, figures = self.failed[0]
        count = f"{len(self.failed)} of {len(self.rows)}"
        return f"{count} cells did not run, first {cell.point.name}. {figures['error']}"

    def split_check(self) -> Summary | None:
        """How the best cell of the first half of the days did in the second, before drift."""
        if len(self.candidates) < 2 or self.all_identical:
            return None
        chosen = max(self.candidates, key=lambda row: row.figures["first_half_pnl"])
        later = chosen.figures["second_half_pnl"]
        return {
            "cell": chosen.cell.point.name,
            "second_half_pnl": later,
            "rank": 1 + sum(row.figures["second_half_pnl"] > later for row in self.candidates),
            "of": len(self.candidates),
        }

    def cautions(self) -> list[str]:
        cautions = [
            "The best cell was chosen in hindsight, on the days that score it, so its result "
            "flatters. Test it on later days before relying on it.",
        ] * (not self.all_identical)
        holders = defaultdict(list)
        for cell, figures in self.ran:
            # Each cell's time under a restriction differs, so they are counted together below.
            for text in figures["cautions"]:
                if text not in restriction_cautions(figures):
                    holders[text].append(cell.point.name)
        for text, names in holders.items():
            which = f" This holds for {len(names)} of {len(self.ran)} cells, first {names[0]}."
            cautions.append(text if len(names) == len(self.ran) else text + which)
        if assumed := self._varied_assumptions():
            cautions.append(
                f"The cells differ in {assumed}, which a trader cannot choose. The best cell, on "
                "any days, is likely to be the one that assumes the most."
            )
        for key, did in (("halted", "halted"), ("reduce_only", "spent time reduce-only")):
            periods, hours = f"{key}_periods", f"{key}_hours"
            if held := [row for row in self.ran if row.figures[periods] or row.figures[hours]]:
                cell, figures = max(held, key=lambda row: row.figures[periods])
                cautions.append(
                    f"Cells that {did}: {len(held)}. Most of all {cell.point.name}, in "
                    f"{figures[periods]:,} of {figures['periods']:,} periods."
                )
        if len({(row.cell.spec.start, row.cell.spec.end) for row in self.ran}) > 1:
            cautions.append("The cells cover different periods, so their totals do not compare.")
        return cautions

    def _varied_assumptions(self) -> str:
        configs = [row.cell.spec.config for row in self.candidates]
        return ", ".join(
            f"{section}.{key}"
            for section, keys in _ASSUMED.items()
            for key in keys
            if len({getattr(getattr(each, section), key, None) for each in configs}) > 1
        )

    def shared_assumptions(self) -> Summary:
        needs = {SeriesNeeds.of(row.cell.spec.config) for row in self.ran}
        shared = _common([row.figures["assumptions"] for row in self.ran])
        return without_unread_lags(shared, lambda name: any(each.reads(name) for each in needs))

    def shared_settings(self) -> Summary:
        return _common([deciding_settings(row.cell.spec) for row in self.rows])

    def as_json(self, answer: Answer) -> Summary:
        spec, after_drift = self.rows[0].cell.spec, self.best_after_drift
        return {
            "format_version": FORMAT_VERSION,
            **answer.as_json(),
            "title": spec.title,
            "measure": self.measure,
            "winner": self.ranking and self.ranking.winner,
            "currency": spec.market.currency,
            "evidence": self.evidence,
            "cautions": self.cautions(),
            "axes": {axis.name: [step.label for step in axis.steps] for axis in self.grid.axes},
            "best": self.best.cell.point.name if self.best else None,
            "best_after_drift": after_drift.cell.point.name if after_drift else None,
            "best_of_first_half": self.split_check(),
            "held_out": asdict(self.held_out) if self.held_out else None,
            "ranking": asdict(self.ranking) if self.ranking else None,
            "settings": self.shared_settings(),
            "cells": [
                {
                    "name": cell.point.name,
                    "labels": cell.point.labels,
                    "set": cell.point.overrides,
                    **{key: value for key, value in figures.items() if key != DAILY},
                }
                for cell, figures in self.rows
            ],
        }
