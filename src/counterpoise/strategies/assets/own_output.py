"""A user's own model of an asset's output, which takes the place of our forecast."""

from collections.abc import Sequence
from typing import ClassVar, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.history import View
from counterpoise.strategies.assets.references import LEVELS, MEDIAN
from counterpoise.strategies.interfaces import Cadence, Part


class FittedOutput(Protocol):
    def quantiles(self, view: View, periods: Ints) -> ArrayLike:
        """MWh: for each period, a row at the forecaster's `levels`, or one number. NaN is none."""


class OutputForecaster(Part, frozen=True, kw_only=True):
    """In its views, the asset's series go by their plain names, such as `asset_output_mwh`."""

    refit: Cadence = "monthly"
    levels: ClassVar[Sequence[float]] = tuple(LEVELS.tolist())

    @property
    def history_days(self) -> int:
        """How far back from its cut-off a fit, or a forecast, reads."""
        raise NotImplementedError

    def fit(self, view: View) -> FittedOutput:
        raise NotImplementedError


class OwnOutputs(NamedTuple):
    """What such a model last said of the coming periods."""

    periods: Ints
    rows: Floats
    """At LEVELS, or a single column."""

    def in_place_of(self, ours: Floats, periods: Ints) -> Floats:
        """Where it said nothing, ours stands. A single number keeps our spread."""
        places = self.periods.searchsorted(periods).clip(max=len(self.periods) - 1)
        rows = self.rows[places]
        if rows.shape[1] == 1:
            rows = rows + (ours - ours[:, MEDIAN, None])
        said = (self.periods[places] == periods) & ~np.isnan(rows).any(axis=1)
        return np.where(said[:, None], rows, ours)
