"""A fitted forecast of the price path: linear far ahead, with boosted trees for the next periods.

A plant acts on its forecast, not on the price. So a later period's scenarios are the forecasts that
we may hold when it comes, which lie much closer together than the prices that it may settle at.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from counterpoise.market import series
from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.history import View
from counterpoise.market.instants import DAY, HOUR, MINUTE, Instant
from counterpoise.strategies.forecasters.fuel.signals import fuel_signals
from counterpoise.strategies.forecasters.path.features import LatestRows, PathRows, UsualDay
from counterpoise.strategies.forecasters.path.running import blended_sides, running_prices
from counterpoise.strategies.forecasters.regimes.kernels import Forest, predict
from counterpoise.strategies.interfaces import PricePath

NEAR_PERIODS = 3
DISTANCES: Ints = np.array([1, 2, 3, 4, 5, 6, 8, 11, 16, 24, 36])
"""Where each band of periods from the newest known price begins. Each has its own weights."""


class Sides(NamedTuple):
    """How a dual price lies about its middle, by the forecast spread. All are in `scale`."""

    spreads: Floats
    long: Floats
    premium: Floats


@dataclass(frozen=True, slots=True)
class PathModel:
    weights: Floats
    forest: Forest
    reads_fuel: bool
    revisions: Floats
    """For each period ahead, how its forecast may yet change."""
    sides: Sides | None
    running_weights: Floats
    """What the running price counts for, at evenly spaced times from a period's start to end."""
    _rows: LatestRows = field(default_factory=LatestRows, init=False, repr=False, compare=False)

    def forecast(self, view: View, usual: UsualDay) -> PricePath | None:
        """`usual` is as of the last midnight UTC. None if no price of the last weeks is known."""
        now, step = np.array([view.now]), view.market.calendar.period_ms
        rows = self._rows.at(view, len(self.revisions), usual)
        scale, day_ahead, first = (
            rows.scale.item(),
            rows.anchor[0].copy(),
            view.now - view.now % step,
        )
        if math.isnan(scale + day_ahead.sum()):
            return None
        spread = linear_spreads(rows, self.weights)
        near = tree_inputs(view, now, rows, spread, fuel=self.reads_fuel)[0]
        spread = spread[0]
        for ahead, inputs in enumerate(near):
            spread[ahead] += predict(self.forest, inputs)
        scenarios, premium = spread[:, None] + self.revisions, np.zeros(len(spread))
        if sides := self.sides:
            premium = np.interp(spread, sides.spreads, sides.premium)
            scenarios += np.interp(scenarios, sides.spreads, sides.long)
        scenarios = day_ahead[:, None] + scale * scenarios
        premium *= scale
        if view.value(series.RUNNING_PRICE, first) is not None:
            scenarios[0], premium[0] = self._under_way(view, first, scenarios[0, 0], premium[0])
        return PricePath(
            first, scenarios.sum(axis=1) / scenarios.shape[1], scenarios, premium, day_ahead
        )

    def _under_way(
        self, view: View, period: Instant, long: float, premium: float
    ) -> tuple[float, float]:
        """Running data counts by when it was last heard, so a frozen sample gains no weight."""
        running = running_prices(view, np.array([period]))
        times = np.linspace(0, 1, len(self.running_weights))
        weight = np.interp(running.progress, times, self.running_weights).item()
        long, short = blended_sides(long, long + premium, running, weight)
        return long, max(short - long, 0.0)


def bands(distance: Ints) -> Ints:
    return DISTANCES.searchsorted(distance, side="right") - 1


def linear_spreads(rows: PathRows, weights: Floats) -> Floats:
    spreads: Floats = np.einsum("nhf,nhf->nh", rows.features, weights.take(bands(rows.distance), 0))
    return spreads


def tree_inputs(
    view: View, instants: Ints, rows: PathRows, linear: Floats, *, fuel: bool
) -> Floats:
    """By instant, by each of the nearest periods, and by input."""
    step, near = view.market.calendar.period_ms, slice(NEAR_PERIODS)
    own = linear[:, near], rows.distance[:, near], rows.distance[:, near] - rows.distance[:, :1]
    shared = [instants % step / MINUTE, view.market.calendar.local(instants) % DAY / HOUR]
    wide = np.column_stack([*shared, *(fuel_signals(view, instants) if fuel else ())])
    size = rows.features.shape[2]
    inputs = np.empty((len(instants), NEAR_PERIODS, size + len(own) + wide.shape[1]))
    inputs[..., :size], inputs[..., size + len(own) :] = rows.features[:, near], wide[:, None]
    for column, values in enumerate(own, size):
        inputs[..., column] = values
    return inputs
