"""A sweep's table and charts."""

import math
import shlex
from collections.abc import Iterator, Sequence
from itertools import product

from counterpoise.bot.reports import tables
from counterpoise.bot.reports.answer import span_of
from counterpoise.bot.reports.evidence_text import graded_profit
from counterpoise.bot.reports.page import Block, Chart, Page, Section, line, whiskers
from counterpoise.bot.reports.result_kinds import SWEEP
from counterpoise.bot.reports.settings_text import settings_sections
from counterpoise.bot.reports.tables import ReportColumn, ReportTable, number
from counterpoise.bot.research.sweeps.holdout import HeldOutScore
from counterpoise.bot.research.sweeps.results import CellResult, SweepResults
from counterpoise.bot.research.sweeps.verdict import sweep_answer

_MOST_LINES = 12
_MOST_PANELS = 6
_MOST_ROWS = 12
_CLEAR = {True: "yes", False: "no"}
_OF_TRADING = ("pnl_per_mwh", "sharpe", "max_drawdown")
"""They mean nothing for the revenue of an asset."""
_DRIFT_MEASURES = ("pnl_after_drift", "break_even_drift_per_mwh")
_MEASURES: dict[str, ReportColumn | str] = {
    "pnl_per_output_mwh": ReportColumn("Revenue per MWh of output"),
    "evidence": "Evidence",
    "pnl": ReportColumn("Before drift", ",.0f"),
    "break_even_drift_per_mwh": ReportColumn("Break-even drift"),
    "curtailment_gain": ReportColumn("Gain from curtailing", ",.0f"),
    "curtailed_mwh": ReportColumn("Curtailed MWh", ",.0f"),
    "cycles_per_day": ReportColumn("Cycles a day"),
    "wear_cost": ReportColumn("Wear", ",.0f"),
    "traded_mwh": ReportColumn("Traded MWh", ",.0f"),
    "pnl_per_mwh": ReportColumn("Per MWh traded"),
    "sharpe": ReportColumn("Sharpe"),
    "max_drawdown": ReportColumn("Drawdown", ",.0f"),
    "system_mean_abs_change": ReportColumn("System mean", "+.1%"),
    "system_sd_change": ReportColumn("System SD", "+.1%"),
    "reduce_only_periods": ReportColumn("Periods reduce-only", ",.0f"),
    "halted_periods": ReportColumn("Periods halted", ",.0f"),
}
_CHARTED = {
    "pnl_after_drift": "{} after drift",
    "pnl": "{}",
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
        Section("Cells", [_table(results), *_gaps(results), *_findings(results, overrides)]),
        *_charts(results),
        *settings_sections(
            results.shared_assumptions(), results.shared_settings(), " common to all cells"
        ),
    ]
    subtitle = f"{len(results.rows)} cells, {days}, in {spec.market.currency}"
    return Page(
        SWEEP, f"Sweep: {spec.title}", sweep_answer(results), sections, subtitle, results.cautions()
    )


def _measured(results: SweepResults, name: str) -> bool:
    if name in _DRIFT_MEASURES:
        return any(row.figures["drift"] and row.figures[name] is not None for row in results.ran)
    if name in _OF_TRADING and results.sells_output:
        return False
    return name == "pnl" or any(row.figures.get(name) for row in results.ran)


def _axis_names(results: SweepResults) -> str:
    return ", ".join(axis.name for axis in results.grid.axes) or "Cell"


def _short_name(row: CellResult) -> str:
    """Its values, to stand under `_axis_names`."""
    return ", ".join(row.cell.point.labels.values()) or row.cell.point.name


def _result_name(results: SweepResults) -> str:
    return results.measure.capitalize() + " after drift" * _measured(results, "pnl_after_drift")


def _interval(row: CellResult) -> list[float] | None:
    after = row.figures["pnl_after_drift"] is not None
    interval: list[float] | None = row.figures["pnl_after_drift_ci95" if after else "pnl_ci95"]
    return interval


def _table(results: SweepResults) -> ReportTable:
    """The result and its interval come straight after the cell's name, so a phone shows them."""
    shown = [name for name in _MEASURES if _measured(results, name)]
    if not _measured(results, "pnl_after_drift"):
        shown.remove("pnl")
    rows: list[list[tables.TableCell]] = []
    for row in results.rows:
        ran = "error" not in row.figures
        result = [row.best_known_pnl, span_of(_interval(row))] if ran else [None, None]
        rows.append([_short_name(row), *result, *map(row.figures.get, shown)])
    note = (
        "System mean and SD: the change in the mean size and the standard deviation of the "
        "system's imbalance, had ours been added to it."
    )
    columns: list[ReportColumn | str] = [
        _axis_names(results),
        ReportColumn(_result_name(results), ",.0f"),
        ReportColumn("95% interval"),
        *(_MEASURES[name] for name in shown),
    ]
    return ReportTable(columns, rows, note=note if "system_sd_change" in shown else "")


def _gaps(results: SweepResults) -> Iterator[ReportTable]:
    ranking = results.ranking
    if not ranking or not ranking.gaps or ranking.all_identical or not ranking.same_days:
        return
    short = {row.cell.point.name: _short_name(row) for row in results.ran}
    rows: list[list[tables.TableCell]] = [
        [
            short[name],
            g.gap,
            span_of(g.gap_ci95),
            "identical" if g.identical else _CLEAR[g.is_clear],
        ]
        for name, g in list(ranking.gaps.items())[:_MOST_ROWS]
    ]
    yield ReportTable(
        [
            _axis_names(results),
            ReportColumn("Behind by", ",.0f"),
            ReportColumn("95% interval"),
            "Told apart",
        ],
        rows,
        f"The nearest cells to the highest ({short[ranking.highest]})",
        "Each is compared with it day by day, which takes out the luck that they share. These "
        "intervals are widened to hold for every pair of cells at once.",
    )


def _findings(results: SweepResults, overrides: Sequence[str]) -> Iterator[Block]:
    ranking = results.ranking
    if ranking and not ranking.all_identical:
        top = next(row for row in results.ran if row.cell.point.name == ranking.highest)
        changes = (*overrides, *top.cell.point.overrides)
        flags = " ".join(f"--set {shlex.quote(text)}" for text in changes)
        yield (
            f"Highest in hindsight: {ranking.highest}, with a {results.measure} of "
            f"{graded_profit(top.figures)}. For its full report, backtest with: {flags}"
        )
        if results.held_out:
            yield _held_out(results.held_out, results.measure)
    for cell, figures in results.failed:
        yield f"{cell.point.name} did not run. {figures['error']}"


def _held_out(score: HeldOutScore, measure: str) -> ReportTable:
    low, high = score.scored_pnl_ci95 or (None, None)
    profit = "After drift" if score.after_drift else measure.capitalize()
    amounts = (ReportColumn(name, ",.0f") for name in (profit, "95% from", "to"))
    return ReportTable(
        ["", "Days", *amounts],
        [
            ["Chosen on", " to ".join(score.chosen_on), score.chosen_pnl, "", ""],
            ["Scored on", " to ".join(score.scored_on), score.scored_pnl, low, high],
        ],
        f"On days that did not choose it: {score.cell} ({score.evidence})",
        f"The highest cell of the earlier days came {score.rank} of {score.of} on the later ones, "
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
    yield Section("The highest cells", [_ranking(results)])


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
        "legend": others[0].name if others else "",
    }
    unit = (
        results.rows[0].cell.spec.market.currency
        if measure.startswith("pnl") or measure.endswith("_gain")
        else ""
    )
    before = " before drift" if measure == "pnl" and _measured(results, "pnl_after_drift") else ""
    title = _CHARTED[measure].format(results.measure.capitalize()) + before
    return Chart(title, traces, along.name, unit, layout=layout, half=True)


def _ranking(results: SweepResults) -> Chart:
    top = sorted(results.ran, key=lambda row: row.best_known_pnl)[-_MOST_ROWS:]
    totals, names = [row.best_known_pnl for row in top], list(map(_short_name, top))
    errors = whiskers(totals, [_interval(row) for row in top])
    return Chart(
        f"{_result_name(results)}, with 95% intervals",
        [line("", totals, names, mode="markers", error_x=errors)],
        top[0].cell.spec.market.currency,
        _axis_names(results),
        layout={"yaxis": {"type": "category"}, "rows": True},
    )
