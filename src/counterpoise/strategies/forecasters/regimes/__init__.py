"""The regime model: the chance that the system will be short, and the price either way."""

from collections.abc import Sequence
from typing import Annotated

import msgspec

from counterpoise.market.history import View
from counterpoise.market.own_series import InputNames, check_names
from counterpoise.strategies.forecasters.inputs import LONGEST_LAG_DAYS, MIN_HISTORY_DAYS
from counterpoise.strategies.forecasters.own.intraday import with_inputs
from counterpoise.strategies.forecasters.regimes.signals import MEMORY_DAYS
from counterpoise.strategies.interfaces import Cadence, FittedForecaster, Forecaster


class Regimes(Forecaster, frozen=True, tag="regimes", kw_only=True):
    refit: Cadence = "monthly"
    window_days: Annotated[int, msgspec.Meta(ge=MIN_HISTORY_DAYS + 1, le=3660)] = 730
    """The most history to fit on. It uses what there is."""
    boosting: bool = True
    """Whether boosted trees are averaged with the linear models."""
    recalibration_days: Annotated[int, msgspec.Meta(ge=0, le=365)] = 60
    """Each fit moves its quantiles to cover their share of this many last days. 0 turns it off."""
    fuel: bool = True
    """Whether it reads five-minute generation by fuel, where there is any."""
    inputs: InputNames = ()
    """Further series to read, such as the user's own."""

    def __post_init__(self) -> None:
        check_names(self.inputs, "inputs")

    @property
    def history_days(self) -> int:
        return self.window_days + 3 * LONGEST_LAG_DAYS + MEMORY_DAYS + 2

    def fit(self, view: View, leads_ms: Sequence[int]) -> FittedForecaster:
        from counterpoise.strategies.forecasters.regimes.fitting import fit

        model = fit(self, view, leads_ms)
        return with_inputs(model, view, leads_ms, self.inputs, self.window_days, self.refit)
