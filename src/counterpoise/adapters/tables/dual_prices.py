"""Imbalance prices that are published for short and for long parties, usually the same."""

import numpy as np

from counterpoise.adapters.tables.intervals import Intervals
from counterpoise.market.arrays import Floats
from counterpoise.market.series import IMBALANCE_PRICE, PRICE_LONG, PRICE_SHORT, Batch


def imbalance_prices(rows: Intervals, short: Floats, long: Floats) -> list[Batch]:
    """The single price where the two agree, and both prices if they ever differ."""
    batches = rows.batches(IMBALANCE_PRICE, np.where(short == long, short, np.nan))
    if (np.abs(short - long) > 0).any():
        batches += rows.batches(PRICE_SHORT, short) + rows.batches(PRICE_LONG, long)
    return batches
