"""The halts in force, and what a halt does to each open order."""

from typing import Any

from counterpoise.bot.engine.engine import Engine
from counterpoise.bot.journal.fact_json import to_json


def halt_state(engine: Engine) -> dict[str, Any]:
    standing = engine.kill_switch.standing()
    past_gate = {order.id for order in standing}
    others = [t.order for t in engine.orders.open.values() if t.order.id not in past_gate]
    return {
        "halts": to_json(engine.fail_safe.halts, engine.market),
        "standing_orders": to_json(standing, engine.market),
        "cancellable_orders": to_json(others, engine.market),
    }
