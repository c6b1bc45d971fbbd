"""One day of delivery, summed up for the back office."""

from collections import Counter, defaultdict
from datetime import date
from decimal import Decimal
from typing import Any

from counterpoise.bot.engine.facts import (
    ActionTaken,
    AlertRaised,
    DecisionMade,
    FillBooked,
    PeriodSettled,
)
from counterpoise.bot.engine.ledger import OPEN_DAYS
from counterpoise.bot.journal.evidence import recorded_specs
from counterpoise.bot.office.books import PeriodBook, Span, TradingBooks
from counterpoise.bot.reports.evidence_text import evidence_line, graded_profit
from counterpoise.bot.reports.index_trades import IndexTrades
from counterpoise.bot.reports.revised_periods import revision_figures, revision_line
from counterpoise.bot.reports.summary import json_safe
from counterpoise.market.evidence import Evidence
from counterpoise.market.instants import DAY, Instant

_TOTALS = (
    *("pnl", "day_ahead_cash", "intraday_cash", "contracted_cash", "imbalance_cash", "fees"),
    *("asset_costs", "traded_mwh", "output_mwh"),
)


def run_span(books: TradingBooks, day: date) -> Span:
    """The part of a day that the run covers."""
    start, end = books.span(day, day)
    return max(start, books.identity.start), min(end, books.identity.end)


def day_figures(books: TradingBooks, day: date, revised_since: Instant) -> dict[str, Any]:
    """With what was revised for earlier days after `revised_since`, in market time."""
    span, whole_day = run_span(books, day), books.span(day, day)
    periods = list(books.periods(span))
    settled = [book.settled for book in periods if book.settled]
    totals = {name: sum((getattr(s, name) for s in settled), Decimal(0)) for name in _TOTALS}
    evidence = books.evidence([fill for book in periods for fill in book.fills])
    drift = _drift(books, span, periods, evidence)
    earlier = books.periods((span[0] - OPEN_DAYS * DAY, span[0]))
    revisions = [r for book in earlier for r in book.revisions if r.after.at > revised_since]
    alerts = books.facts([AlertRaised], whole_day)
    figures: dict[str, Any] = json_safe(
        {
            "day": day.isoformat(),
            "currency": books.market.currency,
            "evidence": evidence.value,
            "simulated": books.simulated,
            **totals,
            "pnl_after_drift": None if drift is None else float(totals["pnl"]) - drift,
            "pnl_by_trader": _by_trader(settled),
            "abs_imbalance_mwh": sum(abs(each.imbalance_mwh) for each in settled),
            "settled_periods": len(settled),
            "unsettled_periods": len(range(*span, books.market.calendar.period_ms)) - len(settled),
            "fills": sum(trade.stands for trade in books.trades(span)),
            "actions": sum(1 for _ in books.facts([ActionTaken], whole_day)),
            "alerts": dict(Counter(each.kind for each in alerts if isinstance(each, AlertRaised))),
            **revision_figures(revisions),
        }
    )
    return figures


def day_text(figures: dict[str, Any]) -> str:
    currency, unsettled = figures["currency"], figures["unsettled_periods"]
    people = ", ".join(f"{name} {pnl:,.2f}" for name, pnl in figures["pnl_by_trader"].items())
    sentences = (
        f"Summary of {figures['day']}: profit {currency} {graded_profit(figures, ',.2f')}.",
        people and f"Of that, traded by hand: {people}.",
        figures["simulated"] and "The data is simulated.",
        unsettled and f"Periods not yet settled, and left out: {unsettled}.",
        f"Fills: {figures['fills']:,}. Traded: {figures['traded_mwh']:,.1f} MWh.",
        f"Imbalance, long plus short: {figures['abs_imbalance_mwh']:,.1f} MWh.",
        f"Actions by people: {figures['actions']}. Alerts: {sum(figures['alerts'].values())}.",
        "revisions" in figures and f"Earlier days: {revision_line(figures['revisions'], currency)}",
        evidence_line(figures["evidence"]),
    )
    return " ".join(sentence for sentence in sentences if sentence)


def _by_trader(settled: list[PeriodSettled]) -> dict[str, Decimal]:
    """People's parts of the profit. The rest is the bot's."""
    parts: defaultdict[str, Decimal] = defaultdict(Decimal)
    for each in settled:
        for trader, pnl in each.pnl_by_trader.items():
            parts[trader] += pnl
    return dict(parts)


def _drift(
    books: TradingBooks, span: Span, periods: list[PeriodBook], evidence: Evidence
) -> float | None:
    """None if the market's drift is not known."""
    if evidence in (Evidence.TRADED, Evidence.EXECUTABLE):
        return 0.0
    trades, specs = IndexTrades(), recorded_specs(books.journal)
    for fact in books.facts([DecisionMade, FillBooked], span):
        trades.add(fact)
    if not (terms := (specs[-1].market if specs else books.market).drift):
        return None if trades.seen or evidence is Evidence.ESTIMATED else 0.0
    chosen = (trades.chosen.get(book.start) for book in periods if book.settled)
    return sum(trade.drift(terms) for trade in chosen if trade)
