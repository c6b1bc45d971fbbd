"""The next gate of each market, and whether a person must act before it."""

from datetime import timedelta
from typing import NamedTuple

from counterpoise.bot.engine.engine import Engine
from counterpoise.bot.engine.facts import TakeoverKind
from counterpoise.bot.engine.mandate import desk_of
from counterpoise.bot.monitoring.web.outlook import Outlook, OutlookRow
from counterpoise.market.instants import Instant
from counterpoise.market.orders import Segment


class ComingGate(NamedTuple):
    segment: Segment
    closes_at: Instant
    start: Instant
    end: Instant
    open_mwh: float | None
    """Net, over the periods that it closes. None if any is not known."""
    obstacle: str | None
    """Why the bot will not deal with what is open. None if it will, or if nothing is."""


def coming_gates(engine: Engine, outlook: Outlook, now: Instant) -> list[ComingGate]:
    """The soonest first."""
    market, mandate = engine.market, engine.mandate
    step, auction = market.calendar.period_ms, market.auction
    first = market.calendar.ceil(max(now + market.gate_closure_ms + 1, mandate.start))
    spans = [(Segment.INTRADAY, first - market.gate_closure_ms, first, first + step)]
    if Segment.DAY_AHEAD in mandate.segments:
        day = auction.delivery_day(now) + timedelta(days=1)
        if now <= auction.closes_at(day):
            spans.append((Segment.DAY_AHEAD, auction.closes_at(day), *auction.delivery_span(day)))
    for session in market.intraday_auctions:
        day = session.next_day(now - 1)
        # Until the day-ahead auction has closed, what is open is that one's to trade.
        if session.name in mandate.segments and now > auction.closes_at(day):
            spans.append((session.name, session.closes_at(day), *session.delivery_span(day)))
    gates = []
    for segment, closes_at, start, end in spans:
        periods = range(max(start, first), min(end, mandate.end), step)
        if rows := outlook.rows(periods):
            opens = [row.open_mwh for row in rows if row.open_mwh is not None]
            net = sum(opens) if len(opens) == len(rows) else None
            obstacle = next(filter(None, (_obstacle(engine, segment, row) for row in rows)), None)
            gates.append(ComingGate(segment, closes_at, start, end, net, obstacle))
    return sorted(gates, key=lambda gate: gate.closes_at)


def _left_open(engine: Engine, row: OutlookRow) -> str | None:
    """With no intraday desk, a forecast's error is left open by design. A missed auction is not."""
    mandate = engine.mandate
    if Segment.DAY_AHEAD in mandate.segments and not (
        row.sold_day_ahead_mwh or row.sold_intraday_mwh or row.sold_elsewhere_mwh
    ):
        return "the auction traded none of it"
    over = abs(row.open_mwh or 0) > mandate.position_limit_mwh(Segment.DAY_AHEAD)
    return "it is over the limit" if over else None


def _obstacle(engine: Engine, segment: Segment, row: OutlookRow) -> str | None:
    market, mandate, fail_safe = engine.market, engine.mandate, engine.fail_safe
    if row.open_mwh is None:
        return row.doubt
    if abs(row.open_mwh) < market.lot_mwh(market.calendar.period_ms):
        return None
    if segment not in mandate.segments:
        return _left_open(engine, row)
    if fail_safe.halts:
        return "the bot is halted"
    takeover = engine.takeovers.of_period(row.start, segment)
    if takeover and takeover.kind is not TakeoverKind.CLOSE:
        return f"{takeover.by} has paused it"
    if desk_of(segment) in fail_safe.stopped_desks:
        return "the desk has stopped"
    if not engine.venues.reconciled.get(segment, True):
        return "the venue is not connected"
    hindrance = engine.stuck_exposures.hindrance_of(row.start)
    return f"the bot cannot cut it: {hindrance.detail}" if hindrance else None
