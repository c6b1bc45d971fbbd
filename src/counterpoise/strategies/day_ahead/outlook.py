"""What an offer strategy is told about one product of the auction, and what it must answer."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np

from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.history import View
from counterpoise.strategies.assets.portfolio import Portfolio
from counterpoise.strategies.assets.references import LEVELS, MEDIAN
from counterpoise.strategies.day_ahead.prices.models import Prices
from counterpoise.strategies.day_ahead.scenarios import JointScenarios
from counterpoise.strategies.interfaces import Part, Target

Need = Literal["output", "length", "prices", "scenarios"]


@dataclass(frozen=True, slots=True)
class AuctionTerms:
    """Volumes are MWh in one period."""

    asset: Portfolio | None
    position_mwh: float
    """The largest expected imbalance that the limits allow."""
    fee_per_mwh: float
    price_impact: float
    """How far the auction's price falls for each MWh that we sell."""


@dataclass(frozen=True, slots=True)
class ProductOutlook:
    """Arrays have a row for each period of the product. What a strategy does not need is empty."""

    view: View
    terms: AuctionTerms
    periods: Ints
    plain_mwh: Floats
    output_quantiles: Floats
    """At LEVELS. Zero with no asset."""
    short_probability: Floats
    prices: Prices
    scenarios: Sequence[JointScenarios]
    available_mwh: tuple[float, float] | None = None
    """The least and the most net output that outages allow."""

    @property
    def median_mwh(self) -> float:
        return mean(self.output_quantiles[:, MEDIAN])

    @property
    def sale_range_mwh(self) -> tuple[float, float]:
        """Assets sell no more than they can make, and buy no more than their customers take."""
        if self.terms.asset:
            return self.available_mwh or self.terms.asset.bounds_mwh(self.view.market)
        return -self.terms.position_mwh, self.terms.position_mwh

    def sell(self, mwh: float, reason: str, expected_profit: float | None = None) -> Target:
        low, high = self.sale_range_mwh
        return Target(-min(max(mwh, low), high) + 0.0, reason, expected_profit)

    def inputs(self, row: int) -> dict[str, float]:
        """One period's forecasts, to explain the offer and to score them."""
        named = {}
        if self.terms.asset:
            named["plain_forecast_mwh"] = self.plain_mwh.item(row)
        if len(self.short_probability):
            named["short_probability"] = self.short_probability.item(row)
        if len(self.prices.day_ahead):
            for name, price in zip(Prices._fields, self.prices, strict=True):
                named[f"{name}_price_forecast"] = price.item(row)
        if self.scenarios:
            named["expected_spread"] = self.scenarios[row].spread
        return named


class OfferStrategy(Part, frozen=True):
    needs: ClassVar[tuple[Need, ...]] = ()
    needs_asset: ClassVar[bool] = True
    deliberate: ClassVar[bool] = True
    """Whether it may hold an imbalance on purpose."""

    def decide(self, outlook: ProductOutlook) -> Target:
        """The trade for each of the product's periods: negative for a sale."""
        raise NotImplementedError


def mean(values: Floats) -> float:
    return float(values.sum()) / len(values)


def outlooks(
    view: View, terms: AuctionTerms, products: Ints, models: Mapping[Need, Any]
) -> list[ProductOutlook]:
    """`products` has a row of periods for each product. Each model forecasts all at once."""
    periods, none = products.ravel(), np.empty(0)
    plain = terms.asset.plain_forecasts(view, periods) if terms.asset else np.zeros(len(periods))
    quantiles = plain[:, None].repeat(len(LEVELS), axis=1)
    if "output" in models:
        quantiles = models["output"].quantiles(view, periods)
    short = models["length"].short_probability(view, periods) if "length" in models else none
    prices = models["prices"].forecast(view, periods) if "prices" in models else (none,) * 3
    joint = models["scenarios"].scenarios(view, periods) if "scenarios" in models else []
    available = terms.asset.available_mwh(view, periods) if terms.asset else None
    width = products.shape[1]
    return [
        ProductOutlook(
            view,
            terms,
            periods[rows],
            plain[rows],
            quantiles[rows],
            short[rows],
            Prices(*(price[rows] for price in prices)),
            joint[rows],
            None if available is None else (mean(available[0, rows]), mean(available[1, rows])),
        )
        for rows in (slice(first, first + width) for first in range(0, len(periods), width))
    ]
