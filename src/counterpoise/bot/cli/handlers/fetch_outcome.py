"""What `poise fetch` says of its work, and whether that is a success."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from counterpoise.adapters.polling.download import FetchResult
from counterpoise.adapters.polling.findings import long_holes, zero_runs
from counterpoise.adapters.polling.source import Source
from counterpoise.adapters.storage.store import Store
from counterpoise.bot.reports.console import print_line, print_table
from counterpoise.bot.reports.tables import ReportColumn, ReportTable
from counterpoise.market import series
from counterpoise.market.arrays import Ints
from counterpoise.market.errors import OperationError
from counterpoise.market.instants import DAY, HOUR, Instant, to_iso
from counterpoise.market.like_for_like import FORECAST_OF, unlike_ratio

_ESSENTIAL = (
    *series.SETTLEMENT_PRICES,
    *(series.SYSTEM_IMBALANCE, series.DAY_AHEAD_PRICE, series.INTRADAY_INDEX),
)
_MOST_LINES = 10
_FAILING_HOLE_MS = 7 * DAY
_SHORTEST_DAY_MS = DAY - HOUR


class FetchOutcome:
    def __init__(
        self, results: Sequence[FetchResult], store: Store, periods: Ints, now: Instant
    ) -> None:
        self._results = results
        self._store = store
        self._periods = periods
        self._now = now

    def failure(self, named: Collection[str]) -> OperationError | None:
        """Models do without most series, so a hole in one of those is only a warning.

        `named` has the sources and series that the user asked for by name.
        """
        if problems := [problem for result in self._results for problem in result.problems]:
            left = sum(result.left for result in self._results)
            return OperationError(
                f"Pieces still to fetch: {left}. The rest is stored; run the command again to go "
                f"on.{_listed(problems)}"
            )
        needed = {*_ESSENTIAL, *named}
        holes = [
            hole
            for result in self._results
            if not needed.isdisjoint((result.source.name, *result.source.series))
            for hole in self._holes(result, _FAILING_HOLE_MS)
        ]
        if holes:
            return OperationError(
                "The publisher does not offer all that was asked for. The rest is stored. Choose "
                f"other days, import what is missing, or `skip` its source.{_listed(holes)}"
            )
        if all(self._lacking(each.source, self._periods).all() for each in self._results):
            return OperationError("No source has a value for these days. Choose other days.")
        return None

    def show(self, failure: OperationError | None) -> None:
        print_table(self._table())
        for warning in self._warnings():
            if warning not in str(failure):
                print_line(f"Warning: {warning}")

    def _warnings(self) -> Iterator[str]:
        store, periods = self._store, self._periods
        for result in self._results:
            source = result.source
            if source.begins > periods[0]:
                yield f"{source.name} offers nothing before {to_iso(source.begins)}."
            if not result.problems:
                yield from self._holes(result, _SHORTEST_DAY_MS)[:_MOST_LINES]
            for name in source.series:
                values = store.latest(name, periods)
                yield from list(zero_runs(name, periods, values, store.market.calendar))[:3]
                if forecast := FORECAST_OF.get(name):
                    ratio = unlike_ratio(values, store.latest(forecast, periods))
                    if ratio is not None:
                        yield (
                            f"{name} adds up to {ratio:.0%} of {forecast}, so they do not count "
                            "the same plant. The models do not take their gap as a forecast error."
                        )

    def _holes(self, result: FetchResult, shortest_ms: int) -> list[str]:
        source, market = result.source, self._store.market
        if not result.pieces:
            return []
        periods = self._periods[self._periods >= result.pieces[0].since]
        periods = periods[market.published_at(source.series[0], periods) <= self._now]
        lacking = self._lacking(source, periods)
        holes = long_holes(periods, lacking, market.calendar.period_ms, shortest_ms)
        texts = [f"{source.name} has nothing from {to_iso(a)} to {to_iso(b)}." for a, b in holes]
        if result.refused_until:
            texts = [f"{source.name} refuses the days before {to_iso(result.refused_until)}."]
        return [f"{text} {source.lacks}".rstrip() for text in texts]

    def _lacking(self, source: Source, periods: Ints) -> NDArray[np.bool_]:
        """A source of prices must give one form of them, and all that it gives beside them."""
        empty = {name: np.isnan(self._store.latest(name, periods)) for name in source.series}
        if prices := [empty.pop(name) for name in series.SETTLEMENT_PRICES if name in empty]:
            return np.asarray(np.any([np.all(prices, axis=0), *empty.values()], axis=0))
        return np.asarray(np.all(list(empty.values()), axis=0))

    def _table(self) -> ReportTable:
        headings = ("Fetched", "Skipped", "Left", "New", "Revised", "Gaps")
        rows = [
            (
                *(each.source.name, each.fetched, each.skipped, each.left, each.new, each.revised),
                int(self._lacking(each.source, self._periods).sum()),
            )
            for each in self._results
        ]
        note = (
            "Pieces fetched, skipped as held already, and left; values new and revised; and "
            f"periods with no value, out of {len(self._periods):,}."
        )
        columns = (ReportColumn(heading, ",.0f") for heading in headings)
        return ReportTable(["Source", *columns], rows, note=note)


def _listed(lines: Sequence[str]) -> str:
    return "".join(f"\n  {line}" for line in lines[:_MOST_LINES])
