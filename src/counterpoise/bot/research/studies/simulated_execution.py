"""Simulated GB days with something to trade in every period, run through the real engine."""

import heapq
from array import array
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from operator import attrgetter
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from msgspec import structs

from counterpoise.adapters.storage.books.store import BookStore
from counterpoise.adapters.synthetic.informed import InformedBook
from counterpoise.adapters.synthetic.market import LABEL
from counterpoise.bot.config import Config, parse_config
from counterpoise.bot.config.run_spec import spec_for_days
from counterpoise.bot.config.settings_list import deciding_settings
from counterpoise.bot.reports.results import RunResults
from counterpoise.bot.research.archive import Archive
from counterpoise.bot.research.backtest import simulate_results
from counterpoise.market import series
from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.events import BookEvent
from counterpoise.market.history import View
from counterpoise.market.instants import DAY, MINUTE, Instant
from counterpoise.market.markets import find_market
from counterpoise.market.orders import Contract
from counterpoise.market.series import Batch
from counterpoise.strategies.interfaces import Forecast, Forecaster

TraderKind = Literal["balance", "optimal"]

MARKET = find_market("gb")
LARGEST_MW = 20
NOTICE_MINUTES = (5, 60)
"""How long before the gate the trader learns what it wants."""
PENALTY_PER_MWH = 10
"""How far the imbalance price is from the last value, against a trader who has to balance."""
EDGE_PER_MWH = 2
"""The standard deviation of that distance for a trader with a forecast, who knows it."""

_FIRST_DAY = date(2024, 1, 8)
_OPENING_PRICE = 80.0
_EDGE = "known_edge"


class KnownEdge(Forecaster, frozen=True, tag="known_edge"):
    """It is told how far the imbalance price will be from the quote, so only execution is tried."""

    @property
    def history_days(self) -> int:
        return 1

    def fit(self, view: View, leads_ms: Sequence[int]) -> Self:
        return self

    def forecast(self, view: View, period: Instant) -> Forecast:
        prices = np.full(2, _OPENING_PRICE + (view.value(_EDGE, period) or 0.0))
        scenarios = {series.IMBALANCE_PRICE: prices}
        return Forecast(scenarios, np.zeros(2), "level", {}, _OPENING_PRICE, _OPENING_PRICE, {})


def trader_config(trader: TraderKind, way: dict[str, Any], overrides: Sequence[str]) -> Config:
    """`way` holds the keys of `[intraday]` that choose how orders are sent."""
    table = {
        "market": {"code": MARKET.code},
        "settlement": {"impact_slope": 0},
        "strategy": {"name": trader},
        "intraday": {"kind": "book", "spread_share": 1, "horizon_periods": 3, **way},
        "limits": {"position_mw": LARGEST_MW},
    }
    config = parse_config(table, overrides, source="the study's config")
    return structs.replace(config, forecast=KnownEdge()) if trader == "optimal" else config


def settings_of(config: Config) -> dict[str, Any]:
    return deciding_settings(spec_for_days(config, _FIRST_DAY, _FIRST_DAY))


class SimulatedDays:
    def __init__(self, folder: Path, days: int, informed_share: float, seed: int) -> None:
        """Writes the books into `folder`, for every run to read."""
        self._folder, self._seed = folder, seed
        self._days = _FIRST_DAY, _FIRST_DAY + timedelta(days - 1)
        step = MARKET.calendar.period_ms
        self._periods = np.arange(*MARKET.calendar.span(*self._days), step)
        books = [
            InformedBook(
                MARKET, Contract(start, start + step), _OPENING_PRICE, informed_share, seed
            )
            for start in self._periods.tolist()
        ]
        least, most = (minutes * MINUTE for minutes in NOTICE_MINUTES)
        notice_ms = np.random.default_rng([seed, 0]).integers(least, most, len(books))
        self._known_at = self._periods - MARKET.gate_closure_ms - notice_ms
        self._paths: dict[Instant, tuple[array[int], array[float]]] = {}
        """For each period, the times of its book's events, and its value after each."""
        # Nothing is traded before then, so an earlier book would only take time to replay.
        streams = map(self._recorded, books, (self._known_at - MINUTE).tolist())
        with BookStore(folder, MARKET) as store:
            store.add(heapq.merge(*streams, key=attrgetter("at")))
        self._last_values = np.array([book.value for book in books])

    def run(self, trader: TraderKind, config: Config) -> RunResults:
        archive = Archive(self._batches(trader), [LABEL], self._folder)
        return simulate_results(spec_for_days(config, *self._days), archive)

    def luck(self, results: RunResults, periods: Ints) -> Floats:
        """What each period's fills gained by moves that came after them, and average nothing.

        The jump that an informed trader knew of comes with the fill, so it is not luck.
        """
        gains = dict.fromkeys(self._paths, 0.0)
        for fill in results.fills:
            times, values = self._paths[fill.contract.start]
            move = values[-1] - values[bisect_right(times, fill.traded_at) - 1]
            gains[fill.contract.start] += float(fill.power_mw) * MARKET.calendar.period_hours * move
        return np.array([gains[period] for period in periods.tolist()])

    def _recorded(self, book: InformedBook, opens_at: Instant) -> Iterator[BookEvent]:
        times, values = self._paths[book.contract.start] = array("q"), array("d")
        for event in book.events(opens_at):
            times.append(event.at)
            values.append(book.value)
            yield event

    def _batches(self, trader: TraderKind) -> list[Batch]:
        periods, random = self._periods, np.random.default_rng([self._seed, 1])
        if trader == "optimal":
            name, told = _EDGE, random.normal(0, EDGE_PER_MWH, len(periods)).round(2)
            distance = told
        else:
            long_mw = random.uniform(-LARGEST_MW, LARGEST_MW, len(periods)).round(1)
            name, told = series.CONTRACTED, long_mw * MARKET.calendar.period_hours
            distance = -np.sign(long_mw) * PENALTY_PER_MWH
        # A day of earlier prices, and none that stands still, or the bot would distrust its data.
        all_periods = np.arange(periods[0] - DAY, periods[-1] + 1, MARKET.calendar.period_ms)
        day_ahead = random.normal(_OPENING_PRICE, 1, len(all_periods)).round(2)
        earlier = day_ahead[: -len(periods)]
        prices = np.concatenate([earlier, self._last_values + distance]).round(2)
        return [
            Batch(name, periods, told, self._known_at),
            Batch(series.IMBALANCE_PRICE, all_periods, prices),
            Batch(series.DAY_AHEAD_PRICE, all_periods, day_ahead),
        ]
