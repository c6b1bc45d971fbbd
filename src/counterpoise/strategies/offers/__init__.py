"""Day-ahead offer strategies, and the models that they draw on."""

from counterpoise.strategies.offers.high_low import (
    Additive,
    Deterministic,
    Multiplicative,
    Probabilistic,
    Quantile,
)
from counterpoise.strategies.offers.optimal import OptimalOffer
from counterpoise.strategies.offers.plain import LeastImbalance, PlainForecast, Standing
from counterpoise.strategies.offers.supplier import Supplier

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
