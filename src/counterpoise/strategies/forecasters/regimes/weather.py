"""Changes in wind, solar and demand that the intraday market may not have traded yet."""

from dataclasses import dataclass

import numpy as np

from counterpoise.market import series
from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.instants import DAY, HOUR
from counterpoise.market.rules import Market
from counterpoise.strategies.forecasters.inputs import InputRows, newest_back_ms
from counterpoise.strategies.forecasters.regimes.kernels import weighted_sums

SERIES = (series.SOLAR_ACTUAL, series.WIND_FORECAST, series.DEMAND_ACTUAL)

_ROWS_AT_ONCE = 512

_Sum = list[tuple[str, int, float]]
"""Terms of series, time before the period, and weight."""


@dataclass(frozen=True, slots=True)
class WeatherChanges:
    names: tuple[str, ...]
    backs_ms: dict[str, Ints]
    terms: tuple[Ints, Ints, Floats]
    """As `weighted_sums` takes them."""

    @classmethod
    def of(cls, market: Market, lead_ms: int, published: frozenset[str]) -> "WeatherChanges":
        sums = {
            name: terms
            for name, terms in _sums(market, lead_ms).items()
            if all(source in published for source, _, _ in terms)
        }
        cells = sorted({(source, back) for terms in sums.values() for source, back, _ in terms})
        weights = np.zeros((len(sums), len(cells)))
        for row, terms in enumerate(sums.values()):
            for source, back, weight in terms:
                weights[row, cells.index((source, back))] += weight
        backs = {name: np.array([back for one, back in cells if one == name]) for name, _ in cells}
        rows, used = np.array(weights.nonzero())
        starts = rows.searchsorted(np.arange(len(sums) + 1))
        return cls(tuple(sums), backs, (starts, used, weights[rows, used]))

    def read(self, rows: InputRows) -> Floats:
        """A row for each change in MW, with NaN where any of its terms is unknown."""
        if not self.names:
            return np.empty((0, len(rows.periods)))
        if len(rows.periods) > _ROWS_AT_ONCE:
            firsts = range(0, len(rows.periods), _ROWS_AT_ONCE)
            return np.hstack([self.read(rows.only(slice(at, at + _ROWS_AT_ONCE))) for at in firsts])
        values = [rows.back(name, backs) for name, backs in self.backs_ms.items()]
        changes = np.zeros((len(self.names), len(rows.periods)))
        weighted_sums(np.concatenate(values), *self.terms, changes)
        return changes


def _sums(market: Market, lead_ms: int) -> dict[str, _Sum]:
    step = market.calendar.period_ms
    solar = newest_back_ms(market, series.SOLAR_ACTUAL, lead_ms)
    demand = newest_back_ms(market, series.DEMAND_ACTUAL, lead_ms)

    def change(name: str, back: int, weight: float = 1) -> _Sum:
        return [(name, back, weight), (name, back + step, -weight)]

    def surprise(name: str, back: int) -> _Sum:
        """A period's change, less the mean change at that time over the week before."""
        usual = (term for day in range(1, 8) for term in change(name, back + day * DAY, -1 / 7))
        return [*change(name, back), *usual]

    return {
        "solar_change": change(series.SOLAR_ACTUAL, solar),
        "solar_surprise": surprise(series.SOLAR_ACTUAL, solar),
        "solar_surprise_before": surprise(series.SOLAR_ACTUAL, solar + step),
        "demand_surprise": surprise(series.DEMAND_ACTUAL, demand),
        "wind_ramp": [(series.WIND_FORECAST, -HOUR, 1), (series.WIND_FORECAST, HOUR, -1)],
    }
