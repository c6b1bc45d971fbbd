"""A resettled run as a page, and as JSON."""

from collections.abc import Mapping
from dataclasses import asdict, astuple

import numpy as np
from msgspec import structs

from counterpoise.bot.reports.evidence_text import evidence_line
from counterpoise.bot.reports.page import Chart, Page, Section, bars, line, local_times
from counterpoise.bot.reports.statistics import ratio
from counterpoise.bot.reports.summary_text import in_words
from counterpoise.bot.reports.tables import ReportColumn, ReportTable, number
from counterpoise.bot.research.resettling.resettlement import (
    FORMAT_VERSION,
    ResettledTotals,
    Resettlement,
)

_MOST_POINTS = 2000


def resettled_figures(resettlement: Resettlement) -> dict[str, object]:
    run, totals = resettlement.run, resettlement.totals()
    return {
        "format_version": FORMAT_VERSION,
        "title": run.title,
        "market": run.market.key,
        "currency": run.market.currency,
        "cautions": resettlement.cautions(),
        "rule_before": run.rule_name,
        "rule": resettlement.rule,
        "evidence": run.evidence,
        "pnl_before_less_drift": _less_drift(resettlement, totals.pnl_before),
        "pnl_after_less_drift": _less_drift(resettlement, totals.pnl_after),
        **asdict(totals),
        "unpriced_periods": resettlement.unpriced,
        "by_side": resettlement.by_side(),
        "by_month": resettlement.by_month(),
    }


def _less_drift(resettlement: Resettlement, pnl: float) -> float | None:
    drift = resettlement.run.drift
    return None if drift is None else pnl - drift


def _evidence(resettlement: Resettlement) -> str:
    run, totals = resettlement.run, resettlement.totals()
    text = evidence_line(run.evidence)
    if run.drift is None:
        return f"{text} The run records no drift, so these profits are at the index, and flatter."
    if not run.drift:
        return text
    before, after = (
        number(pnl - run.drift, ",.0f") for pnl in (totals.pnl_before, totals.pnl_after)
    )
    whole = ", which includes the periods left out" if resettlement.unpriced else ""
    return (
        f"{text} After drift, the profit goes from {before} to {after}. The tables are before the "
        f"run's drift of {number(run.drift, ',.0f')}{whole}."
    )


def resettled_page(resettlement: Resettlement) -> Page:
    run, months = resettlement.run, resettlement.by_month()
    keys = "".join(
        f", {key} = {value:g}" for key, value in structs.asdict(resettlement.rule).items()
    )
    sides = {in_words(name): totals for name, totals in resettlement.by_side().items()}
    tables = [_table("Periods", {"All": resettlement.totals(), **sides}), _table("Month", months)]
    changes = bars("Change", list(months), [totals.change for totals in months.values()])
    by_month = Chart(
        "Change by month",
        [changes],
        "",
        run.market.currency,
        layout={"xaxis": {"type": "category"}},
    )
    return Page(
        f"Resettled: {run.title}",
        [
            Section("Profit", [_evidence(resettlement), *tables]),
            Section("Over time", [_running(resettlement), by_month]),
        ],
        f"from {run.rule_name} to {resettlement.rule_name}{keys}; in {run.market.currency}",
        resettlement.cautions(),
    )


def _table(heading: str, groups: Mapping[str, ResettledTotals]) -> ReportTable:
    whole = ("Count", "Imbalance MWh", "Profit before", "Profit after", "Change")
    return ReportTable(
        [heading, *(ReportColumn(name, ",.0f") for name in whole), ReportColumn("Change per MWh")],
        [(name, *astuple(t), ratio(t.change, t.imbalance_mwh)) for name, t in groups.items()],
    )


def _running(resettlement: Resettlement) -> Chart:
    market, count = resettlement.run.market, len(resettlement.start)
    shown = np.linspace(0, count - 1, min(count, _MOST_POINTS)).astype(np.int64)
    times = local_times(market.calendar, resettlement.start[shown])
    profits = {"Before": resettlement.before, "After": resettlement.before + resettlement.change}
    traces = [line(name, times, pnl.cumsum()[shown]) for name, pnl in profits.items()]
    return Chart("Cumulative profit", traces, "", market.currency)
