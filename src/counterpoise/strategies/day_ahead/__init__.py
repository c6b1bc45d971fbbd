"""Day-ahead offer strategies, and the models that they draw on.

To add a strategy, subclass `OfferStrategy` in a module here, and list it in `AnyOffer`.
"""

from counterpoise.strategies.day_ahead.high_low import (
    Additive,
    Deterministic,
    Multiplicative,
    Probabilistic,
    Quantile,
)
from counterpoise.strategies.day_ahead.optimal import OptimalOffer
from counterpoise.strategies.day_ahead.plain import LeastImbalance, PlainForecast, Standing
from counterpoise.strategies.day_ahead.supplier import Supplier

AnyOffer = (
    PlainForecast
    | LeastImbalance
    | Deterministic
    | Probabilistic
    | Additive
    | Multiplicative
    | Quantile
    | OptimalOffer
    | Supplier
    | Standing
)
