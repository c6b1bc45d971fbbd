"""What a report is made from."""

from collections.abc import Callable
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any, Self

from msgspec import structs

from counterpoise.bot.engine.facts import Fact, PeriodSettled
from counterpoise.bot.reports.drift import DriftedResult
from counterpoise.bot.reports.plain_gain import PlainGain
from counterpoise.bot.reports.result_kinds import BACKTEST
from counterpoise.bot.reports.results import RunResults
from counterpoise.bot.reports.settled_periods import SettledPeriods
from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.evidence import Evidence
from counterpoise.market.plant import Plant

_UNREAD: dict[str, Any] = {
    **dict.fromkeys(
        ("intraday_mwh", "imbalance_mwh", "intraday_cash", "imbalance_cash", "fees"), Decimal(0)
    ),
    **{name: {} for name in ("values", "assets", "pnl_by_trader")},
}


class ProfitsOnly(RunResults):
    """All that `ReferenceRun` reads of a desk with no asset, in a third of the memory."""

    def add(self, fact: Fact) -> None:
        if type(fact) is not PeriodSettled:
            self.index_trades.add(fact)
        elif row := self._periods.get(fact.period):
            row.settled = structs.replace(fact, **_UNREAD)


@dataclass(frozen=True, slots=True)
class ReferenceRun:
    """Another strategy's run, cut down to what the report shows, to save memory."""

    start: Ints
    pnl: Floats
    """After drift, where that is known."""
    performance: dict[str, Any]

    @classmethod
    def of(cls, results: RunResults, evidence: Evidence = Evidence.ESTIMATED) -> Self:
        settled = SettledPeriods(results)
        drifted = DriftedResult(settled, evidence)
        return cls(
            settled.start, drifted.best_known_pnl, drifted.headline() | settled.performance()
        )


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
    parts: tuple[Evidence, ...] = (Evidence.ESTIMATED,)
    """The evidence of each config that it ran under."""
    own_series: tuple[str, ...] = ()
    """The user's inputs to the intraday forecast, or the stem of their own quantiles."""
    plants: tuple[Plant, ...] = ()
    kind: str = BACKTEST
    """The command that reports it."""
    settings: dict[str, Any] = field(default_factory=dict)
    """Those that decide the result, by their keys in the config."""
    plain: PlainGain | None = None
    """Only a run with a generator or customers has one."""
    reads: Callable[[str], bool] = bool
    """Whether the config reads a series. By default, any."""

    @property
    def evidence(self) -> Evidence:
        if self.optimistic:
            return Evidence.OPTIMISTIC
        return self.results.index_trades.weakest_with(self.parts)
