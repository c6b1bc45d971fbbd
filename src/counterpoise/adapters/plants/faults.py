"""What can go wrong with a simulated plant, and when. A seed and the time decide it."""

import random
from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple

from msgspec.structs import replace

from counterpoise.market.events import PlantReported
from counterpoise.market.instants import DAY, Instant

_KILO = 1000


class PlantFault(StrEnum):
    QUIET = "quiet"
    IGNORES = "ignores"
    OVERRIDDEN = "overridden"
    CHARGE_MISSING = "charge_missing"
    CHARGE_FROZEN = "charge_frozen"
    CHARGE_JUMPS = "charge_jumps"
    MODULE_OUT = "module_out"
    WRONG_UNIT = "wrong_unit"


class Spell(NamedTuple):
    """A stretch of time with one fault, or with none."""

    fault: PlantFault | None
    end: Instant
    draw: float = 0.0
    """From 0 to 1: where in the plant's range another controller holds it."""


class FaultCalendar:
    """It keeps no state, so a restart or a shorter backtest meets the same faults."""

    def __init__(
        self, faults: Sequence[PlantFault], per_day: float, duration_ms: int, seed: str
    ) -> None:
        self._faults = faults
        self._duration_ms = duration_ms
        self._slot_ms = max(round(DAY / per_day), duration_ms)
        self._seed = seed

    def at(self, now: Instant) -> Spell:
        slot = now - now % self._slot_ms
        chance = random.Random(f"{self._seed} {slot}")
        start = slot + chance.randint(0, self._slot_ms - self._duration_ms)
        if now < start:
            return Spell(None, start)
        if now < start + self._duration_ms:
            return Spell(chance.choice(self._faults), start + self._duration_ms, chance.random())
        return Spell(None, slot + self._slot_ms)


def misreported(
    truth: PlantReported, fault: PlantFault | None, last: PlantReported, energy_mwh: float
) -> PlantReported:
    """`last` is the report before, as it was sent."""
    if fault is PlantFault.WRONG_UNIT:
        fields = ("power_mw", "stored_mwh", "energy_mwh", "cap_mw")
        given = {name: value for name in fields if (value := getattr(truth, name))}
        return replace(truth, **{name: value * _KILO for name, value in given.items()})
    if truth.stored_mwh is None:
        return truth
    match fault:
        case PlantFault.CHARGE_MISSING:
            return replace(truth, stored_mwh=None)
        case PlantFault.CHARGE_FROZEN:
            return truth if last.stored_mwh is None else replace(truth, stored_mwh=last.stored_mwh)
        case PlantFault.CHARGE_JUMPS:
            far_end = 0.0 if truth.stored_mwh > energy_mwh / 2 else energy_mwh
            return (
                truth if last.stored_mwh in (0, energy_mwh) else replace(truth, stored_mwh=far_end)
            )
    return truth
