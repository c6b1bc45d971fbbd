"""Many lags of a series, each as it was known when its row's period was forecast."""

from collections.abc import Callable

import numpy as np

from counterpoise.market.arrays import Floats, Ints
from counterpoise.strategies.forecasters.inputs import InputRows


def lag_reader(rows: InputRows, backs_ms: Ints) -> Callable[[str], Floats]:
    """Reads a series by row and lag, where each lag is a whole number of periods.

    A lag that is longer than any value took to become final needs no search of the revisions.
    """
    view, periods, known_by = rows
    if known_by is None:
        lagged = periods[:, None] - backs_ms
        return lambda name: view.values(name, lagged)
    step, first = view.market.calendar.period_ms, periods.min() - backs_ms.max()
    span = np.arange(first, periods.max() - backs_ms.min() + step, step)
    places = (periods[:, None] - first) // step - backs_ms // step
    ages_ms = backs_ms + (known_by - periods).min()

    def read(name: str) -> Floats:
        values: Floats = view.values(name, span).take(places)
        recent = ages_ms < (view.known_since(name, span) - span).max()
        values[:, recent] = rows.back(name, backs_ms[recent]).T
        return values

    return read
