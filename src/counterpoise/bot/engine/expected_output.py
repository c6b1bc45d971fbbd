"""What the asset is expected to deliver in each period, by the engine's own models."""

from collections.abc import Hashable, Mapping
from datetime import date
from enum import Enum, auto

import numpy as np

from counterpoise.bot.engine.mandate import Mandate
from counterpoise.bot.engine.market_data import MarketData
from counterpoise.bot.engine.models import Models, ModelSpec
from counterpoise.bot.engine.plants.fleet import Fleet
from counterpoise.bot.engine.screening.screen import series_rules
from counterpoise.market import series
from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.instants import Instant
from counterpoise.strategies.assets.asset import Asset
from counterpoise.strategies.assets.references import MEDIAN

OUTPUT_MODEL = "output"
_NO_OUTPUT = np.zeros(1), 0.0


class OutputBasis(Enum):
    """The estimate of output that the limits measure an auction offer from.

    An offer of the plain forecast, or of the median, is no deliberate position, though the mean
    may lie elsewhere.
    """

    MEAN = auto()
    MEDIAN = auto()
    PLAIN_FORECAST = auto()


class ExpectedOutput:
    """Figures are as of the last refresh, so they are the same whoever asks first, and when."""

    def __init__(self, mandate: Mandate, data: MarketData, models: Models, fleet: Fleet) -> None:
        self._mandate = mandate
        self._data = data
        self._models = models
        self._fleet = fleet
        self._as_of = data.view.now
        self._by_period: dict[Instant, tuple[Floats, float]] = {}
        self._by_auction: dict[Hashable, dict[Instant, float]] = {}
        if asset := mandate.asset:
            # Which readings a fit sees depends on how they are screened.
            key = asset, series_rules(mandate)[series.ASSET_OUTPUT]
            spec = ModelSpec(OUTPUT_MODEL, key, asset.refit, asset.history_days, asset.fit)
            models.register(spec)

    def refresh(self, now: Instant) -> None:
        self._by_period.clear()
        self._by_auction.clear()
        self._as_of = now

    def scenarios(self, period: Instant) -> Floats:
        """Equally likely outputs: with no fitted model, the reading or else the plain forecast."""
        outputs = self._forecast(period)[0]
        return outputs + self._steered_mwh(period) if self._fleet.trackers else outputs

    def mean(self, period: Instant) -> float:
        mean = self._forecast(period)[1]
        return mean + self._steered_mwh(period) if self._fleet.trackers else mean

    def potential_mwh(self, name: str, period: Instant) -> float:
        """What a generator would make if it were not curtailed. Zero for a battery."""
        return 0.0 if name else self._forecast(period)[1]

    def asset_scenarios(self, name: str, periods: Ints) -> Floats:
        """A row of equally likely outputs for each period, before any steering."""
        asset, view = self._mandate.asset, self._data.history.view(self._as_of)
        if name or asset is None:
            return np.zeros((len(periods), 1))
        model = self._models.get(OUTPUT_MODEL)
        if model is None:
            return asset.plain_forecasts(view, periods)[:, None]
        rows: Floats = model.scenario_rows(view, periods)
        return rows

    def unsteered_means(self, periods: Ints) -> Floats:
        """With every battery at rest, and nothing curtailed."""
        means: Floats = self.asset_scenarios("", periods).mean(axis=1)
        return means

    def available_mw(self, name: str, periods: Ints) -> Floats:
        """What an outage leaves of an asset, or NaN where there is none."""
        return self._data.view.values(series.of_asset(name, "asset_available_mw"), periods)

    def scheduled_mwh(self, period: Instant) -> float:
        """What the batteries have promised."""
        return sum(self._fleet.scheduled_mwh(name, period) for name in self._fleet.trackers)

    def _steered_mwh(self, period: Instant) -> float:
        fleet = self._fleet
        return sum(
            fleet.effect_mwh(name, period, self.potential_mwh(name, period))
            for name in fleet.trackers
        )

    def for_auction(self, day: date, basis: OutputBasis) -> Mapping[Instant, float]:
        """The output in each period of a delivery day, as of now."""
        asset, key = self._mandate.asset, (day, basis, self._data.view.now)
        if asset is None:
            return {}
        if key not in self._by_auction:
            self._by_auction[key] = self._estimate_day(asset, day, basis)
        outputs = self._by_auction[key]
        if self._fleet.trackers:
            return {period: mwh + self.scheduled_mwh(period) for period, mwh in outputs.items()}
        return outputs

    def _forecast(self, period: Instant) -> tuple[Floats, float]:
        asset = self._mandate.asset
        if asset is None:
            return _NO_OUTPUT
        if period not in self._by_period:
            model, view = self._models.get(OUTPUT_MODEL), self._data.history.view(self._as_of)
            if model is None:
                read = view.value(series.ASSET_OUTPUT, period)
                outputs = np.array([asset.plain_forecast(view, period) if read is None else read])
            else:
                outputs = model.scenarios(view, period)
            self._by_period[period] = outputs, float(outputs.sum()) / len(outputs)
        return self._by_period[period]

    def _estimate_day(self, asset: Asset, day: date, basis: OutputBasis) -> dict[Instant, float]:
        view, model = self._data.view, self._models.get(OUTPUT_MODEL)
        step = view.market.calendar.period_ms
        by_product = np.array([each.periods(step) for each in self._mandate.auction_products(day)])
        periods = by_product.ravel()
        if model and basis is OutputBasis.MEAN:
            outputs = model.scenario_rows(view, periods).mean(axis=1)
        else:
            if model and basis is OutputBasis.MEDIAN:
                outputs = model.quantiles(view, periods)[:, MEDIAN]
            else:
                outputs = asset.plain_forecasts(view, periods)
            # A product is traded at one power, so its periods share their average.
            width = by_product.shape[1]
            outputs = (outputs.reshape(-1, width).sum(axis=1) / width).repeat(width)
        return dict(zip(periods.tolist(), outputs.tolist(), strict=True))
