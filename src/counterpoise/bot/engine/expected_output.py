"""What the assets are expected to deliver in each period, by the engine's own models."""

from collections.abc import Hashable, Mapping
from datetime import date
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from counterpoise.bot.engine.asset_outputs import AssetOutputs
from counterpoise.bot.engine.mandate import Mandate
from counterpoise.bot.engine.market_data import MarketData
from counterpoise.bot.engine.models import Models
from counterpoise.bot.engine.plants.fleet import Fleet
from counterpoise.market import series
from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.asset_series import WITHDRAWN_FROM
from counterpoise.market.instants import Instant
from counterpoise.strategies.assets.output_model import as_scenarios
from counterpoise.strategies.assets.portfolio import PortfolioModel

EXPECTED_OUTPUT = "expected_output_mwh"
"""Among a decision's inputs. Each asset's part has its name and a dot in front."""
_NO_OUTPUT = np.zeros(1)


class OutputBasis(Enum):
    """The estimate of output that the limits measure an auction offer from.

    An offer of the plain forecast, or of the median, is no deliberate position, though the mean
    may lie elsewhere.
    """

    MEAN = auto()
    MEDIAN = auto()
    PLAIN_FORECAST = auto()


class _DayEstimate(NamedTuple):
    net: dict[Instant, float]
    by_asset: dict[Instant, list[float]]


class ExpectedOutput:
    """Figures change only at a refresh, so they are the same whoever asks first, and when."""

    def __init__(self, mandate: Mandate, data: MarketData, models: Models, fleet: Fleet) -> None:
        self._mandate = mandate
        self._data = data
        self._fleet = fleet
        self._assets = mandate.asset and AssetOutputs(mandate.asset, mandate, data, models)
        self._each = self._assets.each if self._assets else {}
        self._by_auction: dict[Hashable, _DayEstimate] = {}

    @property
    def model(self) -> PortfolioModel | None:
        return self._assets.model if self._assets else None

    def refresh(self, now: Instant) -> None:
        if self._assets:
            self._assets.refresh(now)
            self._by_auction.clear()

    def scenarios(self, period: Instant) -> Floats:
        """Equally likely outputs: with no fitted model, the reading or else the plain forecast."""
        outputs = self._assets.scenarios(period) if self._assets else _NO_OUTPUT
        return outputs + self._steered_mwh(period) if self._fleet.trackers else outputs

    def mean(self, period: Instant) -> float:
        mean = self._assets.mean(period) if self._assets else 0.0
        return mean + self._steered_mwh(period) if self._fleet.trackers else mean

    def potential_mwh(self, name: str, period: Instant) -> float:
        """What a generator would make if it were not curtailed. Zero for a battery."""
        return self._each[name].mean(period) if name in self._each else 0.0

    def by_asset(self, period: Instant, basis: OutputBasis | None) -> dict[str, float]:
        """The parts of `mean`, or with a basis, of `for_auction`."""
        trackers = self._fleet.trackers
        if basis is None or not self._assets:
            parts = {name: output.mean(period) for name, output in self._each.items()}
            steered = {name: self._effect_mwh(name, period) for name in trackers}
        else:
            day = self._estimate(self._mandate.market.auction.delivery_day(period), basis)
            parts = dict(zip(self._each, day.by_asset[period], strict=True))
            steered = {name: self._fleet.scheduled_mwh(name, period) for name in trackers}
        return parts | {name: parts.get(name, 0.0) + mwh for name, mwh in steered.items()}

    def asset_scenarios(self, name: str, periods: Ints) -> Floats:
        """A row of equally likely outputs for each period, before any steering."""
        if name not in self._each:
            return np.zeros((len(periods), 1))
        return self._each[name].scenarios(periods)

    def unsteered_means(self, periods: Ints) -> Floats:
        """With every battery at rest, and nothing curtailed."""
        return self._assets.means(periods) if self._assets else np.zeros(len(periods))

    def available_mw(self, name: str, periods: Ints) -> Floats:
        """What an outage leaves of an asset, or NaN where there is none."""
        available = self._data.view.values(series.of_asset(name, series.ASSET_AVAILABLE), periods)
        available[available >= WITHDRAWN_FROM] = np.nan
        return available

    def scheduled_mwh(self, period: Instant) -> float:
        """What the batteries have promised."""
        return sum(self._fleet.scheduled_mwh(name, period) for name in self._fleet.trackers)

    def for_auction(self, day: date, basis: OutputBasis) -> Mapping[Instant, float]:
        """The output in each period of a delivery day, as of now."""
        if not self._assets:
            return {}
        outputs = self._estimate(day, basis).net
        if self._fleet.trackers:
            return {period: mwh + self.scheduled_mwh(period) for period, mwh in outputs.items()}
        return outputs

    def _steered_mwh(self, period: Instant) -> float:
        if period > self._data.now:
            return self._fleet.promised_mwh(period)
        total = 0.0
        for name in self._fleet.trackers:
            total += self._effect_mwh(name, period)
        return total

    def _effect_mwh(self, name: str, period: Instant) -> float:
        if self._mandate.live and name in self._each and self._each[name].is_metered(period):
            return 0.0  # A real meter already shows what curtailment took.
        return self._fleet.effect_mwh(name, period, self.potential_mwh(name, period))

    def _estimate(self, day: date, basis: OutputBasis) -> _DayEstimate:
        key = day, basis, self._data.view.now
        if key not in self._by_auction:
            step = self._mandate.market.calendar.period_ms
            products = [each.periods(step) for each in self._mandate.auction_products(day)]
            self._by_auction[key] = self._estimate_products(np.array(products), basis)
        return self._by_auction[key]

    def _estimate_products(self, products: Ints, basis: OutputBasis) -> _DayEstimate:
        model, view, periods = self.model, self._data.view, products.ravel()
        assert model
        fitted = any(model.models.values())
        if fitted and basis is OutputBasis.MEAN:
            each = model.asset_quantiles(view, periods)
            parts = np.array([as_scenarios(quantiles).mean(axis=1) for quantiles in each])
        else:
            if fitted and basis is OutputBasis.MEDIAN:
                parts = model.median_parts(view, periods)
            else:
                views = model.portfolio.views(view)
                parts = np.array([asset.plain_forecasts(own, periods) for asset, own in views])
            # A product is traded at one power, so its periods share their average.
            width = products.shape[1]
            parts = (parts.reshape(len(parts), -1, width).sum(axis=2) / width).repeat(width, axis=1)
        starts = periods.tolist()
        return _DayEstimate(
            dict(zip(starts, parts.sum(axis=0).tolist(), strict=True)),
            dict(zip(starts, parts.T.tolist(), strict=True)),
        )
