"""Auction results and imbalance prices as known at a bid, with a row a day and a column a slot."""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache

import numpy as np

from counterpoise.market import series
from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.history import View
from counterpoise.market.instants import DAY
from counterpoise.strategies.auctions.session import SessionOutlook
from counterpoise.strategies.day_ahead.inputs import imbalance_prices


@dataclass(frozen=True, slots=True)
class PastResults:
    """The last row is the day that is bid for. Whatever is not known is NaN."""

    view: View
    first_day: date
    periods: Ints
    """Where the clocks repeat a slot, one of the two. Where they skip it, 0."""

    @classmethod
    def before(cls, outlook: SessionOutlook, days: int) -> "PastResults":
        calendar = outlook.view.market.calendar
        last = calendar.day_of(int(outlook.products[-1].periods[-1]))
        shape = days + 1, calendar.periods_per_day
        past = cls(outlook.view, last - timedelta(days=days), np.zeros(shape, dtype=np.int64))
        periods = calendar.periods(past.first_day, last)
        past.periods[past.cells(periods)] = periods
        return past

    def cells(self, periods: Ints) -> tuple[Ints, Ints]:
        calendar = self.view.market.calendar
        rows = calendar.local(periods) // DAY - (self.first_day - date(1970, 1, 1)).days
        return rows, calendar.period_of_day(periods)

    def values(self, name: str) -> Floats:
        return self.view.values(name, self.periods)

    def imbalance_prices(self) -> Floats:
        """Halfway between the two, where there are two."""
        return imbalance_prices(self.view, self.periods)

    def dual_penalties(self) -> Floats:
        """How much worse than halfway either side is paid."""
        gap = self.values(series.PRICE_SHORT) - self.values(series.PRICE_LONG)
        return np.fmax(gap / 2, 0)

    def settlement_lag_days(self) -> int:
        """How many rows back the newest day is that has settled whole by the first auction."""
        market = self.view.market
        day = self.first_day + timedelta(days=len(self.periods) - 1)
        close = min(session.closes_at(day) for session in market.intraday_auctions)
        settled = market.newest_published(series.IMBALANCE_PRICE, close)
        return (day - market.calendar.day_of(settled + market.calendar.period_ms)).days + 1


@lru_cache(maxsize=32)
def fading(days: int, half_life_days: float, lag_days: int) -> Floats:
    """Multiplying by this gives each row the faded sum of the rows `lag_days` or more before it."""
    age = np.subtract.outer(np.arange(days), np.arange(days)) - lag_days
    weights: Floats = np.where(age >= 0, 0.5 ** (np.abs(age) / half_life_days), 0.0)
    weights.flags.writeable = False
    return weights


def tamed(values: Floats, multiple: float) -> Floats:
    """Cut to a multiple of the size that one in twenty exceeds, so no wild value rules a mean."""
    sizes = np.abs(values[~np.isnan(values)])
    if not len(sizes):
        return values
    rank = len(sizes) * 19 // 20
    most = multiple * max(float(np.partition(sizes, rank)[rank]), 1.0)
    return np.clip(values, -most, most)
