"""Whether a sweep's highest cell can be told from the others, day by day."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from counterpoise.bot.reports.statistics import MIN_BOOTSTRAP_DAYS, block_days
from counterpoise.bot.reports.summary import Summary
from counterpoise.bot.research.sweeps.holdout import DAILY, without_optimistic
from counterpoise.market.arrays import Floats

_DECIMALS = 6


@dataclass(frozen=True, slots=True)
class CellGap:
    """How much more the highest cell made than another."""

    gap: float
    gap_ci95: tuple[float, float] | None
    """It holds for all pairs of cells at once."""
    identical: bool

    @property
    def is_clear(self) -> bool:
        return self.gap_ci95 is not None and self.gap_ci95[0] > 0


@dataclass(frozen=True, slots=True)
class CellRanking:
    highest: str
    gaps: dict[str, CellGap]
    """To each other cell, the nearest first."""
    same_days: bool

    @property
    def unclear(self) -> list[str]:
        return [name for name, gap in self.gaps.items() if not gap.is_clear]

    @property
    def all_identical(self) -> bool:
        return bool(self.gaps) and all(gap.identical for gap in self.gaps.values())

    @property
    def winner(self) -> str | None:
        return self.highest if self.gaps and not self.unclear else None


def rank_cells(cells: Mapping[str, Summary]) -> CellRanking | None:
    """The highest is picked after seeing the results, so every pair counts as one that was tried.

    Cells that gave the same result on every day count as one.
    """
    if not (cells := without_optimistic(cells)):
        return None
    days = sorted({day for cell in cells.values() for day in cell[DAILY]})
    same_days = all(len(cell[DAILY]) == len(days) for cell in cells.values())
    daily = {name: np.array([c[DAILY].get(day, 0.0) for day in days]) for name, c in cells.items()}
    highest, *others = sorted(daily, key=lambda name: -daily[name].sum())
    distinct = len({tuple(each.round(_DECIMALS)) for each in daily.values()})
    gaps = {}
    for name in others:
        apart = (daily[highest] - daily[name]).round(_DECIMALS)
        interval = joint_interval(apart, distinct * (distinct - 1) // 2) if same_days else None
        gaps[name] = CellGap(float(apart.sum()), interval, not apart.any())
    return CellRanking(highest, gaps, same_days)


def joint_interval(daily: Floats, pairs: int) -> tuple[float, float] | None:
    """For the total, at 95% over this many comparisons together (Bonferroni).

    Resampling cannot reach so far into the tail, so this takes the block bootstrap's variance,
    which has a closed form, with Student's t.
    """
    from scipy import special

    days, active = len(daily), int(np.count_nonzero(daily))
    if active < MIN_BOOTSTRAP_DAYS:
        return None
    length = block_days(days)
    sums = np.sum([np.roll(daily - daily.mean(), shift) for shift in range(length)], axis=0)
    blocks = min(days / length, active)
    error = math.sqrt(days / length * np.mean(sums**2) * blocks / (blocks - 1))
    margin = error * float(special.stdtrit(blocks - 1, 1 - 0.025 / max(pairs, 1)))
    return float(daily.sum()) - margin, float(daily.sum()) + margin
