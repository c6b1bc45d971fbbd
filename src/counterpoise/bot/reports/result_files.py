"""The files that a run leaves in its output folder."""

import csv
import io
import json
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path

import numpy as np

from counterpoise.bot.reports.asset_figures import flows_of
from counterpoise.bot.reports.csv_text import digits
from counterpoise.bot.reports.drift import DriftedResult
from counterpoise.bot.reports.output_folder import prepare_folder, write_file
from counterpoise.bot.reports.page import Section, write_page
from counterpoise.bot.reports.reported_run import ReportedRun
from counterpoise.bot.reports.results import PeriodResult
from counterpoise.bot.reports.revised_periods import (
    revision_figures,
    revision_sections,
    revisions_csv,
)
from counterpoise.bot.reports.run_answer import run_answer
from counterpoise.bot.reports.run_page import run_page
from counterpoise.bot.reports.settled_periods import SettledPeriods
from counterpoise.bot.reports.summary import FORMAT_VERSION, Summary, json_safe, summarise
from counterpoise.market.asset_series import UNNAMED
from counterpoise.market.evidence import Evidence
from counterpoise.market.instants import to_iso
from counterpoise.market.orders import Fill, Segment, exact
from counterpoise.market.series import CONTRACTED
from counterpoise.strategies.interfaces import QUANTILE_LEVELS

FILL_COLUMNS = ("time", "start", "end", "session", "volume_mw", "price", "fee")
_ASSET_AMOUNTS = (
    *("output_mwh", "curtailed_mwh", "charged_mwh", "discharged_mwh"),
    *("stored_mwh", "wear_cost"),
)
ASSET_COLUMNS = ("start", "asset", *_ASSET_AMOUNTS)
_SETTLED_COLUMNS = (
    "imbalance_mwh",
    "pnl",
    "output_mwh",
    "traded_mwh",
    "day_ahead_cash",
    "intraday_cash",
    "imbalance_cash",
    "fees",
)
_COLUMNS = ("start", "day_ahead_mwh", "intraday_mwh", *_SETTLED_COLUMNS, "mode", "bound_by")
_CHECKED_AMOUNTS = ("day_ahead_mwh", "intraday_mwh", "output_mwh", "imbalance_mwh")


@dataclass(frozen=True, slots=True)
class ReportSupplement:
    """Further top-level keys for the summary, and further sections for the report."""

    summary: Summary
    sections: Sequence[Section]
    files: Mapping[str, Iterable[str]] = field(default_factory=dict)
    """The lines of any further files, by name."""


def write_results(
    run: ReportedRun, out: Path, supplements: Sequence[ReportSupplement] = ()
) -> Summary:
    prepare_folder(out, run.kind)
    rows, settled = run.results.periods, SettledPeriods(run.results)
    summary = summarise(run, settled)
    summary["column_checks"] = _column_checks(rows)
    revisions = run.results.revisions
    summary |= json_safe(revision_figures(revisions))
    for supplement in supplements:
        summary |= json_safe(supplement.summary)
    summary = {"format_version": FORMAT_VERSION, **run_answer(summary).as_json(), **summary}
    # The summary goes first: it shows whose the other files are, should the disk fill.
    write_file(out / "summary.json", json.dumps(summary, indent=2, allow_nan=False) + "\n")
    for supplement in supplements:
        for name, lines in supplement.files.items():
            write_file(out / name, lines)
    write_file(out / "periods.csv", _periods_csv(rows, run.results.sessions))
    write_file(out / "fills.csv", _fills_csv(run.results.fills))
    write_file(out / "drift.csv", DriftedResult(settled, Evidence(summary["evidence"])).csv_lines())
    write_file(out / "revisions.csv", revisions_csv(revisions))
    write_file(out / "assets.csv", _assets_csv(rows))
    write_file(out / "forecasts.csv", _forecasts_csv(rows))
    sections = [section for supplement in supplements for section in supplement.sections]
    sections += revision_sections(revisions, run.results.market.currency)
    write_page(run_page(run, settled, summary, sections), out / "report.html")
    return summary


def _column_checks(rows: Sequence[PeriodResult]) -> dict[str, float]:
    """Each column's sum of absolute values. `poise resettle` uses them to detect an edited file."""
    sizes: defaultdict[str, list[float]] = defaultdict(list)
    for settled in (row.settled for row in rows if row.settled):
        for name, value in settled.values.items():
            sizes[name].append(abs(value))
        for name in _CHECKED_AMOUNTS:
            sizes[name].append(abs(float(getattr(settled, name))))
    return {name: math.fsum(sizes[name]) for name in sorted(sizes)}


def _periods_csv(rows: Sequence[PeriodResult], sessions: Sequence[Segment]) -> str:
    series = sorted({name for row in rows if row.settled for name in row.settled.values})
    series = [name for name in series if name not in _COLUMNS]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    extra = ["contracted_cash"] if CONTRACTED in series else []
    writer.writerow([*_COLUMNS, *series, *extra, *(f"{name}_mwh" for name in sessions)])
    for row in rows:
        position = row.settled or row
        published = row.settled.values if row.settled else {}
        writer.writerow(
            [
                to_iso(row.start),
                digits(position.day_ahead_mwh),
                digits(position.intraday_mwh),
                *(digits(getattr(row.settled, c)) if row.settled else "" for c in _SETTLED_COLUMNS),
                row.mode.value,
                row.bound_by,
                *(digits(exact(published[n])) if n in published else "" for n in series),
                *(digits(getattr(row.settled, c)) if row.settled else "" for c in extra),
                *(digits(row.session_mwh.get(name, Decimal(0))) for name in sessions),
            ]
        )
    return text.getvalue()


def _assets_csv(rows: Sequence[PeriodResult]) -> Iterator[str]:
    yield ",".join(ASSET_COLUMNS) + "\n"
    for settled in (row.settled for row in rows if row.settled):
        for name, flows in sorted(flows_of(settled).items()):
            amounts = (getattr(flows, column) for column in _ASSET_AMOUNTS)
            cells = ("" if amount is None else digits(amount) for amount in amounts)
            yield ",".join((to_iso(settled.period), name or UNNAMED, *cells)) + "\n"


def _fills_csv(fills: Sequence[Fill]) -> Iterator[str]:
    yield ",".join(FILL_COLUMNS) + "\n"
    for fill in fills:
        yield ",".join(fill_cells(fill)) + "\n"


def fill_cells(fill: Fill) -> tuple[str, ...]:
    """Under FILL_COLUMNS."""
    contract = fill.contract
    times = map(to_iso, (fill.traded_at, contract.start, contract.end))
    return (*times, contract.segment.value, *map(digits, (fill.power_mw, fill.price, fill.fee)))


def _forecasts_csv(rows: Sequence[PeriodResult]) -> Iterator[str]:
    levels = [f"{level:g}" for level in QUANTILE_LEVELS]
    yield "start,series,quantile,value\n"
    for row in rows:
        start = to_iso(row.start)
        for series, quantiles in sorted(row.quantiles.items()):
            values = (np.round(quantiles, 6) + 0.0).tolist()
            pairs = zip(levels, values, strict=True)
            yield "".join([f"{start},{series},{level},{value}\n" for level, value in pairs])
