"""How much of its full size a strategy has earned the right to bid."""

import numpy as np

from counterpoise.market.arrays import Floats

_LONG_HALF_LIFE_DAYS, _SHORT_HALF_LIFE_DAYS = 60, 10
# In standard errors: the long record at which bidding begins, and at which it is at full size.
_BEGINS, _FULL = 0.25, 1.5
# The same for the short record, which only ever cuts the size.
_STOPS, _UNCUT = -2.0, -1.0
_HEAD_START, _HEAD_START_HALF_LIFE_DAYS = 1.0, 20


def earned_size(daily_profit: Floats, days_tried: float) -> float:
    """From 0 to 1. The profits are those of bidding at full size, so the size can come back.

    A young record can prove nothing, so it is given a head start that fades.
    """
    head_start = _HEAD_START * 0.5 ** (days_tried / _HEAD_START_HALF_LIFE_DAYS)
    long = _t_statistic(daily_profit, _LONG_HALF_LIFE_DAYS) + head_start
    short = _t_statistic(daily_profit, _SHORT_HALF_LIFE_DAYS)
    earned = np.interp(long, [_BEGINS, _FULL], [0, 1])
    return float(earned * np.interp(short, [_STOPS, _UNCUT], [0, 1]))


def _t_statistic(daily_profit: Floats, half_life_days: float) -> float:
    faded = daily_profit * 0.5 ** (np.arange(len(daily_profit))[::-1] / half_life_days)
    error = float(np.sqrt(faded @ faded))
    return float(faded.sum()) / error if error else 0.0
