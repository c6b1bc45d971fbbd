"""Each generator's and supplier's output before steering, kept until something it reads changes."""

from collections.abc import Hashable, Iterable
from functools import partial

import numpy as np

from counterpoise.bot.engine.mandate import Mandate
from counterpoise.bot.engine.market_data import MarketData
from counterpoise.bot.engine.models import Models, ModelSpec
from counterpoise.bot.engine.own_outputs import OwnOutputModel
from counterpoise.bot.engine.screening.screen import series_rules
from counterpoise.market import asset_series, series
from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.history import View
from counterpoise.market.instants import DAY, HOUR, Instant
from counterpoise.market.rules import Market
from counterpoise.strategies.assets.asset import Asset
from counterpoise.strategies.assets.boosting import NATIONAL_FORECASTS
from counterpoise.strategies.assets.output_model import OutputModel, as_scenarios, fit_output
from counterpoise.strategies.assets.portfolio import Portfolio, PortfolioModel, own_quantiles
from counterpoise.strategies.assets.references import LEVELS

OUTPUT_MODEL = "output"
_JOINT_MODEL = "joint errors"
_RENEWED_MS = 3 * HOUR
"""Time alone makes a forecast old, so it is made again this often even if nothing has come."""
_NEAR_MS = 4 * HOUR
_MOST_HORIZONS = 64


class _Forecast:
    """One asset's output as seen at one instant. It is worked out a run of periods at a time."""

    def __init__(self, asset: Asset, model: OutputModel | None, view: View) -> None:
        self._asset = asset
        self._model = model
        self._view = view
        self._step = view.market.calendar.period_ms
        current = view.market.calendar.floor(view.now)
        self._near_start, self.near_end = current - 2 * HOUR, current + _NEAR_MS
        self._runs: dict[Instant, Floats] = {}

    def at(self, period: Instant) -> Floats:
        """Quantiles at LEVELS."""
        first, run = self._run_with(period)
        row: Floats = run[(period - first) // self._step]
        return row

    def over(self, periods: Ints) -> Floats:
        rows, wanted = np.empty((len(periods), len(LEVELS))), np.ones(len(periods), dtype=np.bool_)
        while wanted.any():
            first, run = self._run_with(periods.item(wanted.argmax()))
            index = (periods - first) // self._step
            inside = (index >= 0) & (index < len(run))
            rows[inside], wanted = run[index[inside]], wanted & ~inside
        return rows

    def _run_with(self, period: Instant) -> tuple[Instant, Floats]:
        first, end = self._near_start, self.near_end
        if not first <= period < end:
            first = period - (period - (end if period >= end else first)) % DAY
            end = first + DAY
        if first not in self._runs:
            periods = np.arange(first, end, self._step)
            self._runs[first] = own_quantiles(self._asset, self._model, self._view, periods)
        return first, self._runs[first]


class _AssetOutput:
    """Its figures are as of its newest input, so a restart finds the same ones."""

    def __init__(self, name: str, asset: Asset, market: Market, data: MarketData) -> None:
        self.name = name
        self.model_name = f"{name} {OUTPUT_MODEL}".lstrip()
        self.model: OutputModel | None = None
        self.asset = asset
        self._data = data
        self._meter = asset.source(name, series.ASSET_OUTPUT, market).series
        self._forecast = asset.source(name, series.ASSET_FORECAST, market).series
        self._readings = [self._meter, series.of_asset(name, series.ASSET_CURTAILED)]
        self._plans = [self._forecast]
        self._plan_state: Hashable = None
        self._reading_state: Hashable = None
        self._latest = self._outlook = _Forecast(asset, None, asset.view(data.view, name))
        self._scenarios: dict[bytes, Floats] = {}
        self._means: dict[Instant, float] = {}

    def follow(self, names: Iterable[str]) -> None:
        """Pick out its forecasts, corrections and outages from the names of all series."""
        plans = filter(asset_series.is_owners_plan, names)
        self._plans = [self._forecast, *(n for n in plans if asset_series.split(n)[0] == self.name)]

    def refresh(self, now: Instant, model: OutputModel | None) -> bool:
        """Whether its figures may have changed."""
        history, national = (
            self._data.history,
            NATIONAL_FORECASTS if model and model.boosted else (),
        )
        plans = now // _RENEWED_MS, history.row_count(self._plans)
        readings = history.row_count(self._readings), history.row_count(national)
        if plans != self._plan_state or model is not self.model:
            self.model, self._plan_state = model, plans
            self._outlook = self._as_of_newest(self._plans, now)
        elif readings == self._reading_state:
            return False
        self._reading_state = readings
        self._latest = self._as_of_newest([*self._plans, *self._readings, *national], now)
        self._scenarios, self._means = {}, {}
        return True

    def quantiles(self, period: Instant) -> Floats:
        return self._latest.at(period)

    def outputs(self, period: Instant) -> Floats:
        return self._as_scenarios(self._latest.at(period))

    def scenarios(self, periods: Ints) -> Floats:
        """For planning. Beyond the next few hours, it does not follow every new reading."""
        if (key := periods.tobytes()) not in self._scenarios:
            rows, near = np.empty((len(periods), len(LEVELS))), periods < self._latest.near_end
            rows[near] = self._latest.over(periods[near])
            rows[~near] = self._outlook.over(periods[~near])
            if len(self._scenarios) >= _MOST_HORIZONS:
                self._scenarios.clear()
            self._scenarios[key] = self._as_scenarios(rows)
        return self._scenarios[key]

    def means(self, periods: Ints) -> Floats:
        rows = self.scenarios(periods)
        means: Floats = rows.sum(axis=1) / rows.shape[1]
        return means

    def mean(self, period: Instant) -> float:
        if (mean := self._means.get(period)) is None:
            outputs = self.outputs(period)
            self._means[period] = mean = float(outputs.sum()) / len(outputs)
        return mean

    def is_metered(self, period: Instant) -> bool:
        return self._data.view.value(self._meter, period) is not None

    def _as_scenarios(self, quantiles: Floats) -> Floats:
        return as_scenarios(quantiles) if self.model else quantiles[..., :1]

    def _as_of_newest(self, names: Iterable[str], now: Instant) -> _Forecast:
        history = self._data.history
        as_of = min(max(history.last_known(names), now - now % _RENEWED_MS), now)
        return _Forecast(self.asset, self.model, self.asset.view(history.view(as_of), self.name))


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
        self._own = {
            name: OwnOutputModel(name, self.each[name].asset, own, data, models)
            for name, own in mandate.output_models
        }
        self._series_count = -1
        self._as_of = data.view.now
        self._net: dict[Instant, Floats] = {}
        self._means: dict[bytes, Floats] = {}
        self._totals: dict[Instant, float] = {}
        self._joint: object = None

    def refresh(self, now: Instant) -> None:
        history, period = self._data.history, now - now % self._period_ms
        if len(names := history.series) != self._series_count:
            self._series_count = len(names)
            for output in self.each.values():
                output.follow(names)
        changed = False
        for output in self.each.values():
            model, own = self._models.get(output.model_name), self._own.get(output.name)
            if output.refresh(now, own.merged_with(model, now) if own else model):
                changed, self._totals = True, {}
        joint = self._models.get(_JOINT_MODEL) if len(self.each) > 1 else None
        if changed or joint is not self._joint or period != self._as_of:
            self._as_of, self._joint, self._net, self._means = period, joint, {}, {}
            self._totals = {}

    @property
    def model(self) -> PortfolioModel:
        models = {name: each.model for name, each in self.each.items()}
        joint = self._models.get(_JOINT_MODEL) if len(models) > 1 else None
        return PortfolioModel(self._portfolio, models, joint)

    def mean(self, period: Instant) -> float:
        if (total := self._totals.get(period)) is None:
            total = 0.0
            for output in self.each.values():
                total += output.mean(period)
            self._totals[period] = total
        return total

    def means(self, periods: Ints) -> Floats:
        if (key := periods.tobytes()) not in self._means:
            means = [output.means(periods) for output in self.each.values()]
            self._means[key] = np.sum(means, axis=0)
        return self._means[key]

    def scenarios(self, period: Instant) -> Floats:
        """Equally likely net outputs."""
        if period not in self._net:
            outputs = list(self.each.values())
            if len(outputs) == 1:
                self._net[period] = outputs[0].outputs(period)
            else:
                quantiles = [output.quantiles(period)[None, :] for output in outputs]
                rows = self.model.net_scenarios(quantiles, np.array([period]), self._as_of)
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
