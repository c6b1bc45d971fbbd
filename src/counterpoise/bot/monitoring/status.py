"""A bot's state at a glance, read from its journal."""

import json
import math
import time
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from counterpoise.bot.engine.facts import (
    Fact,
    Mode,
    ModeChanged,
    OrderChanged,
    PeriodSettled,
    TakeoversChanged,
)
from counterpoise.bot.engine.orders.states import OPEN
from counterpoise.bot.engine.screening.screen import still_set_aside
from counterpoise.bot.journal import codec
from counterpoise.bot.journal.control import has_unwritten_halt, is_running
from counterpoise.bot.journal.fact_json import to_json
from counterpoise.bot.journal.hotline import HotlineAnswer, HotlineCall, call_daemon
from counterpoise.bot.journal.journal import Journal
from counterpoise.bot.journal.records import Heartbeat, Identity
from counterpoise.bot.journal.waiting_requests import UNWRITTEN_HALT
from counterpoise.bot.monitoring.gauges import shown_result
from counterpoise.bot.monitoring.graded_profit import graded_total
from counterpoise.bot.monitoring.held_positions import position_rows
from counterpoise.bot.monitoring.people import takeover_rows
from counterpoise.bot.reports.by_trader import pnl_by_trader
from counterpoise.bot.reports.results import RunResults
from counterpoise.market.instants import DAY, MINUTE, SECOND, Instant, to_iso
from counterpoise.market.markets import find_market
from counterpoise.market.rules import Market

_SILENCE_MS = MINUTE
"""A daemon writes its heartbeat every ten seconds."""


def market_of(identity: Identity) -> Market:
    """In the units that the journal's orders are counted in."""
    return identity.units.applied_to(find_market(*identity.market.split("/")))


def recorded_cautions(journal: Journal) -> dict[str, list[str]]:
    """The store's labels, and the config's own lines, such as that its exchange is simulated."""
    starts = [run.start for run in journal.runs()[-1:]]
    configs = [json.loads(start.config) for start in starts]
    return {
        "cautions": [label for start in starts for label in start.labels],
        "config_cautions": [line for config in configs for line in config.get("cautions", ())],
    }


def read_status(journal: Journal, answer: HotlineAnswer | None = None) -> dict[str, Any]:
    """What the journal holds, and what a running daemon has not been able to add to it."""
    running = is_running(journal)
    if running and answer is None:
        answer = call_daemon(journal.folder, HotlineCall())
    with journal.snapshot():
        identity, progress = journal.started()
        market, now = market_of(identity), progress.clock
        if answer and answer.unwritten:
            now = max(now, answer.now)
        day = market.calendar.day_of(now)
        today = market.calendar.span(day, day)
        facts = journal.facts_since(min(progress.oldest_open, now - DAY, today[0]))
        mode, last_beat = journal.mode(), journal.note(Heartbeat)
        heartbeat = last_beat if running else None
        unwritten = _not_among(facts, answer.unwritten) if answer else []
        gains = _unwritten_profits(journal, unwritten)
        profit = journal.profit() + sum(gains.values())
        profit_today = journal.profit(*today)
        profit_today += sum(gain for start, gain in gains.items() if today[0] <= start < today[1])
        doubts, taken_over = journal.doubts(), journal.takeovers()
        settlements = [*journal.facts_of([PeriodSettled]), *unwritten]
        graded = graded_total(journal, market)
        cautions = recorded_cautions(journal)
    facts += unwritten
    mode = next((fact for fact in reversed(unwritten) if isinstance(fact, ModeChanged)), mode)
    if not answer and not (mode and mode.halt_reason) and has_unwritten_halt(journal.folder):
        mode = ModeChanged(now, Mode.HALTED, UNWRITTEN_HALT, mode.reduce_only if mode else {})
    pauses = [f.in_force for f in taken_over + unwritten if isinstance(f, TakeoversChanged)]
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
        **cautions,
        "running": running,
        "unready": answer.unready if answer else _unready(heartbeat) if running else None,
        "url": heartbeat.url if heartbeat else None,
        "market_time": to_iso(now),
        "mode": (mode.mode if mode else Mode.TRADING).value,
        "halt_reason": mode.halt_reason if mode else None,
        "halts": to_json(mode.halts_in_force, market) if mode else [],
        "reduce_only": mode.reduce_only if mode else {},
        **graded,
        "stopped_desks": mode.stopped_desks if mode else {},
        "pnl": float(profit),
        "pnl_by_trader": pnl_by_trader(f for f in settlements if isinstance(f, PeriodSettled)),
        "pauses": takeover_rows(pauses[-1] if pauses else (), market),
        "pnl_today": float(profit_today),
        "trading_result_today": _trading_result(facts, *today),
        "positions": position_rows(results.periods, last_beat.positions if last_beat else ()),
        "assets": to_json(last_beat.assets, market) if last_beat else [],
        "open_orders": [to_json(fact, market) for fact in orders.values() if fact.state in OPEN],
        "set_aside": to_json(still_set_aside(doubts + unwritten), market),
        "feeds": [to_json(feed, market) for feed in heartbeat.feeds] if heartbeat else [],
    }


def _not_among(written: list[Fact], sent: Sequence[Fact]) -> list[Fact]:
    """The daemon's write may have gone through since it answered."""
    seen = {codec.encode(fact) for fact in written if fact.at >= sent[0].at} if sent else set()
    return [fact for fact in sent if codec.encode(fact) not in seen]


def _unwritten_profits(journal: Journal, unwritten: list[Fact]) -> dict[Instant, Decimal]:
    settled = (fact for fact in unwritten if isinstance(fact, PeriodSettled))
    return {f.period: f.pnl - journal.profit(f.period, f.period + 1) for f in settled}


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
    return round(math.fsum(shown_result(f) for f in settled.values() if start <= f.period < end), 9)
