"""Series that may be finer than the period: generation by fuel, and users' own.

Each value of such a series is a reading, named by its start. A reading never crosses the end of a
period. The series that `market.series` names hold one value for each period.
"""

import re
from functools import lru_cache
from typing import Final

import numpy as np

from counterpoise.market import series as names
from counterpoise.market.arrays import Ints
from counterpoise.market.instants import MINUTE

FUELS: Final = tuple(
    f"fuel_{fuel}_mw"
    for fuel in (
        *("ccgt", "ocgt", "coal", "nuclear", "biomass"),
        *("hydro", "pumped", "wind", "other", "imports"),
    )
)
FUEL_READING_MS: Final = 5 * MINUTE
FUEL_LAG_MINUTES: Final = 1
"""After the reading ends."""

_NAMED = (name for key, name in vars(names).items() if key.isupper() and isinstance(name, str))
# With their quantiles, each asset's own series, and each intraday auction's results.
_BY_PERIOD = re.compile(rf"({'|'.join(_NAMED)})(_q\d+)?(\W.*)?$|asset_|ida\d+_")


def is_fuel(series: str) -> bool:
    return series in FUELS


@lru_cache(maxsize=1024)
def holds_readings(series: str) -> bool:
    """Whether values shorter than a period are kept as they are, and not combined into periods."""
    return not _BY_PERIOD.match(series.rpartition(".")[2])


def reading_ends(series: str, starts: Ints, period_ms: int) -> Ints:
    """When each value's interval ends.

    A reading lasts for the longest step that fits all the starts in its period. Missing readings
    can only make that longer, so a value is never taken to be complete too soon.
    """
    if is_fuel(series):
        return starts + FUEL_READING_MS
    if not holds_readings(series) or not (offsets := starts % period_ms).any():
        return starts + period_ms
    periods, which = np.unique(starts - offsets, return_inverse=True)
    steps = np.full(len(periods), period_ms)
    np.gcd.at(steps, which, offsets)
    ends: Ints = starts + steps[which]
    return ends
