"""Facts as JSON for people and other programs: ISO times, and orders in MW and prices."""

import math
from decimal import Decimal
from enum import Enum
from typing import Any

from msgspec import Struct
from msgspec.structs import asdict

from counterpoise.bot.engine.facts import Fact, OrderChanged, ScheduleSet
from counterpoise.market.actions import Action, Reload
from counterpoise.market.instants import to_iso
from counterpoise.market.orders import Order
from counterpoise.market.rules import Market


def to_json(item: Any, market: Market) -> Any:
    if isinstance(item, Struct):
        fields = _fields(item, market).items()
        return {
            name: to_iso(value) if _is_time(name, value) else to_json(value, market)
            for name, value in fields
        }
    if isinstance(item, dict):
        return {name: to_json(value, market) for name, value in item.items()}
    if isinstance(item, list | tuple):
        return [to_json(value, market) for value in item]
    if isinstance(item, Decimal | float):
        return float(item) if math.isfinite(item) else None
    return item.value if isinstance(item, Enum) else item


def _fields(item: Struct, market: Market) -> dict[str, Any]:
    fields = asdict(item)
    if isinstance(item, Order):
        limit = fields.pop("limit_ticks")
        fields["power_mw"] = fields.pop("lots") * market.lot_mw
        if shown := fields.pop("display_lots"):
            fields["display_mw"] = shown * market.lot_mw
        fields["limit_price"] = None if limit is None else limit * market.tick
    if isinstance(item, OrderChanged):
        del fields["reported_lots"]
        if not item.amendments:
            del fields["amending_to"], fields["amendments"]
        fields["filled_mw"] = fields.pop("filled_lots") * market.lot_mw
    if isinstance(item, ScheduleSet):
        fields["output_mwh"] = {to_iso(period): mwh for period, mwh in item.output_mwh.items()}
    if isinstance(item, Reload):
        del fields["config"], fields["fault"]  # The record says what changed, or why not.
    if isinstance(item, Action):
        return {"name": item.name, **fields}
    return {"type": item.stored_name, **fields} if isinstance(item, Fact) else fields


def names_a_time(name: str) -> bool:
    return name in ("at", "period", "start", "end", "until") or name.endswith("_at")


def _is_time(name: str, value: Any) -> bool:
    return names_a_time(name) and isinstance(value, int)
