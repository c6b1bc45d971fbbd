"""What the data published within a period says of its price, and how much of it that covers."""

from typing import NamedTuple

import numpy as np

from counterpoise.market import series
from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.history import View


class RunningPrices(NamedTuple):
    """What each side would settle at if the period ended with its last sample, or NaN."""

    long: Floats
    short: Floats
    progress: Floats
    """The share of the period that had passed when these were last borne out."""

    @property
    def middle(self) -> Floats:
        return (self.long + self.short) / 2


def running_prices(view: View, periods: Ints, known_by: Ints | None = None) -> RunningPrices:
    """A feed passes on changes only, so a steady price looks like a frozen one.

    The running imbalance tells them apart, since it moves with every sample.
    """
    price = view.values(series.RUNNING_PRICE, periods, known_by)
    priced_at = view.known_since(series.RUNNING_PRICE, periods, known_by)
    sampled_at = view.known_since(series.RUNNING_IMBALANCE, periods, known_by)
    long, short = price, price
    if view.has(series.RUNNING_LONG):
        long = view.values(series.RUNNING_LONG, periods, known_by)
        short = view.values(series.RUNNING_SHORT, periods, known_by)
        # Screening may have let one side through without the other.
        paired = long <= short
        long, short = np.where(paired, long, price), np.where(paired, short, price)
    elif view.has(series.RUNNING_IMBALANCE):
        # The two come from separate datasets. A price that ignores a change of direction is stuck.
        then = view.values(series.RUNNING_IMBALANCE, periods, np.minimum(priced_at, sampled_at))
        turned = then * view.values(series.RUNNING_IMBALANCE, periods, known_by) < 0
        sampled_at = np.where(turned, priced_at, sampled_at)
    heard_at = np.clip(np.maximum(priced_at, sampled_at), periods, None)
    progress = np.minimum((heard_at - periods) / view.market.calendar.period_ms, 1)
    return RunningPrices(long, short, progress)


def stand_in_prices(view: View, periods: Ints, known_by: Ints | None) -> Floats:
    """For periods that have ended. NaN where the samples are known to have stopped early."""
    running = running_prices(view, periods, known_by)
    is_watched = ~np.isnan(view.values(series.RUNNING_IMBALANCE, periods, known_by))
    return np.where(is_watched & (running.progress < 0.5), np.nan, running.middle)


def blended_sides(
    long: float, short: float, running: RunningPrices, weight: float
) -> tuple[float, float]:
    """The forecast prices of one period's two sides, moved towards the running ones."""
    running_long, running_short = running.long.item(), running.short.item()
    long += weight * (running_long - long)
    short += weight * (running_short - short)
    if running_short > running_long:
        # A period that has been regulated both ways stays so, and its prices can only move apart.
        return min(long, running_long), max(short, running_short)
    return long, short
