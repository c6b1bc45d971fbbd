"""A sweep's table and charts."""

import math
import shlex
from collections.abc import Iterator, Sequence
from itertools import product

from counterpoise.bot.reports import tables
from counterpoise.bot.reports.evidence_text import graded_profit
from counterpoise.bot.reports.page import Block, Chart, Page, Section, bars, line
from counterpoise.bot.reports.run_page import assumptions_section
from counterpoise.bot.reports.tables import ReportColumn, ReportTable, number
from counterpoise.bot.research.sweeps.holdout import HeldOutScore
from counterpoise.bot.research.sweeps.results import CellResult, SweepResults

_MOST_LINES = 12
_MOST_PANELS = 6
_MOST_BARS = 12
_DRIFT_MEASURES = ("pnl_after_drift", "break_even_drift_per_mwh")
_MEASURES: dict[str, ReportColumn | str] = {
    "evidence": "Evidence",
    "pnl_after_drift": ReportColumn("After drift", ",.0f"),
    "break_even_drift_per_mwh": ReportColumn("Break-even drift"),
    "pnl": ReportColumn("Profit", ",.0f"),
    "curtailment_gain": ReportColumn("Gain from curtailing", ",.0f"),
    "curtailed_mwh": ReportColumn("Curtailed MWh", ",.0f"),
    "cycles_per_day": ReportColumn("Cycles a day"),
    "wear_cost": ReportColumn("Wear", ",.0f"),
    "traded_mwh": ReportColumn("Traded MWh", ",.0f"),
    "pnl_per_mwh": ReportColumn("Per MWh"),
    "sharpe": ReportColumn("Sharpe"),
    "max_drawdown": ReportColumn("Drawdown", ",.0f"),
    "system_mean_abs_change": ReportColumn("System mean", "+.1%"),
    "system_sd_change": ReportColumn("System SD", "+.1%"),
    "reduce_only_periods": ReportColumn("Reduce-only", ",.0f"),
}
_CHARTED = {
    "pnl_after_drift": "Profit after drift",
    "pnl": "Profit",
    "curtailment_gain": "Gain from curtailing",
    "cycles_per_day": "Battery cycles a day",
    "traded_mwh": "MWh traded",
    "system_mean_abs_change": "Change in the system's mean absolute imbalance",
    "system_sd_change": "Change in the SD of the system's imbalance",
}


def sweep_page(results: SweepResults, days: str, overrides: Sequence[str]) -> Page:
    """`overrides` are those that every cell has."""
    spec = results.rows[0].cell.spec
    sections = [
        Section("Cells", [_table(results), *_findings(results, overrides)]),
        *_charts(results),
        assumptions_section("What the cells all assume", results.shared_assumptions()),
    ]
    subtitle = f"{len(results.rows)} cells, {days}, in {spec.market.currency}"
    return Page(f"Sweep: {spec.title}", sections, subtitle, results.cautions())


def _measured(results: SweepResults, name: str) -> bool:
    if name in _DRIFT_MEASURES:
        return any(row.figures["drift"] and row.figures[name] is not None for row in results.ran)
    return name == "pnl" or any(row.figures.get(name) for row in results.ran)


def _table(results: SweepResults) -> ReportTable:
    axes = [axis.name for axis in results.grid.axes] or ["Cell"]
    shown = [name for name in _MEASURES if _measured(results, name)]
    measures = dict(_MEASURES)
    if "pnl_after_drift" in shown:
        measures["pnl"] = ReportColumn("Before drift", ",.0f")
    rows: list[list[tables.TableCell]] = []
    for cell, figures in results.rows:
        labels = [*cell.point.labels.values()] or [cell.point.name, *[""] * (len(axes) - 1)]
        rows.append([*labels, *map(figures.get, shown)])
    note = (
        "System mean and SD: the change in the mean size and the standard deviation of the "
        "system's imbalance, had ours been added to it."
    )
    columns: list[ReportColumn | str] = [*axes, *(measures[name] for name in shown)]
    return ReportTable(columns, rows, note=note if "system_sd_change" in shown else "")


def _findings(results: SweepResults, overrides: Sequence[str]) -> Iterator[Block]:
    if best := results.best_after_drift:
        changes = (*overrides, *best.cell.point.overrides)
        flags = " ".join(f"--set {shlex.quote(text)}" for text in changes)
        yield (
            f"Best in hindsight: {best.cell.point.name}, with a profit of "
            f"{graded_profit(best.figures)}. For its full report, backtest with: {flags}"
        )
    if results.held_out:
        yield _held_out(results.held_out)
    for cell, figures in results.failed:
        yield f"{cell.point.name} did not run. {figures['error']}"


def _held_out(score: HeldOutScore) -> ReportTable:
    low, high = score.scored_pnl_ci95 or (None, None)
    profit = "After drift" if score.after_drift else "Profit"
    amounts = (ReportColumn(name, ",.0f") for name in (profit, "95% from", "to"))
    return ReportTable(
        ["", "Days", *amounts],
        [
            ["Chosen on", " to ".join(score.chosen_on), score.chosen_pnl, "", ""],
            ["Scored on", " to ".join(score.scored_on), score.scored_pnl, low, high],
        ],
        f"On days that did not choose it: {score.cell} ({score.evidence})",
        f"The best cell of the earlier days came {score.rank} of {score.of} on the later ones, "
        f"where the median cell made {number(score.median_scored_pnl, ',.0f')}.",
    )


def _charts(results: SweepResults) -> Iterator[Section]:
    """The first axis runs along each chart, the second makes its lines, and the rest its panels."""
    axes = results.grid.axes
    sizes = [len(axis.steps) for axis in axes]
    if axes and math.prod(sizes[1:2]) <= _MOST_LINES and math.prod(sizes[2:]) <= _MOST_PANELS:
        for steps in product(*(axis.steps for axis in axes[2:])):
            panel = {axis.name: step.label for axis, step in zip(axes[2:], steps, strict=True)}
            title = ", ".join(f"{name} = {value}" for name, value in panel.items())
            charted = (name for name in _CHARTED if _measured(results, name))
            yield Section(title or "Across the grid", [_lines(results, panel, n) for n in charted])
    yield Section("The most profitable cells", [_ranking(results.ran)])


def _lines(results: SweepResults, panel: dict[str, str], measure: str) -> Chart:
    """An extra step, such as perfect foresight, is a point apart from its line."""
    along, *others = results.grid.axes
    apart = {step.label for step in along.steps if step.extra}
    lines: dict[str, list[tuple[str | None, float | None]]] = {}
    for cell, figures in results.rows:
        labels = cell.point.labels
        if labels and panel.items() <= labels.items():
            points = lines.setdefault(labels[others[0].name] if others else measure, [])
            if labels[along.name] in apart:
                points.append((None, None))
            points.append((labels[along.name], figures.get(measure)))
    traces = [
        line(n, *zip(*points, strict=True), mode="lines+markers") for n, points in lines.items()
    ]
    layout = {
        "xaxis": {"type": "category"},
        "yaxis": {"tickformat": ".2~%"} if measure.endswith("_change") else {},
        "legend": {"title": {"text": others[0].name if others else ""}},
    }
    unit = (
        results.rows[0].cell.spec.market.currency
        if measure.startswith("pnl") or measure.endswith("_gain")
        else ""
    )
    before = " before drift" if measure == "pnl" and _measured(results, "pnl_after_drift") else ""
    return Chart(_CHARTED[measure] + before, traces, along.name, unit, layout=layout, half=True)


def _ranking(rows: list[CellResult]) -> Chart:
    top = sorted(rows, key=lambda row: row.best_known_pnl)[-_MOST_BARS:]
    profits, names = [row.best_known_pnl for row in top], [row.cell.point.name for row in top]
    layout = {"yaxis": {"type": "category"}}
    currency = top[0].cell.spec.market.currency
    drifted = any(row.best_known_pnl != row.figures["pnl"] for row in top)
    return Chart(
        "Profit after drift" if drifted else "Profit",
        [bars("Profit", profits, names, orientation="h")],
        currency,
        layout=layout,
    )
