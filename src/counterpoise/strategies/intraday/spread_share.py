"""How much of a model's spread is still to be had, once the market's quote is known.

The spread is the expected imbalance price less the expected intraday price. The market has seen
the public data too, so its quote has already moved by most of that. What is left is estimated as
the slope of (imbalance price - quote) on the spread.
"""

import dataclasses

import numpy as np

from counterpoise.market import series
from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.history import View
from counterpoise.market.instants import HOUR
from counterpoise.strategies.interfaces import Forecast

PRIOR_SHARE = 0.15
"""What was left in GB at the last trade before gate closure."""
MODEL_SPREAD = "model_spread"
SPREAD_SHARE = "spread_share"
"""The names of both among a decision's inputs."""
PUBLIC_SPREAD = "public_spread"
"""A key of `Forecast.inputs`, for a forecast that rests on more than public data: the spread
without the user's own inputs, since the market cannot have moved on those. A user's model gives 0.
"""
OWN_SPREAD = "own_spread"
OWN_SPREAD_SHARE = "own_spread_share"
"""The part of the spread that comes from the user's inputs, which has a share of its own."""

ANCHORED_SERIES = (
    *series.SETTLEMENT_PRICES,
    series.ALPHA_PRICE,
    series.PRICE_UP,
    series.PRICE_DOWN,
    series.PRICE_MID,
)
"""The prices that move with the quote."""

_PRICE_SETS = (
    (series.PRICE_LONG, series.PRICE_SHORT),
    (series.IMBALANCE_PRICE,),
    (series.ALPHA_PRICE,),
)
_PRIOR_DEVIATION = 0.3
_FEWEST_PERIODS = 24
_BLOCK_MS = 8 * HOUR
_LUCK_DEVIATIONS = 1.5
"""A slope within this many standard errors of zero counts as zero."""
_SPIKE_DEVIATIONS = 3
_MEDIAN_TO_DEVIATION = 1.4826
_ROUNDS = 4
_SMALLEST_DEVIATION = 1e-6


def with_share(forecast: Forecast, share: float, own_share: float = PRIOR_SHARE) -> Forecast:
    """The same scenarios, moved so that only this share of the spread is left."""
    scenarios, traded = forecast.scenarios, forecast.intraday_price
    names = next((names for names in _PRICE_SETS if all(n in scenarios for n in names)), None)
    if names is None:
        return forecast
    expected = sum(float(scenarios[name].mean()) for name in names) / len(names)
    spread = expected - traded
    own = forecast.inputs.get(OWN_SPREAD, 0.0)
    kept = traded + share * (spread - own) + own_share * own
    gone = (1 - share) * (spread - own) + (1 - own_share) * own
    noted = {MODEL_SPREAD: spread, SPREAD_SHARE: share}
    if OWN_SPREAD in forecast.inputs:
        noted[OWN_SPREAD_SHARE] = own_share
    in_logs = forecast.form == "log" and min(expected, kept) > 0
    moved = {
        name: prices * (kept / expected) if in_logs else prices - gone
        for name, prices in scenarios.items()
        if name in ANCHORED_SERIES
    }
    return dataclasses.replace(
        forecast,
        scenarios={**scenarios, **moved},
        inputs={**forecast.inputs, **noted},
    )


def settled_prices(view: View, periods: Ints) -> Floats:
    """Each period's imbalance price, the middle of two where there are two, or NaN."""
    prices = np.full(len(periods), np.nan)
    for names in _PRICE_SETS:
        if all(map(view.has, names)):
            middle = sum(view.values(name, periods) for name in names) / len(names)
            prices = np.where(np.isnan(prices), middle, prices)
    return prices


def learn_share(periods: Ints, spreads: Floats, gains: Floats) -> float:
    """A row is one quote: the model's spread at that time, and the later price less the quote.

    The slope and the prior are weighed by their precisions. A period counts once, however many
    quotes it had.
    """
    usable = np.isfinite(gains) & np.isfinite(spreads) & (spreads != 0)
    periods, spreads, gains = periods[usable], spreads[usable], gains[usable]
    _, which, counts = np.unique(periods, return_inverse=True, return_counts=True)
    if len(counts) < _FEWEST_PERIODS:
        return PRIOR_SHARE
    slope, variance = _robust_slope(periods, spreads, gains, 1 / counts[which])
    if slope > 0:
        # Luck alone gives a positive slope half the time, and trading on it only pays costs.
        slope = max(slope - _LUCK_DEVIATIONS**2 * variance / slope, 0.0)
    trust = _PRIOR_DEVIATION**2 / (_PRIOR_DEVIATION**2 + variance)
    return round(min(max(trust * slope + (1 - trust) * PRIOR_SHARE, 0.0), 1.0), 3)


def learn_shares(periods: Ints, spreads: Floats, own: Floats, gains: Floats) -> tuple[float, float]:
    """Of the public part of the spread, which the quote may have taken, and of the user's own."""
    public = spreads - own
    own_share = learn_share(periods, own, gains - PRIOR_SHARE * public)
    return learn_share(periods, public, gains - own_share * own), own_share


def _robust_slope(
    periods: Ints, spreads: Floats, gains: Floats, weights: Floats
) -> tuple[float, float]:
    """Huber's regression through the origin: the slope, and its variance."""
    # A model that has just seen a spike forecasts a huge spread, which would outvote the rest.
    weights = weights * _damping(spreads, _deviation(spreads)) ** 2
    slope = PRIOR_SHARE
    for _ in range(_ROUNDS):
        errors = gains - slope * spreads
        deviation = _deviation(errors)
        weighted = weights * _damping(errors, deviation) * spreads
        size = float((weighted * spreads).sum())
        slope = float((weighted * gains).sum()) / size
    # Neighbouring periods err together, so each block of hours is one piece of evidence.
    blocks = periods // _BLOCK_MS
    by_block = np.bincount(blocks - blocks.min(), weighted * (gains - slope * spreads))
    return slope, max(float((by_block**2).sum()) / size**2, deviation**2 / size)


def _deviation(values: Floats) -> float:
    """A standard deviation about zero that spikes do not inflate."""
    return max(_MEDIAN_TO_DEVIATION * float(np.median(np.abs(values))), _SMALLEST_DEVIATION)


def _damping(values: Floats, deviation: float) -> Floats:
    """1 for an ordinary value, and for a spike the factor that would make it ordinary."""
    largest = _SPIKE_DEVIATIONS * deviation
    return largest / np.maximum(np.abs(values), largest)
