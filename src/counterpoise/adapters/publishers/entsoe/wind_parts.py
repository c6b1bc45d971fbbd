"""Onshore and offshore wind come in a file each. A store keeps both, so as to add them up."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from counterpoise.market import series
from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.series import Batch

_SIDES = ("onshore", "offshore")


def part_name(total: str, side: str) -> str:
    return total.replace("wind", f"entsoe_{side}")


_TOTALS = {
    part_name(total, side): total
    for total in (series.WIND_FORECAST, series.WIND_ACTUAL)
    for side in _SIDES
}


def is_wind_part(name: str) -> bool:
    return name in _TOTALS


def wind_totals(added: Sequence[Batch], latest: Callable[[str, Ints], Floats]) -> Iterator[Batch]:
    """For the periods of each part that was added, where the store has both parts."""
    for batch in (batch for batch in added if is_wind_part(batch.series)):
        total, periods = _TOTALS[batch.series], np.unique(batch.start)
        onshore, offshore = (latest(part_name(total, side), periods) for side in _SIDES)
        mw = (onshore + offshore).round(6)
        if (whole := ~np.isnan(mw)).any():
            yield Batch(total, periods[whole], mw[whole])
