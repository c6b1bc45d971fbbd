"""The `[feeds]` section, which is the registry of feeds: a new feed is one more field."""

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import get_args

import msgspec

from counterpoise.adapters.mqtt.feed import MqttFeed
from counterpoise.adapters.mqtt.settings import Mqtt
from counterpoise.adapters.polling.poller import Poller, PollingFeed
from counterpoise.adapters.polling.request_log import RequestLog
from counterpoise.adapters.polling.source import FeedContext, Source, WebFeed
from counterpoise.adapters.ports import Clock, Feed
from counterpoise.adapters.publishers.elexon.feed import Elexon
from counterpoise.adapters.publishers.elia.feed import Elia
from counterpoise.adapters.publishers.entsoe.feed import Entsoe
from counterpoise.adapters.publishers.japan_imbalance.feed import JapanImbalance
from counterpoise.adapters.publishers.jepx.feed import Jepx
from counterpoise.adapters.publishers.n2ex.feed import N2ex
from counterpoise.adapters.publishers.tennet.feed import Tennet
from counterpoise.adapters.storage.deduplicator import Deduplicator
from counterpoise.adapters.storage.store import Store
from counterpoise.adapters.storage.versions import VersionLog
from counterpoise.market.errors import InputError
from counterpoise.market.instants import DAY, NEVER
from counterpoise.market.markets import find_market
from counterpoise.market.rules import Market
from counterpoise.market.settings import Settings

# Longer than any source looks back for revisions.
_RECENT_MS = 8 * DAY


class FeedSettings(Settings, frozen=True):
    """A table, even an empty one, turns its feed on. The first to offer a series gives it."""

    elexon: Elexon | None = None
    n2ex: N2ex | None = None
    tennet: Tennet | None = None
    elia: Elia | None = None
    entsoe: Entsoe | None = None
    jepx: Jepx | None = None
    japan_imbalance: JapanImbalance | None = None
    mqtt: Mqtt | None = None

    def __post_init__(self) -> None:
        if self.rehearsal and self.web:
            others = ", ".join(f"[feeds.{name}]" for name in self.web)
            raise ValueError(f"a rehearsal runs on the broker's clock, so remove {others}")

    @property
    def rehearsal(self) -> bool:
        return self.mqtt is not None and self.mqtt.rehearsal

    @property
    def web(self) -> dict[str, WebFeed]:
        return {name: feed for name in WEB_FEEDS if (feed := getattr(self, name)) is not None}


WEB_FEEDS: dict[str, type[WebFeed]] = {
    field.name: kind
    for field in msgspec.structs.fields(FeedSettings)
    if issubclass(kind := get_args(field.type)[0], WebFeed)
}


def usual_feeds(market: Market) -> dict[str, WebFeed]:
    """The market's official feeds that need no key, or whose key is in its usual variable."""
    feeds = {
        name: kind()
        for name, kind in WEB_FEEDS.items()
        if kind.official and market.code in kind.markets
    }
    variables = {name: feed.secret.env or "" for name, feed in feeds.items() if feed.secret}
    usable = {
        name: feed
        for name, feed in feeds.items()
        if name not in variables or os.environ.get(variables[name])
    }
    if not feeds:
        raise InputError(f"There is no feed for {market.code}. Use `poise import` for its history.")
    if not usable:
        raise InputError(
            f"Every feed for {market.code} needs a key. Set {' or '.join(variables.values())}, "
            "or give --config."
        )
    return usable


def sources_of(feeds: dict[str, WebFeed], context: FeedContext) -> dict[str, list[Source]]:
    """Each series has one source, or two publishers' versions would keep revising each other."""
    taken: set[str] = set()
    result = {}
    for name, feed in feeds.items():
        if context.market.code not in feed.markets:
            raise InputError(
                f"The feed {name} serves {', '.join(feed.markets)}, not {context.market.code}."
            )
        sources = feed.sources(context)
        known = [source.name for source in sources]
        for key, listed in (("skip", feed.skip), ("also", feed.also)):
            if unknown := [each for each in listed if each not in known]:
                raise InputError(
                    f"feeds.{name}.{key} has {unknown[0]!r}. Choose from: {', '.join(known)}."
                )
        result[name] = [
            replace(source, name=f"{name}.{source.name}")
            for source in sources
            if source.name not in feed.skip and taken.isdisjoint(source.series)
            if source.name in feed.also or context.wants(source)
        ]
        taken.update(series for source in result[name] for series in source.series)
    return result


def build_feeds(
    settings: FeedSettings,
    market: Market,
    clock: Clock,
    state_folder: Path | None,
    store: Store | None,
    *,
    live: bool,
    reads: Callable[[str], bool] | None = None,
) -> list[Feed]:
    """The feeds carry on from what the store holds now. Without folders they can only `check`.

    Observations are on the market's own periods, as in the store, even if `market` has longer ones.
    """
    if live and settings.rehearsal:
        raise InputError("A live bot cannot rehearse. Remove feeds.mqtt.rehearsal, or --live.")
    remembered = store is not None and not settings.rehearsal
    recent = store.load(clock() - _RECENT_MS, NEVER) if store and remembered else []
    spans = store.spans() if store else {}
    request_log = RequestLog(store.folder) if store and settings.web else None
    versions = store.versions if store and remembered else VersionLog()
    versions.merge(versions.read())
    deduplicator = Deduplicator(recent, versions)
    published = find_market(market.code, market.area)
    context = FeedContext(published, clock, request_log, polling=True, reads=reads)
    feeds: list[Feed] = [
        PollingFeed(
            name, [Poller(each, published, clock, deduplicator, spans) for each in sources], clock
        )
        for name, sources in sources_of(settings.web, context).items()
        if sources
    ]
    if settings.mqtt:
        own = Deduplicator(recent, versions)
        feeds.append(MqttFeed(settings.mqtt, market, clock, state_folder, own))
    return feeds
