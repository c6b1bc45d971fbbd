"""The prices that rules are built from, out of whichever series a market publishes."""

from typing import Final

import numpy as np

from counterpoise.market import series
from counterpoise.market.arrays import Floats
from counterpoise.market.settlement.tariff import Values

SOURCES: Final = (
    *series.SETTLEMENT_PRICES,
    series.ALPHA_PRICE,
    series.PRICE_UP,
    series.PRICE_DOWN,
    series.SYSTEM_IMBALANCE,
    series.REGULATION_STATE,
    series.DAY_AHEAD_PRICE,
)


def first_known(*choices: Floats | None) -> Floats | None:
    """For each element, the first choice that has a value."""
    known = None
    for choice in choices:
        if choice is not None:
            known = choice if known is None else np.where(np.isnan(known), choice, known)
    return known


def published_sides(values: Values) -> tuple[Floats, Floats] | None:
    """The operator's prices for a long and for a short party."""
    single = values.get(series.IMBALANCE_PRICE)
    if series.PRICE_LONG not in values or series.PRICE_SHORT not in values:
        return None if single is None else (single, single)
    long, short = values[series.PRICE_LONG], values[series.PRICE_SHORT]
    lacking, otherwise = np.isnan(long + short), np.nan if single is None else single
    return np.where(lacking, otherwise, long), np.where(lacking, otherwise, short)


def direction(values: Values) -> Floats:
    """1 where the system is short, -1 where it is long, and 0 where it is neither or unknown."""
    volume, state = values.get(series.SYSTEM_IMBALANCE), values.get(series.REGULATION_STATE)
    one_sided = None if state is None else np.where(np.abs(state) == 1, state, 0.0)
    known = first_known(volume, one_sided)
    return np.zeros(1) if known is None else np.sign(np.where(np.isnan(known), 0.0, known))


def balancing_sides(values: Values) -> tuple[Floats, Floats] | None:
    """What energy is worth in a long and in a short system.

    The published prices come first. Without them, it is the downward and the upward balancing
    price, neither on the wrong side of the day-ahead price.
    """
    long, short = published_sides(values) or (None, None)
    alpha, day_ahead = values.get(series.ALPHA_PRICE), values.get(series.DAY_AHEAD_PRICE)
    down = up = None
    if day_ahead is not None and values.keys() & {series.PRICE_DOWN, series.PRICE_UP}:
        down = np.minimum(day_ahead, values.get(series.PRICE_DOWN, np.nan))
        up = np.maximum(day_ahead, values.get(series.PRICE_UP, np.nan))
    if long is short and down is None:
        long = short = first_known(long, alpha)
    else:
        long, short = first_known(long, alpha, down), first_known(short, alpha, up)
    return None if long is None or short is None else (long, short)


def single_price(values: Values) -> Floats | None:
    """The price of the system's side, or the mean of both sides where it has none."""
    sides = balancing_sides(values)
    if sides is None:
        return None
    long, short = sides
    if long is short:
        return long
    side = direction(values)
    return np.where(side > 0, short, np.where(side < 0, long, (long + short) / 2))
