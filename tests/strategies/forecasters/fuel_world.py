"""Generated five-minute generation, whose wind falls as the system goes short."""

import numpy as np

from counterpoise.market.instants import MINUTE
from counterpoise.market.readings import FUELS
from counterpoise.market.series import Batch

STEP = 5 * MINUTE
_LEVELS_MW = (12_000, 60, 300, 4500, 2000, 400, 0, 9000, 300, 3000)


def fuel_batches(periods, imbalance_mwh):
    """Wind starts to move half an hour before the imbalance that it causes."""
    rng, starts = np.random.default_rng(3), np.arange(periods[0], periods[-1], STEP)
    noise = rng.uniform(-20, 20, (len(FUELS), len(starts)))
    mw = dict(zip(FUELS, np.array(_LEVELS_MW)[:, None] + noise, strict=True))
    mw["fuel_wind_mw"] -= 2 * np.interp(starts, periods - 30 * MINUTE, imbalance_mwh)
    return [Batch(name, starts, values) for name, values in mw.items()]
