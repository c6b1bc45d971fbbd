"""Features of many periods, each as it was known when that period was decided."""

from dataclasses import dataclass

import numpy as np

from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.history import View
from counterpoise.market.instants import DAY, HOUR, Instant


@dataclass(frozen=True, slots=True)
class AsKnown:
    """Each method gives one number for each period, with NaN where it was not known in time.

    A fit and a forecast that both read through this see the same things.
    """

    _view: View
    periods: Ints
    """Their starts, in UTC milliseconds."""
    decided_at: Ints

    @classmethod
    def past(cls, view: View, periods: Ints, lead_ms: int) -> "AsKnown":
        """For a fit: each period as it looked this long before it began."""
        return cls(view, periods, periods - lead_ms)

    @classmethod
    def now(cls, view: View, periods: Ints | Instant) -> "AsKnown":
        """For a forecast."""
        starts = np.atleast_1d(np.asarray(periods, dtype=np.int64))
        return cls(view, starts, np.full(len(starts), view.now))

    def value(self, series: str, periods_back: int = 0) -> Floats:
        """The value for the period itself, such as a forecast of it, or for an earlier one.

        Of a series that is finer than the period, it is the period's first reading.
        """
        back_ms = periods_back * self._view.market.calendar.period_ms
        return self._view.values(series, self.periods - back_ms, self.decided_at)

    def latest(self, series: str, within_hours: float = 24) -> Floats:
        """The value for the newest period that had one, up to the period itself."""
        within_ms = round(within_hours * HOUR)
        return self._view.newest(series, self.periods, within_ms, self.decided_at)[1]

    @property
    def hour(self) -> Floats:
        """Of the local day: 13.5 is half past one."""
        return self._view.market.calendar.local(self.periods) % DAY / HOUR

    @property
    def weekday(self) -> Floats:
        """0 is Monday."""
        return self._view.market.calendar.weekday(self.periods).astype(np.float64)
