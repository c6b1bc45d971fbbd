"""All that the author of a plug-in needs. docs/plugins.md shows how to write each kind."""

from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.errors import NotEnoughHistory
from counterpoise.market.history import View
from counterpoise.market.instants import DAY, HOUR, MINUTE, SECOND, Instant
from counterpoise.market.rules import Market
from counterpoise.market.settings import Count, Fraction, NonNegative, Positive, Settings
from counterpoise.strategies.day_ahead.outlook import OfferStrategy, ProductOutlook
from counterpoise.strategies.forecasters.as_known import AsKnown
from counterpoise.strategies.forecasters.learner import QuantileForecaster
from counterpoise.strategies.forecasters.quantiles import forecast_from_quantiles
from counterpoise.strategies.interfaces import (
    QUANTILE_LEVELS,
    FittedForecaster,
    Forecast,
    Forecaster,
    Situation,
    Strategy,
    Target,
)
from counterpoise.strategies.intraday.targets import aim_at

__all__ = [
    "DAY", "HOUR", "MINUTE", "QUANTILE_LEVELS", "SECOND", "AsKnown", "Count", "FittedForecaster",
    "Floats", "Forecast", "Forecaster", "Fraction", "Instant", "Ints", "Market", "NonNegative",
    "NotEnoughHistory", "OfferStrategy", "Positive", "ProductOutlook", "QuantileForecaster",
    "Settings", "Situation", "Strategy", "Target", "View", "aim_at", "forecast_from_quantiles",
]  # fmt: skip
