"""Models of the day-ahead and imbalance prices, as seen at the day-ahead auction.

To add one, subclass `ModelSettings` in a module here, with a `fit` that returns a `PriceModel`,
and list it in `AnyPrices`.
"""

from counterpoise.strategies.day_ahead.prices.models import Armax, PerfectPrices, RecentMeans

AnyPrices = Armax | RecentMeans | PerfectPrices

__all__ = ["AnyPrices", "Armax"]  # The union and the config's default.
