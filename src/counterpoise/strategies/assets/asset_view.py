"""History as one asset's model reads it: the asset's own series go by their plain names."""

from functools import lru_cache
from typing import Annotated, NamedTuple

import numpy as np
from msgspec import Meta
from numpy.typing import NDArray

from counterpoise.market import asset_series, series
from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.history import View
from counterpoise.market.instants import Instant
from counterpoise.market.rules import Market
from counterpoise.market.settings import Settings

SeriesName = Annotated[str, Meta(pattern=rf"\A({asset_series.NAME_PATTERN}\.)?[a-z][a-z0-9_]*\Z")]

_SLIGHT_OUTAGE = 0.8
"""With this share of capacity left, output well below the cap still shows the weather."""
_NEAR_CAP = 0.9


class Proxy(Settings, frozen=True):
    """Other series that stand in for an asset's meter and forecast."""

    meter: SeriesName
    scale: float
    """What their values are multiplied by. It is negative for customers."""
    forecast: SeriesName | None = None

    def __post_init__(self) -> None:
        for name in filter(None, (self.meter, self.forecast)):
            if not (series.is_energy(name) or series.is_power(name)):
                raise ValueError(f"{name} is neither power nor energy: it must end in _mw or _mwh")
        if not asset_series.is_outturn(self.meter):
            raise ValueError(
                f"{self.meter} is not a metered series. Use one such as {series.ASSET_OUTPUT}, "
                f"{series.WIND_ACTUAL}, {series.SOLAR_ACTUAL} or {series.DEMAND_ACTUAL}"
            )
        if not self.scale:
            raise ValueError("scale cannot be zero")


class SeriesSource(NamedTuple):
    series: str
    scale: float = 1.0


def source_of(asset: str, proxy: Proxy | None, base: str, market: Market) -> SeriesSource:
    """Where one of an asset's series is held. Any other series is its own source."""
    if proxy:
        stand_ins = {series.ASSET_OUTPUT: proxy.meter, series.ASSET_FORECAST: proxy.forecast}
        if name := stand_ins.get(base):
            hours = market.calendar.period_hours if series.is_power(name) else 1.0
            return SeriesSource(name, proxy.scale * hours)
    return _own_source(asset, base)


@lru_cache(maxsize=4096)
def _own_source(asset: str, base: str) -> SeriesSource:
    return SeriesSource(series.of_asset(asset, base) if base.startswith("asset_") else base)


class AssetView(View):
    """Readings that an outage or curtailment held down are hidden: they show no weather."""

    __slots__ = ("_names", "_plain", "_proxy", "_restricted", "asset", "capacity_mw")

    def __init__(self, view: View, asset: str, capacity_mw: float, proxy: Proxy | None) -> None:
        super().__init__(view._history, view.now)
        self.asset = asset
        self._plain = view
        self.capacity_mw = capacity_mw
        self._proxy = proxy
        self._names: list[str] | None = None
        self._restricted = self.has(series.ASSET_AVAILABLE) or self.has(series.ASSET_CURTAILED)

    def source(self, base: str) -> SeriesSource:
        return source_of(self.asset, self._proxy, base, self.market)

    def series(self) -> list[str]:
        """Only the asset's own."""
        if self._names is None:
            parts = (asset_series.split(name) for name in self._plain.series() if "asset_" in name)
            self._names = [base for asset, base in parts if asset == self.asset]
        return self._names

    def has(self, series: str) -> bool:
        return self._plain.has(self.source(series).series)

    def value(self, series: str, period: Instant) -> float | None:
        value = self.values(series, np.array([period])).item()
        return None if np.isnan(value) else value

    def values(self, series: str, periods: Ints, known_by: Ints | None = None) -> Floats:
        values = self.as_given(series, periods, known_by)
        if self._restricted and series == _METER:
            values[self._held_down(periods, values)] = np.nan
        return values

    def as_given(self, base: str, periods: Ints, known_by: Ints | None = None) -> Floats:
        """With no reading hidden."""
        name, scale = self.source(base)
        values = self._plain.values(name, periods, known_by)
        return values if scale == 1 else values * scale

    def latest(self, series: str, until: Instant, within_ms: int) -> tuple[Instant, float] | None:
        name, scale = self.source(series)
        found = self._plain.latest(name, until, within_ms)
        if not (found and self._restricted and series == _METER):
            return found and (found[0], found[1] * scale)
        calendar = self.market.calendar
        periods = np.arange(found[0], calendar.floor(until) - within_ms - 1, -calendar.period_ms)
        values = self.values(series, periods)
        known = np.flatnonzero(~np.isnan(values))
        return (periods.item(known[0]), values.item(known[0])) if len(known) else None

    def newest(
        self, series: str, until: Ints, within_ms: int, known_by: Ints | None = None
    ) -> tuple[Ints, Floats]:
        """With no reading hidden."""
        name, scale = self.source(series)
        starts, values = self._plain.newest(name, until, within_ms, known_by)
        return starts, values * scale

    def earlier(self, now: Instant) -> "AssetView":
        return AssetView(self._plain.earlier(now), self.asset, self.capacity_mw, self._proxy)

    def has_reading(self, within_ms: int) -> bool:
        """Whether the meter has been read lately, even if the asset was held down."""
        return self._plain.latest(self.source(_METER).series, self.now, within_ms) is not None

    def override(self, base: str, periods: Ints) -> Floats:
        """An outage or a correction, with NaN where there is none or it was withdrawn."""
        values = self.as_given(base, periods)
        values[values >= asset_series.WITHDRAWN_FROM] = np.nan
        return values

    def _held_down(self, periods: Ints, readings_mwh: Floats) -> NDArray[np.bool_]:
        available_mw = self.override(series.ASSET_AVAILABLE, periods)
        at_cap = (
            np.abs(readings_mwh) >= _NEAR_CAP * available_mw * self.market.calendar.period_hours
        )
        held: NDArray[np.bool_] = (
            (available_mw < _SLIGHT_OUTAGE * self.capacity_mw)
            | (at_cap & (available_mw < self.capacity_mw))
            | (self.as_given(series.ASSET_CURTAILED, periods) > 0)
        )
        return held


_METER = series.ASSET_OUTPUT
