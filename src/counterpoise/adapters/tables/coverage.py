"""A summary of an imported file: each series' span and gaps, and impossible publication times."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from counterpoise.market.arrays import Ints
from counterpoise.market.asset_series import is_outturn
from counterpoise.market.instants import Instant
from counterpoise.market.readings import is_fuel, reading_ends
from counterpoise.market.rules import Market
from counterpoise.market.series import Batch


class SeriesCoverage(NamedTuple):
    series: str
    periods: int
    first: Instant
    last: Instant
    gaps: int
    missing: int
    longest_gap: tuple[Instant, int] | None
    """Its first period, and how many it has."""
    step_ms: int
    """Less than the period where the counts are of readings."""


def coverage(batches: Sequence[Batch], period_ms: int) -> Iterator[SeriesCoverage]:
    for series in dict.fromkeys(batch.series for batch in batches if len(batch.start)):
        starts = np.unique(np.concatenate([b.start for b in batches if b.series == series]))
        step = _usual_step(series, starts, period_ms)
        holes = np.maximum(np.diff(starts) // step - 1, 0)
        longest = None
        if holes.any():
            longest = int(starts[holes.argmax()]) + step, int(holes.max())
        first, last, gaps = int(starts[0]), int(starts[-1]), int(np.count_nonzero(holes))
        yield SeriesCoverage(
            series, len(starts), first, last, gaps, int(holes.sum()), longest, step
        )


def _usual_step(series: str, starts: Ints, period_ms: int) -> int:
    steps, counts = np.unique(reading_ends(series, starts, period_ms) - starts, return_counts=True)
    return int(steps[counts.argmax()])


def known_at_warnings(batches: Sequence[Batch], market: Market) -> Iterator[str]:
    """An outturn known before its period ends suggests a wrong column or time zone."""
    for batch in batches:
        if batch.known_at is None or not (is_outturn(batch.series) or is_fuel(batch.series)):
            continue
        ends = reading_ends(batch.series, batch.start, market.calendar.period_ms)
        if early := np.count_nonzero(batch.known_at < ends):
            yield (
                f"{batch.series} has a known_at before the period's end in {early:,} of its rows. "
                "A backtest will use the market's usual lag for those."
            )
