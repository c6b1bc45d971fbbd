"""What a report is made from."""

from dataclasses import dataclass, field
from typing import Self

from counterpoise.bot.reports.results import RunResults
from counterpoise.bot.reports.settled_periods import Outcomes
from counterpoise.market.arrays import Floats, Ints


@dataclass(frozen=True, slots=True)
class Reference:
    """The little that is shown of another strategy's run, so that its tally can be dropped."""

    start: Ints
    pnl: Floats
    performance: dict[str, float | None]

    @classmethod
    def of(cls, tally: RunResults) -> Self:
        outcomes = Outcomes(tally)
        return cls(outcomes.start, outcomes.pnl, outcomes.performance())


@dataclass(frozen=True, slots=True)
class Run:
    title: str
    tally: RunResults
    assumptions: dict[str, str | float | bool]
    """By a snake_case name that ends in its unit."""
    cautions: list[str]
    """Shown above every figure: simulated data, proxies, the optimistic mode."""
    optimistic: bool = False
    simulated: bool = False
    references: dict[str, Reference] = field(default_factory=dict)
    """The same days under other strategies: `baseline` and `perfect_foresight`."""
