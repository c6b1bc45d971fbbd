"""What a report is made from."""

from dataclasses import dataclass, field
from typing import Self

from counterpoise.bot.reports.results import RunResults
from counterpoise.bot.reports.settled_periods import SettledPeriods
from counterpoise.market.arrays import Floats, Ints


@dataclass(frozen=True, slots=True)
class ReferenceRun:
    """Another strategy's run, cut down to what the report shows, to save memory."""

    start: Ints
    pnl: Floats
    performance: dict[str, float | None]

    @classmethod
    def of(cls, results: RunResults) -> Self:
        settled = SettledPeriods(results)
        return cls(settled.start, settled.pnl, settled.performance())


@dataclass(frozen=True, slots=True)
class ReportedRun:
    title: str
    results: RunResults
    assumptions: dict[str, str | float | bool]
    """By a snake_case name that ends in its unit."""
    cautions: list[str]
    """Shown above every figure: simulated data, proxies, the optimistic mode."""
    optimistic: bool = False
    simulated: bool = False
    references: dict[str, ReferenceRun] = field(default_factory=dict)
    """The same days under other strategies: `baseline` and `perfect_foresight`."""
