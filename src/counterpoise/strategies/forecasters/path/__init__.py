"""The imbalance price of the period under way and of many hours after it, for steering."""

from typing import TYPE_CHECKING, Annotated

from msgspec import Meta

from counterpoise.market.history import View
from counterpoise.market.own_series import InputNames, check_names
from counterpoise.market.settings import Settings
from counterpoise.strategies.forecasters.path.features import USUAL_DAYS
from counterpoise.strategies.interfaces import Cadence

if TYPE_CHECKING:
    from counterpoise.strategies.forecasters.path.corrected import CorrectedPath
    from counterpoise.strategies.forecasters.path.model import PathModel


class PathForecaster(Settings, frozen=True, kw_only=True):
    horizon_hours: Annotated[float, Meta(ge=3, le=48)] = 24
    """How far ahead a battery plans."""
    window_days: Annotated[int, Meta(ge=7, le=3660)] = 540
    """How much history a fit uses."""
    refit: Cadence = "monthly"
    inputs: InputNames = ()
    """Further series to read, such as the user's own."""

    def __post_init__(self) -> None:
        check_names(self.inputs, "inputs")

    @property
    def history_days(self) -> int:
        return self.window_days + USUAL_DAYS + 2

    def fit(self, view: View) -> "PathModel | CorrectedPath":
        from counterpoise.strategies.forecasters.own.correction import MOST_ROWS
        from counterpoise.strategies.forecasters.path.corrected import path_with_inputs
        from counterpoise.strategies.forecasters.path.fitting import fit_path

        model = fit_path(view, self.window_days, self.horizon_hours)
        if not self.inputs:
            return model
        return path_with_inputs(model, view, self.inputs, self.window_days, MOST_ROWS[self.refit])
