"""A run's settled periods as arrays, for statistics and charts."""

from decimal import Decimal
from functools import cached_property

import numpy as np

from counterpoise.bot.engine.facts import AssetFlows
from counterpoise.bot.reports import statistics
from counterpoise.bot.reports.results import RunResults
from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.instants import DAY

_NO_FLOWS = AssetFlows(Decimal(0))


class SettledPeriods:
    """Periods that are not settled are left out, and so are days with no settled period."""

    def __init__(self, results: RunResults) -> None:
        self.market = results.market
        self.index_trades = results.index_trades
        self._rows = [row for row in results.periods if row.settled]
        self.facts = [row.settled for row in self._rows if row.settled]
        self._amounts: dict[str, Floats] = {}
        self.start: Ints = np.array([row.start for row in self._rows], dtype=np.int64)
        self.days, self.day_index = np.unique(
            (self.market.calendar.local(self.start) // DAY).astype("datetime64[D]"),
            return_inverse=True,
        )
        self.pnl = self.amounts("pnl")

    def amounts(self, field: str) -> Floats:
        """One field of `PeriodSettled`, for each period."""
        if field not in self._amounts:
            self._amounts[field] = np.array([float(getattr(s, field)) for s in self.facts])
        return self._amounts[field]

    def total(self, field: str) -> float:
        """Added exactly, and only then made a float."""
        return float(sum(getattr(settled, field) for settled in self.facts))

    def published(self, series: str) -> Floats:
        return np.array([settled.values.get(series, np.nan) for settled in self.facts])

    def flows(self, asset: str, field: str) -> Floats:
        """One field of an asset's `AssetFlows`. A charge that is not known is NaN."""
        each = (getattr(fact.assets.get(asset, _NO_FLOWS), field) for fact in self.facts)
        return np.array([np.nan if amount is None else float(amount) for amount in each])

    def scheduled(self, battery: str) -> Floats:
        """The MWh that a battery had promised for each period."""
        return np.array([row.expected_mwh.get(battery, 0.0) for row in self._rows])

    @cached_property
    def asset_names(self) -> set[str]:
        return {name for fact in self.facts for name in fact.assets}

    @cached_property
    def side_prices(self) -> tuple[Floats, Floats]:
        """What a surplus is paid and what a shortfall pays, before our impact, outside any band."""
        long, short = np.full((2, len(self.start)), np.nan)
        rules = [self.market.rule_at(start) for start in self.start.tolist()]
        for rule in set(rules):
            rows = np.flatnonzero([each == rule for each in rules])
            values = {name: self.published(name)[rows] for name in rule.needs}
            known = {name: each for name, each in values.items() if np.isfinite(each).any()}
            if tariff := rule.tariff(known, 0.0):
                long[rows], short[rows] = tariff.long, tariff.short
        return long, short

    def daily(self, amounts: Floats) -> Floats:
        return np.bincount(self.day_index, amounts, len(self.days)).astype(np.float64)

    def performance(self) -> dict[str, float | None]:
        pnl, traded = self.total("pnl"), self.total("traded_mwh")
        return {
            "pnl": pnl,
            "traded_mwh": traded,
            "pnl_per_mwh": statistics.ratio(pnl, traded),
            "sharpe": statistics.sharpe(self.daily(self.pnl)),
            "max_drawdown": statistics.drawdown(self.pnl).max(initial=0),
        }

    @cached_property
    def has_output(self) -> bool:
        return any(settled.output_mwh for settled in self.facts)

    @cached_property
    def forecasts(self) -> dict[str, tuple[Ints, Floats, Floats]]:
        """By series: the periods that can be scored, their quantiles and their outturns."""
        found = {}
        for series in sorted({name for row in self._rows for name in row.quantiles}):
            outturns = self.published(series)
            made = np.array([series in row.quantiles for row in self._rows])
            if len(scored := np.flatnonzero(made & np.isfinite(outturns))):
                quantiles = np.array([self._rows[i].quantiles[series] for i in scored.tolist()])
                found[series] = self.start[scored], quantiles, outturns[scored]
        return found
