"""Plant that can be steered: what it can do, and what it is told.

A plant's level is a battery's power, positive into the grid, or the cap on a generator's output.
"""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

from msgspec import Struct

from counterpoise.market.instants import HOUR, NEVER, Instant

ImbalanceUse = Literal["deliberate", "cover", "none"]


class Storage(NamedTuple):
    lowest_mwh: float
    highest_mwh: float
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    wear_per_mwh: float = 0.0
    """For each MWh delivered to the grid."""

    def after(self, stored_mwh: float, output_mwh: float) -> float:
        """The charge once this much has gone to the grid, or come from it."""
        if output_mwh > 0:
            return stored_mwh - output_mwh / self.discharge_efficiency
        return stored_mwh - output_mwh * self.charge_efficiency

    def output_range(self, stored_mwh: float) -> tuple[float, float]:
        """The MWh at the grid that would fill it (zero or less), and that would empty it."""
        return (
            min(stored_mwh - self.highest_mwh, 0) / self.charge_efficiency,
            max(stored_mwh - self.lowest_mwh, 0) * self.discharge_efficiency,
        )

    def scaled(self, share: float) -> "Storage":
        """With only this share of its modules in service."""
        low, high = self.lowest_mwh, self.highest_mwh
        return self._replace(lowest_mwh=share * low, highest_mwh=share * high)

    def possible_mwh(self, stored_mwh: float, output_mwh: float) -> float:
        """As much of this output as it has the charge, or the room, for."""
        filling, emptying = self.output_range(stored_mwh)
        return min(max(output_mwh, filling), emptying)

    def lasts_ms(self, stored_mwh: float, power_mw: float) -> int:
        """How long it can hold this power."""
        if not power_mw:
            return NEVER
        filling, emptying = self.output_range(stored_mwh)
        return int(min((emptying if power_mw > 0 else filling) / power_mw * HOUR, NEVER))


class GridConnection(NamedTuple):
    export_mw: float
    import_mw: float
    assets: tuple[str, ...]


@dataclass(frozen=True, slots=True, kw_only=True)
class Plant:
    name: str
    capacity_mw: float
    imbalance: ImbalanceUse
    response_ms: int
    """How long it may take to begin following a set-point."""
    quiet_ms: int
    """How long it may go without reporting."""
    ramp_mw_per_minute: float = math.inf
    in_balancing_mechanism: bool | None = None

    storage: Storage | None = None
    """None for a generator. The fields that follow are a battery's."""
    charge_mw: float = 0.0
    energy_mwh: float = 0.0
    start_mwh: float = 0.0
    daily_mwh: float = math.inf
    """The most that it may deliver in a local day."""
    connection: GridConnection | None = None
    bids_day_ahead: bool = False
    bids_in_sessions: bool = False
    """In the intraday auctions."""
    trades_on_books: bool = False

    subsidy_per_mwh: float = 0.0
    least_off_ms: int = 0

    @property
    def resting_mw(self) -> float:
        """Its level with no set-point and no schedule."""
        return 0.0 if self.storage else self.capacity_mw

    @property
    def rating_mw(self) -> float:
        return max(self.capacity_mw, self.charge_mw)

    @property
    def ramp_ms(self) -> int:
        """How long it takes to cross its whole range."""
        return round((self.capacity_mw + self.charge_mw) / self.ramp_mw_per_minute * 60_000)


class ScheduleStep(Struct, frozen=True):
    start: Instant
    end: Instant
    power_mw: float


class SetPoint(Struct, frozen=True):
    """It replaces every earlier one. After `until`, the plant follows `schedule` by itself."""

    asset: str
    issued_at: Instant
    power_mw: float
    until: Instant
    fallback_mw: float
    """The level after `until`, wherever the schedule has no step."""
    schedule: tuple[ScheduleStep, ...] = ()

    @property
    def is_release(self) -> bool:
        """It only returns the plant to its schedule, so it need not wait for the journal."""
        return self.until <= self.issued_at

    def released(self, now: Instant) -> "SetPoint":
        """Its schedule alone."""
        steps = tuple(step for step in self.schedule if step.end > now)
        level = steps[0].power_mw if steps and steps[0].start <= now else self.fallback_mw
        return SetPoint(self.asset, now, level, now, self.fallback_mw, steps)

    def level_at(self, now: Instant) -> tuple[float, Instant]:
        """The level that it asks for, and when that next changes."""
        if now < self.until:
            return self.power_mw, self.until
        for step in self.schedule:
            if now < step.end:
                begun = step.start <= now
                return (step.power_mw, step.end) if begun else (self.fallback_mw, step.start)
        return self.fallback_mw, NEVER


class Flows(Struct, frozen=True, omit_defaults=True):
    """What a plant has done in a period. Flows are at the grid."""

    charged_mwh: float = 0.0
    discharged_mwh: float = 0.0
    stored_mwh: float | None = None
    caps: tuple[tuple[float, int], ...] = ()
    """A generator's caps in MW, each with the milliseconds for which it held."""
    assumed: bool = False
    """Some of it rests on our set-points, since the plant was not reporting."""
    potential_mwh: float | None = None
    """What a curtailed generator was expected to make, once the period has ended."""

    def curtailed_mwh(self, potential_mw: float) -> float:
        """What the caps cost a generator that could have run steadily at this power."""
        return sum(max(potential_mw - cap, 0) * ms for cap, ms in self.caps) / HOUR
