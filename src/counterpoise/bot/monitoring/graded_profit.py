"""A running bot's evidence, and its profit after drift."""

from datetime import timedelta
from typing import Any

from counterpoise.adapters.venues.paper.index import is_index_fill
from counterpoise.bot.engine.engine import Engine
from counterpoise.bot.engine.facts import DecisionMade, FillBooked
from counterpoise.bot.journal.evidence import recorded_evidence, recorded_specs
from counterpoise.bot.journal.journal import Journal
from counterpoise.bot.monitoring import gauges
from counterpoise.bot.reports.index_trades import IndexTrades
from counterpoise.market.evidence import Evidence
from counterpoise.market.instants import DAY, NEVER, Instant
from counterpoise.market.rules import Market

_CHARTED_PERIODS = 200
RECALL_MS = (max(gauges.WINDOW_DAYS.values()) + 1) * DAY


def recall_index_trades(journal: Journal, trades: IndexTrades, since: Instant = -NEVER) -> None:
    """A bot on books makes many decisions, which are not read only to find no drift."""
    fills = (fact for fact in journal.facts_of([FillBooked], since) if isinstance(fact, FillBooked))
    if any(is_index_fill(fact.fill) for fact in fills):
        for fact in journal.facts_of([DecisionMade, FillBooked], since):
            trades.add(fact)


def graded_windows(
    engine: Engine, configured: Evidence, trades: IndexTrades, now: Instant
) -> dict[str, Any]:
    """For the dashboard's windows. Where there are no index fills, there is no drift."""
    evidence, terms = trades.weakest_with([configured]), engine.market.drift
    at_index = trades.seen or evidence is Evidence.ESTIMATED
    after: dict[str, float] | None = None if at_index else gauges.profits(engine, now)
    drifts: dict[Instant, float] = {}
    if at_index and terms:
        calendar, after = engine.market.calendar, gauges.profits(engine, now)
        drifts = {p: cost for p, cost in trades.drifts(terms) if p in engine.ledger.settled}
        for window, days in gauges.WINDOW_DAYS.items():
            since = calendar.at(calendar.day_of(now) - timedelta(days=days - 1))
            after[window] -= sum(cost for period, cost in drifts.items() if period >= since)
    return {
        "evidence": evidence,
        "evidence_meaning": evidence.meaning,
        "at_index": at_index,
        "profit_after_drift": after,
        "drifts": list(drifts.items())[-_CHARTED_PERIODS:],
    }


def graded_total(journal: Journal, market: Market) -> dict[str, Any]:
    """For all that a journal has settled."""
    identity, _ = journal.started()
    parts, trades = recorded_evidence(journal), IndexTrades()
    if identity.kind != "live":
        recall_index_trades(journal, trades)
    evidence, pnl = trades.weakest_with(parts), float(journal.profit())
    if not (trades.seen or evidence is Evidence.ESTIMATED):
        return {"evidence": evidence.value, "pnl_after_drift": pnl}
    specs = recorded_specs(journal)
    if (terms := (specs[-1].market if specs else market).drift) is None:
        return {"evidence": evidence.value, "pnl_after_drift": None}
    settled = journal.settled_periods()
    drift = sum(cost for period, cost in trades.drifts(terms) if period in settled)
    return {"evidence": evidence.value, "pnl_after_drift": pnl - drift}
