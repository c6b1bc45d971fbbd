"""A battery's problem and its plan. There is always a plan, since resting is always feasible."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.errors import InputError
from counterpoise.market.plant import Storage


@dataclass(frozen=True, slots=True)
class StorageProblem:
    """Flows are MWh at the grid. A term is one number, or one for each period."""

    storage: Storage
    stored_mwh: float
    """One outside the limits is planned as if it were at the nearer of them."""
    prices: Floats
    """What a surplus is paid. A period may have a row of equally likely prices, of which one
    will be known when that period is decided. The first period is decided on its row's mean."""
    most_charged_mwh: Floats | float
    most_discharged_mwh: Floats | float
    imbalance_mwh: Floats | float = 0.0
    """Our imbalance if the battery rests."""
    limit_mwh: Floats | float = math.inf
    """On our imbalance. It is passed only where the battery cannot prevent that."""
    short_premium: Floats | float = 0.0
    """How much more than `prices` a shortfall costs."""
    impact: Floats | float = 0.0
    """How far the price falls for each MWh that we are long."""
    end_value_per_mwh: float = 0.0
    """Of what is left in the store."""
    days: Ints | None = None
    """Which of `allowances_mwh` each period counts towards, in rising order."""
    allowances_mwh: tuple[float, ...] = (math.inf,)
    """The most that may be discharged."""


class StoragePlan(NamedTuple):
    """What the battery does if prices come at their means. It never goes both ways in a period."""

    output_mwh: Floats
    """Negative while charging."""
    stored_mwh: Floats
    """At the end of each period."""
    value_per_mwh: float
    """What the last MWh in the store is worth after the first period."""


def plan_storage(problem: StorageProblem) -> StoragePlan:
    from counterpoise.strategies.numerics.storage import kernel

    storage, prices = problem.storage, np.ascontiguousarray(problem.prices, dtype=np.float64)
    periods, span = len(prices), storage.highest_mwh - storage.lowest_mwh
    if not periods or span <= 0:
        return StoragePlan(np.zeros(periods), np.full(periods, problem.stored_mwh), 0.0)
    terms = np.empty((6, periods))
    terms[kernel.MOST_IN] = problem.most_charged_mwh
    terms[kernel.MOST_OUT] = problem.most_discharged_mwh
    terms[kernel.IMBALANCE] = problem.imbalance_mwh
    terms[kernel.SHORT_PREMIUM] = problem.short_premium
    terms[kernel.IMPACT] = problem.impact
    terms[kernel.LIMIT] = problem.limit_mwh
    cell = kernel.Cell(
        float(span),
        float(min(max(problem.stored_mwh - storage.lowest_mwh, 0), span)),
        float(storage.charge_efficiency),
        float(storage.discharge_efficiency),
        float(storage.wear_per_mwh),
        float(problem.end_value_per_mwh),
    )
    days = np.zeros(periods, np.int64) if problem.days is None else problem.days
    allowances = np.array(problem.allowances_mwh, dtype=np.float64)
    prices = prices.reshape(periods, -1)
    if (solved := kernel.solve(prices, terms, cell, days, allowances)) is None:
        raise InputError(
            "A storage plan needs finite prices and terms, efficiencies above 0 and up to 1, and "
            "an allowance for every period. Flows, limits, premiums and impact cannot be negative."
        )
    output, path, value = solved
    return StoragePlan(output, path + storage.lowest_mwh, value)


def warm_up(daily_mwh: float = math.inf) -> None:
    """Load the kernel, or compile it. A cycle limit needs a larger one."""
    plan_storage(StorageProblem(Storage(0, 1), 0, np.zeros(2), 1, 1, allowances_mwh=(daily_mwh,)))
