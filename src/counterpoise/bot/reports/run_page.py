"""What `report.html` says, section by section."""

from collections.abc import Sequence
from dataclasses import replace

from counterpoise.bot.reports import charts, statistics, summary_text
from counterpoise.bot.reports.asset_figures import asset_sections
from counterpoise.bot.reports.by_session import session_sections
from counterpoise.bot.reports.by_trader import by_trader_sections
from counterpoise.bot.reports.execution_costs import execution_sections
from counterpoise.bot.reports.own_data import WITHOUT_OWN_DATA
from counterpoise.bot.reports.own_data_text import own_data_sections
from counterpoise.bot.reports.page import Block, Chart, Headline, Page, Section
from counterpoise.bot.reports.reported_run import ReportedRun
from counterpoise.bot.reports.run_answer import plain_comparison, plain_headlines, run_answer
from counterpoise.bot.reports.settings_text import settings_sections, without_unread_lags
from counterpoise.bot.reports.settled_periods import SettledPeriods
from counterpoise.bot.reports.steering.sections import steering_sections
from counterpoise.bot.reports.steering.wording import alone_tables, only_batteries
from counterpoise.bot.reports.summary import Summary
from counterpoise.bot.reports.summary_text import earnings, in_words
from counterpoise.bot.reports.tables import ReportColumn, ReportTable
from counterpoise.bot.reports.wording import money

_DAYS_FOR_A_TAIL = 100
_MOST_IN_A_ROW = 5
_WITHOUT_OWN_DATA = "Without own data is the built-in model, on public data alone."


def run_page(
    run: ReportedRun, settled: SettledPeriods, summary: Summary, extra: Sequence[Section]
) -> Page:
    market = run.results.market
    if len(settled.start):
        sections = [
            *_against_plain(run, settled, summary),
            *_figures(summary),
            _earnings(run, settled, summary),
            *steering_sections(run.plants, settled, summary),
            *asset_sections(summary),
            *own_data_sections(summary),
            *by_trader_sections(summary, earnings(summary)),
            *session_sections(summary),
            _risk(settled, summary),
            _costs(summary),
            *execution_sections(summary),
            *([_forecasts(settled, summary)] if summary["forecasts"] or not run.plants else []),
        ]
    else:
        sections = []
    assumptions = without_unread_lags(run.assumptions, run.reads)
    place = f"{market.name} ({market.area})" if market.area else market.name
    return Page(
        run.kind,
        run.title,
        run_answer(summary),
        [*sections, *extra, _limits(summary), *settings_sections(assumptions, run.settings)],
        f"{place}. {summary_text.span_text(summary)}. Times are local, {market.calendar.zone.key}.",
        summary["cautions"],
    )


def _against_plain(run: ReportedRun, settled: SettledPeriods, summary: Summary) -> list[Section]:
    if not run.plain:
        return []
    blocks: list[Block] = [plain_comparison(summary)]
    if (gains := run.plain.gains) is not None:
        trace = charts.running_total("Gain", settled.market.calendar, settled.start, gains)
        chart = Chart("Cumulative gain over the plain forecast", [trace], "", summary["currency"])
        blocks = [plain_headlines(summary), *blocks, chart]
    return [Section("Against the plain forecast", blocks)]


def _figures(summary: Summary) -> list[Section]:
    title = "The result" if "plain_forecast" in summary else ""
    if not (drift := summary["drift"]):
        return [Section(title, _headline_rows(summary))]
    note = "Fills at the index bear drift."
    if drift["terms"]:
        note += (
            f" It is charged on the {drift['mwh']:,.0f} MWh that did more than balance, at "
            f"{drift['terms']}."
        )
    rest = "Every figure below is before drift, unless it says otherwise."
    return [
        Section(title, [summary_text.drift_headlines(summary), note]),
        Section("Before drift", [*_headline_rows(summary), rest]),
    ]


def _headline_rows(summary: Summary) -> list[list[Headline]]:
    figures = summary_text.headlines(summary)
    half = (len(figures) + 1) // 2
    return [figures] if len(figures) <= _MOST_IN_A_ROW else [figures[:half], figures[half:]]


def _earnings(run: ReportedRun, settled: SettledPeriods, summary: Summary) -> Section:
    blocks: list[Block] = [] if summary["traded_mwh"] or run.plants else ["Nothing was traded."]
    blocks.append(charts.cumulative(run, settled, summary))
    if run.references:
        note = _WITHOUT_OWN_DATA if WITHOUT_OWN_DATA in run.references else ""
        blocks.append(replace(summary_text.comparison(summary), note=note))
    blocks += alone_tables(summary)
    blocks += [charts.by_date(settled, summary), charts.by_hour(settled, summary)]
    return Section(earnings(summary), blocks)


def _risk(settled: SettledPeriods, summary: Summary) -> Section:
    currency, days = summary["currency"], summary["days"]
    note = "Losses are positive, so a negative figure is a gain."
    if days < _DAYS_FOR_A_TAIL:
        note += (
            f" The run has only {days} of the {_DAYS_FOR_A_TAIL} or more days that a tail needs."
        )
    tails = ReportTable(
        ["", ReportColumn(f"VaR, {currency}", ",.0f"), ReportColumn(f"CVaR, {currency}", ",.0f")],
        [
            ["The worst 5% of days", summary["daily_var_95"], summary["daily_cvar_95"]],
            ["The worst 1% of periods", summary["period_var_99"], summary["period_cvar_99"]],
        ],
        note=note,
    )
    sold = settled.has_output and not only_batteries(summary)
    first = charts.output(settled) if sold else charts.drawdown(settled)
    blocks: list[Block] = [first, charts.daily_spread(settled, summary), tails]
    steered = summary.get("battery", {}).get("pnl_ci95") or summary.get("curtailment", {}).get(
        "gain_ci95"
    )
    if summary["pnl_per_mwh_ci95"] or steered:
        blocks.append(
            f"Each interval comes from {statistics.RESAMPLES:,} resamples of the days, in "
            f"blocks of {statistics.block_days(days)}. It covers luck within these days, and "
            "neither a wrong assumption nor a change in the market."
        )
    return Section("Risk", blocks)


def _costs(summary: Summary) -> Section:
    currency, name = summary["currency"], earnings(summary)
    elsewhere = summary.get("contracted_cash")
    wear = summary.get("battery", {}).get("wear_cost")
    subsidy = summary.get("curtailment", {}).get("lost_subsidy")
    parts = {
        **({"Contracted elsewhere, at the day-ahead price": elsewhere} if elsewhere else {}),
        "Day-ahead trades": summary["day_ahead_cash"],
        "Intraday trades": summary["intraday_cash"],
        "Imbalance settlement": summary["imbalance_cash"],
        "Fees": -summary["fees"],
        **({"Battery wear": -wear} if wear else {}),
        **({"Subsidy lost by curtailing": -subsidy} if subsidy else {}),
        name: summary["pnl"],
    }
    rows = [
        (f"A further {currency} {case['extra_cost_per_mwh']:,g} per MWh traded", case["pnl"])
        for case in summary["cost_sensitivity"]
        if case["extra_cost_per_mwh"] and summary["traded_mwh"]
    ] + [
        (f"{case['slope_multiple']} × our assumed impact on the imbalance price", case["pnl"])
        for case in summary["impact_sensitivity"]
        if case["slope_multiple"] != 1
    ]
    note = "The trades are held fixed; a strategy that knew these costs would trade otherwise."
    if not summary_text.sells_output(summary) and (summary["pnl_per_mwh"] or 0) > 0:
        margin = money(summary, "pnl_per_mwh", ",.2f")
        note = f"A further cost of {margin} per MWh takes all the profit. {note}"
    amount = ReportColumn(f"{name}, {currency}", ",.0f")
    cash = ReportTable(
        ["", ReportColumn(currency, ",.0f")], list(parts.items()), "Cash received", half=True
    )
    cases = [("As run", summary["pnl"]), *rows]
    sensitivity = ReportTable(["", amount], cases, "Sensitivity to cost", note, half=True)
    return Section("Costs", [cash, sensitivity] if rows else [cash])


def _forecasts(settled: SettledPeriods, summary: Summary) -> Section:
    if not summary["forecasts"]:
        return Section("Forecasts", ["This run has no intraday forecasts to score."])
    scores = ReportTable(
        [
            "Series",
            ReportColumn("Periods", ",.0f"),
            ReportColumn("Pinball loss", ",.3f"),
            "Unit",
            ReportColumn("Inside the 90% band", ".1%"),
        ],
        [
            [
                summary_text.series_name(name),
                score["periods"],
                score["pinball_loss"],
                charts.unit_of(name, summary["currency"]),
                score["share_at_or_below"][-1] - score["share_at_or_below"][0],
            ]
            for name, score in summary["forecasts"].items()
        ],
        note="The forecast behind each period's last decision. Pinball loss is the mean over the "
        "quantiles 5%, 15%, ..., 95%, and lower is better.",
    )
    fans = [charts.fan(settled, name) for name in settled.forecasts]
    blocks: list[Block] = [scores, *fans, charts.calibration(summary), charts.positions(settled)]
    if share := summary.get("spread_share"):
        blocks.insert(
            1,
            "The market has seen the public data too, so the bot traded on the quote plus only a "
            f"share of its spread forecast: {share['first']:.2f} at first, {share['mean']:.2f} on "
            f"average, and {share['last']:.2f} at the end. At 0 the quote knows all that the "
            "model does, and at 1 nothing.",
        )
    return Section("Forecasts", blocks)


def _limits(summary: Summary) -> Section:
    blocks: list[Block] = [summary_text.activity_text(summary)]
    if bound := summary["bound_by"]:
        rows = [[in_words(name), n, n / summary["periods"]] for name, n in bound.items()]
        columns: list[ReportColumn | str] = [
            "Limit",
            ReportColumn("Periods", ",.0f"),
            ReportColumn("Share", ".1%"),
        ]
        blocks.append(ReportTable(columns, rows, "What held the last decision back", half=True))
    elif summary["orders"]["sent"] or not {"battery", "curtailment"} & summary.keys():
        blocks.append("No limit held a period's last decision back.")
    if alerts := summary["alerts"]:
        rows = [[in_words(kind), count] for kind, count in alerts.items()]
        blocks.append(
            ReportTable(["Kind", ReportColumn("Count", ",.0f")], rows, "Alerts", half=True)
        )
    return Section("Limits", blocks)
