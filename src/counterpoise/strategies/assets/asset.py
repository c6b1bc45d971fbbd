"""A generator or a supplier's customers: its settings, and the forecasts that need no fit."""

from typing import Annotated, Literal

import msgspec
import numpy as np

from counterpoise.market import asset_series, series
from counterpoise.market.arrays import Floats, Ints, Mask
from counterpoise.market.errors import InputError
from counterpoise.market.history import View
from counterpoise.market.instants import DAY, Instant, to_iso
from counterpoise.market.rules import Market
from counterpoise.market.settings import Fraction, Positive, Settings
from counterpoise.strategies.assets.asset_view import AssetView, Proxy, SeriesSource, source_of
from counterpoise.strategies.assets.curtailment import Curtailment
from counterpoise.strategies.assets.references import PROFILE_DAYS, corrected, from_meter, supplied
from counterpoise.strategies.deadlines import past_periods
from counterpoise.strategies.interfaces import Cadence


class _AssetSettings(Settings, frozen=True, kw_only=True):
    error_prior: Fraction = 0.1
    """The SD of day-ahead errors as a share of capacity, until 300 have been seen."""
    window_days: Annotated[int, msgspec.Meta(ge=7, le=3660)] = 365
    """How much history a fit uses."""
    refit: Cadence = "monthly"
    """How often the output model is fitted."""
    curtailment: Curtailment | None = None
    """With it, the bot may turn a generator down."""
    proxy: Proxy | None = None
    """With it, the meter and the forecast are other series, scaled."""


class Asset(_AssetSettings, frozen=True):
    """The `[asset]` section. A named asset becomes one of these too."""

    capacity_mw: Positive
    """The most that it generates, or that its customers take."""
    kind: Literal["generator", "supplier"] = "generator"
    """A supplier's output is negative, in its readings and in its forecasts."""

    def __post_init__(self) -> None:
        if self.curtailment and self.kind != "generator":
            raise ValueError("only a generator can be curtailed")

    @property
    def history_days(self) -> int:
        return self.window_days + PROFILE_DAYS + 3

    def view(self, view: View, name: str = "") -> AssetView:
        """A view that is already an asset's stays as it is."""
        if isinstance(view, AssetView):
            return view
        return AssetView(view, name, self.capacity_mw, self.proxy)

    def source(self, name: str, base: str, market: Market) -> SeriesSource:
        return source_of(name, self.proxy, base, market)

    def bounds_mwh(self, market: Market) -> tuple[float, float]:
        """The least and the most output in one period."""
        full = self.capacity_mw * market.calendar.period_hours
        return (0.0, full) if self.kind == "generator" else (-full, 0.0)

    def available_mwh(self, view: View, periods: Ints) -> tuple[Floats, Floats]:
        """The least and the most output in each period, with its outages."""
        low, high = self.bounds_mwh(view.market)
        available = self.view(view).override(series.ASSET_AVAILABLE, periods)
        available *= view.market.calendar.period_hours
        return np.fmax(low, 0.0 - available), np.fmin(high, available)

    def plain_forecast(self, view: View, period: Instant) -> float:
        """The owner's correction, their forecast, or else the meter's; zero with none."""
        return float(self.plain_forecasts(view, np.array([period]))[0])

    def plain_forecasts(self, view: View, periods: Ints) -> Floats:
        own = self.view(view)
        forecast = _given(own, periods)
        missing = np.isnan(forecast)
        if missing.any():
            forecast[missing] = from_meter(own, periods[missing], self.window_days)
        return np.clip(forecast, *self.available_mwh(own, periods))

    def plain_outputs(self, view: View, periods: Ints) -> Floats:
        """The reading, or else the plain forecast."""
        read = self.view(view).as_given(series.ASSET_OUTPUT, periods)
        return np.where(np.isnan(read), self.plain_forecasts(view, periods), read)

    def is_read_lately(self, view: View) -> bool:
        return self.view(view).has_reading(PROFILE_DAYS * DAY)

    def lacks_data(self, view: View, periods: Ints) -> bool:
        """Whether there is neither a forecast for these periods nor a recent reading."""
        own = self.view(view)
        if self.is_read_lately(own):
            return False
        is_out = (own.override(series.ASSET_AVAILABLE, periods) == 0).all()
        return bool(np.isnan(_given(own, periods)).all() and not is_out)

    def has_forecast(self, view: View, periods: Ints) -> Mask:
        """For each period, whether the plain forecast is the owner's and not the meter's."""
        return ~np.isnan(_given(self.view(view), periods))

    def dropped_forecasts(self, view: View, periods: Ints) -> int:
        """How many of these periods lack the user's forecast, if the last week had one."""
        if self.proxy:
            return 0  # A national forecast may well come after the auction, every day.
        own, recent = self.view(view), past_periods(view, 7)
        both = np.concatenate([recent, periods])
        if np.isnan(supplied(own, both, np.full(len(both), view.now))).all():
            return 0
        return int(np.isnan(_given(own, periods)).sum())

    def check_scale(
        self, market: Market, base: str, periods: Ints, values: Floats, name: str = ""
    ) -> None:
        """A wrong sign or unit would otherwise be clipped to the bounds in silence.

        Values near zero fit any sign and unit, and most of a solar farm's are near zero.
        """
        low, high = self.bounds_mwh(market)
        margin = 0.1 * (high - low)
        wrong = periods[(values < low - margin) | (values > high + margin)]
        outside = len(wrong)
        telling = np.count_nonzero(np.abs(values) > margin)
        if outside > max(0.1 * telling, 0.01 * np.count_nonzero(~np.isnan(values))):
            section, source = asset_series.section(name), self.source(name, base, market).series
            advice = (
                f" and {section}.proxy.scale, which is negative for customers."
                if self.proxy
                else ", that the values are MWh, and that consumption is negative. Generation "
                "and consumption need an [assets.NAME] each."
            )
            raise InputError(
                f"{outside} values of {source} lie far outside {low:g} to {high:g} MWh, the range"
                f" of a {self.capacity_mw:g} MW {self.kind} in one period, from"
                f" {to_iso(int(wrong.min()))} to {to_iso(int(wrong.max()))}. Check"
                f" {section}.capacity_mw{advice}"
            )


class _NamedAsset(_AssetSettings, frozen=True, kw_only=True, tag_field="kind"):
    capacity_mw: Positive

    def __post_init__(self) -> None:
        self.as_asset()

    def as_asset(self) -> Asset:
        terms = msgspec.structs.asdict(self)
        terms["kind"] = self.__struct_config__.tag
        return Asset(**terms)


class NamedGenerator(_NamedAsset, frozen=True, tag="generator"):
    """An `[assets.NAME]` section of the kind `generator`."""


class NamedSupplier(_NamedAsset, frozen=True, tag="supplier"):
    """An `[assets.NAME]` section of the kind `supplier`."""


def _given(view: AssetView, periods: Ints) -> Floats:
    by_hand = corrected(view, periods)
    forecast = supplied(view, periods, np.full(len(periods), view.now))
    return np.where(np.isnan(by_hand), forecast, by_hand)
