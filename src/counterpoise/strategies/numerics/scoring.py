"""Scores of quantile forecasts, given as a row for each outcome and a column for each level."""

import numpy as np

from counterpoise.market.arrays import Floats
from counterpoise.strategies.interfaces import QUANTILE_LEVELS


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
