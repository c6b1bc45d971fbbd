"""Day-ahead offer strategies, and the models that they draw on.

To add a strategy, subclass `OfferStrategy` in a module here, and list it in `AnyOffer`.
"""

from counterpoise.strategies.day_ahead.high_low import (
    AdditiveOffer,
    DeterministicOffer,
    MultiplicativeOffer,
    ProbabilisticOffer,
    QuantileOffer,
)
from counterpoise.strategies.day_ahead.optimal import OptimalOffer
from counterpoise.strategies.day_ahead.plain import LeastImbalance, PlainForecast, StandingOffer
from counterpoise.strategies.day_ahead.supplier import SupplierOffer

AnyOffer = (
    PlainForecast
    | LeastImbalance
    | DeterministicOffer
    | ProbabilisticOffer
    | AdditiveOffer
    | MultiplicativeOffer
    | QuantileOffer
    | OptimalOffer
    | SupplierOffer
    | StandingOffer
)
