"""The sheets of `poise blotter`."""

import json
import re
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from typing import NamedTuple

from counterpoise.bot.engine.facts import (
    STEERING,
    ActionTaken,
    AlertRaised,
    AmendmentChanged,
    DecisionMade,
    OrderChanged,
    SetPointSent,
)
from counterpoise.bot.engine.people.profit import UNANNOUNCED
from counterpoise.bot.journal.fact_json import to_json
from counterpoise.bot.journal.records import Heartbeat, UntradedPosition
from counterpoise.bot.office.books import BookedTrade, PeriodBook, Span, TradingBooks, energy_mwh
from counterpoise.bot.reports.csv_text import CsvCell, csv_chunks
from counterpoise.bot.reports.revisions import settled_price
from counterpoise.market.asset_series import UNNAMED
from counterpoise.market.instants import Instant, to_iso
from counterpoise.market.orders import INTRADAY_AUCTIONS, Contract, Fill, Segment, exact

Row = dict[str, CsvCell]

_ZERO = Decimal(0)
_BASIS = "currency run evidence simulated"
_SETTLED_AMOUNTS = (
    *("output_mwh", "contracted_mwh", "imbalance_mwh", "traded_mwh"),
    *("day_ahead_cash", "intraday_cash", "contracted_cash", "imbalance_cash", "fees"),
)
_SESSION_COLUMNS = {session: f"{session}_mwh" for session in INTRADAY_AUCTIONS}
_SOURCE = re.compile(r"\((command line|web [^()]*|mqtt[^()]*)\)\.", re.IGNORECASE)
_EARLIER_ACTIONS = {"halted": "halt", "resumed": "resume"}


def _fills(books: TradingBooks, span: Span) -> Iterator[Row]:
    return (_fill(books, trade) for trade in books.trades(span) if trade.stands)


def _entries(books: TradingBooks, span: Span) -> Iterator[Row]:
    """A reversed trade is followed by its opposite, so that the columns add up the same."""
    for trade in books.trades(span):
        yield _fill(books, trade)
        if not trade.stands:
            reversal: Row = {"entry": "reversal", "booked_at": _time(trade.reversed_at)}
            yield _fill(books, trade, -1) | reversal


def _fill(books: TradingBooks, trade: BookedTrade, sign: int = 1) -> Row:
    fill = trade.fill
    mwh = sign * energy_mwh(fill)
    last_period = fill.contract.periods(books.market.calendar.period_ms)[-1]
    return {
        "time": to_iso(fill.traded_at),
        **_delivery(fill.contract),
        "volume_mw": sign * fill.power_mw,
        "price": fill.price,
        "fee": sign * fill.fee,
        "volume_mwh": mwh,
        "cash": -mwh * fill.price,
        "trade_id": fill.trade_id,
        "order_id": fill.order_id,
        **_whose(fill),
        "entry": "trade" if trade.stands else "reversed",
        "booked_at": to_iso(trade.booked_at),
        "settled": books.journal.is_settled(last_period),
        **_basis(books),
        "evidence": books.evidence([fill]),
    }


def _whose(fill: Fill) -> Row:
    if (mark := fill.hand) is None:
        return {
            "trader": UNANNOUNCED if fill.order_id is None else "bot",
            "by_hand": not fill.order_id,
        }
    reported = "entered" if mark.is_entry else "exchange"
    return {
        "trader": mark.trader or UNANNOUNCED,
        "by_hand": True,
        "purpose": mark.purpose,
        "reference": mark.reference,
        "source": "off exchange" if mark.off_exchange else reported,
    }


def _orders(books: TradingBooks, span: Span) -> Iterator[Row]:
    lot_mw, tick = books.market.lot_mw, books.market.tick
    for _, facts in books.grouped([OrderChanged], span):
        latest = {fact.order.id: fact for fact in facts if isinstance(fact, OrderChanged)}
        for change in latest.values():
            order = change.order
            yield {
                "time": to_iso(order.created_at),
                **_delivery(order.contract),
                "volume_mw": order.lots * lot_mw,
                "limit_price": None if order.limit_ticks is None else order.limit_ticks * tick,
                "filled_mw": abs(change.filled_lots) * lot_mw * (1 if order.lots > 0 else -1),
                "state": change.state,
                "reason": change.reason,
                "changed_at": to_iso(change.at),
                "time_in_force": order.time_in_force,
                "expires_at": _time(order.expires_at),
                "order_id": order.id,
                "display_mw": order.display_lots and order.display_lots * lot_mw,
                "amendments": change.amendments,
            }


def _amendments(books: TradingBooks, span: Span) -> Iterator[Row]:
    lot_mw, tick = books.market.lot_mw, books.market.tick
    for _, facts in books.grouped([AmendmentChanged], span):
        for change in (fact for fact in facts if isinstance(fact, AmendmentChanged)):
            before, wanted = change.order, change.wanted
            yield {
                "time": to_iso(change.at),
                **_delivery(wanted.contract),
                "old_volume_mw": before.lots * lot_mw,
                "old_limit_price": before.limit_ticks and before.limit_ticks * tick,
                "volume_mw": wanted.lots * lot_mw,
                "limit_price": wanted.limit_ticks and wanted.limit_ticks * tick,
                "expires_at": _time(wanted.expires_at),
                "state": change.state,
                "reason": change.reason,
                "order_id": wanted.id,
            }


def _positions(books: TradingBooks, span: Span) -> Iterator[Row]:
    step, heartbeat = books.market.calendar.period_ms, books.journal.note(Heartbeat)
    held = heartbeat.positions if heartbeat else []
    untraded = {each.start: each for each in held if span[0] <= each.start < span[1]}
    for book in _with_untraded(books.periods(span), sorted(untraded)):
        net_mwh = dict.fromkeys(Segment, _ZERO)
        for fill in book.fills:
            net_mwh[fill.contract.segment] += energy_mwh(fill, step)
        day_ahead_mwh = net_mwh.pop(Segment.DAY_AHEAD)
        yield {
            "start": to_iso(book.start),
            "end": to_iso(book.start + step),
            "settled": book.settled is not None,
            "day_ahead_mwh": day_ahead_mwh,
            "intraday_mwh": sum(net_mwh.values()),
            **{column: net_mwh[session] for session, column in _SESSION_COLUMNS.items()},
            **(_settlement(book, step) or _expectation(book, untraded.get(book.start), step)),
            **_basis(books),
            "evidence": books.evidence(book.fills),
        }


def _with_untraded(books: Iterator[PeriodBook], untraded: list[Instant]) -> Iterator[PeriodBook]:
    """Output that nobody has sold is a position too."""
    for book in books:
        while untraded and untraded[0] <= book.start:
            if (start := untraded.pop(0)) < book.start:
                yield PeriodBook(start)
        yield book
    yield from map(PeriodBook, untraded)


def _settlement(book: PeriodBook, step: int) -> Row:
    if (settled := book.settled) is None:
        return {}
    assets, revisions, by_trader = settled.assets.values(), book.revisions, settled.pnl_by_trader
    return {
        **{name: getattr(settled, name) for name in _SETTLED_AMOUNTS},
        "day_ahead_mwh": settled.day_ahead_mwh,
        "intraday_mwh": settled.intraday_mwh,
        "wear_cost": sum(flows.wear_cost for flows in assets),
        "lost_subsidy": sum(flows.lost_subsidy for flows in assets),
        "pnl": settled.pnl,
        "hand_pnl": sum(by_trader.values()),
        "pnl_by_trader": json.dumps(by_trader, default=float, ensure_ascii=False)
        if by_trader
        else "",
        "settled_price": settled_price(settled),
        "settled_at": to_iso(settled.at),
        "revised_pnl": settled.pnl - book.settlements[0].pnl,
        "revised_for": " ".join(sorted({cause for each in revisions for cause in each.money})),
        # A trade that is entered or cancelled while the bot is stopped waits to be settled.
        "open_cash": _cash(book, step) - settled.day_ahead_cash - settled.intraday_cash or None,
    }


def _cash(book: PeriodBook, step: int) -> Decimal:
    return sum((-energy_mwh(fill, step) * fill.price for fill in book.fills), _ZERO)


def _expectation(book: PeriodBook, untraded: UntradedPosition | None, step: int) -> Row:
    """In columns of its own, so that the settled ones add up to the report."""
    row: Row = {"open_cash": _cash(book, step)}
    if untraded:
        output, contracted = exact(untraded.output_mwh), exact(untraded.contracted_mwh)
        traded = sum(energy_mwh(fill, step) for fill in book.fills)
        row["open_output_mwh"], row["open_contracted_mwh"] = output, contracted
        row["open_imbalance_mwh"] = None if untraded.unknown else output + contracted + traded
    return row


def _decisions(books: TradingBooks, span: Span) -> Iterator[Row]:
    for fact in books.facts([DecisionMade, SetPointSent], span):
        if isinstance(fact, DecisionMade):
            row: Row = {
                "session": fact.segment,
                "strategy": fact.strategy,
                "mode": fact.mode,
                "imbalance_mwh": fact.imbalance_mwh,
                "trade_mwh": fact.trade_mwh,
                "expected_profit": fact.expected_profit,
                "bound_by": fact.bound_by,
            }
        elif isinstance(fact, SetPointSent):
            row = {
                "session": STEERING,
                "asset": fact.asset or UNNAMED,
                "set_point_mw": fact.set_point.power_mw,
                "expires_at": to_iso(fact.set_point.until),
                "fallback_mw": fact.set_point.fallback_mw,
            }
        else:
            continue
        yield row | {
            "time": to_iso(fact.at),
            "start": to_iso(fact.period),
            "reason": fact.reason,
            "inputs": _json(books, fact.inputs),
        }


def _actions(books: TradingBooks, span: Span) -> Iterator[Row]:
    for _, facts in books.grouped([ActionTaken, AlertRaised], span):
        if actions := [fact for fact in facts if isinstance(fact, ActionTaken)]:
            yield from (_action(books, action) for action in actions)
        else:
            yield from _earlier_actions([fact for fact in facts if isinstance(fact, AlertRaised)])


def _action(books: TradingBooks, fact: ActionTaken) -> Row:
    details = to_json(fact.action, books.market)
    return {
        "time": to_iso(fact.at),
        "asked_at": to_iso(fact.asked_at),
        "action": fact.action.name,
        "by": fact.by,
        "via": fact.via,
        "reason": fact.reason,
        "refused": fact.refused,
        "message": fact.message,
        "details": _json(books, details),
        "before": _json(books, fact.before),
        "after": _json(books, fact.after),
        "action_id": fact.id,
    }


def _earlier_actions(alerts: Sequence[AlertRaised]) -> Iterator[Row]:
    """An earlier release recorded a person's halt or resume only as an alert, with its source."""
    for alert in alerts:
        if alert.kind in _EARLIER_ACTIONS and (source := _SOURCE.search(alert.message)):
            yield {
                "time": to_iso(alert.at),
                "action": _EARLIER_ACTIONS[alert.kind],
                "via": source[1],
                "reason": alert.message[: source.start()].partition(": ")[2].strip(),
                "refused": False,
                "message": alert.message,
            }


def _delivery(contract: Contract) -> Row:
    start, end = to_iso(contract.start), to_iso(contract.end)
    return {"start": start, "end": end, "session": contract.segment}


def _basis(books: TradingBooks) -> Row:
    currency, run = books.market.currency, books.identity.kind
    return {"currency": currency, "run": run, "simulated": books.simulated}


def _time(instant: Instant | None) -> str | None:
    return None if instant is None else to_iso(instant)


def _json(books: TradingBooks, values: object) -> str:
    return json.dumps(to_json(values, books.market), ensure_ascii=False) if values else ""


class BlotterSheet(NamedTuple):
    rows: Callable[[TradingBooks, Span], Iterator[Row]]
    columns: str

    def csv(self, books: TradingBooks, span: Span) -> Iterator[str]:
        columns = self.columns.split()
        return csv_chunks(columns, ([*map(row.get, columns)] for row in self.rows(books, span)))


_FILL_COLUMNS = (
    "time start end session volume_mw price fee volume_mwh cash trade_id order_id entry booked_at "
    f"trader by_hand purpose reference source settled {_BASIS}"
)
SHEETS = {
    "fills": BlotterSheet(_fills, _FILL_COLUMNS),
    "orders": BlotterSheet(
        _orders,
        "time start end session volume_mw limit_price filled_mw state reason changed_at "
        "time_in_force expires_at order_id display_mw amendments",
    ),
    "amendments": BlotterSheet(
        _amendments,
        "time start end session old_volume_mw old_limit_price volume_mw limit_price expires_at "
        "state reason order_id",
    ),
    "positions": BlotterSheet(
        _positions,
        f"start end settled day_ahead_mwh intraday_mwh {' '.join(_SETTLED_AMOUNTS)} wear_cost "
        "lost_subsidy pnl hand_pnl pnl_by_trader settled_price settled_at revised_pnl revised_for "
        f"open_output_mwh open_contracted_mwh open_imbalance_mwh open_cash {_BASIS} "
        + " ".join(_SESSION_COLUMNS.values()),
    ),
    "decisions": BlotterSheet(
        _decisions,
        "time start session strategy mode imbalance_mwh trade_mwh expected_profit bound_by asset "
        "set_point_mw expires_at fallback_mw reason inputs",
    ),
    "actions": BlotterSheet(
        _actions,
        "time asked_at action by via reason refused message details before after action_id",
    ),
}
FILLS_WITH_REVERSALS = BlotterSheet(_entries, _FILL_COLUMNS)
