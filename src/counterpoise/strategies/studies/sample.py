"""The data that a study looks at."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from counterpoise.market.arrays import Floats, Ints, Mask
from counterpoise.market.errors import InputError
from counterpoise.market.instants import DAY, Instant
from counterpoise.market.rules import Market

WARM_UP_DAYS = 7
"""How far before its first day a study reads, for lagged values."""


@dataclass(frozen=True, slots=True)
class Sample:
    market: Market
    starts: Ints
    """Every period of some whole local days, the warm-up included."""
    values: Mapping[str, Floats]
    """By series, the latest value for each period, or NaN."""
    since: Instant
    """Where the warm-up ends."""

    @property
    def studied(self) -> Mask:
        return self.starts >= self.since

    def get(self, series: str) -> Floats:
        return self.values.get(series, np.full(len(self.starts), np.nan))

    def need(self, series: str) -> Floats:
        values = self.get(series)
        if np.isnan(values[self.studied]).all():
            raise InputError(
                f"The store has no {series} for {self.market.key} on these days. "
                "Import or fetch it, or choose other days with --from and --to."
            )
        return values


def complete(*columns: Floats) -> Mask:
    """The rows in which no column lacks a value."""
    known: Mask = np.logical_and.reduce([np.isfinite(column) for column in columns])
    return known


def lagged(values: Floats, periods: int) -> Floats:
    return np.concatenate((np.full(periods, np.nan), values))[: len(values)]


def months(market: Market, starts: Ints) -> Ints:
    """Local months, counted from January 1970."""
    days = (market.calendar.local(starts) // DAY).astype("datetime64[D]")
    return days.astype("datetime64[M]").astype(np.int64)
