"""Models of whether the system will be short, as seen at the day-ahead auction.

To add one, subclass `ModelSettings` in a module here, with a `fit` that returns a `LengthModel`,
and list it in `AnyLength`.
"""

from counterpoise.strategies.day_ahead.length.models import Logistic, PerfectLength, Proportion

AnyLength = Logistic | Proportion | PerfectLength

__all__ = ["AnyLength", "Logistic"]  # The union and the config's default.
