"""Holds a desk's proposals for a plant against the limits, and sends what is left of them."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from counterpoise.bot.engine.outbox import Outbox
from counterpoise.bot.engine.plants.fleet import Fleet
from counterpoise.bot.engine.plants.limits import SteeringLimits
from counterpoise.market.calendar import Calendar
from counterpoise.market.instants import Instant
from counterpoise.market.plant import Plant

_DEADBAND = 0.02
"""As a share of the rating. A smaller correction is not worth a message."""
_DIGITS = 6


class Dispatcher:
    def __init__(
        self,
        calendar: Calendar,
        outbox: Outbox,
        fleet: Fleet,
        limits: SteeringLimits,
        on_schedule: Callable[[], None],
    ) -> None:
        self._calendar = calendar
        self._outbox = outbox
        self._fleet = fleet
        self._limits = limits
        self._on_schedule = on_schedule

    def steer(self, plant: Plant, level_mw: float, reason: str, inputs: dict[str, float]) -> None:
        if not math.isfinite(level_mw):
            raise ValueError(f"the level for {plant.name} is {level_mw}")
        if obstacle := self._limits.obstacle(plant):
            self.release(plant, obstacle)
            return
        room, status = self._limits.room(plant), self._fleet.status(plant.name)
        allowed = min(max(level_mw, room.lowest_mw), room.highest_mw)
        if abs(allowed - level_mw) > _DEADBAND * plant.rating_mw:
            reason += ", as far as the limits allow"
        last = status.set_point
        if last and last.until >= self._fleet.period_end:
            close = abs(last.power_mw - allowed) < _DEADBAND * plant.rating_mw
            if close and room.lowest_mw - 1e-6 <= last.power_mw <= room.highest_mw + 1e-6:
                allowed = last.power_mw
        allowed = _towards_zero(allowed)
        if abs(allowed - status.scheduled_mw) < 10**-_DIGITS:
            self._fleet.send(plant.name, None, reason, inputs)
        else:
            self._fleet.send(plant.name, allowed, reason, inputs)

    def release(self, plant: Plant, reason: str) -> None:
        """Back to its schedule, or to as much of it as an outage leaves."""
        if (level_mw := self._limits.derated_mw(plant)) is not None:
            level_mw, reason = _towards_zero(level_mw), f"{reason}, as far as an outage allows"
        self._fleet.send(plant.name, level_mw, reason)

    def set_schedule(self, plant: Plant, output_mwh: Mapping[Instant, float]) -> None:
        if not output_mwh:
            return
        periods, hours = np.array(list(output_mwh)), self._calendar.period_hours
        power = np.array(list(output_mwh.values())) / hours
        if not (plant.storage and np.isfinite(power).all() and periods.min() > self._outbox.now):
            raise ValueError("a schedule is a battery's, in numbers, for periods that are to come")
        if (periods % self._calendar.period_ms).any():
            raise ValueError("a schedule names each period by its start")
        taken, given = self._limits.power_ranges(plant, periods)
        possible = (power.clip(-taken, given) * hours).round(9) + 0.0
        self._fleet.set_schedule(plant.name, dict(zip(output_mwh, possible.tolist(), strict=True)))
        self._on_schedule()


def _towards_zero(level_mw: float) -> float:
    """So that rounding cannot carry a level past a limit."""
    scale: int = 10**_DIGITS
    return math.trunc(round(level_mw * scale, 3)) / scale
