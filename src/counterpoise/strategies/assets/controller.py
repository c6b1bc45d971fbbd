"""What a plant's controller is told, and what it must answer."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from counterpoise.market.history import View
from counterpoise.market.instants import HOUR, Instant
from counterpoise.market.plant import Plant
from counterpoise.strategies.assets.curtailment import best_cut
from counterpoise.strategies.interfaces import Part, PricePath

_LEAST_CUT = 0.05
"""As a share of capacity. A smaller cut is lost in the error of the output forecast."""


@dataclass(frozen=True, slots=True)
class PlantSituation:
    """For the rest of the period under way. A level is a battery's power, or a generator's cap."""

    view: View
    plant: Plant
    period: Instant
    prices: PricePath | None
    """Our forecast of the imbalance price. Never None for a controller that needs it."""
    price_impact: float
    """How far that price falls for each MWh that we are long. Zero with no forecast."""
    imbalance_mwh: float
    """The portfolio's, if a battery rests from now on, or a generator runs free."""
    lowest_mw: float
    highest_mw: float
    scheduled_mw: float
    """The level that it holds if it is left alone."""
    stored_mwh: float | None
    """None for a generator."""
    potential_mw: float
    """What a generator is expected to be able to make."""
    is_capped: bool

    @property
    def hours_left(self) -> float:
        return (self.period + self.view.market.calendar.period_ms - self.view.now) / HOUR


class PlantTarget(NamedTuple):
    level_mw: float
    """Positive into the grid. It is brought within the limits."""
    reason: str
    inputs: dict[str, float] | None = None
    """What it rests on, for the journal."""


class Controller(Part, frozen=True):
    needs_forecast: ClassVar[bool] = False

    def steer(self, situation: PlantSituation) -> PlantTarget:
        raise NotImplementedError


class CurtailAtALoss(Controller, frozen=True):
    """Turns a generator down while its next MWh is expected to be worth less than nothing."""

    needs_forecast = True

    def steer(self, situation: PlantSituation) -> PlantTarget:
        plant, path, view = situation.plant, situation.prices, situation.view
        assert path
        cut = best_cut(
            plant,
            path,
            view.now,
            view.market.calendar.period_ms,
            imbalance_mwh=situation.imbalance_mwh,
            impact=situation.price_impact,
            is_capped=situation.is_capped,
        )
        inputs = {
            "expected_price": path.expected.item(0),
            "value_per_mwh": cut.value_per_mwh,
            "imbalance_mwh": situation.imbalance_mwh,
        }
        if (cut_mw := cut.mwh / situation.hours_left) < _LEAST_CUT * plant.capacity_mw:
            return PlantTarget(plant.capacity_mw, "its output is worth having", inputs)
        reason = "its next MWh is expected to be worth less than nothing"
        return PlantTarget(max(situation.potential_mw - cut_mw, 0), reason, inputs)
