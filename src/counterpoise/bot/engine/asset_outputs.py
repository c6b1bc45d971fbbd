"""Each generator's and supplier's output before steering, kept until something it reads changes."""

from collections.abc import Hashable
from functools import partial

import numpy as np

from counterpoise.bot.engine.mandate import Mandate
from counterpoise.bot.engine.market_data import MarketData
from counterpoise.bot.engine.models import Models, ModelSpec
from counterpoise.bot.engine.screening.screen import series_rules
from counterpoise.market import asset_series, series
from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.instants import Instant
from counterpoise.market.rules import Market
from counterpoise.strategies.assets.asset import Asset
from counterpoise.strategies.assets.boosting import NATIONAL_FORECASTS
from counterpoise.strategies.assets.output_model import OutputModel, as_scenarios, fit_output
from counterpoise.strategies.assets.portfolio import Portfolio, PortfolioModel, own_quantiles

OUTPUT_MODEL = "output"
_JOINT_MODEL = "joint errors"


class _AssetOutput:
    """Its figures are as of the refresh at which its inputs last changed, whoever asks first."""

    def __init__(self, name: str, asset: Asset, market: Market, data: MarketData) -> None:
        self.name = name
        self.model_name = f"{name} {OUTPUT_MODEL}".lstrip()
        self.model: OutputModel | None = None
        self.asset = asset
        self._data = data
        bases = (series.ASSET_OUTPUT, series.ASSET_FORECAST)
        self._sources = [asset.source(name, base, market).series for base in bases]
        self._reads: list[str] = []
        self._state: Hashable = None
        self._view = asset.view(data.view, name)
        self._quantiles: dict[bytes, Floats] = {}
        self._scenarios: dict[bytes, Floats] = {}
        self._means: dict[Instant, float] = {}

    def follow(self, names: list[str]) -> None:
        """Pick out what it reads from the names of all series."""
        owned = filter(asset_series.belongs_to_an_asset, names)
        self._reads = self._sources + [n for n in owned if asset_series.split(n)[0] == self.name]

    def refresh(self, now: Instant, period: Instant, model: OutputModel | None) -> bool:
        """Whether its figures may have changed."""
        history = self._data.history
        national = history.row_count(NATIONAL_FORECASTS) if model and model.boosted else 0
        state = period, history.row_count(self._reads), national
        if state == self._state and model is self.model:
            return False
        self._state, self.model = state, model
        self._view = self.asset.view(history.view(now), self.name)
        self._quantiles, self._scenarios, self._means = {}, {}, {}
        return True

    def quantiles(self, periods: Ints) -> Floats:
        if (key := periods.tobytes()) not in self._quantiles:
            self._quantiles[key] = own_quantiles(self.asset, self.model, self._view, periods)
        return self._quantiles[key]

    def scenarios(self, periods: Ints) -> Floats:
        if (key := periods.tobytes()) not in self._scenarios:
            quantiles = self.quantiles(periods)
            self._scenarios[key] = as_scenarios(quantiles) if self.model else quantiles[:, :1]
        return self._scenarios[key]

    def is_metered(self, period: Instant) -> bool:
        return self._data.history.view(self._view.now).value(self._sources[0], period) is not None

    def mean(self, period: Instant) -> float:
        if (mean := self._means.get(period)) is None:
            outputs = self.scenarios(np.array([period]))[0]
            self._means[period] = mean = float(outputs.sum()) / len(outputs)
        return mean


class AssetOutputs:
    """The arrays that it returns are shared, and must not be changed."""

    def __init__(
        self, portfolio: Portfolio, mandate: Mandate, data: MarketData, models: Models
    ) -> None:
        self._portfolio = portfolio
        self._data = data
        self._models = models
        self._period_ms = mandate.market.calendar.period_ms
        self.each = {
            name: _AssetOutput(name, asset, mandate.market, data)
            for name, asset in portfolio.assets
        }
        self._register(mandate)
        self._series_count = -1
        self._as_of = data.view.now
        self._net: dict[Instant, Floats] = {}
        self._means: dict[bytes, Floats] = {}
        self._joint: object = None

    def refresh(self, now: Instant) -> None:
        history, period = self._data.history, now - now % self._period_ms
        if len(names := history.names()) != self._series_count:
            self._series_count = len(names)
            for output in self.each.values():
                output.follow(list(names))
        changed = False
        for output in self.each.values():
            changed |= output.refresh(now, period, self._models.get(output.model_name))
        joint = self._models.get(_JOINT_MODEL) if len(self.each) > 1 else None
        if changed or joint is not self._joint:
            self._as_of, self._joint, self._net, self._means = now, joint, {}, {}

    @property
    def model(self) -> PortfolioModel:
        models = {name: self._models.get(each.model_name) for name, each in self.each.items()}
        joint = self._models.get(_JOINT_MODEL) if len(models) > 1 else None
        return PortfolioModel(self._portfolio, models, joint)

    def mean(self, period: Instant) -> float:
        total = 0.0
        for output in self.each.values():
            total += output.mean(period)
        return total

    def means(self, periods: Ints) -> Floats:
        if (key := periods.tobytes()) not in self._means:
            means = [output.scenarios(periods).mean(axis=1) for output in self.each.values()]
            self._means[key] = np.sum(means, axis=0)
        return self._means[key]

    def scenarios(self, period: Instant) -> Floats:
        """Equally likely net outputs."""
        if period not in self._net:
            periods, outputs = np.array([period]), list(self.each.values())
            if len(outputs) == 1:
                rows = outputs[0].scenarios(periods)
            else:
                quantiles = [output.quantiles(periods) for output in outputs]
                rows = self.model.net_scenarios(quantiles, periods, self._as_of)
            self._net[period] = rows[0]
        return self._net[period]

    def _register(self, mandate: Mandate) -> None:
        # Which readings a fit sees depends on how they are screened.
        rules, keys = series_rules(mandate), []
        for name, output in self.each.items():
            asset = output.asset
            key = name, asset, rules[asset.source(name, series.ASSET_OUTPUT, mandate.market).series]
            keys.append(key)
            fit = partial(fit_output, asset, name=name)
            self._models.register(
                ModelSpec(output.model_name, key, asset.refit, asset.history_days, fit)
            )
        if len(keys) > 1:
            days = min(output.asset.history_days for output in self.each.values())
            self._models.register(
                ModelSpec(_JOINT_MODEL, tuple(keys), "monthly", days, self._portfolio.fit_joint)
            )
