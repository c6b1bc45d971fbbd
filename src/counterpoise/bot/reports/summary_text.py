"""A summary's figures in words and tables, for both the report and the terminal."""

from collections.abc import Sequence
from dataclasses import astuple
from pathlib import Path

from counterpoise.bot.reports.answer import interval_text
from counterpoise.bot.reports.asset_figures import asset_sections
from counterpoise.bot.reports.by_session import session_sections
from counterpoise.bot.reports.by_trader import by_trader_sections
from counterpoise.bot.reports.console import (
    print_answer,
    print_cautions,
    print_line,
    print_section,
    print_table,
    print_terms,
)
from counterpoise.bot.reports.own_data_text import own_data_sections
from counterpoise.bot.reports.page import Headline, Section
from counterpoise.bot.reports.revised_periods import revision_line
from counterpoise.bot.reports.run_answer import plain_comparison, run_answer
from counterpoise.bot.reports.steering import wording as steered
from counterpoise.bot.reports.summary import Summary
from counterpoise.bot.reports.tables import ReportColumn, ReportTable, number
from counterpoise.bot.reports.wording import at_index, money

_UNITS = {"mwh": "MWh", "mw": "MW", "cvar": "CVaR"}


def in_words(name: str) -> str:
    """A snake_case name as a label."""
    text = " ".join(_UNITS.get(word, word) for word in name.split("_"))
    text = text.replace("day ahead", "day-ahead").replace("two sided", "two-sided")
    return text[:1].upper() + text[1:]


def series_name(series: str) -> str:
    return in_words(series.removesuffix("_mwh"))


def sells_output(summary: Summary) -> bool:
    """Whether it has a generator or a supplier. A battery alone only trades."""
    return bool(summary["output_mwh"]) and not steered.only_batteries(summary)


def shows_output_rate(summary: Summary) -> bool:
    """Where output and demand nearly cancel, a figure for each MWh of the rest means nothing."""
    kinds = {each.get("kind") for each in summary.get("assets", {}).values()}
    return not kinds >= {"generator", "supplier"}


def earnings(summary: Summary) -> str:
    """With an asset, `pnl` includes the sale of its output, and none of its costs."""
    return "Revenue" if sells_output(summary) else "Profit"


def span_text(summary: Summary) -> str:
    if not summary["periods"]:
        return "No periods"
    first, last = summary["from"], summary["to"]
    return f"{first if first == last else f'{first} to {last}'}, {summary['periods']:,} periods"


def drift_headlines(summary: Summary) -> list[Headline]:
    """What a result with fills at an index leads with."""
    if not (drift := summary["drift"]):
        return []
    if drift["cost"] is None:
        after, note, charged = "not known", "no drift is known for this market", ""
    else:
        after = money(summary, "pnl_after_drift")
        note = interval_text(summary["pnl_after_drift_ci95"], ",.0f")
        charged = f"; {number(drift['per_mwh'])} is charged"
    even = f"per MWh{charged}" if drift["mwh"] else "no trade did more than balance"
    return [
        Headline(f"{earnings(summary)} after drift", after, note),
        Headline("Break-even drift", money(summary, "break_even_drift_per_mwh", ",.2f"), even),
    ]


def headlines(summary: Summary) -> list[Headline]:
    if steered.only_batteries(summary):
        return steered.battery_headlines(summary) + steered.alone_headlines(summary)
    trading, curtailing = _trading_headlines(summary), steered.curtailment_headlines(summary)
    if len(summary.get("assets", ())) > 1:
        return steered.alone_headlines(summary) + trading + curtailing
    return curtailing + trading


def _trading_headlines(summary: Summary) -> list[Headline]:
    name, traded = earnings(summary), f"{number(summary['traded_mwh'], ',.0f')} MWh traded"
    total = Headline(name + at_index(summary), money(summary, "pnl"), traded)
    if output := summary["output_mwh"]:
        energy = "output" if output > 0 else "demand"
        energy = f"net {energy}" if "netting" in summary else energy
        per_mwh = _per_mwh(summary, f"Revenue per MWh of {energy}", "pnl_per_output_mwh")
        return [
            total,
            *[per_mwh] * shows_output_rate(summary),
            Headline(energy.capitalize(), f"{number(abs(output), ',.0f')} MWh"),
            Headline(
                "Mean absolute imbalance",
                f"{number(summary['mean_abs_imbalance_mwh'])} MWh",
                "per period",
            ),
        ]
    return [
        total,
        _per_mwh(summary, "Profit per MWh", "pnl_per_mwh"),
        Headline("Sharpe ratio", number(summary["sharpe"], ".1f"), "daily, annualised"),
        Headline("Largest drawdown", money(summary, "max_drawdown"), "from peak to trough"),
        Headline(
            "Best five days", number(summary["best_five_days_share"], ".0%"), "of all the profit"
        ),
    ]


def _per_mwh(summary: Summary, label: str, key: str) -> Headline:
    return Headline(label, money(summary, key, ",.2f"), interval_text(summary[f"{key}_ci95"]))


def comparison(summary: Summary) -> ReportTable:
    currency = summary["currency"]
    columns: dict[str, ReportColumn | str] = {"evidence": "Evidence"}
    if summary["drift"]:
        columns["pnl_after_drift"] = ReportColumn(f"After drift, {currency}", ",.0f")
    columns |= {
        "pnl": ReportColumn(f"{earnings(summary)}{at_index(summary)}, {currency}", ",.0f"),
        "traded_mwh": ReportColumn("MWh traded", ",.0f"),
    }
    if not sells_output(summary):
        columns |= {
            "pnl_per_mwh": ReportColumn(f"{currency}/MWh traded"),
            "sharpe": ReportColumn("Sharpe", ".1f"),
            "max_drawdown": ReportColumn("Drawdown", ",.0f"),
        }
    runs = {"this_run": summary, **summary["references"]}
    rows = [[in_words(name), *(run[key] for key in columns)] for name, run in runs.items()]
    return ReportTable(["", *columns.values()], rows)


def activity_text(summary: Summary) -> str:
    orders = summary["orders"]
    return (
        f"Orders: {orders['sent']:,} sent, {orders['denied']:,} denied by our limits, "
        f"{orders['rejected']:,} rejected by the venue. "
        f"Periods: {summary['reduce_only_periods']:,} reduce-only, "
        f"{summary['halted_periods']:,} halted, {summary['unsettled_periods']:,} not settled."
    )


def print_summary(summary: Summary, out: Path, extra: Sequence[Section] = ()) -> None:
    print_line(summary["title"], "bold")
    print_line(span_text(summary))
    print_answer(answer := run_answer(summary))
    if revisions := summary.get("revisions"):
        print_line(revision_line(revisions, summary["currency"]))
    print_cautions(summary["cautions"])
    print_line()
    if "plain_forecast" in summary:
        print_section(Section("", [plain_comparison(summary)]))
    if leading := drift_headlines(summary):
        print_table(ReportTable(["", ReportColumn(""), ""], [astuple(line) for line in leading]))
        print_line("Before drift:")
    rows = [[line.label, line.value, line.note] for line in headlines(summary)]
    if not sells_output(summary):
        cvar = f"CVaR {money(summary, 'daily_cvar_95')}"
        rows.append(["Daily VaR, 95%", money(summary, "daily_var_95"), cvar])
    if share := summary.get("spread_share"):
        note = f"left over the quote; it began at {share['first']:.2f}"
        rows.append(["Share of the spread", number(share["last"], ".2f"), note])
    for series, score in summary["forecasts"].items():
        rows.append(
            [
                "Pinball loss",
                number(score["pinball_loss"], ",.3f"),
                series_name(series).lower(),
            ]
        )
    print_table(ReportTable(["", ReportColumn(""), ""], rows))
    if summary["references"]:
        print_table(comparison(summary))
    for tables in (steered.alone_tables, steered.curtailment_tables, steered.battery_tables):
        print_section(Section("", tables(summary)))
    for section in (
        *(asset_sections(summary) if "netting" in summary else ()),
        *own_data_sections(summary),
        *by_trader_sections(summary, earnings(summary)),
        *session_sections(summary),
        *extra,
    ):
        print_section(section)
    print_line(activity_text(summary))
    if alerts := summary["alerts"]:
        counts = (f"{kind.replace('_', ' ')} {count:,}" for kind, count in alerts.items())
        print_line(f"Alerts: {', '.join(counts)}.")
    print_terms([answer.question, answer.sentence, *(row[0] + " " + row[2] for row in rows)])
    print_line(f"Report: {(out / 'report.html').resolve()}")
