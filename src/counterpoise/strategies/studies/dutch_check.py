"""The Dutch rule, held against the prices that TenneT published."""

from dataclasses import dataclass

import numpy as np

from counterpoise.market import series
from counterpoise.market.instants import to_iso
from counterpoise.market.settlement.dutch import TWO_SIDED, state_prices
from counterpoise.strategies.studies.sample import Sample, complete

_HALF_A_CENT = 0.005


@dataclass(frozen=True, slots=True)
class RuleDeparture:
    start: str
    state: int
    price_up: float
    price_down: float
    price_short: float
    price_long: float
    cause: str
    """no_dispatch_price or different_price."""


@dataclass(frozen=True, slots=True)
class RuleCheck:
    periods: int
    mid_price_applied: int
    """Two-sided periods with a price beyond its dispatch price, as the mid price can make it."""
    exceptions: list[RuleDeparture]


def check_dutch_rule(sample: Sample) -> RuleCheck | None:
    """None without states, dispatch prices and published prices to compare."""
    state = sample.get(series.REGULATION_STATE)
    up, down = sample.get(series.PRICE_UP), sample.get(series.PRICE_DOWN)
    long, short = sample.get(series.PRICE_LONG), sample.get(series.PRICE_SHORT)
    checked = sample.studied & complete(state, long, short)
    implied = state_prices(sample.values)
    if implied is None or np.isnan(np.fmax(up, down)[checked]).all():
        return None
    gap = np.maximum(np.abs(implied[0] - long), np.abs(implied[1] - short))
    agrees = gap < _HALF_A_CENT
    by_mid = checked & agrees & (state == TWO_SIDED) & ((short > up) | (long < down))
    exceptions = [
        RuleDeparture(
            start=to_iso(int(sample.starts[row])),
            state=int(state[row]),
            price_up=up.item(row),
            price_down=down.item(row),
            price_short=short.item(row),
            price_long=long.item(row),
            cause="no_dispatch_price" if np.isnan(gap[row]) else "different_price",
        )
        for row in np.flatnonzero(checked & ~agrees).tolist()
    ]
    return RuleCheck(int(checked.sum()), int(by_mid.sum()), exceptions)
