"""Browell's strategies: offer high where the imbalance price should be below the day-ahead price.

The paper offers high when φ < Φ. That is the sign of the expected spread, except where the
forecast prices cross, and there the spread is right.
"""

from statistics import NormalDist
from typing import Annotated

import msgspec
import numpy as np

from counterpoise.market.settings import Fraction, NonNegative
from counterpoise.strategies.assets.references import SCORES
from counterpoise.strategies.day_ahead.outlook import OfferStrategy, ProductOutlook, mean
from counterpoise.strategies.interfaces import Target


class DeterministicOffer(OfferStrategy, frozen=True, tag="deterministic"):
    """All or nothing, by which side the system is more likely to be on."""

    needs = ("length",)

    def decide(self, outlook: ProductOutlook) -> Target:
        low, high = outlook.sale_range_mwh
        if mean(outlook.short_probability) < 0.5:
            return outlook.sell(high, "the system is more likely to be long")
        return outlook.sell(low, "the system is more likely to be short")


class ProbabilisticOffer(OfferStrategy, frozen=True, tag="probabilistic"):
    """All or nothing, by the expected spread."""

    needs = ("length", "prices")

    def decide(self, outlook: ProductOutlook) -> Target:
        return _choose(outlook, *outlook.sale_range_mwh)


class AdditiveOffer(OfferStrategy, frozen=True, tag="additive"):
    needs = ("output", "length", "prices")

    share: Fraction
    """ν: the share of capacity to add to the median output, or to take from it."""

    def decide(self, outlook: ProductOutlook) -> Target:
        low, high = outlook.sale_range_mwh
        step = self.share * (high - low)
        return _choose(outlook, outlook.median_mwh - step, outlook.median_mwh + step)


class MultiplicativeOffer(OfferStrategy, frozen=True, tag="multiplicative"):
    needs = ("output", "length", "prices")

    share: NonNegative
    """η: the share of the median output to add to it, or to take from it."""

    def decide(self, outlook: ProductOutlook) -> Target:
        step = self.share * abs(outlook.median_mwh)
        return _choose(outlook, outlook.median_mwh - step, outlook.median_mwh + step)


class QuantileOffer(OfferStrategy, frozen=True, tag="quantile"):
    needs = ("output", "length", "prices")

    level: Annotated[float, msgspec.Meta(ge=0.5, le=0.99)]
    """α: the high offer is this quantile of output, and the low one is 1 - α."""

    def decide(self, outlook: ProductOutlook) -> Target:
        score = NormalDist().inv_cdf(self.level)
        low, high = np.interp([-score, score], SCORES, outlook.output_quantiles.mean(axis=0))
        return _choose(outlook, float(low), float(high))


def _choose(outlook: ProductOutlook, low_mwh: float, high_mwh: float) -> Target:
    if mean(outlook.prices.spread(outlook.short_probability)) < 0:
        return outlook.sell(high_mwh, "the imbalance price should be below the day-ahead price")
    return outlook.sell(low_mwh, "the imbalance price should be above the day-ahead price")
