"""Reads a run back from its result files, and checks that the two still agree."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import msgspec
import numpy as np

from counterpoise.adapters.net.payloads import parse_json
from counterpoise.adapters.net.text import MEGABYTE, decode, read_bytes
from counterpoise.adapters.publishers.reader import FILE_LIMIT
from counterpoise.adapters.tables.grids import text_grid
from counterpoise.adapters.tables.numbers import numbers
from counterpoise.adapters.tables.options import ReadOptions, without_flags
from counterpoise.adapters.tables.table import InputTable, find_header
from counterpoise.adapters.tables.times import instants
from counterpoise.bot.reports.summary import FORMAT_VERSION
from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.calendar import Calendar
from counterpoise.market.errors import InputError
from counterpoise.market.evidence import Evidence
from counterpoise.market.instants import MINUTE, from_iso, to_iso
from counterpoise.market.markets import find_market
from counterpoise.market.rules import Market
from counterpoise.market.settings import NonNegative, Positive
from counterpoise.market.settlement import Impact, PriceForm

_AMOUNTS = ("day_ahead_mwh", "intraday_mwh", "output_mwh", "imbalance_mwh", "imbalance_cash", "pnl")
_TOLERANCE = 1e-7
"""A spreadsheet keeps about ten digits of a number that it shows in full."""
_ADVICE = "Restore the file, or run the backtest again."


class SavedAssumptions(msgspec.Struct):
    period_minutes: Positive
    settlement_rule: str
    impact_form: PriceForm
    impact_slope_per_mwh: NonNegative
    optimistic: bool = False
    run: str = ""
    intraday_fills: str = ""

    @property
    def at_index(self) -> bool:
        return self.intraday_fills.startswith("at the period's index")

    @property
    def evidence(self) -> Evidence:
        """For a summary that states none."""
        if self.optimistic:
            return Evidence.OPTIMISTIC
        if self.at_index:
            return Evidence.ESTIMATED
        return Evidence.TRADED if self.run == "live" else Evidence.EXECUTABLE


class _Summary(msgspec.Struct):
    title: str
    market: str
    start: str
    periods: int
    unsettled_periods: int
    pnl: float
    imbalance_cash: float
    column_checks: dict[str, float]
    cautions: list[str]
    assumptions: SavedAssumptions
    evidence: Evidence | None = None
    pnl_after_drift: float | None = None
    settings: dict[str, Any] = {}

    @property
    def drift(self) -> float | None:
        if self.pnl_after_drift is not None:
            return self.pnl - self.pnl_after_drift
        return None if self.evidence or self.assumptions.at_index else 0.0


@dataclass(frozen=True, slots=True)
class SavedRun:
    """Its settled periods, in order."""

    title: str
    market: Market
    rule_name: str
    has_asset: bool
    cautions: list[str]
    start: Ints
    columns: dict[str, Floats]
    evidence: Evidence
    drift: float | None
    """What its index fills bear in all. None if that is not known."""
    sells_output: bool
    """Whether it has a generator or customers, which makes its `pnl` revenue."""
    assumptions: dict[str, Any]
    settings: dict[str, Any]


def read_run(folder: Path, series: tuple[str, ...]) -> SavedRun:
    """Of the published `series`, the columns hold those that the run recorded."""
    for name in ("summary.json", "periods.csv"):
        if not (folder / name).is_file():
            raise InputError(f"{folder} has no {name}. Give the --out folder of a backtest.")
    summary, assumed = _read_summary(folder / "summary.json")
    market, path = _market_of(summary), folder / "periods.csv"
    try:
        table = result_table(read_bytes(path, FILE_LIMIT), str(path))
        start = instants(table, "start", table.options.zone)
        columns = {name: numbers(table, name) for name in (*_AMOUNTS, *filter(table.has, series))}
        _check_periods(table, start, summary, market.calendar.period_ms)
        settled = np.flatnonzero(np.isfinite(columns["pnl"]))
        settled = settled[np.argsort(start[settled])]
        _check_amounts(table, columns, settled, summary)
    except InputError as error:
        raise InputError(f"{without_flags(error)} {_ADVICE}") from None
    columns = {name: column[settled] for name, column in columns.items()}
    rule = summary.assumptions.settlement_rule
    return SavedRun(
        summary.title,
        market,
        rule,
        any(key.endswith("_capacity_mw") for key in assumed),
        summary.cautions,
        start[settled],
        columns,
        summary.evidence or summary.assumptions.evidence,
        summary.drift,
        any(key.endswith(("generator_capacity_mw", "supplier_capacity_mw")) for key in assumed),
        assumed,
        summary.settings,
    )


def _read_summary(path: Path) -> tuple[_Summary, dict[str, Any]]:
    document = parse_json(read_bytes(path, MEGABYTE), str(path))
    version = document.get("format_version") if isinstance(document, dict) else None
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(f"{path} is from a newer version of Counterpoise. Upgrade to read it.")
    try:
        summary = msgspec.convert(document, _Summary)
        from_iso(summary.start)
    except ValueError as error:
        raise InputError(f"{path} is not a run's summary: {error}. {_ADVICE}") from None
    return summary, document["assumptions"]


def _market_of(summary: _Summary) -> Market:
    code, _, area = summary.market.partition("/")
    market, assumed = find_market(code, area), summary.assumptions
    calendar = Calendar(market.calendar.zone, round(assumed.period_minutes * MINUTE))
    impact = Impact(assumed.impact_slope_per_mwh, assumed.impact_form)
    return replace(market, calendar=calendar, impact=impact)


def result_table(content: bytes, name: str) -> InputTable:
    grid = text_grid(decode(content, name), name)
    header = find_header(grid, ["start"])
    if header is None:
        raise InputError(f"{name} has no header with the column 'start'.")
    # Times were written in UTC, and any other reading fails the check of the periods.
    table = InputTable.below(grid, header, ReadOptions(zone=ZoneInfo("UTC")))
    table.check_shape()
    return table


def _check_periods(table: InputTable, start: Ints, summary: _Summary, step: int) -> None:
    if len(start) != summary.periods:
        raise InputError(
            f"{table.place} has {len(start):,} periods, but the run had {summary.periods:,}."
        )
    expected = from_iso(summary.start) + step * np.arange(len(start))
    if len(absent := np.setdiff1d(expected, start)):
        raise InputError(f"{table.place} has no row for the period {to_iso(absent.item(0))}.")


def _check_amounts(
    table: InputTable, columns: dict[str, Floats], settled: Ints, summary: _Summary
) -> None:
    for name in _AMOUNTS:
        if len(blank := settled[np.isnan(columns[name][settled])]):
            raise table.fault(blank.item(0), "should be a number, as the period has a pnl", name)
    if len(settled) != summary.periods - summary.unsettled_periods:
        raise InputError(f"{table.place} has gained or lost a value in the column 'pnl'.")
    totals = {
        "pnl": (columns["pnl"], summary.pnl),
        "imbalance_cash": (columns["imbalance_cash"], summary.imbalance_cash),
    }
    for name, column in columns.items():
        if name not in totals:
            totals[name] = np.abs(np.nan_to_num(column)), summary.column_checks.get(name, 0.0)
    for name, (column, total) in totals.items():
        found = math.fsum(column[settled])
        if abs(found - total) > _TOLERANCE * (1 + np.abs(column[settled]).sum()):
            raise InputError(
                f"{table.place}: the column {name!r} comes to {found:,.6f}, but summary.json says "
                f"{total:,.6f}. It was edited or rounded, or is from another run."
            )
