"""The section on a user's own data, for the report and the terminal."""

from collections.abc import Iterator

from counterpoise.bot.reports.own_data import STEERED_WITHOUT, WITHOUT_OWN_DATA
from counterpoise.bot.reports.page import Block, Section
from counterpoise.bot.reports.summary import Summary
from counterpoise.bot.reports.tables import ReportColumn, ReportTable, number

_COLUMNS = {
    "used_periods": ReportColumn("Periods used", ",.0f"),
    "pinball_loss_without": ReportColumn("Pinball loss without it", ",.3f"),
    "correlation": ReportColumn("Correlation", ".2f"),
}
_NOTE = "The correlation is of ranks, between its shift of the price and the error without it."


def own_data_sections(summary: Summary) -> list[Section]:
    blocks: list[Block] = [*_gains(summary)]
    if (figures := summary.get("own_data")) and figures["scored_periods"]:
        ours, theirs = (
            number(figures[k], ",.3f") for k in ("pinball_loss", "built_in_pinball_loss")
        )
        blocks.append(
            f"The price's pinball loss is {ours}, and the built-in model's on public data is "
            f"{theirs}, over the same {figures['scored_periods']:,} periods."
        )
        rows = [[name, *map(one.get, _COLUMNS)] for name, one in figures["inputs"].items()]
        blocks.append(ReportTable(["", *_COLUMNS.values()], rows, note=_NOTE))
        if share := figures.get("spread_share"):
            blocks.append(
                f"The share of its spread that is left over the quote: {share['last']:.2f}."
            )
    return [Section("Your own data", blocks)] if blocks else []


def _gains(summary: Summary) -> Iterator[str]:
    after = summary["drift"] and summary["pnl_after_drift"] is not None
    key, basis = ("pnl_after_drift", " after drift") if after else ("pnl", "")
    for name, without in summary["references"].items():
        if name == WITHOUT_OWN_DATA or name.startswith(STEERED_WITHOUT):
            what = name.removeprefix(STEERED_WITHOUT).replace(WITHOUT_OWN_DATA, "Your own data")
            added = number(summary[key] - without[key], ",.0f")
            yield f"{what} added {summary['currency']} {added}{basis}, over a run without it."
