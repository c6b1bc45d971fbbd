"""Each asset as it stands. The dashboard, the metrics, `status` and MQTT all show this."""

import logging

from msgspec.structs import replace

from counterpoise.bot.engine.desks.steering.desk import SteeringDesk
from counterpoise.bot.engine.engine import Engine
from counterpoise.bot.journal.records import AssetStatus, PlannedPeriod, SteeringStatus
from counterpoise.market.asset_series import UNNAMED
from counterpoise.market.instants import NEVER

log = logging.getLogger(__name__)

_DIGITS = 4


def steering_desk(engine: Engine) -> SteeringDesk | None:
    return next((desk for desk in engine.desks if isinstance(desk, SteeringDesk)), None)


def asset_kinds(engine: Engine) -> dict[str, tuple[str, float]]:
    """Each one's kind and capacity, by the engine's name for it."""
    mandate = engine.mandate
    netted = mandate.asset.assets if mandate.asset else ()
    kinds: dict[str, tuple[str, float]] = {n: (a.kind, a.capacity_mw) for n, a in netted}
    return kinds | {p.name: ("battery", p.capacity_mw) for p in mandate.plants if p.storage}


def asset_statuses(engine: Engine) -> list[AssetStatus]:
    if not (kinds := asset_kinds(engine)):
        return []
    calendar, settled = engine.market.calendar, engine.ledger.settled
    expected, last = expected_outputs(engine, calendar.floor(engine.now)), max(settled, default=0)
    statuses = []
    for name, (kind, capacity_mw) in kinds.items():
        status = AssetStatus(name or UNNAMED, kind, capacity_mw, expected.get(name))
        tracker = engine.fleet.trackers.get(name)
        if tracker and tracker.report and tracker.report.power_mw is not None:
            report = tracker.report
            status = replace(status, measured_mw=report.power_mw, measured_at=report.at)
        elif last and (flows := settled[last].assets.get(name)):
            power_mw = _mw(engine, float(flows.output_mwh))
            status = replace(status, measured_mw=power_mw, measured_at=last + calendar.period_ms)
        statuses.append(replace(status, steering=_steering(engine, name)) if tracker else status)
    return statuses


def expected_outputs(engine: Engine, period: int) -> dict[str, float]:
    """In MW, by the engine's name for each asset."""
    try:
        by_asset = engine.positions.output_by_asset(period)
    except Exception:
        # A fault in an output model must not hide the plant of a bot that it has halted.
        log.exception("Could not work out the assets' output")
        return {}
    return {name: _mw(engine, mwh) for name, mwh in by_asset.items()}


def _mw(engine: Engine, period_mwh: float) -> float:
    return round(period_mwh / engine.market.calendar.period_hours, _DIGITS) + 0.0


def _steering(engine: Engine, name: str) -> SteeringStatus:
    tracker, status = engine.fleet.trackers[name], engine.fleet.status(name)
    held = status.set_point if status.set_point and status.set_point.until > engine.now else None
    trouble, message = engine.supervisor.troubles.get(name, (None, None))
    return SteeringStatus(
        set_point_mw=held.power_mw if held else None,
        expires_at=held.until if held else None,
        fallback_mw=held.level_at(held.until)[0] if held else status.scheduled_mw,
        reason=engine.fleet.reasons.get(name, "the bot has not started"),
        stored_mwh=None if status.stored_mwh is None else round(status.stored_mwh, _DIGITS) + 0.0,
        energy_mwh=tracker.plant.energy_mwh if status.storage else None,
        heard_at=tracker.heard_at if tracker.heard_at > -NEVER else None,
        trouble=trouble,
        trouble_text=message and f"It {message}.",
        plan=battery_plan(engine, name),
    )


def battery_plan(engine: Engine, name: str) -> list[PlannedPeriod]:
    """From the period under way, whose power is for the rest of it. Empty while it has none."""
    desk = steering_desk(engine)
    if not (desk and (planned := desk.plans.get(name))) or engine.supervisor.obstacle(name):
        return []
    powers = [round(planned.power_mw, _DIGITS) + 0.0]
    powers += [_mw(engine, mwh) for mwh in planned.plan.output_mwh[1:].tolist()]
    stored = (planned.plan.stored_mwh.round(_DIGITS) + 0.0).tolist()
    rows = zip(planned.periods.tolist(), powers, stored, strict=True)
    return [PlannedPeriod(*row) for row in rows]
