"""The sections that take the place of a user's feed or venue in a config."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from msgspec import Meta

from counterpoise.adapters.ports import Clock, Feed, LiveVenue, VenueAccount
from counterpoise.adapters.venues.auction.venue import LiveAuctionVenue
from counterpoise.bot.config.plugins.guarded import TAG
from counterpoise.bot.config.plugins.isolated import IsolatedFeed
from counterpoise.bot.config.plugins.plugin import Plugin
from counterpoise.market.orders import Segment
from counterpoise.market.rules import Market
from counterpoise.market.settings import Settings


class BlockingLimit(Settings, frozen=True):
    """A key that the section may have beside its own."""

    time_limit_seconds: Annotated[float, Meta(gt=0, le=86400)] = 60
    """How long it may run without returning or awaiting."""


class _Connector(Settings, frozen=True, kw_only=True):
    plugin: Plugin
    limits: BlockingLimit = BlockingLimit()

    def _isolated(
        self, name: str, build: Callable[[Any], Any], clock: Clock, segment: Segment | None = None
    ) -> IsolatedFeed:
        plugin, seconds = self.plugin, self.limits.time_limit_seconds
        return IsolatedFeed(name, plugin, lambda: build(plugin.part), clock, seconds, segment)


class PluginFeed(_Connector, frozen=True, tag_field="name", tag=TAG):
    def feed(self, name: str, market: Market, clock: Clock) -> Feed:
        return self._isolated(name, lambda part: part.feed(market, clock), clock)


class _PluginVenue(_Connector, frozen=True, kw_only=True):
    held_account: VenueAccount | None = None
    time_url: str | None = None

    def account(self) -> VenueAccount | None:
        return self.held_account

    def clock_url(self) -> str | None:
        return self.time_url


class PluginExchange(_PluginVenue, frozen=True, tag_field="name", tag=TAG):
    def live_venue(self, market: Market, clock: Clock, fee_per_mwh: float) -> LiveVenue:
        def build(part: Any) -> Any:
            return part.live_venue(market, clock, fee_per_mwh)

        return self._isolated("venue", build, clock, Segment.INTRADAY)

    def market_data_feed(self, market: Market, clock: Clock) -> Feed:
        return self._isolated("venue", lambda part: part.market_data_feed(market, clock), clock)


class PluginAuction(_PluginVenue, frozen=True, tag_field="kind", tag=TAG):
    def live_venue(self, market: Market, clock: Clock, state: Path, fee: float) -> LiveVenue:
        def build(part: Any) -> LiveVenue:
            return LiveAuctionVenue(part.exchange(market), market, clock, state, fee)

        return self._isolated("auction", build, clock, Segment.DAY_AHEAD)
