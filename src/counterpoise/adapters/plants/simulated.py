"""A simulated plant, for backtests, paper runs and rehearsals. It has no clock of its own."""

import math
from collections import deque
from typing import Annotated

from msgspec import Meta

from counterpoise.adapters.plants.faults import FaultCalendar, PlantFault, Spell, misreported
from counterpoise.market.events import PlantMeterRead, PlantReported
from counterpoise.market.instants import HOUR, MINUTE, NEVER, SECOND, Instant
from counterpoise.market.plant import Flows, Plant, SetPoint
from counterpoise.market.settings import Settings

_RAMP_STEP_MS = 30 * SECOND
_LEFT_BY_A_MODULE = 0.5
_DIGITS = 9

PlantEvents = list[PlantReported | PlantMeterRead]


class PlantSimulation(Settings, frozen=True):
    delay_seconds: Annotated[float, Meta(ge=0, le=600)] = 0
    """From a set-point to the start of the plant's response."""
    report_seconds: Annotated[float, Meta(ge=1, le=900)] = 300
    """It also reports each change of its level."""
    faults: tuple[PlantFault, ...] = ()
    """Each fault is one of these, drawn by chance."""
    faults_per_day: Annotated[float, Meta(ge=0.001, le=1440)] = 4
    fault_minutes: Annotated[float, Meta(ge=0.1, le=14400)] = 30
    seed: int = 0


class SimulatedPlant:
    """Its level is constant between reports, so that they add up exactly to what it did.

    With faults they do not, so it then reads its own meter at the end of each whole period.
    """

    def __init__(self, plant: Plant, settings: PlantSimulation, period_ms: int) -> None:
        self.level_mw = self._ramped_mw = plant.resting_mw
        self.stored_mwh = plant.start_mwh
        self.spell = Spell(None, 0 if settings.faults else NEVER)
        self.next_due: Instant = NEVER
        self._plant = plant
        self._storage = plant.storage
        self._share = 1.0
        """Of a battery's modules, how many are in service."""
        self._delay_ms = round(settings.delay_seconds * SECOND)
        self._report_ms = round(settings.report_seconds * SECOND)
        self._at: Instant = 0
        self._ramping_until: Instant = 0
        self._arriving: deque[tuple[Instant, SetPoint]] = deque()
        self._set_point: SetPoint | None = None
        self._report_due: Instant = 0
        self._last = PlantReported(0, plant.name)
        duration_ms, seed = round(settings.fault_minutes * MINUTE), f"{settings.seed} {plant.name}"
        self._faults = FaultCalendar(settings.faults, settings.faults_per_day, duration_ms, seed)
        self._meter = _Meter(plant, period_ms) if settings.faults else None

    def start(self, now: Instant, stored_mwh: float | None) -> None:
        """One that is running carries on, and only reports to the new engine."""
        self._report_due = 0
        if self.next_due == NEVER:
            self._at = now
            self.stored_mwh = self.stored_mwh if stored_mwh is None else stored_mwh
            if self._meter:
                self._meter.start(now)
        self.next_due = min(self.next_due, now)

    def take(self, set_point: SetPoint, now: Instant) -> PlantEvents:
        self._arriving.append((now + self._delay_ms, set_point))
        return self.run(now)

    def run(self, now: Instant) -> PlantEvents:
        before = self.level_mw
        while self.next_due < now:
            self._step(self.next_due)
        self._step(now)
        events: PlantEvents = [*self._meter.take_readings(now)] if self._meter else []
        if self.level_mw != before or now >= self._report_due:
            self._report_due = now - now % self._report_ms + self._report_ms
            self.next_due = min(self.next_due, self._report_due)
            if self.spell.fault is not PlantFault.QUIET:
                events.append(self._report(now))
        return events

    def _report(self, now: Instant) -> PlantReported:
        plant, holds_mwh = self._plant, self._plant.energy_mwh * self._share
        if plant.storage:
            stored, stated = max(self.stored_mwh, 0.0), holds_mwh if self._meter else None
            report = PlantReported(now, plant.name, self.level_mw, stored, stated)
        else:
            report = PlantReported(now, plant.name, cap_mw=self.level_mw)
        if fault := self.spell.fault:
            report = misreported(report, fault, self._last, holds_mwh)
        self._last = report
        return report

    def _step(self, now: Instant) -> None:
        self._run_until(now)
        if now >= self.spell.end:
            self._begin(self._faults.at(now))
        wanted, changes = self._wanted(now)
        if now >= self._ramping_until:
            self._move(min(max(wanted, -self._plant.charge_mw), self._plant.capacity_mw), now)
        storage = self._storage
        lasts_ms = storage.lasts_ms(self.stored_mwh, self.level_mw) if storage else NEVER
        if not lasts_ms:
            self.level_mw = self._ramped_mw = 0.0
            self._ramping_until, lasts_ms = now, NEVER
        arrives = self._arriving[0][0] if self._arriving else NEVER
        times = [changes, arrives, self._ramping_until, self._report_due, now + lasts_ms]
        times += (self.spell.end, self._meter.period_end) if self._meter else ()
        self.next_due = min([NEVER, *(time for time in times if time > now)])

    def _run_until(self, now: Instant) -> None:
        duration_ms, self._at = now - self._at, now
        if self._storage:
            output_mwh = self.level_mw * duration_ms / HOUR
            self.stored_mwh = self._storage.after(self.stored_mwh, output_mwh)
        if self._meter:
            self._meter.add(now, self.level_mw, duration_ms, self.stored_mwh)

    def _begin(self, spell: Spell) -> None:
        """A module takes its charge out of service, and comes back as full as the others."""
        self.spell, share = spell, _LEFT_BY_A_MODULE if spell.fault is PlantFault.MODULE_OUT else 1
        if rated := self._plant.storage:
            self.stored_mwh *= share / self._share
            self._share, self._storage = share, rated.scaled(share)

    def _wanted(self, now: Instant) -> tuple[float, Instant]:
        plant, arriving, fault = self._plant, self._arriving, self.spell.fault
        while arriving and arriving[0][0] <= now:
            self._set_point = arriving.popleft()[1]
        if fault is PlantFault.OVERRIDDEN:
            return self.spell.draw * (plant.charge_mw + plant.capacity_mw) - plant.charge_mw, NEVER
        if fault is PlantFault.IGNORES or self._set_point is None:
            return plant.resting_mw, NEVER
        return self._set_point.level_at(now)

    def _move(self, wanted_mw: float, now: Instant) -> None:
        """A ramp is a flight of steps, each at the mean of the stretch that it stands for."""
        gap, rate = wanted_mw - self._ramped_mw, self._plant.ramp_mw_per_minute / MINUTE
        takes_ms = round(abs(gap) / rate)
        if not takes_ms:
            self.level_mw = self._ramped_mw = wanted_mw
            return
        reached = wanted_mw
        if takes_ms > _RAMP_STEP_MS:
            reached = self._ramped_mw + math.copysign(rate * _RAMP_STEP_MS, gap)
        self.level_mw, self._ramped_mw = (self._ramped_mw + reached) / 2, reached
        self._ramping_until = now + min(takes_ms, _RAMP_STEP_MS)


class _Meter:
    def __init__(self, plant: Plant, period_ms: int) -> None:
        self._plant = plant
        self._period_ms = period_ms
        self._started_at = self.period_end = NEVER
        self._ms_at: dict[float, int] = {}
        self._closed: list[tuple[Instant, Flows]] = []

    def start(self, now: Instant) -> None:
        self._started_at, self.period_end = now, now - now % self._period_ms + self._period_ms

    def add(self, now: Instant, level_mw: float, duration_ms: int, stored_mwh: float) -> None:
        if duration_ms and level_mw != self._plant.resting_mw:
            self._ms_at[level_mw] = self._ms_at.get(level_mw, 0) + duration_ms
        if now >= self.period_end:
            if (period := self.period_end - self._period_ms) >= self._started_at:
                self._closed.append((period, self._flows(stored_mwh)))
            self._ms_at, self.period_end = {}, self.period_end + self._period_ms

    def take_readings(self, now: Instant) -> list[PlantMeterRead]:
        closed, self._closed = self._closed, []
        return [PlantMeterRead(now, self._plant.name, *each) for each in closed]

    def _flows(self, stored_mwh: float) -> Flows:
        if self._plant.storage is None:
            return Flows(caps=tuple(self._ms_at.items()))
        charged = sum(max(-mw, 0) * ms for mw, ms in self._ms_at.items()) / HOUR
        discharged = sum(max(mw, 0) * ms for mw, ms in self._ms_at.items()) / HOUR
        return Flows(
            round(charged, _DIGITS), round(discharged, _DIGITS), round(stored_mwh, _DIGITS)
        )
