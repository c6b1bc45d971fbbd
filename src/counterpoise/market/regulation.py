"""The Dutch price rule, applied to a period's balance delta so far."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from counterpoise.market import series
from counterpoise.market.instants import Instant

_ACTIVATED = ("afrr", "mfrrda", "mari")
RESERVES = (*_ACTIVATED, "igcc", "picasso")


class DeltaSample(NamedTuple):
    at: Instant
    known_at: Instant
    upward_mw: Mapping[str, float]
    """Upward less downward power, by reserve."""
    up: float | None
    down: float | None
    """A direction that has no price is not being regulated."""
    mid: float | None


@dataclass(slots=True)
class Regulation:
    """One period, up to the last sample that was added."""

    count: int = 0
    total_mw: float = 0.0
    activated_mw: float = math.nan
    has_risen: bool = False
    has_fallen: bool = False
    up: float | None = None
    down: float | None = None
    mid: float | None = None

    def add(self, sample: DeltaSample) -> None:
        self.count += 1
        self.total_mw += sum(sample.upward_mw.values())
        # Exchanges with other countries show how short the system is, but set no state.
        activated_mw = sum(sample.upward_mw.get(kind, 0.0) for kind in _ACTIVATED)
        self.has_risen |= activated_mw > self.activated_mw
        self.has_fallen |= activated_mw < self.activated_mw
        self.activated_mw = activated_mw
        if sample.up is not None:
            self.up = sample.up if self.up is None else max(self.up, sample.up)
        if sample.down is not None:
            self.down = sample.down if self.down is None else min(self.down, sample.down)
        if sample.mid is not None:
            self.mid = sample.mid

    @property
    def leading_price(self) -> float | None:
        """That of the direction in which the system has mostly been."""
        if self.up is not None and (self.total_mw >= 0 or self.down is None):
            return self.up
        return self.mid if self.down is None else self.down

    @property
    def short_and_long(self) -> tuple[float | None, float | None]:
        """What each side would settle at if the period ended here."""
        if self.up is None or self.down is None:
            return self.leading_price, self.leading_price
        if self.has_risen and self.has_fallen:
            if self.mid is None:
                return self.up, self.down
            return max(self.up, self.mid), min(self.down, self.mid)
        price = self.down if self.has_fallen else self.up
        return price, price

    def running_values(self) -> dict[str, float | None]:
        short, long = self.short_and_long
        return {
            series.RUNNING_IMBALANCE: self.total_mw / self.count,
            series.RUNNING_PRICE: self.leading_price,
            series.RUNNING_SHORT: short,
            series.RUNNING_LONG: long,
        }
