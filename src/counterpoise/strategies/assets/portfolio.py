"""A business's generators and suppliers, netted into one output."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.history import View
from counterpoise.market.rules import Market
from counterpoise.strategies.assets.asset import Asset
from counterpoise.strategies.assets.asset_view import AssetView
from counterpoise.strategies.assets.forecast_errors import day_ahead_errors
from counterpoise.strategies.assets.joint_errors import SAMPLES, JointErrors, fit_joint
from counterpoise.strategies.assets.output_model import SCENARIO_COUNT, OutputModel, as_scenarios
from counterpoise.strategies.assets.references import LEVELS, MEDIAN
from counterpoise.strategies.deadlines import past_periods

_LEVEL_RANKS = np.rint(LEVELS * SAMPLES - 0.5).astype(np.int64)


@dataclass(frozen=True, slots=True)
class Portfolio:
    assets: tuple[tuple[str, Asset], ...]
    """Each with its name, which is empty for `[asset]`. There is at least one."""

    @classmethod
    def of(cls, asset: Asset | None = None, /, **named: Asset) -> "Portfolio | None":
        assets = ({"": asset} if asset else {}) | named
        return cls(tuple(sorted(assets.items()))) if assets else None

    @property
    def capacity_mw(self) -> float:
        """Generators and customers added together, since any of them may stop."""
        return sum(asset.capacity_mw for _, asset in self.assets)

    def views(self, view: View) -> Iterator[tuple[Asset, AssetView]]:
        return ((asset, asset.view(view, name)) for name, asset in self.assets)

    def bounds_mwh(self, market: Market) -> tuple[float, float]:
        """The least and the most net output in one period."""
        lows, highs = zip(*(asset.bounds_mwh(market) for _, asset in self.assets), strict=True)
        return sum(lows), sum(highs)

    def available_mwh(self, view: View, periods: Ints) -> Floats:
        """A row of the least net outputs that outages allow, and a row of the most."""
        return _total(
            [np.array(each.available_mwh(own, periods)) for each, own in self.views(view)]
        )

    def plain_forecasts(self, view: View, periods: Ints) -> Floats:
        return _total([asset.plain_forecasts(own, periods) for asset, own in self.views(view)])

    def lacking_data(self, view: View, periods: Ints) -> list[str]:
        """The assets with neither a forecast for these periods nor a recent reading."""
        return [own.asset for asset, own in self.views(view) if asset.lacks_data(own, periods)]

    def dropped_forecasts(self, view: View, periods: Ints) -> dict[str, int]:
        gaps = {own.asset: asset.dropped_forecasts(own, periods) for asset, own in self.views(view)}
        return {name: count for name, count in gaps.items() if count}

    def errors(self, view: View, periods: Ints) -> Floats:
        """Net output less its forecast at each period's auction."""
        return _total([day_ahead_errors(own, periods) for _, own in self.views(view)])

    def fit_joint(self, view: View) -> JointErrors:
        periods = past_periods(view, min(asset.window_days for _, asset in self.assets))
        return fit_joint([own for _, own in self.views(view)], periods)


@dataclass(frozen=True, slots=True)
class PortfolioModel:
    portfolio: Portfolio
    models: Mapping[str, OutputModel | None]
    """None for an asset with no fit, which then has only its plain forecast."""
    joint: JointErrors | None

    def asset_quantiles(self, view: View, periods: Ints) -> list[Floats]:
        return [
            own_quantiles(asset, self.models[own.asset], own, periods)
            for asset, own in self.portfolio.views(view)
        ]

    def quantiles(self, view: View, periods: Ints) -> Floats:
        """Of the net output: a row at LEVELS for each period."""
        each = self.asset_quantiles(view, periods)
        if len(each) == 1:
            return each[0]
        return self._samples(each, periods, view.now)[:, _LEVEL_RANKS]

    def median_parts(self, view: View, periods: Ints) -> Floats:
        """A row for each asset, which add up to the net median.

        Medians do not add, so the assets share the difference by how uncertain each is.
        """
        each = np.array(self.asset_quantiles(view, periods))
        medians: Floats = each[:, :, MEDIAN]
        if len(each) > 1:
            net = self._samples(list(each), periods, view.now)[:, _LEVEL_RANKS[MEDIAN]]
            widths = each[:, :, -1] - each[:, :, 0]
            medians += (net - medians.sum(axis=0)) * widths / widths.sum(axis=0).clip(1e-12)
        return medians

    def net_scenarios(self, each: Sequence[Floats], periods: Ints, now: int) -> Floats:
        """From each asset's quantiles. Their mean is exactly the sum of the assets' means."""
        if len(each) == 1:
            return as_scenarios(each[0])
        samples = self._samples(each, periods, now)
        count = SCENARIO_COUNT
        rows = samples.reshape(len(periods), count, -1).sum(axis=2) / (SAMPLES // count)
        gaps = as_scenarios(_total(each)) - rows
        shifted: Floats = rows + gaps.sum(axis=1, keepdims=True) / count
        return shifted

    def _samples(self, each: Sequence[Floats], periods: Ints, now: int) -> Floats:
        return (self.joint or JointErrors.in_step(len(each))).net_samples(each, periods, now)


def own_quantiles(asset: Asset, model: OutputModel | None, view: View, periods: Ints) -> Floats:
    """With no fitted model: the reading, or else the plain forecast, with no spread."""
    if model:
        return model.quantiles(view, periods)
    return asset.plain_outputs(view, periods)[:, None].repeat(len(LEVELS), axis=1)


def _total(parts: Sequence[Floats]) -> Floats:
    return sum(parts[1:], parts[0])
