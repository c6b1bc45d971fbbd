"""A series of readings as one value for each period."""

import numpy as np

from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.readings import reading_ends
from counterpoise.market.series import Batch, is_energy


def period_values(readings: Batch, periods: Ints, period_ms: int) -> Floats:
    """The sum of energy, or else the mean. NaN for a period that lacks a reading.

    `periods` follow each other, and hold all the readings, of which no two start together.
    """
    if not len(readings.start):
        return np.full(len(periods), np.nan)
    place = (readings.start - periods[0]) // period_ms
    lengths = reading_ends(readings.series, readings.start, period_ms) - readings.start
    count, covered, total = (
        np.bincount(place, weights, len(periods)) for weights in (None, lengths, readings.value)
    )
    # A lone value after finer ones is a first reading, unless whole periods carry on from it.
    cut_short = (count == 1) & (np.append(0, count[:-1]) > 1) & (np.append(count[1:], 0) != 1)
    values = total if is_energy(readings.series) else total / np.maximum(count, 1)
    return np.where((covered >= period_ms) & ~cut_short, values, np.nan)
