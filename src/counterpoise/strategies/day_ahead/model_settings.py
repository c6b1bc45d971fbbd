"""What the settings of every day-ahead model have in common."""

from typing import Annotated

import msgspec
import numpy as np

from counterpoise.market.arrays import Floats
from counterpoise.market.errors import NotEnoughHistory
from counterpoise.market.history import View
from counterpoise.market.settings import Settings
from counterpoise.strategies.interfaces import Cadence

WindowDays = Annotated[int, msgspec.Meta(ge=7, le=3660)]

_FEWEST_DAYS = 5
_LOOK_BACK_DAYS = 35


class ModelSettings(Settings, frozen=True, kw_only=True):
    """Independent of the offer strategy, so that strategies can share a fit."""

    window_days: WindowDays = 365
    """How much history a fit uses."""
    refit: Cadence = "monthly"
    """How often it is fitted."""

    @property
    def history_days(self) -> int:
        return self.window_days + _LOOK_BACK_DAYS

    def require(self, view: View, values: Floats, what: str) -> None:
        days = np.count_nonzero(~np.isnan(values)) / view.market.calendar.periods_per_day
        if days < _FEWEST_DAYS:
            raise NotEnoughHistory(
                f"The day-ahead models need {_FEWEST_DAYS} days of {what}, and the last"
                f" {self.window_days} days hold {days:.1f}. Import or fetch more, or start later."
            )
