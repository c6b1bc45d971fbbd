"""Scores of quantile forecasts and of probability forecasts.

Quantiles are given as a row for each outcome and a column for each level.
"""

from typing import NamedTuple

import numpy as np

from counterpoise.market.arrays import Floats
from counterpoise.strategies.interfaces import QUANTILE_LEVELS

_BINS = 21


def pinball_losses(quantiles: Floats, outcomes: Floats, levels: Floats = QUANTILE_LEVELS) -> Floats:
    """Each forecast's loss, averaged over the levels. NaN where it or its outcome is missing."""
    errors = outcomes[:, None] - quantiles
    losses: Floats = np.maximum(levels * errors, (levels - 1) * errors).mean(axis=1)
    return losses


def pinball_loss(quantiles: Floats, outcomes: Floats, levels: Floats = QUANTILE_LEVELS) -> float:
    """The mean over the forecasts that can be scored, or NaN if none can."""
    losses = pinball_losses(quantiles, outcomes, levels)
    scored = losses[~np.isnan(losses)]
    return float(scored.mean()) if len(scored) else np.nan


def coverage(quantiles: Floats, outcomes: Floats) -> Floats:
    """The share of outcomes at or below each quantile, which should equal its level."""
    scored = ~np.isnan(outcomes) & ~np.isnan(quantiles).any(axis=1)
    if not scored.any():
        return np.full(quantiles.shape[1], np.nan)
    shares: Floats = (outcomes[scored, None] <= quantiles[scored]).mean(axis=0)
    return shares


class Brier(NamedTuple):
    """The score is about reliability - resolution + uncertainty; binning accounts for the rest."""

    score: float
    reliability: float
    resolution: float
    uncertainty: float


class Roc(NamedTuple):
    false_alarms: Floats
    hits: Floats
    area: float


def brier(probabilities: Floats, outcomes: Floats) -> Brier:
    """Murphy's decomposition, over bins centred on 0, 0.05, ..., 1. Outcomes are 0 or 1."""
    bins = np.rint(probabilities * (_BINS - 1)).astype(np.int64)
    counts = np.bincount(bins, minlength=_BINS)
    observed = np.bincount(bins, outcomes, minlength=_BINS) / np.maximum(counts, 1)
    shares, base = counts / len(outcomes), float(outcomes.mean())
    return Brier(
        float(np.mean((probabilities - outcomes) ** 2)),
        float(shares @ (np.linspace(0, 1, _BINS) - observed) ** 2),
        float(shares @ (observed - base) ** 2),
        base * (1 - base),
    )


def roc(probabilities: Floats, outcomes: Floats) -> Roc | None:
    """None unless both outcomes happened."""
    if not 0 < outcomes.sum() < len(outcomes):
        return None
    _, level = np.unique(-probabilities, return_inverse=True)
    hits, false_alarms = (
        np.append(0, np.bincount(level, counted).cumsum()) / counted.sum()
        for counted in (outcomes, 1 - outcomes)
    )
    return Roc(false_alarms, hits, float(np.trapezoid(hits, false_alarms)))
