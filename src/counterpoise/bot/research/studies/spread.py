"""The spread study's page."""

import math
from collections import Counter
from collections.abc import Mapping

import numpy as np

from counterpoise.bot.reports.answer import Answer, interval_text, verdict
from counterpoise.bot.reports.page import Block, Chart, Page, Section, bars, line, local_times
from counterpoise.bot.reports.summary_text import in_words
from counterpoise.bot.reports.tables import ReportColumn, ReportTable, TableCell, number
from counterpoise.bot.research.studies.data import StudyData
from counterpoise.bot.research.studies.estimates import starred
from counterpoise.market.evidence import Evidence
from counterpoise.strategies.studies.dutch_check import RuleCheck
from counterpoise.strategies.studies.hours import HourlySample
from counterpoise.strategies.studies.profits import ProfitStatistics
from counterpoise.strategies.studies.regression import SIGNIFICANCE
from counterpoise.strategies.studies.spread import SpreadStudy, StandingProfits, standing_profits

EVIDENCE = Evidence.EXECUTABLE
"""Both legs are at an auction's price or a published imbalance price."""

_NAMES = ("I (sell day-ahead)", "II (buy day-ahead)")
_STRATEGIES = (
    "A standing trade is the same trade in every hour, with no asset behind it. Strategy I sells "
    "1 MWh day-ahead and delivers nothing, so it pays the imbalance price for being short. "
    "Strategy II buys 1 MWh and uses nothing, so it is paid the imbalance price for being long. "
    "In the tables, Min and Max are the profits of the worst and the best hour."
)
_GROUPS = ("year", "month", "weekday", "hour", "state")
_LISTED_EXCEPTIONS = 200
_CASES = "The hours, sorted by whether each strategy gained or lost in them, with its mean profit."
_STATISTICS = {
    "hours": ReportColumn("Hours", ",.0f"),
    "mean": ReportColumn("Mean", ",.3f"),
    "t": ReportColumn("t"),
    "t_hac": ReportColumn("HAC t"),
    "p_holm": ReportColumn("Holm p", ".3f"),
    "median": ReportColumn("Median"),
    "sd": ReportColumn("SD", ",.1f"),
    "skewness": ReportColumn("Skew", ".1f"),
    "kurtosis": ReportColumn("Kurt", ",.0f"),
    "min": ReportColumn("Min", ",.0f"),
    "max": ReportColumn("Max", ",.0f"),
    "quantile_5": ReportColumn("5% quantile"),
}


def spread_page(study: SpreadStudy, hours: HourlySample, data: StudyData, rule_name: str) -> Page:
    unit = f"{data.sample.market.currency}/MWh"
    overall = {name: side.overall for name, side in _sides(study).items()}
    summary: list[Block] = [
        _STRATEGIES,
        *(_verdict(name, side, unit) for name, side in _sides(study).items()),
        _statistics(
            {**overall, "Mid price less day-ahead": study.mid_price},
            f"Hourly profit, {unit}",
            f"Before fees and price impact. The mid price cannot be traded. "
            f"{study.hours_left_out:,} hours are left out for lack of a price.",
            without=("p_holm", "median"),
        ),
        _side_by_side(study, "year"),
        _side_by_side(study, "hour"),
        _cases(study),
        *([_states(study)] if study.state_shares else []),
        _sizes(study, unit),
        *([_check_summary(study.rule_check)] if study.rule_check else []),
    ]
    sections = [
        Section("Findings", summary),
        Section("Charts", _charts(study, hours, data, unit)),
    ]
    for name, side in _sides(study).items():
        groups = {group: _rows(side, group) for group in _GROUPS}
        tables = [
            _statistics(rows, f"By {group}, {unit}") for group, rows in groups.items() if rows
        ]
        sections.append(Section(f"Strategy {name}", tables))
    if study.rule_check and study.rule_check.exceptions:
        sections.append(Section("Exceptions to the Dutch rule", [_exceptions(study.rule_check)]))
    subtitle = f"{data.subtitle}, {rule_name}"
    answer = _answer(study, unit, data.simulated)
    return Page("study spread", "A standing spread", answer, sections, subtitle, data.cautions)


def _answer(study: SpreadStudy, unit: str, simulated: bool) -> Answer:
    sides = {"selling": study.strategy_i.overall, "buying": study.strategy_ii.overall}
    name, better = max(sides.items(), key=lambda side: side[1].mean)
    interval = None if math.isnan(better.mean_low) else (better.mean_low, better.mean_high)
    return Answer(
        "Does a standing trade between the auction and the imbalance price pay?",
        f"{verdict(interval)}: the better side, always {name} day-ahead, "
        f"makes {number(better.mean, '+,.2f')} {unit} before fees "
        "and price impact",
        interval_text(interval) if interval else "the data gives no interval",
        EVIDENCE,
        simulated,
    )


def _sides(study: SpreadStudy) -> dict[str, StandingProfits]:
    return dict(zip(_NAMES, (study.strategy_i, study.strategy_ii), strict=True))


def _rows(side: StandingProfits, group: str) -> dict[str, ProfitStatistics]:
    return {in_words(name): row for name, row in getattr(side, f"by_{group}").items()}


def _verdict(name: str, side: StandingProfits, unit: str) -> str:
    row = side.overall
    clear = "" if row.p_hac < SIGNIFICANCE else ", which cannot be told from zero"
    gaining = {hour: row for hour, row in side.by_hour.items() if row.mean > 0}
    alone = sum(row.p_hac < SIGNIFICANCE for row in gaining.values())
    survivors = [hour for hour, row in gaining.items() if row.p_holm < SIGNIFICANCE]
    return (
        f"Strategy {name} {'gains' if row.mean > 0 else 'loses'} {number(abs(row.mean))} {unit}"
        f"{clear}. Hours of the day with a significant gain: {alone} when tested one by one, and "
        f"{len(survivors)} after the correction for testing them all"
        + (f" ({', '.join(f'{hour}:00' for hour in survivors)})." if survivors else ".")
    )


def _statistics(
    rows: Mapping[str, ProfitStatistics], title: str, note: str = "", without: tuple[str, ...] = ()
) -> ReportTable:
    columns = {field: column for field, column in _STATISTICS.items() if field not in without}
    cells = [[name, *(getattr(row, field) for field in columns)] for name, row in rows.items()]
    return ReportTable(["", *columns.values()], cells, title, note)


def _side_by_side(study: SpreadStudy, group: str) -> ReportTable:
    fields = ("mean", "t_hac", "p_holm", "quantile_5")
    columns = [
        ReportColumn(f"{numeral}: {_STATISTICS[field].name}", _STATISTICS[field].spec)
        for numeral in ("I", "II")
        for field in fields
    ]
    first, second = _rows(study.strategy_i, group), _rows(study.strategy_ii, group)
    rows = [
        [name, *(getattr(side[name], field) for side in (first, second) for field in fields)]
        for name in first
    ]
    note = "Local time. Holm's p allows for testing every hour." if group == "hour" else ""
    return ReportTable([in_words(group), *columns], rows, f"By {group}", note)


def _cases(study: SpreadStudy) -> ReportTable:
    figures = ReportColumn("Share of hours", ".1%"), ReportColumn("Mean I"), ReportColumn("Mean II")
    rows: list[list[TableCell]] = [
        [case.strategy_i, case.strategy_ii, case.share, case.mean_i, case.mean_ii]
        for case in study.gains_and_losses
    ]
    return ReportTable(["I", "II", *figures], rows, "Gains and losses", _CASES, half=True)


def _states(study: SpreadStudy) -> ReportTable:
    rows: list[list[TableCell]] = []
    for state, share in study.state_shares.items():
        profits = (side.by_state.get(state) for side in _sides(study).values())
        means = [profit.mean if profit else None for profit in profits]
        rows.append([in_words(state), share.periods, share.hours, *means])
    return ReportTable(
        [
            "",
            ReportColumn("Periods", ".1%"),
            ReportColumn("Hours", ".1%"),
            ReportColumn("Mean I"),
            ReportColumn("Mean II"),
        ],
        rows,
        "By the state of the system",
        "An hour is two-sided if any of its periods is, and mixed if they differ otherwise. "
        "The state is only known afterwards.",
        half=True,
    )


def _sizes(study: SpreadStudy, unit: str) -> ReportTable:
    rows: list[list[TableCell]] = []
    for name, side in _sides(study).items():
        size, fit = side.size, side.size.regression
        sizes = size.break_even_mwh_by_hour
        best = max(sizes, key=sizes.__getitem__)
        fitted: list[TableCell] = [None, f"{size.imbalance_impact:.3f} (assumed)", None]
        if fit:
            fitted = [
                starred(fit.day_ahead_price),
                starred(fit.system_imbalance_mwh),
                fit.r_squared,
            ]
        in_best = f"{sizes[best]:,.1f} at {best}:00" if sizes[best] else None
        rows.append([name, *fitted, size.break_even_mwh, in_best])
    names = "Day-ahead price", "System imbalance", "R²", "Break-even MWh", "In the best hour"
    return ReportTable(
        ["", *map(ReportColumn, names)],
        rows,
        "Price impact, and the size at which profit vanishes",
        "Each imbalance price is regressed on the day-ahead price and the hour's imbalance, with "
        f"HAC errors in brackets. Each MWh also moves the auction by "
        f"{study.strategy_i.size.day_ahead_impact:.3g} {unit}. "
        "Break-even MWh is the size of trade at which our own impact takes all the profit. "
        "The best hour is chosen in hindsight. Stars: p below 10%, 5% and 1%.",
    )


def _check_summary(check: RuleCheck) -> str:
    causes = Counter(exception.cause for exception in check.exceptions)
    return (
        f"The Dutch rule gives the published prices in {check.periods - len(check.exceptions):,} "
        f"of {check.periods:,} periods, taking {check.mid_price_applied:,} two-sided ones to be "
        f"set by the mid price. Of the exceptions, {causes['different_price']:,} have another "
        f"price and {causes['no_dispatch_price']:,} have no dispatch price."
    )


def _exceptions(check: RuleCheck) -> ReportTable:
    return ReportTable(
        [
            "Start",
            ReportColumn("State", ".0f"),
            *map(ReportColumn, ("Up", "Down", "Short", "Long")),
            "Cause",
        ],
        [
            [
                e.start,
                e.state,
                e.price_up,
                e.price_down,
                e.price_short,
                e.price_long,
                in_words(e.cause),
            ]
            for e in check.exceptions[:_LISTED_EXCEPTIONS]
        ],
        note="State is the operator's regulation state: 1 up, -1 down, 2 both and 0 neither. "
        "Up and Down are its dispatch prices, and Short and Long the published imbalance prices. "
        f"At most the first {_LISTED_EXCEPTIONS}; --json lists them all.",
    )


def _charts(study: SpreadStudy, hours: HourlySample, data: StudyData, unit: str) -> list[Chart]:
    market = data.sample.market
    thinned = slice(None, None, -max(len(hours.starts) // 2000, 1))
    times = local_times(market.calendar, hours.starts[thinned])
    levels = np.linspace(0.01, 0.99, 99)
    profits = dict(zip(_NAMES, standing_profits(hours), strict=True))
    running = [line(name, times, values.cumsum()[thinned]) for name, values in profits.items()]
    quantiles = [line(name, levels, np.quantile(v, levels)) for name, v in profits.items()]
    as_shares = {"xaxis": {"tickformat": ".0%"}}
    return [
        Chart("Running profit on 1 MWh an hour", running, "", market.currency, half=True),
        Chart("Quantiles of hourly profit", quantiles, "", unit, layout=as_shares, half=True),
        *(_means(study, group, unit) for group in ("hour", "month", "weekday")),
    ]


def _means(study: SpreadStudy, group: str, unit: str) -> Chart:
    traces = []
    for name, side in _sides(study).items():
        rows = _rows(side, group)
        errors = [2 * row.mean / row.t_hac if row.t_hac else None for row in rows.values()]
        means = [row.mean for row in rows.values()]
        traces.append(bars(name, list(rows), means, error_y={"array": errors, "thickness": 1}))
    return Chart(
        f"Mean profit by {group}",
        traces,
        y_title=unit,
        note="Whiskers are two HAC standard errors.",
        layout={"xaxis": {"type": "category"}},
        half=group != "hour",
    )
