"""Profit against how long before delivery the decision is made."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

from counterpoise.bot.config import load_config
from counterpoise.bot.config.run_spec import spec_for_days
from counterpoise.bot.reports.answer import Answer, interval_text, span_of, verdict
from counterpoise.bot.reports.page import Chart, Page, Section, Trace, line, whiskers
from counterpoise.bot.reports.settings_text import settings_sections
from counterpoise.bot.reports.statistics import MIN_BOOTSTRAP_DAYS
from counterpoise.bot.reports.summary import Summary
from counterpoise.bot.reports.tables import ReportColumn, ReportTable, TableCell, number
from counterpoise.bot.research.sweeps.cells import SweepCell, prepare_cells
from counterpoise.bot.research.sweeps.grid import read_grid
from counterpoise.bot.research.sweeps.results import SweepResults
from counterpoise.bot.research.sweeps.runner import run_cells
from counterpoise.market.errors import InputError
from counterpoise.market.instants import MINUTE

_USUAL_MINUTES_EARLIER = (0, 30, 60, 120, 240, 480)
_MOST_MINUTES = 720
_MOST_LEADS = 24
_LEAD = (
    "Each row is a backtest that decides this many minutes before delivery: its lead. Already "
    "traded, where shown, is the share of the period's intraday volume that is done by then."
)
_FIGURES = (
    "evidence",
    "pnl_after_drift",
    "pnl_after_drift_ci95",
    "break_even_drift_per_mwh",
    "pnl",
    "pnl_ci95",
    "traded_mwh",
    "pnl_per_mwh",
    "pnl_per_mwh_ci95",
    "pinball_loss",
)


def study_timing(
    config_file: Path,
    overrides: Sequence[str],
    minutes: Sequence[float],
    store: Path,
    days: tuple[date, date],
    workers: int | None,
) -> tuple[Page, Summary]:
    """The page and the JSON. Each lead is a backtest, with models fitted for that lead."""
    spec = spec_for_days(load_config(config_file, overrides), *days)
    if spec.config.strategy is None:
        raise InputError("This study moves the intraday decision. Add a [strategy] to the config.")
    leads = _checked(minutes, spec.market.gate_closure_ms / MINUTE)
    at_index = spec.config.trades_at_index
    # A desk that follows quotes decides all the time, so it is stopped early instead.
    key = "intraday.decide_minutes_before" if at_index else "market.gate_closure_minutes"
    grid = read_grid(None, [f"{key}={','.join(map(str, leads))}"])
    cells, archives = prepare_cells(config_file, overrides, grid.points(), store, days)
    results = run_cells(cells, archives, None, workers, None, resumable=False)
    rows = [_row(*each) for each in zip(leads, cells, results, strict=True)]
    swept = SweepResults(grid, cells, results)
    cautions = list(dict.fromkeys(text for result in results for text in result["cautions"]))
    evidence, currency = spec.evidence(), spec.market.currency
    measure = results[0]["measure"]
    drifted = at_index and rows[0]["pnl_after_drift"] is not None
    profits = {"pnl_after_drift": "After drift"} if drifted else {}
    profits["pnl"] = "At the index" if at_index else measure.capitalize()
    findings = [_LEAD]
    if measure == "profit":
        findings.append(_verdict(rows, *next(iter(profits.items()))))
    traces = [_trace(rows, column, name) for column, name in profits.items()]
    title = f"{measure.capitalize()}, with 95% intervals"
    chart = Chart(title, traces, "Minutes before delivery", currency)
    sections = [
        Section("Findings", [*findings, _table(rows, profits)]),
        Section(f"{measure.capitalize()} against the lead", [chart]),
        *settings_sections(swept.shared_assumptions(), swept.shared_settings(), " common to all"),
    ]
    subtitle = f"{spec.title}, {days[0]} to {days[1]}, in {currency}"
    scope = {"market": spec.market.key, "currency": currency, "from": days[0], "to": days[1]}
    figures = {**scope, "evidence": evidence, "cautions": cautions, "varied": key, "leads": rows}
    column = next(iter(profits))
    finding, interval = _finding(rows, column, currency)
    if measure == "profit":
        question = "Does the profit survive an earlier decision?"
        finding = f"{verdict(rows[-1][f'{column}_ci95'])}: {finding}"
    else:  # That revenue is above zero says nothing of the trading.
        question = "How does the revenue change with an earlier decision?"
        finding = finding[0].upper() + finding[1:]
    answer = Answer(question, finding, interval, evidence, results[0]["simulated"])
    return Page("study timing", "Deciding earlier", answer, sections, subtitle, cautions), figures


def _finding(rows: Sequence[Summary], column: str, currency: str) -> tuple[str, str]:
    """The earliest decision, beside the latest."""
    latest, earliest = rows[0], rows[-1]
    interval = earliest[f"{column}_ci95"]
    basis = " after drift" if column == "pnl_after_drift" else ""
    beside = f"against {number(latest[column], ',.0f')} at {latest['minutes_before']:g} minutes, "
    return (
        f"{beside * (len(rows) > 1)}deciding {earliest['minutes_before']:g} "
        f"minutes before delivery makes {currency} {number(earliest[column], ',.0f')}{basis}",
        interval_text(interval, ",.0f"),
    )


def _checked(minutes: Sequence[float], gate: float) -> list[float]:
    usual = [gate + more for more in _USUAL_MINUTES_EARLIER if gate + more <= _MOST_MINUTES]
    leads = sorted(set(minutes or usual))
    if len(leads) > _MOST_LEADS or not all(gate <= lead <= _MOST_MINUTES for lead in leads):
        raise InputError(
            f"--minutes takes up to {_MOST_LEADS} numbers, from {gate:g} (gate closure) to "
            f"{_MOST_MINUTES}."
        )
    return leads


def _row(lead: float, cell: SweepCell, result: Summary) -> Summary:
    if "error" in result:
        raise InputError(f"The run at {lead:g} minutes before delivery failed. {result['error']}")
    drift = cell.spec.config.market.published().drift if result["drift"] else None
    return {
        "minutes_before": lead,
        "share_traded": drift.share_traded_at(round(lead * MINUTE)) if drift else None,
        **{name: result[name] for name in _FIGURES},
    }


def _verdict(rows: Sequence[Summary], measure: str, name: str) -> str:
    intervals = {row["minutes_before"]: row[f"{measure}_ci95"] for row in rows}
    if not any(intervals.values()):
        return f"An interval needs {MIN_BOOTSTRAP_DAYS} days of trading. Give more days."
    if clear := [f"{lead:g}" for lead, ends in intervals.items() if ends and ends[0] > 0]:
        return f"{name}: the 95% interval is above zero at {', '.join(clear)} minutes."
    return f"{name}: at no lead is the 95% interval above zero."


def _table(rows: Sequence[Summary], profits: dict[str, str]) -> ReportTable:
    columns = {"minutes_before": ReportColumn("Minutes before", "g")}
    if rows[0]["share_traded"] is not None:
        columns["share_traded"] = ReportColumn("Already traded", ".0%")
    for measure, name in profits.items():
        columns[measure] = ReportColumn(name, ",.0f")
        columns[f"{measure}_ci95"] = ReportColumn("95% interval")
    columns["traded_mwh"] = ReportColumn("MWh", ",.0f")
    if any(row["break_even_drift_per_mwh"] is not None for row in rows):
        columns["break_even_drift_per_mwh"] = ReportColumn("Break-even drift")
    cells = [[_cell(row[key]) for key in columns] for row in rows]
    note = "The intervals resample whole days in blocks, and are not corrected for the many leads."
    return ReportTable(list(columns.values()), cells, note=note)


def _cell(value: float | list[float] | None) -> TableCell:
    return span_of(value) if isinstance(value, list) else value


def _trace(rows: Sequence[Summary], measure: str, name: str) -> Trace:
    totals = [row[measure] for row in rows]
    errors = whiskers(totals, [row[f"{measure}_ci95"] for row in rows])
    leads = [row["minutes_before"] for row in rows]
    return line(name, leads, totals, mode="lines+markers", error_y=errors)
