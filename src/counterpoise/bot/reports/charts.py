"""The charts of a run's report."""

import numpy as np

from counterpoise.bot.reports import statistics
from counterpoise.bot.reports.drift import DriftedResult
from counterpoise.bot.reports.page import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    RED,
    Chart,
    Trace,
    bars,
    line,
    local_times,
)
from counterpoise.bot.reports.reported_run import ReportedRun
from counterpoise.bot.reports.settled_periods import SettledPeriods
from counterpoise.bot.reports.summary import Summary
from counterpoise.bot.reports.summary_text import earnings, in_words, series_name
from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.calendar import Calendar
from counterpoise.market.instants import DAY, HOUR
from counterpoise.market.series import is_energy

_MAX_POINTS = 3000
_DETAIL_DAYS = 3
_MAX_DAILY_BARS = 62
_MIN_DATE_TICKS = 7


def cumulative(run: ReportedRun, settled: SettledPeriods, summary: Summary) -> Chart:
    calendar = settled.market.calendar
    pnl = DriftedResult(settled, run.evidence).best_known_pnl
    traces = [running_total("This run", calendar, settled.start, pnl)]
    title = f"Cumulative {earnings(summary).lower()}"
    if summary["drift"] and summary["drift"]["cost"] is not None:
        title += " after drift"
        before = running_total("This run, before drift", calendar, settled.start, settled.pnl)
        traces.append(before | {"line": {"color": GREY, "dash": "dot", "width": 1}})
    note = ""
    for name, reference in run.references.items():
        trace = running_total(in_words(name), calendar, reference.start, reference.pnl)
        if abs(summary["references"][name]["pnl"]) > 4 * abs(summary["pnl"]) and "perfect" in name:
            note = "Perfect foresight would dwarf the rest, so it is left off the chart."
        else:
            traces.append(trace)
    return Chart(title, traces, "", summary["currency"], note)


def running_total(name: str, calendar: Calendar, start: Ints, pnl: Floats) -> Trace:
    total = pnl.cumsum().round(2)
    picks = _outline(total)
    return line(name, local_times(calendar, start[picks]), total[picks])


def _outline(values: Floats) -> Ints:
    """Few enough points to draw, among them the ends and the extremes of each stretch."""
    if len(values) <= _MAX_POINTS:
        return np.arange(len(values))
    picks = {0, len(values) - 1}
    for stretch in np.array_split(np.arange(len(values)), _MAX_POINTS // 2):
        picks |= {stretch[values[stretch].argmin()], stretch[values[stretch].argmax()]}
    return np.array(sorted(picks))


def drawdown(settled: SettledPeriods) -> Chart:
    depth = -statistics.drawdown(settled.pnl).round(2)
    picks = _outline(depth)
    times = local_times(settled.market.calendar, settled.start[picks])
    trace = line("Drawdown", times, depth[picks], fill="tozeroy", line={"color": RED, "width": 1})
    return Chart("Drawdown", [trace], "", settled.market.currency, half=True)


def by_date(settled: SettledPeriods, summary: Summary) -> Chart:
    monthly = len(settled.days) > _MAX_DAILY_BARS
    dates = settled.days.astype("datetime64[M]") if monthly else settled.days
    labels, index = np.unique(dates, return_inverse=True)
    totals = np.bincount(index, settled.daily(settled.pnl))
    title = f"{earnings(summary)} by {'month' if monthly else 'day'}"
    trace = _signed_bars(list(map(str, labels)), totals)
    layout = {"xaxis": {"type": "category" if len(labels) < _MIN_DATE_TICKS else "date"}}
    return Chart(title, [trace], "", summary["currency"], layout=layout, half=True)


def by_hour(settled: SettledPeriods, summary: Summary) -> Chart:
    hours = settled.market.calendar.local(settled.start) % DAY // HOUR
    trace = _signed_bars([f"{h:02}:00" for h in range(24)], np.bincount(hours, settled.pnl, 24))
    title = f"{earnings(summary)} by time of day"
    return Chart(title, [trace], "Local time", summary["currency"], half=True)


def _signed_bars(labels: list[str], totals: Floats | Ints) -> Trace:
    colours = [GREEN if total >= 0 else RED for total in totals]
    return bars("", labels, totals.round(2), marker={"color": colours})


def daily_spread(settled: SettledPeriods, summary: Summary) -> Chart:
    daily = settled.daily(settled.pnl).round(2)
    counts, edges = np.histogram(daily, round(2 * len(daily) ** 0.5))
    trace = bars("", (edges[:-1] + edges[1:]) / 2, counts)
    title = f"Daily {earnings(summary).lower()}"
    return Chart(title, [trace], summary["currency"], "Days", half=True)


def output(settled: SettledPeriods) -> Chart:
    days = list(map(str, settled.days))
    energy = {
        "Output": settled.amounts("output_mwh"),
        "Sold day-ahead": -settled.amounts("day_ahead_mwh"),
        "Absolute imbalance": np.abs(settled.amounts("imbalance_mwh")),
    }
    traces = [line(name, days, settled.daily(mwh).round(3)) for name, mwh in energy.items()]
    return Chart("Output by day", traces, "", "MWh", half=True)


def calibration(summary: Summary) -> Chart:
    traces = [
        line(
            series_name(name), score["quantiles"], score["share_at_or_below"], mode="lines+markers"
        )
        for name, score in summary["forecasts"].items()
    ]
    ideal = line("Ideal", [0, 1], [0, 1], line={"color": GREY, "dash": "dot", "width": 1})
    share = {"tickformat": ".0%", "range": [0, 1]}
    return Chart(
        "Calibration",
        [*traces, ideal],
        "Forecast quantile",
        "Outturns at or below it",
        "A curve flatter than the diagonal means that the forecasts are too narrow.",
        {"xaxis": share, "yaxis": share},
        half=True,
    )


def fan(settled: SettledPeriods, series: str) -> Chart:
    starts, quantiles, outturns = settled.forecasts[series]
    recent = starts > starts[-1] - _DETAIL_DAYS * DAY
    times = local_times(settled.market.calendar, starts[recent])
    traces = []
    for name, rank, opacity in (("5% to 95%", 0, 0.2), ("25% to 75%", 2, 0.4)):
        low, high = quantiles[recent, rank].round(2), quantiles[recent, -1 - rank].round(2)
        edge = {"line": {"width": 0, "color": BLUE}, "opacity": opacity}
        traces.append(line(name, times, low, showlegend=False, **edge))
        traces.append(line(name, times, high, fill="tonexty", **edge))
    traces.append(line("Outturn", times, outturns[recent], line={"color": ORANGE, "width": 1.5}))
    title = f"{series_name(series)}: the last forecasts"
    return Chart(title, traces, "", unit_of(series, settled.market.currency), half=True)


def unit_of(series: str, currency: str) -> str:
    if is_energy(series):
        return "MWh"
    return "MW" if series.endswith("_mw") else f"{currency}/MWh"


def positions(settled: SettledPeriods) -> Chart:
    recent = settled.start > settled.start[-1] - _DETAIL_DAYS * DAY
    times = local_times(settled.market.calendar, settled.start[recent])
    trace = bars("Imbalance", times, settled.amounts("imbalance_mwh")[recent])
    return Chart("Our imbalance: the last periods", [trace], "", "MWh, long is positive", half=True)
