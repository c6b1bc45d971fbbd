"""The most that a battery could have made from prices known beforehand, as a linear programme."""

import numpy as np

from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.plant import Plant, Storage


def best_profit(
    plant: Plant,
    storage: Storage,
    start_mwh: float,
    prices: tuple[Floats, Floats],
    period_hours: float,
    day_index: Ints,
) -> float | None:
    """`prices` are for selling and for buying, and it rests where either is NaN.

    It may charge and discharge in turn within a period, and what is left at the end is worth
    nothing. None if there is no price at all, or the solver fails.
    """
    from scipy import optimize, sparse

    priced = np.isfinite(prices[0]) & np.isfinite(prices[1])
    if not (count := int(priced.sum())):
        return None
    sell, buy = (side[priced] for side in prices)
    given, taken = plant.capacity_mw * period_hours, plant.charge_mw * period_hours
    eye, zero = sparse.identity(count, format="csr"), sparse.csr_matrix((count, count))
    gain, drain = storage.charge_efficiency, 1 / storage.discharge_efficiency

    # The columns are the MWh charged, discharged and stored.
    costs = [buy, storage.wear_per_mwh - sell, np.zeros(count)]
    ranges = [(0, taken), (0, given), (storage.lowest_mwh, storage.highest_mwh)]
    balance = [-gain * eye, drain * eye, eye - sparse.eye(count, k=-1)]
    rows, most = [[eye / taken, eye / given, zero]], [np.ones(count)]
    if np.isfinite(plant.daily_mwh):
        by_day = sparse.csr_matrix((np.ones(count), (day_index[priced], np.arange(count))))
        rows.append([None, by_day, None])
        most.append(np.full(by_day.shape[0], plant.daily_mwh))
    if (sell < buy).any():
        # Only the net is settled, so what goes both ways in a period pays no spread.
        costs.append(sell - buy)
        ranges.append((0, given))
        balance.append(zero)
        rows = [*([*row, None] for row in rows), [-eye, None, None, eye], [None, -eye, None, eye]]
        most += [np.zeros(count)] * 2

    opening = np.zeros(count)
    opening[0] = min(max(start_mwh, storage.lowest_mwh), storage.highest_mwh)
    solved = optimize.linprog(
        np.concatenate(costs),
        sparse.bmat(rows),
        np.concatenate(most),
        sparse.hstack(balance),
        opening,
        np.repeat(ranges, count, axis=0),
        method="highs-ds",
    )
    return -float(solved.fun) + 0.0 if solved.success else None
