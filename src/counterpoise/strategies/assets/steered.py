"""The settings that every steered asset has."""

from counterpoise.market.plant import ImbalanceUse
from counterpoise.market.settings import Positive, Settings


class Steered(Settings, frozen=True, kw_only=True):
    imbalance: ImbalanceUse = "deliberate"
    """Whether it may take imbalance on purpose, only cover the portfolio's, or neither."""
    ramp_mw_per_minute: Positive | None = None
    in_balancing_mechanism: bool | None = None
    """A live bot in GB must be told that it is not."""
