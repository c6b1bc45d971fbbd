"""A resettled run as a page, and as JSON."""

from collections.abc import Mapping
from dataclasses import asdict

import numpy as np
from msgspec import structs

from counterpoise.bot.config.data_labels import DataLabels
from counterpoise.bot.reports.answer import Answer, interval_text
from counterpoise.bot.reports.page import Chart, Page, Section, bars, line, local_times
from counterpoise.bot.reports.result_kinds import RESETTLING
from counterpoise.bot.reports.settings_text import settings_sections
from counterpoise.bot.reports.statistics import ratio
from counterpoise.bot.reports.summary_text import in_words
from counterpoise.bot.reports.tables import ReportColumn, ReportTable, TableCell, number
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
        "measure": resettlement.measure,
        "market": run.market.key,
        "currency": run.market.currency,
        "cautions": resettlement.cautions(),
        "rule_before": run.rule_name,
        "rule": resettlement.rule,
        "evidence": run.evidence,
        "pnl_before_less_drift": _less_drift(resettlement, totals.pnl_before),
        "pnl_after_less_drift": _less_drift(resettlement, totals.pnl_after),
        **asdict(totals),
        "change_ci95": resettlement.change_interval(),
        "unpriced_periods": resettlement.unpriced,
        "by_side": resettlement.by_side(),
        "by_month": resettlement.by_month(),
    }


def _less_drift(resettlement: Resettlement, pnl: float) -> float | None:
    drift = resettlement.run.drift
    return None if drift is None else pnl - drift


def _answer(resettlement: Resettlement) -> Answer:
    run, totals, measure = resettlement.run, resettlement.totals(), resettlement.measure
    currency, rate = run.market.currency, totals.change_per_output_mwh
    change = number(totals.change, "+,.0f")
    finding = f"With the same trades, the {measure} would have changed by {currency} {change}"
    if rate is not None:
        energy = "produced" if resettlement.columns["output_mwh"].sum() > 0 else "consumed"
        finding += f", or {currency} {number(rate, '+,.2f')} per MWh {energy}"
    interval = interval_text(resettlement.change_interval(), ",.0f", "difference")
    if not resettlement.change.round(6).any():
        finding, interval = f"The {measure} would have been the same", "no change, so no interval"
    question = f"How would the rule {resettlement.rule_name} have changed the {measure}?"
    return Answer(question, finding, interval, run.evidence, DataLabels(run.cautions).simulated)


def _drift(resettlement: Resettlement) -> list[str]:
    run, totals = resettlement.run, resettlement.totals()
    if run.drift is None:
        return ["The run records no drift, so these figures are at the index, and flatter."]
    if not run.drift:
        return []
    before, after = (
        number(pnl - run.drift, ",.0f") for pnl in (totals.pnl_before, totals.pnl_after)
    )
    whole = ", which includes the periods left out" if resettlement.unpriced else ""
    return [
        f"After drift, the {resettlement.measure} goes from {before} to {after}. The tables are "
        f"before the run's drift of {number(run.drift, ',.0f')}{whole}."
    ]


def resettled_page(resettlement: Resettlement) -> Page:
    run, months = resettlement.run, resettlement.by_month()
    keys = "".join(
        f", {key} = {value:g}" for key, value in structs.asdict(resettlement.rule).items()
    )
    sides = {in_words(name): totals for name, totals in resettlement.by_side().items()}
    groups = {"Periods": {"All": resettlement.totals(), **sides}, "Month": months}
    measure = resettlement.measure.capitalize()
    tables = [_table(heading, totals, measure) for heading, totals in groups.items()]
    changes = bars("Change", list(months), [totals.change for totals in months.values()])
    by_month = Chart(
        "Change by month",
        [changes],
        "",
        run.market.currency,
        layout={"xaxis": {"type": "category"}},
    )
    return Page(
        RESETTLING,
        f"Resettled: {run.title}",
        _answer(resettlement),
        [
            Section(measure, [*_drift(resettlement), *tables]),
            Section("Over time", [_running(resettlement), by_month]),
            *settings_sections(run.assumptions, run.settings, " of the run, as it was made"),
        ],
        f"From {run.rule_name} to {resettlement.rule_name}{keys}; in {run.market.currency}",
        resettlement.cautions(),
    )


def _table(heading: str, groups: Mapping[str, ResettledTotals], measure: str) -> ReportTable:
    by_output = any(totals.change_per_output_mwh is not None for totals in groups.values())
    rows: list[list[TableCell]] = []
    for name, t in groups.items():
        rate = t.change_per_output_mwh if by_output else ratio(t.change, t.imbalance_mwh)
        rows.append([name, t.change, rate, t.pnl_before, t.pnl_after, t.periods, t.imbalance_mwh])
    whole = (f"{measure} before", f"{measure} after", "Count", "Imbalance MWh")
    columns = [
        ReportColumn("Change", ",.0f"),
        ReportColumn(f"Change per MWh of {'output' if by_output else 'imbalance'}"),
        *(ReportColumn(name, ",.0f") for name in whole),
    ]
    return ReportTable([heading, *columns], rows)


def _running(resettlement: Resettlement) -> Chart:
    market, count = resettlement.run.market, len(resettlement.start)
    shown = np.linspace(0, count - 1, min(count, _MOST_POINTS)).astype(np.int64)
    times = local_times(market.calendar, resettlement.start[shown])
    profits = {"Before": resettlement.before, "After": resettlement.before + resettlement.change}
    traces = [line(name, times, pnl.cumsum()[shown]) for name, pnl in profits.items()]
    return Chart(f"Cumulative {resettlement.measure}", traces, "", market.currency)
