"""What later revisions changed, for a run's summary, its page and revisions.csv."""

from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any

from counterpoise.bot.reports.csv_text import CsvCell, csv_chunks
from counterpoise.bot.reports.page import Section
from counterpoise.bot.reports.revisions import RevisionCause, SettlementRevision, settled_price
from counterpoise.bot.reports.tables import ReportColumn, ReportTable, number
from counterpoise.market.instants import to_iso

_LISTED = 10
_COLUMNS = (
    *("start", "revised_at", "cause", "change", "price_before", "price_after"),
    *("output_mwh_before", "output_mwh_after", "imbalance_mwh_before", "imbalance_mwh_after"),
    *("pnl_before", "pnl_after"),
)


def revision_figures(revisions: Sequence[SettlementRevision]) -> dict[str, Any]:
    """Nothing for a run in which every period was settled once."""
    if not revisions:
        return {}
    by_cause = {
        cause.value: {
            "periods": len({each.period for each in found}),
            "pnl": sum(each.money[cause] for each in found),
        }
        for cause in RevisionCause
        if (found := [each for each in revisions if cause in each.money])
    }
    periods = len({each.period for each in revisions})
    return {"revisions": {"periods": periods, "pnl": sum(map(_change, revisions)), **by_cause}}


def revision_line(figures: Mapping[str, Any], currency: str) -> str:
    causes = ", ".join(
        f"{cause} {number(figures[cause]['pnl'])}" for cause in RevisionCause if cause in figures
    )
    periods = f"{figures['periods']:,} period{'' if figures['periods'] == 1 else 's'}"
    return (
        f"Revisions to {periods} changed profit by {currency} {number(figures['pnl'])}: {causes}."
    )


def revision_sections(revisions: Sequence[SettlementRevision], currency: str) -> list[Section]:
    if not revisions:
        return []
    largest = sorted(revisions, key=lambda each: -abs(_change(each)))[:_LISTED]
    amounts = ("Price before", "Price after", "Output before, MWh", "Output after, MWh", "Change")
    rows = [
        [to_iso(each.period), ", ".join(each.money), *_prices_and_outputs(each), _change(each)]
        for each in largest
    ]
    note = "The profit in this report includes them. revisions.csv has them all."
    table = ReportTable(["Period", "Revised", *map(ReportColumn, amounts)], rows, "Largest", note)
    line = revision_line(revision_figures(revisions)["revisions"], currency)
    return [Section("Revisions", [line, table])]


def revisions_csv(revisions: Sequence[SettlementRevision]) -> Iterator[str]:
    return csv_chunks(_COLUMNS, (row for each in revisions for row in _rows(each)))


def _rows(revision: SettlementRevision) -> Iterator[Sequence[CsvCell]]:
    before, after = revision.before, revision.after
    for cause, money in revision.money.items():
        yield (
            *(to_iso(revision.period), to_iso(after.at), cause, money),
            *_prices_and_outputs(revision),
            *(before.imbalance_mwh, after.imbalance_mwh, before.pnl, after.pnl),
        )


def _prices_and_outputs(revision: SettlementRevision) -> list[Decimal | None]:
    both = revision.before, revision.after
    return [*map(settled_price, both), *(each.output_mwh for each in both)]


def _change(revision: SettlementRevision) -> Decimal:
    return revision.after.pnl - revision.before.pnl
