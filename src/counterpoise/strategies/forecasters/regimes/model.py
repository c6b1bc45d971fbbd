"""The fitted regime model, and its forecasts."""

import math
from dataclasses import dataclass

import numpy as np

from counterpoise.market import series
from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.history import View
from counterpoise.market.instants import DAY, Instant
from counterpoise.strategies.forecasters import inputs, scenarios
from counterpoise.strategies.forecasters.fuel.signals import fuel_signals, has_fuel
from counterpoise.strategies.forecasters.inputs import MIN_HISTORY_DAYS, InputRows
from counterpoise.strategies.forecasters.regimes.direction import DirectionModel
from counterpoise.strategies.forecasters.regimes.features import (
    Features,
    InputSeries,
)
from counterpoise.strategies.forecasters.regimes.mixture import SCENARIOS, WANTED_LEVELS, Mixture
from counterpoise.strategies.interfaces import Forecast

_FUEL_UNFITTED = f"five-minute generation, of which the last fit had under {MIN_HISTORY_DAYS} days"
_FUEL_UNUSABLE = "five-minute generation, whose newest reading is missing, stale or faulty"


@dataclass(frozen=True, slots=True)
class LeadFit:
    features: Features
    direction_columns: Ints
    direction: DirectionModel
    mixtures: dict[str, Mixture]
    imbalance_errors: Floats | None
    max_quote_distance: float
    """The 99.9% quantile of the traded price's distance from the anchor, in units of the scale."""
    with_fuel: "LeadFit | None" = None
    """The same fit with the fuel signals too. This one stands in when they cannot be had."""

    def imbalance(self, chance_short: float) -> dict[str, Floats]:
        """Past errors, shifted so that the system is short with this chance."""
        errors = self.imbalance_errors
        if errors is None:
            return {}
        zero = np.interp(1 - chance_short, WANTED_LEVELS[:SCENARIOS], errors[:SCENARIOS])
        return {series.SYSTEM_IMBALANCE: errors - zero}


@dataclass(frozen=True, slots=True)
class RegimeModel:
    sources: InputSeries
    leads_ms: tuple[int, ...]
    fits: tuple[LeadFit, ...]
    reads_fuel: bool

    def forecast(self, view: View, period: Instant) -> Forecast | None:
        market, prices = view.market, self.sources.prices
        fit = self.fits[inputs.nearest_lead(market, prices[0], self.leads_ms, period - view.now)]
        matrix = fit.features.matrix(InputRows(view, np.array([period])))
        x, anchor, scale = matrix.x[0], matrix.anchor.item(), matrix.scale.item()
        if math.isnan(anchor):
            return None
        lacking, fuel_inputs = "", {}
        if self.reads_fuel and has_fuel(view):
            fit, x, lacking = _with_fuel(fit, x, view)
            fuel_inputs = {"fuel_in_use": float(not lacking)}
        chance, spread = fit.direction.forecast(x[fit.direction_columns])
        values = {
            name: anchor + scale * mixture.values(x, chance)
            for name, mixture in fit.mixtures.items()
        }
        middle = (values[prices[0]] + values[prices[-1]])[:SCENARIOS] / 2
        # The spread is forecast far better than either price, so it sets the gap between them.
        expected = float(middle.sum()) / SCENARIOS - scale * spread
        tolerance = max(fit.max_quote_distance * scale, scenarios.quote_tolerance(market, 0))
        traded_is_public = self.sources.traded != series.INTRADAY_QUOTE
        if traded_is_public and (known := view.value(self.sources.traded, period)) is not None:
            values = {name: one + (known - expected) for name, one in values.items()}
            expected, tolerance = known, scenarios.quote_tolerance(market, middle[95] - middle[4])
        values |= fit.imbalance(chance)
        outcomes = {name: one[:SCENARIOS] for name, one in values.items()}
        scenarios.order_sides_and_add_day_ahead(outcomes, view, period)
        return Forecast(
            outcomes,
            scenarios.assumed_slope(market, "level", middle),
            "level",
            {name: one[SCENARIOS:] for name, one in values.items()},
            expected,
            tolerance,
            self._inputs(view, period)
            | {"chance_short": chance, "expected_spread": scale * spread, "spread_size": scale}
            | fuel_inputs,
            lacking=lacking,
        )

    def _inputs(self, view: View, period: Instant) -> dict[str, float]:
        """The inputs that a trader would check, to explain the forecast."""
        known = {}
        for name in (*self.sources.prices, series.SYSTEM_IMBALANCE, self.sources.traded):
            if latest := view.latest(name, period, DAY):
                known[f"last_{name}"] = latest[1]
        if (day_ahead := view.value(series.DAY_AHEAD_PRICE, period)) is not None:
            known[series.DAY_AHEAD_PRICE] = day_ahead
        return known


def _with_fuel(fit: LeadFit, x: Floats, view: View) -> tuple[LeadFit, Floats, str]:
    """The fit and the row to forecast with, and why they are without fuel if they are."""
    if fit.with_fuel is None:
        return fit, x, _FUEL_UNFITTED
    fuel = fuel_signals(view, np.array([view.now]))
    if not fuel.usable.item():
        return fit, x, _FUEL_UNUSABLE
    return fit.with_fuel, np.append(x, fuel.x), ""
