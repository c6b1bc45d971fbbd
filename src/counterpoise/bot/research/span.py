"""What a run over stored history needs before its first period, and after its last."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from counterpoise.adapters.storage.store import Store
from counterpoise.bot.config.assembly import build_engine
from counterpoise.bot.config.intraday import IndexTrading
from counterpoise.bot.config.own_data import check_inputs_stored, check_issue_times
from counterpoise.bot.config.run_spec import RunSpec
from counterpoise.bot.engine.models import FIT_MS
from counterpoise.bot.engine.settler import settlement_series
from counterpoise.bot.research.archive import Archive, intraday_store
from counterpoise.market import series
from counterpoise.market.asset_series import section
from counterpoise.market.errors import InputError
from counterpoise.market.instants import DAY, Instant, to_iso
from counterpoise.market.orders import Segment
from counterpoise.strategies.assets.asset import Asset

_REVISIONS_MS = 2 * DAY


def begins_at(spec: RunSpec) -> Instant:
    """When the clock starts: early enough to fit the models before the first decision."""
    market, first = spec.market, spec.start
    if sessions := [each for each in market.sessions if each.name in spec.mandate().segments]:
        return sessions[0].closes_at(sessions[0].delivery_day(first)) - DAY // 2
    return first - spec.config.intraday.lead_ms(market) - market.calendar.period_ms - FIT_MS


def finishes_at(spec: RunSpec) -> Instant:
    """When the clock stops: after the last period's prices and their usual revisions."""
    last = np.array([spec.end], dtype=np.int64)
    names = (*settlement_series(spec.market), series.ASSET_OUTPUT, *spec.mandate().meters.values())
    published = (int(spec.market.published_at(name, last)[0]) for name in names)
    return max(spec.end + _REVISIONS_MS, *published)


def load_archive(store: Store, spec: RunSpec) -> Archive:
    begin = begins_at(spec)
    since = begin - build_engine(spec.config, spec.mandate(), begin).history_ms
    return Archive.load(store, since, spec.end + _REVISIONS_MS, [spec.config])


def reads_books(spec: RunSpec) -> bool:
    """Whether it streams order books, or the public trades that stand in for them."""
    return spec.config.trades_on_books or spec.config.fills_from_trades


class Requirement(NamedTuple):
    names: tuple[str, ...]
    """Any one of them will do."""
    why: str
    otherwise: str = ""


def required_series(spec: RunSpec) -> Iterator[Requirement]:
    config, market = spec.config, spec.market
    yield Requirement((*series.SETTLEMENT_PRICES, series.ALPHA_PRICE), "settlement needs")
    for name, asset in config.netted.assets if config.netted else ():
        meter = asset.source(name, series.ASSET_OUTPUT, market).series
        how = f". Give --asset {name} when you import its meter" if name and not asset.proxy else ""
        yield Requirement((meter,), f"[{section(name)}] needs", how)
    if Segment.DAY_AHEAD in spec.mandate().segments:
        yield Requirement((series.DAY_AHEAD_PRICE,), "[day_ahead] needs")
    if config.auctions:  # Any one session may have been called off for days.
        sessions = config.auctions.chosen(market)
        yield Requirement(tuple(each.price_series for each in sessions), "[auctions] fills at")
        volumes = tuple(each.volume_series for each in sessions)
        yield Requirement(volumes, "caps the fills of [auctions]")
    if config.strategy and isinstance(config.intraday, IndexTrading):
        yield Requirement((series.INTRADAY_INDEX,), "intraday orders fill at")
        if config.intraday.volume_share != "uncapped":
            uncap = ', or set intraday.volume_share = "uncapped"'
            yield Requirement((series.INTRADAY_VOLUME,), "caps our fills", uncap)


def check_archive(archive: Archive, spec: RunSpec) -> None:
    """Refuse days on which the config could not trade or settle at all."""
    calendar = spec.market.calendar
    days = f"{calendar.day_of(spec.start)} to {calendar.day_of(spec.end - 1)}"
    for shortcoming in shortcomings(archive, spec, days):
        raise InputError(shortcoming)


def shortcomings(archive: Archive, spec: RunSpec, days: str) -> Iterator[str]:
    config = spec.config
    for names, why, otherwise in required_series(spec):
        if not any(archive.holds(name, spec.start, spec.end) for name in names):
            yield (
                f"The store has no {names[0]} for {days}, which {why}. Import or fetch it, "
                f"or choose other days{otherwise}."
            )
    checks = [
        partial(check_inputs_stored, config, archive.stored_series(), days),
        partial(check_issue_times, config, spec.market, archive.batches),
    ]
    for name, asset in config.netted.assets if config.netted else ():
        checks.append(partial(_check_scales, archive, spec, name, asset))
    if reads_books(spec):
        checks.append(partial(_check_books, archive, spec, days))
    for check in checks:
        try:
            check()
        except InputError as error:
            yield str(error)


def _check_scales(archive: Archive, spec: RunSpec, name: str, asset: Asset) -> None:
    stored = spec.config.market.published()
    for base in (series.ASSET_OUTPUT, series.ASSET_FORECAST):
        source = asset.source(name, base, stored)
        for batch in (batch for batch in archive.batches if batch.series == source.series):
            scored = batch.take((spec.start <= batch.start) & (batch.start < spec.end))
            asset.check_scale(stored, base, scored.start, scored.value * source.scale, name)


def _check_books(archive: Archive, spec: RunSpec, days: str) -> None:
    span = None
    if archive.book_folder is not None:
        with intraday_store(archive.book_folder, spec) as books:
            span = books.span()
    if span is None or span[0] >= spec.end or span[1] < begins_at(spec):
        held = f" It has some from {to_iso(span[0])} to {to_iso(span[1])}." if span else ""
        raise nothing_to_fill_from(spec, "The store", f"for {days}.{held}")


def nothing_to_fill_from(spec: RunSpec, store: str, when: str) -> InputError:
    missing, remedy = "order books", "Import an order file, record books"
    if spec.config.fills_from_trades:
        missing, remedy = "public trades", "Import a trades file, record trades"
    return InputError(
        f"{store} has no {missing} {when} {remedy} with `poise run`, or set "
        'intraday.kind = "index".'
    )
