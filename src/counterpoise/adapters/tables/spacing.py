"""How long rows last, going by their spacing, and where the spacing is ambiguous."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from counterpoise.market.arrays import Ints
from counterpoise.market.instants import DAY, HOUR, MINUTE

_USUAL_LENGTHS = (15 * MINUTE, 30 * MINUTE, HOUR)
_LONG_RUN = 12
_UNLIKE_CHANCE = 3


class AmbiguousSpacing(NamedTuple):
    """A few widely spaced rows, which may be longer than the rest or have rows missing between."""

    row: int
    steps: int
    spacing: int
    length: int
    at_an_end: bool

    @property
    def serious(self) -> bool:
        """Gaps fall anywhere, but a change of resolution leaves its rows at one end of a file."""
        return self.at_an_end and self.steps > 1

    def problem(self) -> str:
        return (
            f"is among rows {self.spacing // MINUTE} minutes apart, where others last "
            f"{self.length / MINUTE:g}: too few to show if they last longer or rows are missing"
        )


def infer_lengths(starts: Ints, period_ms: int) -> Ints:
    """How long each row lasts, going by the rows' spacing.

    The commonest gap sets it, if that is an hour or less; rows further apart last one period.
    A long run of rows at a wider usual spacing keeps that spacing, as when hourly products
    became quarter-hourly.
    """
    unique, inverse = np.unique(starts, return_inverse=True)
    gaps = np.append(np.diff(unique), DAY)
    near, counts = np.unique(gaps[gaps <= HOUR], return_counts=True)
    base = int(near[counts.argmax()]) if len(near) else period_ms
    if base >= period_ms:
        on_grid = unique[unique % period_ms == 0]
        base = max(int(np.gcd.reduce(np.append(on_grid, HOUR))), period_ms) if len(near) else base
    lengths = np.full(len(unique), base)
    for step in (step for step in _USUAL_LENGTHS if step > base):
        lengths[_runs(unique, step)[1] >= _LONG_RUN] = step
    return lengths[inverse]


def ambiguous_spacings(starts: Ints, lengths: Ints) -> Iterator[AmbiguousSpacing]:
    """The runs that were too short for `infer_lengths` to keep their spacing."""
    unique, rows = np.unique(starts, return_index=True)
    for step in _USUAL_LENGTHS:
        run, steps = _runs(unique, step)
        short = np.flatnonzero((steps > 0) & (lengths[rows] < step))
        for at in short[np.unique(run[short], return_index=True)[1]].tolist():
            at_an_end = bool(at == 0 or (run[at] == run[-1] and steps[-1]))
            if at_an_end or steps[at] >= _UNLIKE_CHANCE:
                row = int(rows[at])
                yield AmbiguousSpacing(row, int(steps[at]), step, int(lengths[row]), at_an_end)


def _runs(unique: Ints, step: int) -> tuple[Ints, Ints]:
    """Each start's run of rows with room to last `step`, and how many such steps that run has."""
    gaps = np.diff(unique, append=unique[-1:] + DAY)
    spaced = (unique % step == 0) & (gaps >= step)
    run = np.cumsum(~spaced)
    steps = np.bincount(run, weights=spaced & (gaps == step)).astype(np.int64)
    return run, np.where(spaced, steps[run], 0)
