"""Chooses a cell on a sweep's earlier days, and scores it on the later ones."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np

from counterpoise.bot.reports.statistics import total_interval
from counterpoise.bot.reports.summary import Summary

DAILY = "daily_pnl"
"""A cell's profit by local day: after drift, where that is known."""


@dataclass(frozen=True, slots=True)
class HeldOutScore:
    cell: str
    evidence: str
    after_drift: bool
    """Whether a drift has been taken off the chosen cell's profits."""
    chosen_on: tuple[str, str]
    scored_on: tuple[str, str]
    chosen_pnl: float
    scored_pnl: float
    scored_pnl_ci95: tuple[float, float] | None
    rank: int
    of: int
    median_scored_pnl: float
    """What choosing at random would have made."""


def without_optimistic(cells: Mapping[str, Summary]) -> Mapping[str, Summary]:
    """Unless they all are."""
    return {name: cell for name, cell in cells.items() if not cell["optimistic"]} or cells


def held_out_score(cells: Mapping[str, Summary], split: date | None) -> HeldOutScore | None:
    """By default, the later half of the days is held out. None if there is nothing to choose."""
    cells = without_optimistic(cells)
    days = sorted({day for cell in cells.values() for day in cell[DAILY]})
    count = sum(day < split.isoformat() for day in days) if split else len(days) // 2
    if len(cells) < 2 or not 0 < count < len(days):
        return None
    daily = np.array([[cell[DAILY].get(day, 0.0) for day in days] for cell in cells.values()])
    earlier, later = daily[:, :count].sum(axis=1), daily[:, count:].sum(axis=1)
    chosen = int(earlier.argmax())
    name, figures = list(cells.items())[chosen]
    return HeldOutScore(
        name,
        figures["evidence"],
        figures["drift"] is not None and figures["pnl_after_drift"] is not None,
        (days[0], days[count - 1]),
        (days[count], days[-1]),
        float(earlier[chosen]),
        float(later[chosen]),
        total_interval(daily[chosen, count:]),
        1 + int((later > later[chosen]).sum()),
        len(cells),
        float(np.median(later)),
    )
