"""Reconciles a file, and puts the outcome into words, JSON and CSV."""

from collections import Counter
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path

from counterpoise.bot.office.books import Span, TradingBooks
from counterpoise.bot.office.reconcile.breaks import Break, BreakCause, Reconciliation
from counterpoise.bot.office.reconcile.opening import open_stated
from counterpoise.bot.office.reconcile.settlement import SettlementComparison
from counterpoise.bot.office.reconcile.stated import FileKind, StatedTerms
from counterpoise.bot.office.reconcile.trades import TradeComparison
from counterpoise.bot.reports.csv_text import CsvCell, csv_chunks
from counterpoise.bot.reports.tables import number
from counterpoise.market.instants import to_iso

_COLUMNS = ("start", "cause", "money", "row", "trade_id", "detail")
_KINDS = {FileKind.TRADES: "a list of trades", FileKind.SETTLEMENT: "a settlement statement"}


def reconcile_file(
    books: TradingBooks, path: Path, terms: StatedTerms, asked: Span
) -> Reconciliation:
    stated = open_stated(path, books.market, terms)
    stated.check_currency()
    comparison = TradeComparison if stated.kind is FileKind.TRADES else SettlementComparison
    found = comparison(books, stated, asked).result()
    found.breaks.sort(key=lambda each: (each.start, each.row or 0))
    if books.identity.kind != "live":
        data = ", on simulated data" if books.simulated else ""
        found.notes.append(f"These are the books of a {books.identity.kind} run{data}.")
    return found


def outcome_lines(found: Reconciliation, path: Path, currency: str) -> Iterator[str]:
    start, end = map(to_iso, found.span)
    yield f"{path} is {_KINDS[found.kind]}, compared for delivery from {start} to {end}."
    yield from found.notes
    for each in found.breaks:
        names = (each.row and f"row {each.row}", each.trade_id and f"trade {each.trade_id}")
        where = ", ".join(name for name in names if name)
        money = number(each.money, "+,.2f") if round(each.money, 2) else "0.00"
        yield (
            f"{to_iso(each.start)}  {each.cause:<22} {money:>12}  {each.detail}"
            + (f" ({where})" if where else "")
        )
    agreed = f"Rows that agree: {found.agreed:,} of {found.rows:,}."
    if not found.breaks:
        yield f"{agreed} No breaks."
        return
    counts: Counter[BreakCause] = Counter(each.cause for each in found.breaks)
    causes = ", ".join(f"{cause} {count:,}" for cause, count in counts.most_common())
    gross = sum((abs(each.money) for each in found.breaks), Decimal(0))
    yield f"{agreed} Breaks: {len(found.breaks):,} ({causes})."
    yield (
        f"If the file is right, our cash changes by {currency} {number(found.money)} "
        f"({number(gross)} before netting)."
    )


def outcome_figures(found: Reconciliation, currency: str) -> dict[str, object]:
    return {
        "kind": found.kind,
        "start": to_iso(found.span[0]),
        "end": to_iso(found.span[1]),
        "currency": currency,
        "rows": found.rows,
        "agreed": found.agreed,
        "money": round(found.money, 6),
        "breaks": [dict(zip(_COLUMNS, _cells(each), strict=True)) for each in found.breaks],
        "notes": found.notes,
    }


def breaks_csv(found: Reconciliation) -> Iterator[str]:
    return csv_chunks(_COLUMNS, map(_cells, found.breaks))


def _cells(each: Break) -> tuple[CsvCell, ...]:
    money = round(each.money, 6)
    return to_iso(each.start), each.cause, money, each.row, each.trade_id, each.detail
