"""A run's summary on stdout."""

from pathlib import Path

from counterpoise.bot.reports import summary_text
from counterpoise.bot.reports.summary import Summary
from counterpoise.bot.reports.tables import (
    Column,
    Table,
    number,
    print_cautions,
    print_line,
    print_table,
)


def print_summary(summary: Summary, out: Path) -> None:
    print_line(summary["title"], "bold")
    print_line(summary_text.span_text(summary))
    print_cautions(summary["cautions"])
    print_line()
    rows = [[line.label, line.value, line.note] for line in summary_text.headlines(summary)]
    if not summary["output_mwh"]:
        cvar = f"CVaR {summary_text.money(summary, 'daily_cvar_95')}"
        rows.append(["Daily VaR, 95%", summary_text.money(summary, "daily_var_95"), cvar])
    if (gain := summary.get("day_ahead", {}).get("gain_over_least_imbalance_per_mwh")) is not None:
        amount = f"{summary['currency']} {number(gain, ',.2f')}"
        rows.append(["Gain per MWh", amount, "over offering for the least imbalance"])
    for series, score in summary["forecasts"].items():
        rows.append(
            [
                "Pinball loss",
                number(score["pinball_loss"], ",.3f"),
                summary_text.series_name(series).lower(),
            ]
        )
    print_table(Table(["", Column(""), ""], rows))
    if summary["references"]:
        print_table(summary_text.comparison(summary))
    print_line(summary_text.activity_text(summary))
    if alerts := summary["alerts"]:
        counts = (f"{kind.replace('_', ' ')} {count:,}" for kind, count in alerts.items())
        print_line(f"Alerts: {', '.join(counts)}.")
    print_line(f"Report: {(out / 'report.html').resolve()}")
