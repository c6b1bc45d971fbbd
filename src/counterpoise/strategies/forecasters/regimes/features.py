"""The regime model's signals as a matrix, in units that carry over from year to year."""

from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from counterpoise.market import series
from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.history import View
from counterpoise.market.instants import HOUR, Instant
from counterpoise.market.rules import Market
from counterpoise.strategies.forecasters.inputs import InputRows, newest_back_ms
from counterpoise.strategies.forecasters.regimes import kernels, signals
from counterpoise.strategies.forecasters.regimes.kernels import DERIVED, READ, SignalLayout
from counterpoise.strategies.forecasters.regimes.lags import lag_reader
from counterpoise.strategies.forecasters.regimes.signals import (
    ANCHOR,
    LaggedAverage,
    PeriodCounts,
    RegimeSignal,
    at,
)
from counterpoise.strategies.forecasters.regimes.weather import WeatherChanges

_RUNNING = (series.RUNNING_IMBALANCE, series.RUNNING_PRICE)
OPTIONAL = (series.DAY_AHEAD_PRICE, series.SYSTEM_IMBALANCE, *_RUNNING)

_HARMONICS = (1, 2, 3, 6, 12)
_ROWS_AT_ONCE = 200


class InputSeries(NamedTuple):
    prices: tuple[str, ...]
    traded: str
    """The index, or what stands in for it."""
    published: frozenset[str]
    """The optional series that are being published."""
    spread_size: float
    """The typical absolute spread over the training window."""
    imbalance_size_mwh: float
    """The typical absolute system imbalance over the training window."""

    def read(self, rows: InputRows, backs_ms: Ints) -> Floats:
        """Values by row, series in READ and past period. Dual prices are averaged."""
        values = np.empty((len(rows.periods), len(READ), len(backs_ms)))
        lagged = lag_reader(rows, backs_ms)
        values[:, 0] = lagged(self.prices[0])
        if len(self.prices) == 2:
            values[:, 0] = (values[:, 0] + lagged(self.prices[1])) / 2
        values[:, 1] = lagged(self.traded)
        for place, name in enumerate(OPTIONAL, 2):
            values[:, place] = lagged(name) if name in self.published else np.nan
        return values


class FeatureMatrix(NamedTuple):
    x: Floats
    """A row for each period, and a column for each of `Features.names`. Unknown is zero."""
    anchor: Floats
    """NaN where no price of the last day is known."""
    scale: Floats
    """The recent size of the spread, which is the unit of every price in `x`."""


def period_counts(
    market: Market, sources: InputSeries, period: Instant, lead_ms: int
) -> PeriodCounts:
    step = market.calendar.period_ms
    if sources.traded == series.INTRADAY_QUOTE:
        traded = 1
    elif market.published_at(sources.traded, np.array([period]))[0] <= period - lead_ms:
        traded = 0
    else:
        traded = newest_back_ms(market, sources.traded, lead_ms) // step
    return PeriodCounts(
        HOUR // step, newest_back_ms(market, sources.prices[0], lead_ms) // step, traded
    )


class Features:
    """Builds the feature matrix for one lead time."""

    def __init__(self, view: View, periods: Ints, sources: InputSeries, lead_ms: int) -> None:
        market = view.market
        counts = period_counts(market, sources, int(periods[-1]), lead_ms)
        chosen = signals.market_signals(counts)
        if sources.published.intersection(_RUNNING):
            chosen += signals.running_signals(counts)
        backs, self._layout = _lay_out(chosen, counts, sources)
        self._sources = sources
        self._backs_ms = np.array(backs) * market.calendar.period_ms
        self._hourly = 1 + np.flatnonzero([one.within_hour for one in chosen])
        self._weather = WeatherChanges.of(market, lead_ms, sources.published)
        changes = np.abs(self._weather.read(InputRows(view, periods, periods - lead_ms)))
        self._weather_sizes = np.array([_large_change_size(row) for row in changes])
        waves, self._waves = _time_of_day(counts)
        others = [*self._weather.names, *waves]
        self.names = ("constant", *(one.name for one in chosen), *others)
        uses = np.array(["both", *(one.use for one in chosen), *["direction"] * len(others)])
        self.direction: Ints = np.flatnonzero(uses != "level")
        self.level: Ints = np.flatnonzero(uses != "direction")

    def matrix(self, rows: InputRows, executor: Executor | None = None) -> FeatureMatrix:
        """With an executor, half of the rows are computed on its thread."""
        count = len(rows.periods)
        x, units = np.empty((count, len(self.names))), np.empty((count, 2))
        if executor:
            early, late = slice(count // 2), slice(count // 2, None)
            other_half = executor.submit(self._signals, rows.only(early), x[early], units[early])
            self._signals(rows.only(late), x[late], units[late])
            other_half.result()
        else:
            self._signals(rows, x, units)
        waves = self._waves.take(rows.view.market.calendar.period_of_day(rows.periods), axis=0)
        changes = self._weather.read(rows)
        kernels.other_columns(changes, self._weather_sizes, waves, self._hourly, x)
        return FeatureMatrix(x, units[:, 0], units[:, 1])

    def _signals(self, rows: InputRows, x: Floats, units: Floats) -> None:
        if len(x) <= _ROWS_AT_ONCE:
            return kernels.signals(self._sources.read(rows, self._backs_ms), self._layout, x, units)
        for first in range(0, len(x), _ROWS_AT_ONCE):
            part = slice(first, first + _ROWS_AT_ONCE)
            self._signals(rows.only(part), x[part], units[part])
        return None


def _lay_out(
    chosen: list[RegimeSignal], counts: PeriodCounts, sources: InputSeries
) -> tuple[list[int], SignalLayout]:
    """The periods back that must be read, and the signals in terms of them."""
    averages = [
        counts.newest("traded", counts.traded),
        counts.newest("day_ahead_when_traded", counts.traded),
        LaggedAverage("day_ahead", at(0)),
        counts.recent("price", 12),
    ]
    sides = [side for one in chosen for side in (one.plus, one.minus)]
    for side in sides:
        if isinstance(side, LaggedAverage) and side not in averages:
            averages.append(side)
    beyond = {ANCHOR: len(averages), None: len(averages) + 1}
    terms = [
        averages.index(side) if isinstance(side, LaggedAverage) else beyond[side] for side in sides
    ]
    backs = sorted({back for one in averages for back in one.weights})
    place, rows = {back: at for at, back in enumerate(backs)}, (*READ, *DERIVED)
    cells = [rows.index(one.of) * len(backs) + place[b] for one in averages for b in one.weights]
    spans = averages[3].weights, counts.week()
    size = float(sources.imbalance_size_mwh)
    units = {"price": 0.0, "imbalance": size, "running": size * counts.hour, "none": 1.0}
    return backs, SignalLayout(
        np.mean([[span.get(b, 0) / sum(span.values()) for b in backs] for span in spans], axis=0),
        float(sources.spread_size),
        np.cumsum([0, *(len(one.weights) for one in averages)]),
        np.array(cells),
        np.array([weight for one in averages for weight in one.weights.values()]),
        np.array(terms[::2]),
        np.array(terms[1::2]),
        np.array([units[one.unit] for one in chosen]),
        np.array([one.bounds[0] for one in chosen], float),
        np.array([one.bounds[1] for one in chosen], float),
    )


def _large_change_size(sizes: Floats) -> float:
    known = sizes[sizes > 0]
    return float(np.quantile(known, 0.8)) if len(known) else 1.0


def _time_of_day(counts: PeriodCounts) -> tuple[list[str], Floats]:
    """By period of the day: its place in the hour from -1 to 1, then daily waves."""
    slots = np.arange(counts.day)
    waves = {"within_hour": (2 * (slots % counts.hour) - counts.hour + 1) / max(counts.hour - 1, 1)}
    for harmonic in _HARMONICS:
        angle = 2 * np.pi * harmonic * slots / counts.day
        waves |= {f"sine_{harmonic}": np.sin(angle), f"cosine_{harmonic}": np.cos(angle)}
    return list(waves), np.column_stack(list(waves.values()))
