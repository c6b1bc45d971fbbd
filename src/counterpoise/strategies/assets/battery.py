"""An `[assets.NAME]` section of the kind `battery`."""

from typing import Annotated

from msgspec import Meta

from counterpoise.market.plant import Storage
from counterpoise.market.settings import Fraction, NonNegative, Positive
from counterpoise.strategies.assets.steered import Steered

Efficiency = Annotated[float, Meta(ge=0.3, le=1)]


class Battery(Steered, frozen=True, kw_only=True, tag_field="kind", tag="battery"):
    capacity_mw: Positive
    """The most that it delivers."""
    energy_mwh: Positive
    charge_mw: Positive | None = None
    """The most that it takes. By default, `capacity_mw`."""
    charge_efficiency: Efficiency = 0.95
    discharge_efficiency: Efficiency = 0.95
    min_charge: Fraction = 0.0
    max_charge: Fraction = 1.0
    start_charge: Fraction | None = None
    """Of the simulated battery. By default, `min_charge`."""
    wear_per_mwh: NonNegative = 0.0
    """For each MWh delivered to the grid."""
    cycles_per_day: Positive | None = None
    """A cycle takes `energy_mwh` out of the store."""
    day_ahead: bool = True
    """Whether it bids, where the config has `[day_ahead]`."""
    intraday: bool = True
    """Whether it trades, where the config trades on books or on public trades."""

    def __post_init__(self) -> None:
        if self.min_charge >= self.max_charge:
            raise ValueError("min_charge must be below max_charge; both are shares, from 0 to 1")
        if not 0.05 <= (hours := self.energy_mwh / self.capacity_mw) <= 500:
            raise ValueError(
                f"energy_mwh would last {hours:g} hours at capacity_mw. Check that they are in "
                "MWh and MW"
            )

    @property
    def storage(self) -> Storage:
        return Storage(
            self.min_charge * self.energy_mwh,
            self.max_charge * self.energy_mwh,
            self.charge_efficiency,
            self.discharge_efficiency,
            self.wear_per_mwh,
        )
