"""Measures of profit and risk."""

import math

import numpy as np

from counterpoise.market.arrays import Floats

MIN_BOOTSTRAP_DAYS = 10
RESAMPLES = 2000
_SEED = 0


def ratio(amount: float, base: float) -> float | None:
    return amount / base if base > 0 else None


def drawdown(pnl: Floats) -> Floats:
    """How far the running total stands below its peak so far, which starts at zero."""
    total: Floats = pnl.cumsum()
    peak: Floats = np.maximum.accumulate(np.maximum(total, 0))
    return peak - total


def sharpe(daily_pnl: Floats) -> float | None:
    """Daily mean over daily standard deviation, times √365."""
    if len(daily_pnl) < 2 or np.ptp(daily_pnl) < 1e-9:
        return None
    return float(daily_pnl.mean() / daily_pnl.std(ddof=1)) * math.sqrt(365)


def tail_risk(pnl: Floats, percent: int) -> tuple[float | None, float | None]:
    """VaR and CVaR, with losses positive: the edge and the mean of the worst `percent`."""
    if not len(pnl):
        return None, None
    size = len(pnl) * percent / 100
    losses = -np.sort(pnl)[: math.ceil(size)]
    weights = np.minimum(size - np.arange(len(losses)), 1)
    return float(losses[-1]), float(losses @ weights) / size


def best_days_share(daily_pnl: Floats, days: int) -> float | None:
    """Above 1 if the other days lost money together. None if there is no profit to share."""
    if len(daily_pnl) <= days:
        return None
    return ratio(float(np.sort(daily_pnl)[-days:].sum()), float(daily_pnl.sum()))


def block_days(days: int) -> int:
    return max(round(math.cbrt(days)), 1)


def ratio_interval(daily_pnl: Floats, daily_mwh: Floats) -> tuple[float, float] | None:
    """A 95% interval for profit per MWh, by a circular block bootstrap over days.

    Blocks keep runs of good and bad days together, which single days or periods would not.
    Resampling a few blocks understates their spread, so the interval is widened as Student's is.
    """
    days, active = len(daily_pnl), int(np.count_nonzero(daily_mwh > 0))
    if active < MIN_BOOTSTRAP_DAYS:
        return None
    length = block_days(days)
    starts = np.random.default_rng(_SEED).integers(days, size=(RESAMPLES, -(-days // length), 1))
    picks = (starts + np.arange(length)).reshape(RESAMPLES, -1)[:, :days] % days
    pnl, mwh = daily_pnl[picks].sum(axis=1), daily_mwh[picks].sum(axis=1)
    low, high = np.quantile(pnl[mwh > 0] / mwh[mwh > 0], [0.025, 0.975])
    centre, widening = daily_pnl.sum() / daily_mwh.sum(), _widening(min(days / length, active))
    return float(centre + widening * (low - centre)), float(centre + widening * (high - centre))


def total_interval(daily_pnl: Floats) -> tuple[float, float] | None:
    """A 95% interval for the total, by the same bootstrap."""
    if np.count_nonzero(daily_pnl) < MIN_BOOTSTRAP_DAYS:
        return None
    return ratio_interval(daily_pnl, np.full(len(daily_pnl), 1 / len(daily_pnl)))


def _widening(blocks: float) -> float:
    """Student's 97.5% quantile over the normal's, with Bessel's correction."""
    from scipy import special

    quantiles = special.stdtrit(blocks - 1, 0.975) / special.ndtri(0.975)
    return float(quantiles) * math.sqrt(blocks / (blocks - 1))
