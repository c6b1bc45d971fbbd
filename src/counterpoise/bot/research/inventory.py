"""What a store holds, and what a config still lacks in it."""

from collections import Counter
from collections.abc import Iterator
from datetime import date, timedelta

import numpy as np
from msgspec import Struct, structs

from counterpoise.adapters.storage.books.store import BookStore
from counterpoise.adapters.storage.store import Store
from counterpoise.adapters.storage.trades import TradeStore
from counterpoise.adapters.tables.coverage import coverage
from counterpoise.bot.config import Config, parse_config
from counterpoise.bot.config.run_spec import RunSpec, spec_for
from counterpoise.bot.config.sections import Window
from counterpoise.bot.config.series_needs import SeriesNeeds
from counterpoise.bot.engine.screening.freshness import frozen_stretches
from counterpoise.bot.engine.screening.past import Doubt, screen_history
from counterpoise.bot.engine.screening.screen import series_rules
from counterpoise.bot.research.archive import Archive, Playback
from counterpoise.bot.research.span import required_series, shortcomings
from counterpoise.market import series
from counterpoise.market.asset_series import belongs_to_an_asset, is_override, section, split
from counterpoise.market.calendar import EARLIEST
from counterpoise.market.history import History
from counterpoise.market.instants import DAY, MINUTE, NEVER, Instant, to_iso
from counterpoise.market.like_for_like import FORECAST_OF
from counterpoise.market.plausible import SeriesRules
from counterpoise.market.rules import Market
from counterpoise.strategies.forecasters.inputs import MIN_HISTORY_DAYS

_MOST_LISTED = 100


class StoredSeries(Struct):
    series: str
    first: str
    last: str
    values: int
    step_minutes: float
    missing: int
    gaps: int
    longest_gap: int
    longest_gap_from: str | None
    known_by: str
    set_aside: int


class DoubtedValue(Struct):
    series: str
    start: str
    value: float
    reason: str


class FrozenStretch(Struct):
    series: str
    start: str
    periods: int


class Readiness(Struct):
    lacks: list[str]
    """Each would stop a backtest."""
    notes: list[str]
    first_day: date | None
    last_day: date | None
    """The days for which every series that it needs has begun and has not ended."""


class Inventory(Struct):
    market: str
    series: list[StoredSeries]
    recordings: dict[str, tuple[str, str]]
    """Order books and public trades, with their first and last times."""
    set_aside: list[DoubtedValue]
    """The newest of them."""
    frozen: list[FrozenStretch]
    """The longest of them."""
    cautions: list[str]
    config: Readiness | None


def take_inventory(
    store: Store, config: Config | None, first: date | None, last: date | None
) -> Inventory:
    """Values are screened as a run would screen them. Meters need their config for that."""
    market, spans = store.market, store.spans().values()
    since = market.calendar.at(first) if first else min((s[0] for s in spans), default=EARLIEST)
    until = market.calendar.span(last, last)[1] if last else max((s[1] for s in spans), default=0)
    config_or_bare = structs.replace(config, window=Window()) if config else _bare_config(market)
    spec = spec_for(config_or_bare, since, max(until, since + DAY))
    archive = Archive.load(store, since, until)
    received, rules = Playback(archive, spec).history(-NEVER, NEVER), series_rules(spec.mandate())
    doubts = _doubts(received, rules)
    return Inventory(
        market.key,
        list(_stored(archive, spec, Counter(doubt.row.series for doubt in doubts))),
        _recordings(store, spec.market),
        [
            DoubtedValue(row.series, to_iso(row.start), row.value, reason)
            for row, reason, *_ in doubts[-_MOST_LISTED:]
        ],
        sorted(_frozen(received, rules), key=lambda each: -each.periods)[:_MOST_LISTED],
        archive.labels,
        _readiness(archive, spec, "those days" if first or last else "any day") if config else None,
    )


def _bare_config(market: Market) -> Config:
    named = {"code": market.code} | ({"area": market.area} if market.area else {})
    return parse_config({"market": named, "strategy": {"name": "follow_sign"}})


def _frozen(received: History, rules: SeriesRules) -> Iterator[FrozenStretch]:
    view = received.view(NEVER)
    for batch in received.batches():
        name = batch.series
        for stretch in frozen_stretches(name, rules[name], view, np.unique(batch.start)):
            yield FrozenStretch(name, to_iso(stretch.item(0)), len(stretch))


def _doubts(received: History, rules: SeriesRules) -> list[Doubt]:
    _, doubts = screen_history(received, rules)
    held = (doubt for doubt in doubts if doubt.confirmed_at == doubt.replaced_at == NEVER)
    return sorted(held, key=lambda doubt: doubt.row.start)


def _stored(archive: Archive, spec: RunSpec, set_aside: Counter[str]) -> Iterator[StoredSeries]:
    for found in coverage(archive.batches, spec.config.market.published().calendar.period_ms):
        stamped = {b.known_at is not None for b in archive.batches if b.series == found.series}
        assumed = "no lag stated" if spec.market.lacks_lag(found.series) else "lag"
        ways = ["issue times"] * (True in stamped) + [assumed] * (False in stamped)
        # An outage or a correction is only given for the periods that it affects.
        gap = None if is_override(found.series) else found.longest_gap
        yield StoredSeries(
            found.series,
            to_iso(found.first),
            to_iso(found.last),
            values=found.periods,
            step_minutes=found.step_ms / MINUTE,
            missing=found.missing if gap else 0,
            gaps=found.gaps if gap else 0,
            longest_gap=gap[1] if gap else 0,
            longest_gap_from=to_iso(gap[0]) if gap else None,
            known_by=", ".join(ways),
            set_aside=set_aside[found.series],
        )


def _recordings(store: Store, market: Market) -> dict[str, tuple[str, str]]:
    with BookStore(store.folder, market) as books, TradeStore(store.folder, market) as trades:
        spans = {"order books": books.span(), "public trades": trades.span()}
    return {name: (to_iso(span[0]), to_iso(span[1])) for name, span in spans.items() if span}


def _readiness(archive: Archive, spec: RunSpec, days: str) -> Readiness:
    lacks, notes = list(shortcomings(archive, spec, days)), list(_notes(archive, spec))
    extents = [_extent(archive, need.names) for need in required_series(spec)]
    if lacks or not extents:
        return Readiness(lacks, notes, None, None)
    calendar = spec.market.calendar
    since, until = max(each[0] for each in extents), min(each[1] for each in extents)
    first = calendar.day_of(since) + timedelta(days=MIN_HISTORY_DAYS + 7)
    last = calendar.day_of(until + calendar.period_ms) - timedelta(days=1)
    if first > last:
        short = "The series that it needs do not share two weeks to learn from and a day to trade."
        return Readiness([short], notes, None, None)
    return Readiness([], notes, first, last)


def _extent(archive: Archive, names: tuple[str, ...]) -> tuple[Instant, Instant]:
    starts = [batch.start for batch in archive.batches if batch.series in names]
    return (
        min((int(each.min()) for each in starts), default=NEVER),
        max((int(each.max()) for each in starts), default=0),
    )


def _notes(archive: Archive, spec: RunSpec) -> Iterator[str]:
    config, held = spec.config, archive.series()
    needs = SeriesNeeds.of(config)
    helpful = (series.SYSTEM_IMBALANCE, series.DAY_AHEAD_PRICE, *FORECAST_OF, *FORECAST_OF.values())
    if absent := [name for name in helpful if needs.reads(name) and name not in held]:
        yield f"Its models may do better with: {', '.join(absent)}."
    assets = dict(config.netted.assets) if config.netted else {}
    for name, asset in assets.items():
        forecast = series.of_asset(name, series.ASSET_FORECAST)
        if not asset.proxy and not any(each.startswith(forecast) for each in held):
            yield f"[{section(name)}] has no {forecast}, so its output is forecast from its meter."
    strangers = {split(name)[0] for name in held if belongs_to_an_asset(name)}
    proxied = any(asset.proxy for asset in assets.values())
    for name in sorted(() if proxied else strangers - {*assets, *config.assets}):
        yield f"The store has values for [{section(name)}], which this config does not have."
    if unread := [name for name in held if not (needs.reads(name) or belongs_to_an_asset(name))]:
        yield f"It does not read: {', '.join(unread)}."
