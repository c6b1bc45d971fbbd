"""Recognises hourly or half-hourly history that has been spread over shorter periods.

Each period of such an hour holds the whole hour's value. Treating the first period as published
on time would therefore leak the later ones.
"""

import numpy as np

from counterpoise.market.arrays import Ints
from counterpoise.market.calendar import Calendar
from counterpoise.market.instants import DAY, HOUR, MINUTE
from counterpoise.market.series import Batch

_LENGTHS_MS = (30 * MINUTE, HOUR)
_FEWEST_CHANGES = 6
"""In a day. Fewer might all fall on the hour by chance."""


def last_period_covered(batch: Batch, calendar: Calendar) -> Ints:
    """For each row, the last period that its value covers: its own, unless the day is coarser.

    A local day is coarser if its values change only where an hour, or a half-hour, begins.
    """
    step, last = calendar.period_ms, batch.start
    periods, newest = np.unique(batch.start[::-1], return_index=True)
    changed = np.diff(batch.value[::-1][newest]) != 0
    days = calendar.local(periods) // DAY
    for length in (length for length in _LENGTHS_MS if length > step):
        within = np.diff(periods // length) == 0
        stepping, changes = np.unique(days[1:][changed], return_counts=True)
        coarse = np.intersect1d(stepping[changes >= _FEWEST_CHANGES], days[1:][within])
        coarse = np.setdiff1d(coarse, days[1:][changed & within])
        if len(coarse):
            spread = np.isin(calendar.local(batch.start) // DAY, coarse)
            last = np.where(spread, batch.start - batch.start % length + length - step, last)
    return last
