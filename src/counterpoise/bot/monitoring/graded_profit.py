"""A running bot's evidence, and its profit after drift."""

from collections.abc import Sequence
from datetime import timedelta
from typing import Any

from counterpoise.adapters.venues.paper.index import is_index_fill
from counterpoise.bot.engine.engine import Engine
from counterpoise.bot.engine.facts import DecisionMade, FillBooked
from counterpoise.bot.journal.evidence import measure_of, recorded_evidence, recorded_specs
from counterpoise.bot.journal.journal import Journal
from counterpoise.bot.monitoring import gauges
from counterpoise.bot.reports.index_trades import ChosenTrade, IndexTrades
from counterpoise.bot.reports.statistics import ratio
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
    """For the dashboard's windows. The break-even drift is that of the longest."""
    evidence, terms = trades.weakest_with([configured]), engine.market.drift
    at_index = trades.seen or evidence is Evidence.ESTIMATED
    calendar, profits = engine.market.calendar, gauges.profits(engine, now)
    settled = {p: trade for p, trade in trades.chosen.items() if p in engine.ledger.settled}
    drifts = {period: trade.drift(terms) for period, trade in settled.items()} if terms else {}
    starts = {
        window: calendar.at(calendar.day_of(now) - timedelta(days=days - 1))
        for window, days in gauges.WINDOW_DAYS.items()
    }
    after = {
        window: profits[window] - sum(cost for period, cost in drifts.items() if period >= start)
        for window, start in starts.items()
    }
    longest = min(starts, key=starts.__getitem__)
    chosen = [trade for period, trade in settled.items() if period >= starts[longest]]
    has_asset = engine.mandate.has_assets
    return {
        "evidence": evidence,
        "evidence_meaning": evidence.meaning,
        "at_index": at_index,
        "profit_after_drift": None if at_index and not terms else after,
        "break_even_drift_per_mwh": None if has_asset else _break_even(profits[longest], chosen),
        "drifts": list(drifts.items())[-_CHARTED_PERIODS:],
    }


def graded_total(journal: Journal, market: Market) -> dict[str, Any]:
    """For all that a journal has settled. `market` stands in if no config is on record."""
    trades, specs = IndexTrades(), recorded_specs(journal)
    if journal.started()[0].kind != "live":
        recall_index_trades(journal, trades)
    evidence, pnl = trades.weakest_with(recorded_evidence(journal)), float(journal.profit())
    terms = (specs[-1].market if specs else market).drift
    settled = journal.settled_periods() if trades.chosen else set()
    chosen = [trade for period, trade in trades.chosen.items() if period in settled]
    unknown = not terms and (trades.seen or evidence is Evidence.ESTIMATED)
    drift = sum(trade.drift(terms) for trade in chosen) if terms else 0.0
    has_asset = any(spec.config.has_assets for spec in specs)
    return {
        "measure": measure_of(specs),
        "evidence": evidence.value,
        "pnl_after_drift": None if unknown else pnl - drift,
        "break_even_drift_per_mwh": None if has_asset else _break_even(pnl, chosen),
    }


def _break_even(pnl: float, chosen: Sequence[ChosenTrade]) -> float | None:
    """An asset's needs each period's settlement, and is left to the report."""
    return ratio(pnl, sum(abs(trade.mwh) for trade in chosen))
