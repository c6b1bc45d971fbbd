"""The sections that take the place of an asset's own controller and output model."""

from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from counterpoise.bot.config.plugins.guarded import STEP, TAG, Guarded
from counterpoise.bot.config.plugins.stand_ins import own_view
from counterpoise.bot.engine.desks.answers import Nonsense, checked_level
from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.errors import PluginFault
from counterpoise.market.history import View
from counterpoise.strategies.assets.asset_view import AssetView
from counterpoise.strategies.assets.controller import Controller, PlantSituation, PlantTarget
from counterpoise.strategies.assets.own_output import OutputForecaster
from counterpoise.strategies.assets.references import SCORES, interpolation, normal_scores

_BEYOND_CAPACITY = 1.5


class PluginController(Controller, frozen=True, tag=TAG):
    guarded: Guarded
    needs_forecast: bool = False  # type: ignore[misc]

    def steer(self, situation: PlantSituation) -> PlantTarget:
        own = replace(situation, view=own_view(situation.view), prices=deepcopy(situation.prices))
        check = partial(checked_level, rating_mw=situation.plant.rating_mw)
        return self.guarded.ask(self.guarded.plugin.part.steer, own, check=check)


class PluginOutput(OutputForecaster, frozen=True, tag=TAG, kw_only=True):
    guarded: Guarded
    history_days: int = 0

    def fit(self, view: View) -> "_GuardedOutput":
        part = self.guarded.plugin.part
        model = self.guarded.fit(part.fit, own_view(view), needs="quantiles")
        return _GuardedOutput(self.guarded, model)


@dataclass(frozen=True, slots=True)
class _GuardedOutput:
    guarded: Guarded
    model: Any

    def quantiles(self, view: View, periods: Ints) -> Floats:
        """A fault leaves every period to our own model, and the engine then stops this one."""
        guarded, step = self.guarded, STEP.get()
        assert step and isinstance(view, AssetView)
        if guarded.desk not in step.stopped and guarded.desk not in step.faults:
            check = partial(self._checked, len(periods), view)
            try:
                return guarded.ask(
                    self.model.quantiles, own_view(view), periods.copy(), check=check
                )
            except PluginFault as error:
                step.faults[guarded.desk] = error
        return np.full((len(periods), 1), np.nan)

    def _checked(self, count: int, view: AssetView, answer: Any) -> Floats:
        rows = np.array(answer, dtype=np.float64)
        levels = np.array(self.guarded.plugin.part.levels)
        if rows.shape not in ((count,), (count, len(levels))):
            raise Nonsense(f"it returned the shape {rows.shape}, not {(count, len(levels))}")
        rows = np.sort(rows.reshape(count, -1), axis=1)
        full_mwh = view.capacity_mw * view.market.calendar.period_hours
        middles = np.abs(rows[:, rows.shape[1] // 2])
        if np.isinf(rows).any() or (middles > _BEYOND_CAPACITY * full_mwh).any():
            raise Nonsense(
                f"it forecast {np.nanmax(np.abs(rows)):g} MWh, and the asset's capacity is "
                f"{full_mwh:g} MWh in a period"
            )
        return rows if rows.shape[1] == 1 else rows @ interpolation(normal_scores(levels), SCORES)
