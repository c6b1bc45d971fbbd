"""What one plant holds and has done, from its own reports. Only in their absence, from ours."""

from counterpoise.bot.engine.plants.charge import BEYOND_RATING, ChargeCheck
from counterpoise.bot.engine.plants.following import FollowingCheck
from counterpoise.market.events import PlantReported
from counterpoise.market.instants import HOUR, NEVER, Instant
from counterpoise.market.plant import Flows, Plant, SetPoint, Storage

_NEARLY_FULL = 0.02
_IDLE = 0.02
"""As a share of the rating. Less is the battery's own consumption, or its meter's noise."""
_MOST_CAPS = 50
_DIGITS = 9


class PlantTracker:
    def __init__(self, plant: Plant, now: Instant) -> None:
        self.plant = plant
        self.at = now
        self.set_point: SetPoint | None = None
        self.capped_since: Instant | None = None
        self.stored_mwh: float | None = None
        self.storage = plant.storage
        """With its limits scaled to the capacity that the battery last reported."""
        self.report: PlantReported | None = None
        """The last whose level could be believed."""
        self.heard_at: Instant = -NEVER
        """When it last measured all that steering needs."""
        self._measured_at: Instant = -NEVER
        self._charge = ChargeCheck(plant.energy_mwh)
        self._following = FollowingCheck(plant)
        self.restore_flows(now, Flows())

    @property
    def flows(self) -> Flows:
        """In the period under way, up to `at`."""
        stored = None if self.stored_mwh is None else round(self.stored_mwh, _DIGITS)
        charged, discharged = round(self._charged, _DIGITS), round(self._discharged, _DIGITS)
        return Flows(charged, discharged, stored, tuple(self._caps.items()), self._assumed)

    @property
    def is_heard(self) -> bool:
        return self.at < self.heard_at + self.plant.quiet_ms

    @property
    def is_frozen(self) -> bool:
        """Whether its charge reading stands still while it runs."""
        return self.at < self._charge.frozen_until

    @property
    def asked_mw(self) -> float:
        return self.set_point.level_at(self.at)[0] if self.set_point else self.plant.resting_mw

    @property
    def misses(self) -> int:
        """How many reports have differed from what was asked, since one last agreed."""
        return self._following.misses if self.at < self._measured_at + self.plant.quiet_ms else 0

    @property
    def strays(self) -> bool:
        return self._following.misses > 0 and self.misses > 0

    @property
    def reported_mw(self) -> float:
        """A battery's power, or the cap that a generator is seen to keep to."""
        report, capacity = self.report, self.plant.capacity_mw
        if report is None:
            return self.asked_mw
        if self.storage:
            return report.power_mw or 0.0
        cap = self.asked_mw if report.cap_mw is None else min(report.cap_mw, capacity)
        return capacity if (report.power_mw or 0) > cap + self._following.tolerance_mw else cap

    @property
    def expected_mw(self) -> float:
        """Its level from now on: what it was asked for, unless it is seen to do otherwise."""
        return self.reported_mw if self.strays else self.asked_mw

    def restore_flows(self, at: Instant, flows: Flows) -> None:
        self.at, self._assumed, self._caps = at, flows.assumed, dict(flows.caps)
        self._charged, self._discharged = flows.charged_mwh, flows.discharged_mwh
        self.stored_mwh = flows.stored_mwh

    def instruct(self, set_point: SetPoint) -> None:
        before, self.set_point = self.asked_mw, set_point
        self._note_level(before)

    def advance(self, until: Instant) -> None:
        while self.at < until:
            asked, changes = self.plant.resting_mw, NEVER
            if self.set_point:
                asked, changes = self.set_point.level_at(self.at)
            level, end = asked, min(until, changes)
            if self.at < (quiet := self._measured_at + self.plant.quiet_ms):
                level, end = self.reported_mw, min(end, quiet)
            else:
                self._assumed = True
                if self.storage and self.stored_mwh is not None:
                    lasts_ms = self.storage.lasts_ms(self.stored_mwh, asked)
                    level, end = (asked, min(end, self.at + lasts_ms)) if lasts_ms else (0.0, end)
            self._run(level, end - self.at)
            self.at = end
            self._note_level(asked)

    def hear(self, report: PlantReported) -> str | None:
        """Take a report that came at `at`. Returns why it, or its charge, is set aside."""
        measured_at = min(report.at, report.measured_at or NEVER)
        if measured_at < self._measured_at or measured_at + self.plant.quiet_ms <= report.at:
            return None
        if fault := self._level_fault(report):
            return fault
        self.report, self._measured_at = report, measured_at
        if self.plant.storage is None:
            self.heard_at = measured_at
        elif report.stored_mwh is not None:
            fault = self._take_charge(self.plant.storage, report.stored_mwh, report.energy_mwh)
        self._judge(report)
        return fault

    def _level_fault(self, report: PlantReported) -> str | None:
        plant = self.plant
        for level in (report.power_mw, report.cap_mw):
            if level is not None and not abs(level) <= BEYOND_RATING * plant.rating_mw:
                return f"{level:g} MW is beyond its rating of {plant.rating_mw:g} MW"
        if (report.cap_mw or 0) < 0:
            return f"its cap of {report.cap_mw:g} MW is negative"
        if report.power_mw is None and (plant.storage or report.cap_mw is None):
            return "it gives no power"
        return None

    def _take_charge(self, rated: Storage, read_mwh: float, holds_mwh: float | None) -> str | None:
        check, reckoned = self._charge, self.stored_mwh
        if fault := check.range_fault(read_mwh, holds_mwh):
            return fault
        if check.lags(read_mwh) and reckoned is not None:
            if check.is_frozen(read_mwh, reckoned, self.at, self._runs_at(self.reported_mw)):
                return None
        elif reckoned is not None and (fault := check.jump_fault(read_mwh, reckoned)):
            return fault
        else:
            self.stored_mwh = read_mwh
        self.heard_at = self._measured_at
        if holds_mwh is not None:
            self.storage = rated.scaled(min(holds_mwh / self.plant.energy_mwh, 1))
        return None

    def _judge(self, report: PlantReported) -> None:
        asked, level = self.asked_mw, self.reported_mw
        right: tuple[float, ...] = (asked,)
        if self.storage:
            filling, emptying = self.storage.output_range(self.stored_mwh or 0)
            if (emptying if asked > 0 else -filling) < _NEARLY_FULL * self.plant.energy_mwh:
                right = asked, 0.0
        elif level == self.plant.capacity_mw and report.power_mw is not None:
            # It is above its cap, and may be on its way down from an earlier one.
            level = max(report.power_mw, asked if report.cap_mw is None else report.cap_mw)
        self._following.judge(self._measured_at, min(level, self.plant.rating_mw), right)

    def _runs_at(self, level_mw: float) -> bool:
        return abs(level_mw) > _IDLE * self.plant.rating_mw

    def _note_level(self, before_mw: float) -> None:
        asked = self.asked_mw
        if asked != before_mw:
            self._following.replaced(self.at, before_mw)
        if self.storage or asked >= self.plant.capacity_mw:
            self.capped_since = None
        elif self.capped_since is None:
            self.capped_since = self.at

    def _run(self, level_mw: float, duration_ms: int) -> None:
        if self.storage is None:
            if level_mw < (capacity := self.plant.capacity_mw):
                if len(self._caps) >= _MOST_CAPS:  # A noisy cap must not fill the journal.
                    level_mw = round(level_mw / capacity, 2) * capacity
                self._caps[level_mw] = self._caps.get(level_mw, 0) + duration_ms
            return
        output_mwh = level_mw * duration_ms / HOUR
        self._discharged += max(output_mwh, 0)
        self._charged += max(-output_mwh, 0)
        self._charge.has_run |= self._runs_at(level_mw)
        if self.stored_mwh is not None:
            stored = self.storage.after(self.stored_mwh, output_mwh)
            self.stored_mwh = min(max(stored, 0), self.plant.energy_mwh)
