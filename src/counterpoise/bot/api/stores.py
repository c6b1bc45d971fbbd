"""A store, as DataFrames."""

import warnings
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Self

import numpy as np

from counterpoise.adapters.publishers.reader import read_data
from counterpoise.adapters.storage.store import Store, WriteCounts, stored_markets
from counterpoise.adapters.synthetic.market import LABEL, simulate_market
from counterpoise.adapters.tables.options import ReadOptions
from counterpoise.bot.api import arguments
from counterpoise.bot.api.arguments import DEFAULT_STORE, Day, PathLike, wrong
from counterpoise.bot.api.asset_flags import AssetFlags, check_stored, checked_name, export_headings
from counterpoise.bot.api.calls import own_errors
from counterpoise.bot.api.storing import store_parsed
from counterpoise.bot.config import parse_config
from counterpoise.bot.config.reading import Table
from counterpoise.bot.config.run_spec import spec_for
from counterpoise.bot.research.archive import Archive, Playback
from counterpoise.market.errors import InputError
from counterpoise.market.history import History
from counterpoise.market.instants import DAY, MINUTE, NEVER, Instant
from counterpoise.market.markets import find_market
from counterpoise.market.own_series import is_own
from counterpoise.market.rules import Market

if TYPE_CHECKING:
    import pandas as pd

_FRAME = "The frame"
_LONGEST_MINUTES = 366 * 24 * 60


@dataclass(frozen=True)
class MarketStore:
    """One market's history, from `open_store`. No file stays open between calls."""

    folder: Path
    market: str
    area: str | None = None

    def put(
        self,
        frame: "pd.DataFrame | pd.Series",
        *,
        known_at: datetime | str | None = None,
        minutes: int | None = None,
        asset: str | None = None,
        correction: bool = False,
        again: bool = False,
    ) -> WriteCounts:
        """Add a column for each series, all or nothing, with the checks of `poise import`.

        Each row's start is the index, or the column `start`. When it was issued is the column
        `known_at`, or the argument. Times must have a zone. `minutes` is how long a row lasts, if
        neither the spacing nor a column `end` shows it. `asset` says whose `asset_*` series they
        are, and with `correction` its forecast outranks later issues. With `again`, a frame that
        was put before overrides later revisions.
        """
        from counterpoise.bot.api.frames import as_parquet

        with own_errors():
            rules, flags = self._rules(), AssetFlags(_asset_name(asset), correction)
            issued = None if known_at is None else arguments.as_instant(known_at, "known_at")
            options = ReadOptions(interval_ms=_duration_ms(minutes, "minutes", least=1))
            parsed = read_data(as_parquet(frame, issued), _FRAME, rules, options)
            stored = store_parsed(parsed, _FRAME, self.folder, rules, flags, again=again)
        for text in stored.warnings if stored.found else ["The frame has no values to store."]:
            warnings.warn(text, stacklevel=2)
        return stored.counts

    def get(
        self,
        series: str | Iterable[str] | None = None,
        *,
        first: Day | None = None,
        last: Day | None = None,
        known_at: datetime | str | None = None,
        lead_minutes: float | None = None,
        lags: Mapping[str, float] | None = None,
        asset: str | None = None,
    ) -> "pd.DataFrame":
        """Some series, or all, by `start` in UTC, on the local days from `first` to `last`.

        Values are the latest revisions. With `known_at`, they are as they stood then. With
        `lead_minutes`, each row is as it stood that long before its own start, which is what a
        model may be trained on. A value that was not out yet is NaN. Values with no issue time
        are dated by the market's lags, and by `lags`, which is as `[market.lags]` in a config.
        """
        from counterpoise.bot.api.frames import series_frame

        now = NEVER if known_at is None else arguments.as_instant(known_at, "known_at")
        lead_ms = _duration_ms(lead_minutes, "lead_minutes", least=-_LONGEST_MINUTES)
        with own_errors(), Store(self.folder, self._rules()) as store:
            names = _names(store, series, asset)
            since, until = _span(store, names.values(), first, last)
            starts = np.unique(np.hstack([store.starts(n, since, until) for n in names.values()]))
            if known_at is None and lead_ms is None:
                columns = {shown: store.latest(name, starts) for shown, name in names.items()}
            else:
                view = self._history(store, names.values(), (since, until), lags).view(now)
                known_by = None if lead_ms is None else starts - lead_ms
                columns = {shown: view.values(n, starts, known_by) for shown, n in names.items()}
            return series_frame(starts, columns, store.labels())

    def revisions(
        self,
        series: str,
        *,
        first: Day | None = None,
        last: Day | None = None,
        lags: Mapping[str, float] | None = None,
        asset: str | None = None,
    ) -> "pd.DataFrame":
        """Every revision of one series, with its `start` and `known_at`, the oldest first."""
        from counterpoise.bot.api.frames import timed_frame

        if not isinstance(series, str):
            raise wrong("series", "one series' name", series)
        with own_errors(), Store(self.folder, self._rules()) as store:
            (name,) = _names(store, series, asset).values()
            since, until = _span(store, [name], first, last)
            batches = list(self._history(store, [name], (since, until), lags).batches(since))
        start, known_at, value = (
            np.hstack([np.empty(0, np.int64), *(getattr(batch, part) for batch in batches)])
            for part in ("start", "known_at", "value")
        )
        rows = np.lexsort((known_at, start))
        rows = rows[start[rows] < until]
        return timed_frame(
            {"start": start[rows], "known_at": known_at[rows]}, {series: value[rows]}
        )

    def series(self) -> "pd.DataFrame":
        """What it holds: the `start` and `end` of each series, by name."""
        from counterpoise.bot.api.frames import timed_frame

        with own_errors(), Store(self.folder, self._rules()) as store:
            spans = store.spans()
        start, end = np.array(list(spans.values())).T
        return timed_frame({"start": start, "end": end}, {"series": [*spans]}).set_index("series")

    def simulate(self, first: Day, last: Day, *, seed: int = 0) -> None:
        """Fill an empty store with a simulated, GB-like market, which every result will state."""
        rules = self._rules()
        span = rules.calendar.span(*arguments.as_days(first, last))
        if not isinstance(seed, int) or seed < 0:
            raise wrong("seed", "a whole number, 0 or more", seed)
        with own_errors(), Store(self.folder, rules, create=True) as store, store.transaction():
            if store.spans() and LABEL not in store.labels():
                raise InputError(f"{self.folder} holds real data. Simulate in another folder.")
            store.label(LABEL)
            store.add(simulate_market(rules, *span, seed).batches(), "simulated")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """There is nothing to close."""

    def _rules(self) -> Market:
        return find_market(self.market, self.area)

    def _history(
        self, store: Store, names: Collection[str], span: tuple[Instant, Instant], lags: object
    ) -> History:
        """Through a backtest's own playback, so that both date each value alike."""
        market = arguments.plain({"code": self.market, "area": self.area, "lags": lags}, "market")
        own: Table = {name: {} for name in names if is_own(name)}
        table = {"market": market, "series": own, "strategy": {"name": "follow_sign"}}
        spec = spec_for(parse_config(table, (), "lags"), span[0])
        # Whether a series is coarser than the period shows only in whole days.
        batches = store.load(span[0] - DAY, span[1] + DAY, list(names))
        for batch in batches:
            if batch.known_at is None and spec.market.lacks_lag(batch.series):
                raise InputError(
                    f"{batch.series} has values with no issue time, and none is guessed. State how "
                    f'long after its end a value is out: lags={{"{batch.series}": MINUTES}}.'
                )
        return Playback(Archive(batches, []), spec).history(span[0], NEVER)


def open_store(
    folder: PathLike = DEFAULT_STORE, market: str | None = None, area: str | None = None
) -> MarketStore:
    """One market's history in a folder, which the first `put` creates.

    `market` and `area` may be left out if the folder holds only one.
    """
    path = arguments.as_path(folder, "folder").absolute()
    if not (isinstance(market, str | None) and isinstance(area, str | None)):
        raise wrong("market and area", 'text, such as "gb"', (market, area))
    held = [key.partition("/")[::2] for key in stored_markets(path)]
    fitting = [(code, zone) for code, zone in held if code == (market or code).lower()]
    if len(fitting) == 1:
        market, area = fitting[0][0], area or fitting[0][1]
    elif market is None or (fitting and not area):
        found = ", ".join(stored_markets(path)) or "no market yet"
        raise InputError(f"The store {path} holds {found}. Give market=, and any area=.")
    rules = find_market(market, area)
    return MarketStore(path, rules.code, rules.area or None)


def folder_of(store: PathLike | MarketStore) -> Path:
    if isinstance(store, MarketStore | Store):
        return store.folder
    return arguments.as_path(store, "store")


def _duration_ms(minutes: object, name: str, least: int) -> int | None:
    if minutes is None:
        return None
    if isinstance(minutes, timedelta):
        minutes = minutes / timedelta(minutes=1)
    if (
        not isinstance(minutes, int | float | np.integer)
        or not least <= minutes <= _LONGEST_MINUTES
    ):
        raise wrong(name, f"a number from {least:,} to {_LONGEST_MINUTES:,}", minutes)
    return round(float(minutes) * MINUTE)


def _asset_name(asset: object) -> str:
    if not isinstance(asset, str | None):
        raise wrong("asset", "an asset's name", asset)
    return checked_name(asset)


def _names(store: Store, series: object, asset: str | None) -> dict[str, str]:
    """For each column, the name that it is stored under."""
    held = store.spans()
    asked = [] if series is None else arguments.as_texts(series, "series", "names")
    headings = export_headings(asked, held, _asset_name(asset))
    check_stored(headings, held)
    return {heading: name for name, heading in headings.items()}


def _span(
    store: Store, names: Iterable[str], first: Day | None, last: Day | None
) -> tuple[Instant, Instant]:
    calendar, held = store.market.calendar, store.spans()
    starts, ends = zip(*(held[name] for name in names), strict=True)
    if first is not None and last is not None:
        return calendar.span(*arguments.as_days(first, last))
    since = min(starts) if first is None else calendar.at(arguments.as_day(first, "first"))
    until = max(ends) if last is None else calendar.span(*arguments.as_days(last, last))[1]
    return since, until
