"""A simulated plant, for backtests and paper runs. It has no clock of its own."""

import math
from collections import deque
from typing import Annotated

from msgspec import Meta

from counterpoise.market.events import PlantReported
from counterpoise.market.instants import HOUR, MINUTE, NEVER, SECOND, Instant
from counterpoise.market.plant import Plant, SetPoint
from counterpoise.market.settings import Settings

_RAMP_STEP_MS = 30 * SECOND


class PlantSimulation(Settings, frozen=True):
    delay_seconds: Annotated[float, Meta(ge=0, le=600)] = 0
    """From a set-point to the start of the plant's response."""
    report_seconds: Annotated[float, Meta(ge=1, le=900)] = 300
    """It also reports each change of its level."""


class SimulatedPlant:
    """Its level is constant between reports, so that they add up exactly to what it did."""

    def __init__(self, plant: Plant, settings: PlantSimulation) -> None:
        self._plant = plant
        self._delay_ms = round(settings.delay_seconds * SECOND)
        self._report_ms = round(settings.report_seconds * SECOND)
        self._at: Instant = 0
        self._stored_mwh = plant.start_mwh
        self._level_mw = self._ramped_mw = plant.resting_mw
        self._ramping_until: Instant = 0
        self._arriving: deque[SetPoint] = deque()
        self._set_point: SetPoint | None = None
        self._report_due: Instant = 0
        self.next_due: Instant = NEVER

    def start(self, now: Instant, stored_mwh: float | None) -> None:
        self._at = self.next_due = now
        if stored_mwh is not None:
            self._stored_mwh = stored_mwh

    def take(self, set_point: SetPoint, now: Instant) -> list[PlantReported]:
        self._arriving.append(set_point)
        return self.run(now)

    def run(self, now: Instant) -> list[PlantReported]:
        before = self._level_mw
        while self.next_due < now:
            self._step(self.next_due)
        self._step(now)
        if self._level_mw == before and now < self._report_due:
            return []
        self._report_due = now - now % self._report_ms + self._report_ms
        self.next_due = min(self.next_due, self._report_due)
        name = self._plant.name
        if self._plant.storage:
            return [PlantReported(now, name, self._level_mw, self._stored_mwh)]
        return [PlantReported(now, name, cap_mw=self._level_mw)]

    def _step(self, now: Instant) -> None:
        storage, arriving = self._plant.storage, self._arriving
        if storage:
            output_mwh = self._level_mw * (now - self._at) / HOUR
            self._stored_mwh = storage.after(self._stored_mwh, output_mwh)
        self._at = now
        while arriving and arriving[0].issued_at + self._delay_ms <= now:
            self._set_point = arriving.popleft()
        wanted, changes = self._plant.resting_mw, NEVER
        if self._set_point:
            wanted, changes = self._set_point.level_at(now)
        if now >= self._ramping_until:
            self._move(min(max(wanted, -self._plant.charge_mw), self._plant.capacity_mw), now)
        lasts_ms = storage.lasts_ms(self._stored_mwh, self._level_mw) if storage else NEVER
        if not lasts_ms:
            self._level_mw = self._ramped_mw = 0.0
            self._ramping_until, lasts_ms = now, NEVER
        arrives = arriving[0].issued_at + self._delay_ms if arriving else NEVER
        times = changes, arrives, self._ramping_until, self._report_due, now + lasts_ms
        self.next_due = min([NEVER, *(time for time in times if time > now)])

    def _move(self, wanted_mw: float, now: Instant) -> None:
        """A ramp is a flight of steps, each at the mean of the stretch that it stands for."""
        gap, rate = wanted_mw - self._ramped_mw, self._plant.ramp_mw_per_minute / MINUTE
        takes_ms = round(abs(gap) / rate)
        if not takes_ms:
            self._level_mw = self._ramped_mw = wanted_mw
            return
        reached = wanted_mw
        if takes_ms > _RAMP_STEP_MS:
            reached = self._ramped_mw + math.copysign(rate * _RAMP_STEP_MS, gap)
        self._level_mw, self._ramped_mw = (self._ramped_mw + reached) / 2, reached
        self._ramping_until = now + min(takes_ms, _RAMP_STEP_MS)
