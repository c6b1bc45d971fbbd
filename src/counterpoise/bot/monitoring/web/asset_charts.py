"""The hours either side of now, for the dashboard's charts of each asset."""

from typing import Any

from counterpoise.bot.engine.engine import Engine
from counterpoise.bot.monitoring.assets import (
    asset_kinds,
    battery_plan,
    expected_outputs,
    steering_desk,
)
from counterpoise.market.asset_series import UNNAMED
from counterpoise.market.instants import HOUR, Instant

_REACH_MS = 12 * HOUR


def asset_charts(engine: Engine) -> dict[str, Any] | None:
    """Output is the mean MW of each period, and charge is at its end."""
    if not (kinds := asset_kinds(engine)):
        return None
    calendar, mandate = engine.market.calendar, engine.mandate
    current = calendar.floor(engine.now)
    first, end = max(current - _REACH_MS, mandate.start), min(current + _REACH_MS, mandate.end)
    periods = range(first, end, calendar.period_ms)
    rows = [_outputs(engine, period) for period in periods]
    outputs, charges = {}, {}
    for name, (kind, _) in kinds.items():
        plan = {step.start: step for step in battery_plan(engine, name)}
        outputs[name or UNNAMED] = [
            plan[period].power_mw if period > current and period in plan else row.get(name)
            for period, row in zip(periods, rows, strict=True)
        ]
        if kind == "battery":
            charges[name] = [
                plan[period].stored_mwh if period in plan else _stored(engine, name, period)
                for period in periods
            ]
    return {"start": list(periods), "output_mw": outputs, "stored_mwh": charges}


def price_path(engine: Engine) -> list[tuple[Instant, float]]:
    """What steering expects a surplus to be paid in each coming period."""
    desk, step = steering_desk(engine), engine.market.calendar.period_ms
    if not (desk and desk.path):
        return []
    prices = desk.path.expected[: _REACH_MS // step].round(2).tolist()
    return [(desk.path.first + place * step, price) for place, price in enumerate(prices)]


def _outputs(engine: Engine, period: Instant) -> dict[str, float]:
    if (settled := engine.ledger.settled.get(period)) and settled.assets:
        hours = engine.market.calendar.period_hours
        return {name: round(float(f.output_mwh) / hours, 3) for name, f in settled.assets.items()}
    return expected_outputs(engine, period)


def _stored(engine: Engine, name: str, period: Instant) -> float | None:
    flows = engine.fleet.metered.get((name, period))
    return flows.stored_mwh if flows else None
