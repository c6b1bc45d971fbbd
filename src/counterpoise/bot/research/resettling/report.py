"""A resettled run as a page, and as JSON."""

from collections.abc import Mapping
from dataclasses import asdict, astuple

import numpy as np
from msgspec import structs

from counterpoise.bot.reports.page import Chart, Page, Section, bars, line, local_times
from counterpoise.bot.reports.statistics import ratio
from counterpoise.bot.reports.summary_text import in_words
from counterpoise.bot.reports.tables import Column, Table
from counterpoise.bot.research.resettling.resettlement import FORMAT_VERSION, Comparison, Totals

_MOST_POINTS = 2000


def resettled_figures(comparison: Comparison) -> dict[str, object]:
    run = comparison.run
    return {
        "format_version": FORMAT_VERSION,
        "title": run.title,
        "market": run.market.key,
        "currency": run.market.currency,
        "cautions": comparison.cautions(),
        "rule_before": run.rule_name,
        "rule": comparison.rule,
        **asdict(comparison.totals()),
        "unpriced_periods": comparison.unpriced,
        "by_side": comparison.by_side(),
        "by_month": comparison.by_month(),
    }


def resettled_page(comparison: Comparison) -> Page:
    run, months = comparison.run, comparison.by_month()
    keys = "".join(f", {key} = {value:g}" for key, value in structs.asdict(comparison.rule).items())
    sides = {in_words(name): totals for name, totals in comparison.by_side().items()}
    tables = [_table("Periods", {"All": comparison.totals(), **sides}), _table("Month", months)]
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
        [Section("Profit", tables), Section("Over time", [_running(comparison), by_month])],
        f"from {run.rule_name} to {comparison.rule_name}{keys}; in {run.market.currency}",
        comparison.cautions(),
    )


def _table(heading: str, groups: Mapping[str, Totals]) -> Table:
    whole = ("Count", "Imbalance MWh", "Profit before", "Profit after", "Change")
    return Table(
        [heading, *(Column(name, ",.0f") for name in whole), Column("Change per MWh")],
        [(name, *astuple(t), ratio(t.change, t.imbalance_mwh)) for name, t in groups.items()],
    )


def _running(comparison: Comparison) -> Chart:
    market, count = comparison.run.market, len(comparison.start)
    shown = np.linspace(0, count - 1, min(count, _MOST_POINTS)).astype(np.int64)
    times = local_times(market.calendar, comparison.start[shown])
    profits = {"Before": comparison.before, "After": comparison.before + comparison.change}
    traces = [line(name, times, pnl.cumsum()[shown]) for name, pnl in profits.items()]
    return Chart("Cumulative profit", traces, "", market.currency)
