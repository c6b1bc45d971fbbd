"""What is wrong with a source's values as a whole: long holes, and zeros that stand for none."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from counterpoise.adapters.polling.spans import Span
from counterpoise.market import series
from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.calendar import Calendar
from counterpoise.market.instants import DAY, HOUR, to_iso
from counterpoise.market.series import Batch

# Real prices have stayed at zero for 4.5 hours in settlement, and for 8 in the auction.
_SUSPECT_ZEROS_MS = {
    **dict.fromkeys(series.SETTLEMENT_PRICES, 6 * HOUR),
    series.DAY_AHEAD_PRICE: 12 * HOUR,
    series.SYSTEM_IMBALANCE: HOUR,
    series.DEMAND_ACTUAL: 0,
    series.DEMAND_FORECAST: 0,
    series.WIND_ACTUAL: 6 * HOUR,
    series.WIND_FORECAST: 6 * HOUR,
}


def long_holes(
    periods: Ints, lacking: NDArray[np.bool_], period_ms: int, shortest_ms: int
) -> list[Span]:
    """Those of `shortest_ms` or more, or the whole span if it has no value."""
    holes = list(_runs(periods[lacking], period_ms))
    return holes if lacking.all() else [h for h in holes if h.until - h.since >= shortest_ms]


def zero_runs(name: str, starts: Ints, values: Floats, calendar: Calendar) -> Iterator[str]:
    """Publishers fill periods that they lack with zeros, most often when the clocks change."""
    if (suspect_ms := _SUSPECT_ZEROS_MS.get(name)) is None:
        return
    for since, until in _runs(np.unique(starts[values == 0]), calendar.period_ms):
        day = calendar.day_of(since)
        start, end = calendar.span(day, day)
        changes = end - start != DAY
        if until - since >= (min(suspect_ms, HOUR) if changes else suspect_ms):
            when = ", as the clocks change" * changes
            yield (
                f"{name} is exactly zero from {to_iso(since)} to {to_iso(until)}{when}. The "
                "publisher may have filled a gap; the zeros are stored as published."
            )


def stuck_at_zero(batch: Batch, calendar: Calendar) -> bool:
    """Whether its newest values are a suspect run of zeros."""
    last = batch.start > batch.start[batch.value != 0].max(initial=0)
    return any(zero_runs(batch.series, batch.start[last], batch.value[last], calendar))


def _runs(starts: Ints, period_ms: int) -> Iterator[Span]:
    for run in np.split(starts, np.flatnonzero(np.diff(starts) != period_ms) + 1):
        if len(run):
            yield Span(int(run[0]), int(run[-1]) + period_ms)
