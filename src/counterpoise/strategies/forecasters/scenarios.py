"""Turning forecast prices into what a settlement rule and the solver need."""

import numpy as np

from counterpoise.market import series
from counterpoise.market.arrays import Floats
from counterpoise.market.history import View
from counterpoise.market.instants import Instant
from counterpoise.market.rules import Market
from counterpoise.market.settlement import PriceForm
from counterpoise.strategies.interfaces import QUANTILE_LEVELS

_QUOTE_TOLERANCE_WIDTHS = 1.5


def quantiles_of(scenarios: Floats) -> Floats:
    """The middle of each tenth of the scenarios, whose count is a multiple of ten."""
    tenths = np.sort(scenarios).reshape(len(QUANTILE_LEVELS), -1)
    size = tenths.shape[1]
    return (tenths[:, size // 2] + tenths[:, (size - 1) // 2]) / 2


def possible_prices(market: Market) -> tuple[float, float]:
    """The range to clip forecasts to, since a linear model can extrapolate to any price."""
    bounds = [price for pair in (market.price_range, *market.stress_prices.all()) for price in pair]
    return min(bounds), max(bounds)


def assumed_slope(market: Market, form: PriceForm, prices: Floats) -> Floats:
    """The market's own price impact, in the forecast's form."""
    impact = market.impact
    if impact.form == form:
        return np.full(len(prices), impact.slope)
    return impact.slope * np.abs(prices) if form == "level" else impact.slope / prices


def order_sides_and_add_day_ahead(
    scenarios: dict[str, Floats], view: View, period: Instant
) -> None:
    """Keep a long party's price at or below a short party's, and add the day-ahead price."""
    if series.PRICE_LONG in scenarios:
        sides = scenarios[series.PRICE_LONG], scenarios[series.PRICE_SHORT]
        scenarios[series.PRICE_LONG] = np.minimum(*sides)
        scenarios[series.PRICE_SHORT] = np.maximum(*sides)
    day_ahead = view.value(series.DAY_AHEAD_PRICE, period)
    if day_ahead is not None:
        count = len(next(iter(scenarios.values())))
        scenarios[series.DAY_AHEAD_PRICE] = np.full(count, day_ahead)


def quote_tolerance(market: Market, width: float) -> float:
    """From the width between the 5% and 95% quantiles: about five standard deviations."""
    return max(_QUOTE_TOLERANCE_WIDTHS * width, 100 * float(market.tick))
