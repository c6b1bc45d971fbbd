"""Fits and forecasts that cells share, with the same decisions as if each had made its own."""

from collections.abc import Sequence
from dataclasses import replace

from msgspec import structs

from counterpoise.bot.config.assembly import forecaster_of
from counterpoise.bot.config.run_spec import RunSpec
from counterpoise.bot.engine.models import FitCache
from counterpoise.bot.research.span import reads_books
from counterpoise.market.dated import Dated
from counterpoise.market.history import View
from counterpoise.market.instants import Instant
from counterpoise.market.settlement import Rule
from counterpoise.market.settlement.schemes import Published
from counterpoise.strategies.interfaces import FittedForecaster, Forecast, Forecaster

_MOST_FORECASTS = 40_000
"""A year of quarter-hours, in about 250 MB. Later ones are worked out by each cell."""


def family_of(spec: RunSpec) -> tuple[object, ...]:
    """All that fits and forecasts depend on, except the data. Cells that agree are a family."""
    config, rules = spec.config, spec.market.settlement
    return (
        replace(spec.market, settlement=Dated[Rule](Published()), drift=None),
        [type(rule) for rule in rules.all()],
        [day for day, _ in rules.changes],
        sorted(spec.early),
        forecaster_of(config),
        config.intraday.lead_ms(spec.market),
        config.netted,
    )


class FamilyCache:
    """The fits and forecasts that the cells of one family have made so far."""

    def __init__(self) -> None:
        self._fits: FitCache = {}
        self.models: dict[tuple[Instant, tuple[int, ...]], FittedForecaster] = {}
        self.forecast_slots = _MOST_FORECASTS

    def attach(self, spec: RunSpec) -> tuple[RunSpec, FitCache | None]:
        """The spec with its forecaster wrapped to use this cache, and the fits to run it with."""
        if reads_books(spec):
            # A cell's own trades move the quotes that its fits read, so it cannot share them.
            return spec, None
        if forecaster := forecaster_of(spec.config):
            shared = _SharedForecaster(refit=forecaster.refit, inner=forecaster, cache=self)
            spec = replace(spec, config=structs.replace(spec.config, forecast=shared))
        return spec, self._fits


class _SharedForecaster(Forecaster, frozen=True, kw_only=True):
    inner: Forecaster
    cache: FamilyCache

    @property
    def history_days(self) -> int:
        return self.inner.history_days

    def fit(self, view: View, leads_ms: Sequence[int]) -> FittedForecaster:
        key, models = (view.now, tuple(leads_ms)), self.cache.models
        if key not in models:
            models[key] = _SharedModel(self.inner.fit(view, leads_ms), self.cache)
        return models[key]


class _SharedModel:
    def __init__(self, model: FittedForecaster, cache: FamilyCache) -> None:
        self._model = model
        self._cache = cache
        self._made: dict[tuple[Instant, Instant], Forecast | None] = {}

    def forecast(self, view: View, period: Instant) -> Forecast | None:
        key = view.now, period
        if key in self._made:
            return self._made[key]
        forecast = self._model.forecast(view, period)
        if self._cache.forecast_slots > 0:
            self._cache.forecast_slots -= 1
            self._made[key] = forecast
        return forecast
