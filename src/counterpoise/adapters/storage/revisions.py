"""How a series' stored rows combine: which are new, and from when each counts as known."""

from typing import Final, NamedTuple

import numpy as np
from numpy.typing import NDArray

from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.instants import DAY, MINUTE, Instant
from counterpoise.market.rules import Market

ASSUMED: Final = -1
"""In place of a `known_at`: the lag table decides. It sorts before every real time."""
CLOCK_SKEW_MS: Final = 5 * MINUTE
"""How far a publisher's clock may be ahead of ours."""

Mask = NDArray[np.bool_]


class RevisionRows(NamedTuple):
    start: Ints
    value: Floats
    known_at: Ints
    recorded_at: Ints
    """When the row was written to the store."""

    def take(self, which: Ints | Mask) -> "RevisionRows":
        if which.dtype == np.bool_ and which.all():
            return self
        return RevisionRows(
            self.start[which], self.value[which], self.known_at[which], self.recorded_at[which]
        )

    def ordered(self) -> "RevisionRows":
        """By period, then by `known_at`, then as written."""
        if (self.start[1:] > self.start[:-1]).all():
            return self
        return self.take(np.lexsort((self.known_at, self.start)))


def joined(*parts: RevisionRows) -> RevisionRows:
    return RevisionRows(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def distinct(rows: RevisionRows) -> RevisionRows:
    """In order, with the last of the rows that share a period and a `known_at`."""
    rows = rows.ordered()
    last = np.ones(len(rows.start), dtype=np.bool_)
    last[:-1] = (np.diff(rows.start) != 0) | (np.diff(rows.known_at) != 0)
    return rows.take(last)


def compare(held: RevisionRows, offered: RevisionRows) -> tuple[Mask, Mask, Mask]:
    """For distinct offered rows: which to write, which are a period's first, and which revise."""
    both = joined(held, offered)
    order = np.lexsort((both.known_at, both.start))
    both = both.take(order)
    at = np.flatnonzero(order >= len(held.start))
    follows = (at > 0) & (both.start[at - 1] == offered.start)
    same_value = follows & (both.value[at - 1] == offered.value)
    same_time = follows & (both.known_at[at - 1] == offered.known_at)
    newest = newest_values(held.ordered(), offered.start)
    first = ~follows & np.isnan(newest)
    confirms = same_value | (~follows & (newest == offered.value))
    return ~(same_value & same_time), first, ~first & ~confirms


def newest_values(ordered: RevisionRows, periods: Ints) -> Floats:
    """Each period's last value, or NaN."""
    if not len(ordered.start):
        return np.full(periods.shape, np.nan)
    at = ordered.start.searchsorted(periods, side="right") - 1
    return np.where(ordered.start[at] == periods, ordered.value[at], np.nan)


def without_future(written: RevisionRows, now: Instant) -> RevisionRows:
    """Of rows in the order written. None was first known after it had been recorded.

    One that claims so by more than a clock's skew is void once its period is written again,
    whatever time the correction gives.
    """
    recorded_at = np.minimum(written.recorded_at, now)
    if (written.known_at <= recorded_at).all():
        return written
    _, from_end = np.unique(written.start[::-1], return_index=True)
    keep = written.known_at <= recorded_at + CLOCK_SKEW_MS
    keep[len(keep) - 1 - from_end] = True
    return written._replace(known_at=np.minimum(written.known_at, recorded_at)).take(keep)


def resolved(rows: RevisionRows, series: str, market: Market) -> RevisionRows:
    """The rows in order, with no assumed time where a real one contradicts it.

    History holds revised values. So once a period has a stamped row, history that was recorded
    after that stamp counts as known only from when it was recorded. The exception is a first
    stamp over a day late, as from a feed catching up: it says nothing of publication, and
    history that agrees with it keeps its assumed time as well.
    """
    rows = rows.ordered()
    assumed = rows.known_at == ASSUMED
    if assumed.all() or not assumed.any():
        return rows
    history, stamped = rows.take(assumed), rows.take(~assumed)
    first = stamped.take(
        np.minimum(stamped.start.searchsorted(history.start), len(stamped.start) - 1)
    )
    due = market.published_at(series, history.start)
    pinned = (first.start == history.start) & (
        np.maximum(history.recorded_at, due) > first.known_at
    )
    caught_up = (first.known_at > np.maximum(due, history.start) + DAY) & (
        first.value == history.value
    )
    late = history._replace(known_at=history.recorded_at).take(pinned)
    return joined(history.take(~pinned | caught_up), late, stamped).ordered()
