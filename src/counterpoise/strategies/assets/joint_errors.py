"""How the assets' forecast errors move together, as the ranks that they had in past periods.

Each sample is one past period. An asset's output in it is the quantile of today's forecast at the
rank that its error had then. The work grows in step with the number of assets.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.history import View
from counterpoise.market.instants import DAY, HOUR, MINUTE
from counterpoise.strategies.assets.forecast_errors import day_ahead_errors, surviving_share
from counterpoise.strategies.assets.references import SCORES, interpolation, normal_scores

SAMPLES = 400
_AT_RANK = interpolation(SCORES, normal_scores((np.arange(SAMPLES) + 0.5) / SAMPLES))
_BLOCK_MS = 3 * HOUR
"""Solar and demand err differently by night, so each part of the day has its own ranks."""
_BLOCKS = DAY // _BLOCK_MS
_NEAR_MS = 3 * HOUR
"""Up to this far ahead, what counts is the error that a recent reading did not foretell."""
_READING_AGE_MS = 90 * MINUTE
_FEWEST_PERIODS = 30


@dataclass(frozen=True, slots=True)
class JointErrors:
    ranks: Ints
    """By asset, then group of periods, then sample."""

    @classmethod
    def in_step(cls, assets: int) -> "JointErrors":
        """The cautious view, for want of history: every asset errs the same way at once."""
        return cls(np.tile(np.arange(SAMPLES), (assets, 2 * _BLOCKS, 1)))

    def net_samples(self, quantiles: Sequence[Floats], periods: Ints, now: int) -> Floats:
        """Equally likely sums for each period, in rising order, from each asset's LEVELS."""
        groups = periods % DAY // _BLOCK_MS + _BLOCKS * (periods - now <= _NEAR_MS)
        firsts = np.arange(0, len(periods) * SAMPLES, SAMPLES)[:, None]
        net = np.zeros((len(periods), SAMPLES))
        for ranks, own in zip(self.ranks, quantiles, strict=True):
            outputs = np.minimum(np.maximum(own @ _AT_RANK, own[:, :1]), own[:, -1:])
            net += outputs.take(ranks.take(groups, axis=0) + firsts)
        net.sort(axis=1)
        return net


def fit_joint(views: Sequence[View], periods: Ints) -> JointErrors:
    """`views` has one for each asset, and `periods` follow each other without a gap."""
    errors = np.array([day_ahead_errors(view, periods) for view in views])
    back = max(_READING_AGE_MS // views[0].market.calendar.period_ms, 1)
    surprises = np.full(errors.shape, np.nan)
    for row, error in enumerate(errors):
        later, earlier = error[back:], error[:-back]
        surprises[row, back:] = later - surviving_share(later, earlier) * earlier
    blocks = periods % DAY // _BLOCK_MS
    groups = [kind[:, blocks == block] for kind in (errors, surprises) for block in range(_BLOCKS)]
    return JointErrors(np.stack([_ranks(group) for group in groups], axis=1))


def _ranks(errors: Floats) -> Ints:
    """An asset that has no error in a period is taken to have erred with the others."""
    known = ~np.isnan(errors)
    usable = known.sum(axis=1) >= _FEWEST_PERIODS
    if usable.sum() < 2:
        return np.tile(np.arange(SAMPLES), (len(errors), 1))
    shared = np.flatnonzero(known[usable].all(axis=0))
    if len(shared) < _FEWEST_PERIODS:
        shared = np.flatnonzero(known[usable].any(axis=0))
    chosen = errors[:, shared[np.arange(SAMPLES) * len(shared) // SAMPLES]]
    chosen[~usable] = np.nan
    missing = np.isnan(chosen)
    shares = (_order(chosen) + 0.5) / np.maximum((~missing).sum(axis=1, keepdims=True), 1)
    together = (_order(np.nansum(chosen, axis=0)) + 0.5) / SAMPLES
    return _order(np.where(missing, together, shares))


def _order(values: Floats) -> Ints:
    return values.argsort(axis=-1, kind="stable").argsort(axis=-1, kind="stable")
