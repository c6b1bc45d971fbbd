"""A bot's state at a glance, read from its journal."""

import time
from typing import Any

from counterpoise.bot.engine.facts import Fact, Mode, OrderChanged, PeriodSettled
from counterpoise.bot.engine.ledger import trading_result
from counterpoise.bot.engine.orders.states import OPEN
from counterpoise.bot.journal.control import is_running
from counterpoise.bot.journal.fact_json import to_json
from counterpoise.bot.journal.journal import Journal
from counterpoise.bot.journal.records import Heartbeat, Identity
from counterpoise.bot.reports.results import RunResults
from counterpoise.market.instants import DAY, MINUTE, SECOND, Instant, to_iso
from counterpoise.market.markets import find_market
from counterpoise.market.rules import Market

_SILENCE_MS = MINUTE
"""A daemon writes its heartbeat every ten seconds."""


def market_of(identity: Identity) -> Market:
    """In the units that the journal's orders are counted in."""
    return identity.units.applied_to(find_market(*identity.market.split("/")))


def read_status(journal: Journal) -> dict[str, Any]:
    running = is_running(journal)
    with journal.snapshot():
        identity, progress = journal.started()
        market, now = market_of(identity), progress.clock
        day = market.calendar.day_of(now)
        today = market.calendar.span(day, day)
        facts = journal.facts_since(min(progress.oldest_open, now - DAY, today[0]))
        mode, heartbeat = journal.mode(), journal.note(Heartbeat) if running else None
        profit, profit_today = journal.profit(), journal.profit(*today)
        labels = [label for run in journal.runs()[-1:] for label in run.start.labels]
    first = market.calendar.floor(now)
    results = RunResults(market, first, first + 3 * DAY)
    for fact in facts:
        results.add(fact)
    orders = {fact.order.id: fact for fact in facts if isinstance(fact, OrderChanged)}
    return {
        "kind": identity.kind,
        "market": identity.market,
        "portfolio": identity.portfolio or ", ".join(identity.accounts.values()),
        "currency": market.currency,
        "cautions": labels,
        "running": running,
        "unready": _unready(heartbeat) if running else None,
        "url": heartbeat.url if heartbeat else None,
        "market_time": to_iso(now),
        "mode": (mode.mode if mode else Mode.TRADING).value,
        "halt_reason": mode.halt_reason if mode else None,
        "reduce_only": mode.reduce_only if mode else {},
        "pnl": float(profit),
        "pnl_today": float(profit_today),
        "trading_result_today": _trading_result(facts, *today),
        "positions": [
            {
                "start": to_iso(row.start),
                "day_ahead_mwh": float(row.day_ahead_mwh),
                "intraday_mwh": float(row.intraday_mwh),
            }
            for row in results.periods
            if row.day_ahead_mwh or row.intraday_mwh
        ],
        "open_orders": [to_json(fact, market) for fact in orders.values() if fact.state in OPEN],
        "feeds": [to_json(feed, market) for feed in heartbeat.feeds] if heartbeat else [],
    }


def _unready(heartbeat: Heartbeat | None) -> str | None:
    """A hung daemon still holds its lock, and its last heartbeat still says that all is well."""
    if heartbeat is None:
        return "starting"
    if time.time() * SECOND - heartbeat.written_at > _SILENCE_MS:
        return f"silent since {to_iso(heartbeat.written_at)}"
    return heartbeat.unready


def _trading_result(facts: list[Fact], start: Instant, end: Instant) -> float:
    """The dashboard's profit, which leaves out what an asset's output was worth day-ahead."""
    settled = {f.period: f for f in facts if isinstance(f, PeriodSettled)}
    return float(sum(trading_result(f) for f in settled.values() if start <= f.period < end))
