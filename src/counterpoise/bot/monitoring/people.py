"""People's trades and pauses, as rows for the command line and HTTP."""

from collections.abc import Iterable
from typing import Any

from counterpoise.bot.engine.facts import Fact, FillBooked, FillReversed, Takeover
from counterpoise.bot.engine.people.takeovers import describe_takeover
from counterpoise.bot.journal.fact_json import to_json
from counterpoise.market.instants import to_iso
from counterpoise.market.orders import Fill, HandMark, Purpose, Segment
from counterpoise.market.rules import Market


def takeover_rows(in_force: Iterable[Takeover], market: Market) -> list[dict[str, Any]]:
    rows = [to_json(each, market) | {"text": describe_takeover(each)} for each in in_force]
    return [{key: row[key] for key in row if key != "output_mwh"} for row in rows]


def standing_fills(facts: Iterable[Fact]) -> list[Fill]:
    fills: dict[tuple[Segment, str], Fill] = {}
    for fact in facts:
        if isinstance(fact, FillBooked):
            fills[fact.fill.contract.segment, fact.fill.trade_id] = fact.fill
        elif isinstance(fact, FillReversed):
            fills.pop((fact.segment, fact.trade_id), None)
    return list(fills.values())


def hand_trade_rows(standing: Iterable[Fill]) -> list[dict[str, Any]]:
    by_hand = (fill for fill in standing if fill.order_id is None)
    return [_row(fill) for fill in sorted(by_hand, key=lambda f: (f.contract, f.traded_at))]


def _row(fill: Fill) -> dict[str, Any]:
    mark = fill.hand or HandMark(Purpose.UNSTATED)
    return {
        "trade_id": mark.reference or fill.trade_id,
        "exchange_id": None if mark.is_entry else fill.trade_id,
        "start": to_iso(fill.contract.start),
        "end": to_iso(fill.contract.end),
        "session": fill.contract.segment.value,
        "volume_mw": float(fill.power_mw),
        "own_mw": float(fill.own_mw) + 0.0,
        "price": float(fill.price),
        "fee": float(fill.fee),
        "purpose": mark.purpose.value,
        "trader": mark.trader or None,
        "traded_at": to_iso(fill.traded_at),
    }
