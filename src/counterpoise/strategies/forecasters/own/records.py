"""What a forecast on a user's own data notes among its inputs, for reports to score it by."""

from collections.abc import Mapping
from typing import Final

from counterpoise.market import series
from counterpoise.market.arrays import Floats
from counterpoise.strategies.interfaces import QUANTILE_LEVELS

BUILT_IN_QUANTILES: Final = tuple(f"built_in_price_q{round(100 * q):02}" for q in QUANTILE_LEVELS)
"""The price as the built-in model forecast it from public data."""
PRICE_SHIFT: Final = "price_shift_from_"
"""Before an input's name: how far it moved the price, given all the others."""

_PRICE_SETS = (
    (series.PRICE_LONG, series.PRICE_SHORT),
    (series.IMBALANCE_PRICE,),
    (series.ALPHA_PRICE,),
    (series.ALPHA_PRICE_PROVISIONAL,),
)


def price_names(by_series: Mapping[str, object]) -> tuple[str, ...]:
    """The series that stand for the imbalance price: one, or the two sides of a dual price."""
    return next((names for names in _PRICE_SETS if all(n in by_series for n in names)), ())


def middle_price(by_series: Mapping[str, Floats]) -> Floats:
    names = price_names(by_series)
    return (by_series[names[0]] + by_series[names[-1]]) / 2


def built_in_record(quantiles: Mapping[str, Floats]) -> dict[str, float]:
    return dict(zip(BUILT_IN_QUANTILES, middle_price(quantiles).tolist(), strict=True))
