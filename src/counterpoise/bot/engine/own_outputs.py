"""Puts what an asset's own output model says into the engine's model of that asset."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from counterpoise.bot.engine.market_data import MarketData
from counterpoise.bot.engine.models import Models, ModelSpec
from counterpoise.market.instants import HOUR, Instant
from counterpoise.strategies.assets.asset import Asset
from counterpoise.strategies.assets.output_model import OutputModel
from counterpoise.strategies.assets.own_output import OutputForecaster, OwnOutputs

_BACK_MS = 2 * HOUR
_AHEAD_MS = 48 * HOUR


class OwnOutputModel:
    """It is asked for two days at each refresh, so that no reader of a position ever runs it."""

    def __init__(
        self, name: str, asset: Asset, own: OutputForecaster, data: MarketData, models: Models
    ) -> None:
        self._name = name
        self._asset = asset
        self._data = data
        self._models = models
        self._model_name = f"{name} own output".lstrip()
        self._state: Hashable = None
        self._merged: OutputModel | None = None
        key = name, asset, own
        spec = ModelSpec(
            self._model_name,
            key,
            own.refit,
            own.history_days,
            lambda v: own.fit(asset.view(v, name)),
        )
        models.register(spec)

    def merged_with(self, ours: OutputModel | None, now: Instant) -> OutputModel | None:
        """The same object, for as long as neither model has anything new to say."""
        history, fitted = self._data.history, self._models.get(self._model_name)
        if ours is None or fitted is None:
            return ours
        calendar = history.market.calendar
        period = calendar.floor(now)
        state = period, history.changes, id(ours), id(fitted)
        if state != self._state:
            periods = np.arange(period - _BACK_MS, period + _AHEAD_MS, calendar.period_ms)
            rows = fitted.quantiles(self._asset.view(history.view(now), self._name), periods)
            self._state, self._merged = state, replace(ours, own=OwnOutputs(periods, rows))
        return self._merged
