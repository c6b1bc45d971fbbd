"""What one plant holds and has done, from its own reports. Only in their absence, from ours."""

from counterpoise.market.events import PlantReported
from counterpoise.market.instants import HOUR, NEVER, Instant
from counterpoise.market.plant import Flows, Plant, SetPoint, Storage

_BEYOND_RATING = 1.2
_CHARGE_JUMP = 0.1
"""As a share of the battery's energy. A larger surprise needs a second reading that agrees."""
_LEVEL_TOLERANCE = 0.1
_NEARLY_FULL = 0.02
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
        """The last that could be believed."""
        self.heard_at: Instant = -NEVER
        """When it last gave all that steering needs."""
        self._doubted_jump: float | None = None
        self._level_changed_at = now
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
    def asked_mw(self) -> float:
        return self.set_point.level_at(self.at)[0] if self.set_point else self.plant.resting_mw

    @property
    def settles_at(self) -> Instant:
        """When it should have reached the level that it was last asked for."""
        return self._level_changed_at + self.plant.response_ms + self.plant.ramp_ms

    @property
    def strays(self) -> bool:
        """Whether a report, made when it had had time to respond, differs from what was asked."""
        report, asked = self.report, self.asked_mw
        if report is None or not self.is_heard or self.at < self.settles_at:
            return False
        tolerance = _LEVEL_TOLERANCE * self.plant.rating_mw
        if self.storage is None:
            capped = report.cap_mw is None or abs(report.cap_mw - asked) <= tolerance
            return not capped or (report.power_mw or 0) > asked + tolerance
        power = report.power_mw or 0.0
        filling, emptying = self.storage.output_range(self.stored_mwh or 0)
        margin = _NEARLY_FULL * self.plant.energy_mwh
        if (emptying if asked > 0 else -filling) < margin:
            return not min(asked, 0) - tolerance <= power <= max(asked, 0) + tolerance
        return abs(power - asked) > tolerance

    @property
    def expected_mw(self) -> float:
        """Its level from now on: what it was asked for, unless it is seen to do otherwise."""
        return self._reported_mw() if self.strays else self.asked_mw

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
            if self.report and self.at < (quiet := self.report.at + self.plant.quiet_ms):
                level, end = self._reported_mw(), min(end, quiet)
            else:
                self._assumed = True
                if self.storage and self.stored_mwh is not None:
                    lasts_ms = self.storage.lasts_ms(self.stored_mwh, asked)
                    level, end = (asked, min(end, self.at + lasts_ms)) if lasts_ms else (0.0, end)
            self._run(level, end - self.at)
            self.at = end
            self._note_level(asked)

    def hear(self, report: PlantReported) -> str | None:
        """Take a report, made at `at`. Returns why it, or its charge, is set aside."""
        plant, stored = self.plant, report.stored_mwh
        largest = _BEYOND_RATING * plant.rating_mw
        for level in (report.power_mw, report.cap_mw):
            if level is not None and not abs(level) <= largest:
                return f"{level:g} MW is beyond its rating of {plant.rating_mw:g} MW"
        if report.power_mw is None and (plant.storage or report.cap_mw is None):
            return "it gives no power"
        self.report = report
        if plant.storage is None:
            self.heard_at = report.at
            return None
        if stored is None:
            return None
        if fault := self._charge_fault(stored, report.energy_mwh):
            return fault
        self.stored_mwh, self.heard_at, self._doubted_jump = stored, report.at, None
        if report.energy_mwh is not None:
            self.storage = _scaled(plant.storage, min(report.energy_mwh / plant.energy_mwh, 1))
        return None

    def _charge_fault(self, stored: float, reported_energy: float | None) -> str | None:
        energy = self.plant.energy_mwh
        for mwh in (stored, reported_energy):
            if mwh is not None and not 0 <= mwh <= _BEYOND_RATING * energy:
                return f"{mwh:g} MWh is outside 0 to {energy:g} MWh"
        if self.stored_mwh is None or not self.is_heard:
            return None
        jump, earlier, largest = stored - self.stored_mwh, self._doubted_jump, _CHARGE_JUMP * energy
        if abs(jump) <= largest or (earlier is not None and abs(jump - earlier) <= largest / 2):
            return None
        self._doubted_jump = jump
        return f"its charge jumped from {self.stored_mwh:.2f} to {stored:.2f} MWh"

    def _reported_mw(self) -> float:
        level = None
        if report := self.report:
            level = report.power_mw if self.storage else report.cap_mw
        return self.asked_mw if level is None else level

    def _note_level(self, before_mw: float) -> None:
        asked = self.asked_mw
        # Small corrections must not keep excusing a plant that does not follow at all.
        if abs(asked - before_mw) > _LEVEL_TOLERANCE * self.plant.rating_mw / 2:
            self._level_changed_at = self.at
        if self.storage or asked >= self.plant.capacity_mw:
            self.capped_since = None
        elif self.capped_since is None:
            self.capped_since = self.at

    def _run(self, level_mw: float, duration_ms: int) -> None:
        if self.storage is None:
            if level_mw < self.plant.capacity_mw:
                self._caps[level_mw] = self._caps.get(level_mw, 0) + duration_ms
            return
        output_mwh = level_mw * duration_ms / HOUR
        self._discharged += max(output_mwh, 0)
        self._charged += max(-output_mwh, 0)
        if self.stored_mwh is not None:
            stored = self.storage.after(self.stored_mwh, output_mwh)
            self.stored_mwh = min(max(stored, 0), self.plant.energy_mwh)


def _scaled(storage: Storage, share: float) -> Storage:
    low, high = storage.lowest_mwh, storage.highest_mwh
    return storage._replace(lowest_mwh=share * low, highest_mwh=share * high)
