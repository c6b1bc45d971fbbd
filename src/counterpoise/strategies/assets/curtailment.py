"""When to turn a generator down: while its next MWh is expected to be worth less than nothing."""

import math
from typing import Annotated, NamedTuple

import numpy as np
from msgspec import Meta

from counterpoise.market.instants import Instant
from counterpoise.market.plant import Plant
from counterpoise.market.settings import NonNegative
from counterpoise.strategies.assets.steered import Steered
from counterpoise.strategies.interfaces import PricePath


class Curtailment(Steered, frozen=True, kw_only=True):
    subsidy_per_mwh: NonNegative = 0.0
    """What each MWh earns besides its price, and loses if it is curtailed."""
    least_off_minutes: Annotated[float, Meta(ge=0, le=180)] = 0
    """Once turned down, it stays down this long."""


class Cut(NamedTuple):
    mwh: float
    """To leave unmade in the rest of this period. Infinite for all of it."""
    value_per_mwh: float
    """Of a MWh of surplus, with the subsidy and before our own impact."""


def best_cut(
    plant: Plant,
    path: PricePath,
    now: Instant,
    period_ms: int,
    *,
    imbalance_mwh: float,
    impact: float,
    is_capped: bool,
) -> Cut:
    """`imbalance_mwh` is the portfolio's, if the generator runs free."""
    value = _mean_price(path, now, period_ms, plant.ramp_ms)
    if not is_capped:
        # It must pay over the whole time off, and if the first minutes do not, it can wait.
        off_ms = plant.least_off_ms + plant.ramp_ms
        value = max(value, _mean_price(path, now, period_ms, off_ms))
    value += plant.subsidy_per_mwh
    best = _best_imbalance(value, impact)
    if best < 0:
        best = min(_best_imbalance(value + path.short_premium.item(0), impact), 0)
    return Cut(max(imbalance_mwh - best, 0), value)


def _best_imbalance(value: float, impact: float) -> float:
    if impact:
        return value / (2 * impact)
    return math.inf if value >= 0 else -math.inf


def _mean_price(path: PricePath, now: Instant, period_ms: int, duration_ms: int) -> float:
    end = now + max(duration_ms, 1)
    if end <= path.first + period_ms:
        return path.expected.item(0)
    edges = np.clip(path.first + period_ms * np.arange(len(path.expected) + 1), now, end)
    return float(np.average(path.expected, weights=np.diff(edges)))
