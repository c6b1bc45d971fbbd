"""What the dashboard shows, as JSON. Instants are milliseconds, and the page makes them local."""

from collections.abc import Sequence
from itertools import islice
from typing import Any

import numpy as np
from msgspec.structs import replace

from counterpoise.bot.engine.engine import Engine
from counterpoise.bot.engine.facts import (
    DecisionMade,
    Fact,
    FillBooked,
    FillReversed,
    OrderChanged,
    PeriodSettled,
    ScheduleSet,
    SetPointSent,
)
from counterpoise.bot.engine.orders.manager import Ticket
from counterpoise.bot.engine.orders.states import OPEN
from counterpoise.bot.monitoring import gauges
from counterpoise.bot.monitoring.assets import asset_statuses
from counterpoise.bot.monitoring.graded_profit import graded_windows
from counterpoise.bot.monitoring.ports import Daemon
from counterpoise.bot.monitoring.recent import RecentFacts
from counterpoise.bot.monitoring.web.asset_charts import asset_charts, price_path
from counterpoise.bot.monitoring.web.gates import coming_gates
from counterpoise.bot.monitoring.web.outlook import Outlook
from counterpoise.market import series
from counterpoise.market.asset_series import UNNAMED
from counterpoise.market.book import Book
from counterpoise.market.history import View
from counterpoise.market.instants import DAY, HOUR, Instant
from counterpoise.market.rules import Market
from counterpoise.market.tape import TradeTape
from counterpoise.strategies.numerics.scoring import pinball_loss

Json = dict[str, Any]

_CHART_BACK_MS = 12 * HOUR
_MOST_BACK_MS = 7 * DAY
_PROFIT_BACK_MS = 2 * DAY
_NEAR_PERIODS = 3
_MAX_OPEN_PERIODS = 250
_MAX_SETTLED = 24
_MAX_OPEN_ORDERS = 100
_MAX_ACTIONS = 30
_MAX_BOOKS = 12
_BOOK_DEPTH = 5
_MAX_EXPLAINED = 50


def dashboard_state(daemon: Daemon, recent: RecentFacts) -> Json:
    engine, market, now = daemon.engine, daemon.engine.market, daemon.now()
    view = engine.history.view(now)
    outlook = Outlook(engine, recent, now)
    return {
        **daemon.profile._asdict(),
        "market": f"{market.name} ({market.area})" if market.area else market.name,
        "zone": market.calendar.zone.key,
        "currency": market.currency,
        "period_ms": market.calendar.period_ms,
        "gate_closure_ms": market.gate_closure_ms,
        "now": now,
        "loaded": daemon.is_loaded(),
        "unready": daemon.unready(),
        "mode": engine.fail_safe.mode,
        "halt_reason": engine.fail_safe.halt_reason,
        "reduce_only": list(engine.fail_safe.causes.values()),
        "stopped_desks": engine.fail_safe.stopped_desks,
        "profit": gauges.profits(engine, now),
        **graded_windows(engine, daemon.profile.evidence, recent.index_trades, now),
        "limits": [use._asdict() | {"share": use.share} for use in gauges.limit_use(engine, view)],
        "feeds": [feed._asdict() for feed in daemon.feeds()],
        "venues": engine.venues.reconciled,
        "lateness_ms": gauges.lateness_ms(view),
        "segments": engine.mandate.segments,
        "assets": asset_statuses(engine),
        "unnamed_asset": UNNAMED if "" in engine.mandate.meters else None,
        "asset_charts": asset_charts(engine),
        "price_path": price_path(engine),
        "fans": _fans(recent, view),
        "exposure": outlook.exposure(),
        "gates": [gate._asdict() for gate in coming_gates(engine, outlook, now)],
        "days": outlook.days(),
        "takeovers": [replace(each, output_mwh=None) for each in engine.takeovers.in_force],
        "actions": _actions(engine),
        "open_periods": _open_periods(engine, recent, now),
        **_settled(engine, now),
        "books": _books(daemon, now),
        "orders": _orders(engine, recent),
        "fills": [row for fact in reversed(recent.fills) if (row := _fill(fact))],
        "alerts": list(reversed(recent.alerts)),
    }


def explanation(market: Market, period: Instant, facts: Sequence[Fact]) -> Json:
    decisions = [f for f in facts if isinstance(f, DecisionMade) and f.period == period]
    orders = {fact.order.id: fact for fact in facts if isinstance(fact, OrderChanged)}
    trades = [fact for fact in facts if isinstance(fact, FillBooked | FillReversed)]
    settlements = [f for f in facts if isinstance(f, PeriodSettled) and f.period == period]
    return {
        "start": period,
        "decisions": decisions[-_MAX_EXPLAINED:],
        "orders": [_order(market, fact) for fact in list(orders.values())[-_MAX_EXPLAINED:]],
        "fills": [row for fact in trades[-_MAX_EXPLAINED:] if (row := _fill(fact))],
        "set_points": [f for f in facts if isinstance(f, SetPointSent)][-_MAX_EXPLAINED:],
        "schedules": [
            {"at": fact.at, "asset": fact.asset, "output_mwh": fact.output_mwh[period]}
            for fact in facts
            if isinstance(fact, ScheduleSet) and period in fact.output_mwh
        ][-_MAX_EXPLAINED:],
        "settlement": settlements[-1] if settlements else None,
    }


def _actions(engine: Engine) -> list[Json]:
    """The newest first, without their terms: an import can hold thousands of trades."""
    keys = ("id", "at", "by", "via", "reason", "message", "refused")
    newest = islice(reversed(engine.actions.taken.values()), _MAX_ACTIONS)
    return [{"name": each.action.name} | {k: getattr(each, k) for k in keys} for each in newest]


def _fans(recent: RecentFacts, view: View) -> Json:
    calendar, step = view.market.calendar, view.market.calendar.period_ms
    # Where prices come out days late, the last hours alone would never hold an outturn.
    due = [view.market.newest_published(name, view.now) for name in gauges.outturn_series(view)]
    first = calendar.floor(max(min([view.now, *due]) - _CHART_BACK_MS, view.now - _MOST_BACK_MS))
    last = min(max([calendar.ceil(view.now), *recent.quantiles]), calendar.floor(view.now + DAY))
    periods = np.arange(first, last + step, step)
    made = [recent.quantiles.get(period, {}) for period in periods.tolist()]
    names = {name for quantiles in made for name in quantiles} or gauges.outturn_series(view)
    fans, index = {}, view.values(series.INTRADAY_INDEX, periods).tolist()
    for name in sorted(names):
        quantiles = np.array([each.get(name, [np.nan] * 10) for each in made])
        outturns = view.values(name, periods)
        if np.isnan(outturns).all() and np.isnan(quantiles).all():
            continue
        fans[name] = {
            "start": periods.tolist(),
            "quantiles": quantiles.T.round(2).tolist(),
            "outturn": outturns.tolist(),
            "index": index if name in series.SETTLEMENT_PRICES else [],
            "pinball_loss": pinball_loss(quantiles, outturns),
        }
    return fans


def _open_periods(engine: Engine, recent: RecentFacts, now: Instant) -> list[Json]:
    """Those with a position, an order or a coming gate, and no settlement yet."""
    market = engine.market
    step, gate_ms = market.calendar.period_ms, market.gate_closure_ms
    next_gate = market.calendar.ceil(now + gate_ms)
    coming = range(market.calendar.floor(now), next_gate + _NEAR_PERIODS * step, step)
    periods = {*engine.positions.unsettled(now), *engine.positions.undelivered(now), *coming}
    unknown = engine.positions.unknown(now)
    rows = []
    # Prices can be days late, and those periods must not push the coming gates out of sight.
    long_past = coming.start - _NEAR_PERIODS * step
    for period in sorted(periods, key=lambda p: (p < long_past, p))[:_MAX_OPEN_PERIODS]:
        position, decision = engine.positions.at(period), recent.decisions.get(period)
        reason = decision.reason if decision else ""
        rows.append(
            {
                "start": period,
                "gate": period - gate_ms,
                "output_mwh": position.output_mwh,
                "contracted_mwh": position.contracted_mwh,
                "day_ahead_mwh": position.day_ahead_mwh,
                "intraday_mwh": position.intraday_mwh,
                "imbalance_mwh": position.imbalance_mwh,
                "working_mwh": (position.selling_mwh, position.buying_mwh),
                "reason": f"standing aside: {unknown[period]}" if period in unknown else reason,
            }
        )
    return rows


def _settled(engine: Engine, now: Instant) -> Json:
    calendar, settled = engine.market.calendar, engine.ledger.settled
    last = max(settled, default=calendar.floor(now))
    periods = range(last - _PROFIT_BACK_MS, last + 1, calendar.period_ms)
    facts = [settled[period] for period in periods if period in settled]
    return {
        "results": [(fact.period, gauges.shown_result(fact)) for fact in facts],
        "has_output": bool(engine.mandate.asset) and any(fact.output_mwh for fact in facts),
        "settled": facts[::-1][:_MAX_SETTLED],
    }


def _books(daemon: Daemon, now: Instant) -> list[Json]:
    gate_ms = daemon.engine.market.gate_closure_ms
    books = [book for book in daemon.books().values() if book.gate(gate_ms) > now]
    books.sort(key=lambda book: book.contract)
    from_trades = isinstance(daemon.books(), TradeTape)
    return [_book(daemon.engine, book, from_trades) for book in books[:_MAX_BOOKS]]


def _book(engine: Engine, book: Book, from_trades: bool) -> Json:
    """Books leave our own orders out, so they are shown beside the market's.

    A quote made from public trades has no size.
    """
    market, contract = engine.market, book.contract
    ours = [t for t in engine.orders.open_in(contract.start) if t.order.contract == contract]

    def ladder(side: int, levels: dict[int, int]) -> list[Json]:
        own: dict[int, int] = {}
        for ticket in ours:
            if ticket.open_lots * side > 0 and (ticks := ticket.order.limit_ticks) is not None:
                own[ticks] = own.get(ticks, 0) + abs(ticket.open_lots)
        shown = own.keys() | sorted(levels, reverse=side > 0)[:_BOOK_DEPTH]
        return [
            {
                "price": ticks * market.tick,
                "mw": None if from_trades else levels.get(ticks, 0) * market.lot_mw,
                "our_mw": own.get(ticks, 0) * market.lot_mw,
            }
            for ticks in sorted(shown, reverse=True)
        ]

    return {
        "start": contract.start,
        "end": contract.end,
        "from_trades": from_trades,
        "problem": book.problem,
        "asks": ladder(-1, book.asks),
        "bids": ladder(1, book.bids),
    }


def _orders(engine: Engine, recent: RecentFacts) -> list[Json]:
    """Open intraday orders first, then the newest: an auction's offers would crowd them out."""
    tickets = sorted(
        engine.orders.open.values(),
        key=lambda t: (t.order.contract.segment.is_auction, -t.order.created_at),
    )
    ended = [fact for fact in reversed(recent.orders.values()) if fact.state not in OPEN]
    listed: list[Ticket | OrderChanged] = [*tickets[:_MAX_OPEN_ORDERS], *ended]
    return [_order(engine.market, each) for each in listed]


def _order(market: Market, latest: Ticket | OrderChanged) -> Json:
    order = latest.order
    return {
        "id": order.id,
        "at": order.created_at,
        "contract": order.contract,
        "mw": order.lots * market.lot_mw,
        "filled_mw": latest.filled_lots * market.lot_mw,
        "limit": None if order.limit_ticks is None else order.limit_ticks * market.tick,
        "display_mw": order.display_lots and order.display_lots * market.lot_mw,
        "amendments": latest.amendments,
        "state": latest.state,
        "reason": latest.reason,
    }


def _fill(fact: FillBooked | FillReversed) -> Json | None:
    if fact.fill is None:
        return None
    return {
        "at": fact.at,
        "contract": fact.fill.contract,
        "mw": fact.fill.power_mw,
        "price": fact.fill.price,
        "ours": fact.fill.order_id is not None,
        "reversed": isinstance(fact, FillReversed),
    }
