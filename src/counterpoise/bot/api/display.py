"""Results in a notebook and at a prompt. A chart is an image, so it needs no script to show."""

import base64
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from html import escape
from importlib.resources import files
from typing import TYPE_CHECKING, NamedTuple

import jinja2
import numpy as np

from counterpoise.bot.reports import summary_text
from counterpoise.bot.reports.console import printable
from counterpoise.bot.reports.evidence_text import evidence_line
from counterpoise.bot.reports.run_answer import plain_headlines
from counterpoise.bot.reports.summary import Summary
from counterpoise.bot.reports.tables import ReportColumn, ReportTable, number

if TYPE_CHECKING:
    import pandas as pd

_MOST_POINTS = 600
_MOST_CELLS = 20


class ChartImage(NamedTuple):
    title: str
    svg: str

    @property
    def address(self) -> str:
        return f"data:image/svg+xml;base64,{base64.b64encode(self.svg.encode()).decode()}"


@dataclass(frozen=True, repr=False)
class FramedReport:
    html: str

    def _repr_html_(self) -> str:
        """The sandbox keeps the scripts of an earlier version's report away from the notebook."""
        return (
            '<iframe sandbox="allow-scripts allow-downloads" title="Report" '
            f'style="width:100%;height:800px;border:0" srcdoc="{escape(self.html)}"></iframe>'
        )


def run_tables(summary: Summary) -> list[ReportTable]:
    lines = plain_headlines(summary) + summary_text.drift_headlines(summary)
    lines += summary_text.headlines(summary)
    figures = [astuple(line) for line in lines]
    tables = [ReportTable(["", ReportColumn(""), ""], figures, summary_text.span_text(summary))]
    references = summary["references"].values()
    if references and all("evidence" in other for other in references):
        tables.append(summary_text.comparison(summary))
    return tables


def sweep_tables(summary: Summary) -> list[ReportTable]:
    """A cell that did not run comes first, so that it is never cut from a long table."""
    cells, currency = summary["cells"], summary["currency"]
    measures: dict[str, ReportColumn | str] = {
        "name": "Cell",
        "evidence": "Evidence",
        "pnl_after_drift": ReportColumn(f"After drift, {currency}", ",.0f"),
        "pnl": ReportColumn(f"Before drift, {currency}", ",.0f"),
        "traded_mwh": ReportColumn("MWh traded", ",.0f"),
        "sharpe": ReportColumn("Sharpe", ".1f"),
    }
    if summary.get("measure") == "revenue":
        del measures["sharpe"]
        measures["pnl_per_output_mwh"] = ReportColumn("Revenue per MWh of output")
    best = _best_cells(summary)
    title = f"{len(best)} of {len(cells):,} cells, the highest {_earnings(summary).lower()} first"
    tables = [ReportTable([*measures.values()], [[*map(c.get, measures)] for c in best], title)]
    if failed := [[cell["name"], cell["error"]] for cell in cells if "error" in cell]:
        title = f"Cells that did not run: {len(failed):,}"
        tables.insert(0, ReportTable(["Cell", "Why"], failed[:_MOST_CELLS], title))
    if held := summary.get("held_out"):
        rows = [
            [label, " to ".join(held[f"{part}_on"]), held[f"{part}_pnl"]]
            for label, part in (("Chosen on", "chosen"), ("Scored on", "scored"))
        ]
        profit = ReportColumn("After drift" if held["after_drift"] else _earnings(summary), ",.0f")
        title = f"On days that did not choose it: {held['cell']}"
        tables.append(ReportTable(["", "Days", profit], rows, title))
    return tables


def _best_known_pnl(cell: Summary) -> float:
    after = cell.get("pnl_after_drift")
    return float(cell["pnl"] if after is None else after)


def _best_cells(summary: Summary) -> list[Summary]:
    ran = (cell for cell in summary["cells"] if "error" not in cell)
    return sorted(ran, key=_best_known_pnl, reverse=True)[:_MOST_CELLS]


def cumulative_chart(summary: Summary, periods: "pd.DataFrame") -> ChartImage | None:
    if not periods["pnl"].notna().any():
        return None
    total = np.concatenate(([0.0], periods["pnl"].fillna(0).cumsum()))
    parts = np.array_split(np.arange(len(total)), min(_MOST_POINTS, len(total)))
    # Each stretch keeps its lowest and its highest point, so that no drawdown is smoothed away.
    extremes = [part[[total[part].argmin(), total[part].argmax()]] for part in parts]
    kept = np.unique(np.concatenate([[0, len(total) - 1], *extremes]))
    low, high = total.min(), total.max()
    size = high - low or 1.0
    svg = _render(
        "line.svg",
        points=zip(kept / (len(total) - 1), (total[kept] - low) / size, strict=True),
        ticks=[(share, number(low + share * size, ",.0f")) for share in np.linspace(0, 1, 5)],
        zero=-low / size,
        ends=(summary["from"], summary["to"]),
    )
    title, after = (
        f"Cumulative {summary_text.earnings(summary).lower()}",
        summary["pnl_after_drift"],
    )
    if after == summary["pnl"]:
        return ChartImage(f"{title}, {summary['currency']}", svg)
    drifted = "" if after is None else f"; after drift it ends at {number(after, ',.0f')}"
    return ChartImage(f"{title} before drift, {summary['currency']}{drifted}", svg)


def ranking_chart(summary: Summary) -> ChartImage:
    cells = _best_cells(summary)
    profits = list(map(_best_known_pnl, cells))
    low = min([0.0, *profits])
    size = max([0.0, *profits]) - low or 1.0
    bars = [
        (cell["name"], (min(profit, 0) - low) / size, profit / size, number(profit, ",.0f"))
        for cell, profit in zip(cells, profits, strict=True)
    ]
    title = f"{_earnings(summary)}, after drift where that is known, {summary['currency']}"
    return ChartImage(title, _render("bars.svg", bars=bars))


def _lead(summary: Summary) -> list[str]:
    """Results saved by an earlier version have no question."""
    asked = [summary[key] for key in ("question", "answer") if key in summary]
    return [*asked, evidence_line(summary["evidence"])]


def _earnings(sweep: Summary) -> str:
    return str(sweep.get("measure", "profit")).capitalize()


def as_html(summary: Summary, tables: Sequence[ReportTable], chart: ChartImage | None) -> str:
    return plain_html(
        summary["title"], " ".join(_lead(summary)), tables, summary["cautions"], chart
    )


def plain_html(
    title: str,
    lead: str,
    tables: Sequence[ReportTable],
    cautions: Sequence[str] = (),
    chart: ChartImage | None = None,
) -> str:
    return _render(
        "result.html", title=title, lead=lead, cautions=cautions, tables=tables, chart=chart
    )


def as_text(summary: Summary, tables: Sequence[ReportTable]) -> str:
    lines = [summary["title"], *_lead(summary)]
    lines += [f"Caution: {caution}" for caution in summary["cautions"]]
    for table in tables:
        names = [name for name, _ in table.heads]
        rows = [names] * any(names) + table.texts
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines += ["", table.title] if table.title else [""]
        for row in rows:
            cells = zip(row, widths, table.heads, strict=True)
            padded = (text.rjust(n) if right else text.ljust(n) for text, n, (_, right) in cells)
            lines.append("  ".join(padded).rstrip())
    return printable("\n".join(lines))


def _render(template: str, **values: object) -> str:
    text = (files(__package__) / "templates" / template).read_text(encoding="utf-8")
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    return environment.from_string(text).render(values)
