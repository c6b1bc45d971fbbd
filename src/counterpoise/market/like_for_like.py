"""Whether an outturn and its forecast count the same plant, so that their gap is an error."""

import numpy as np

from counterpoise.market import series
from counterpoise.market.arrays import Floats

FORECAST_OF = {
    series.WIND_ACTUAL: series.WIND_FORECAST,
    series.SOLAR_ACTUAL: series.SOLAR_FORECAST,
    series.DEMAND_ACTUAL: series.DEMAND_FORECAST,
}
_WIDEST_RATIO = 2


def unlike_ratio(actual: Floats, forecast: Floats) -> float | None:
    """The outturn's total over the forecast's, if one is more than twice the other.

    ENTSO-E's Dutch solar outturn leaves out rooftops, and is about a tenth of its forecast.
    """
    both = np.isfinite(actual + forecast)
    measured, expected = float(actual[both].sum()), float(forecast[both].sum())
    if expected <= 0 or expected / _WIDEST_RATIO <= measured <= expected * _WIDEST_RATIO:
        return None
    return measured / expected
