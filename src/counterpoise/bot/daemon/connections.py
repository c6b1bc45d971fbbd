"""The feeds and live venues that a config names, and the checks before any of them is used."""

import time
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

from counterpoise.adapters.mqtt.plant_link import MqttPlantLink
from counterpoise.adapters.ports import Clock, Feed, LiveVenue
from counterpoise.adapters.publishers.feeds import build_feeds
from counterpoise.adapters.storage.store import Store
from counterpoise.adapters.venues.registry import (
    VenueSettings,
    intraday_choices,
    intraday_venue,
)
from counterpoise.bot.config import Config
from counterpoise.bot.config.intraday import IndexTrading
from counterpoise.bot.config.series_needs import SeriesNeeds
from counterpoise.bot.daemon.live_plant import check_can_steer_live, plant_link
from counterpoise.market.errors import InputError
from counterpoise.market.instants import Instant
from counterpoise.market.orders import Segment
from counterpoise.market.rules import Market

_LIVE_LIMITS = ("order_mw", "gross_mwh", "price_collar", "daily_loss")


def wall_clock() -> Instant:
    return time.time_ns() // 1_000_000


@dataclass(frozen=True, slots=True)
class Connections:
    feeds: list[Feed] = field(default_factory=list)
    """The live venues and the plant too."""
    venues: dict[Segment, LiveVenue] = field(default_factory=dict)
    plant: MqttPlantLink | None = None
    """Only a live run has one."""


def configured_venues(config: Config) -> dict[Segment, VenueSettings]:
    """The settings of each live venue that the config names, whether or not this run uses it."""
    auction: VenueSettings | None = config.day_ahead.venue if config.day_ahead else None
    named = {Segment.INTRADAY: intraday_venue(config), Segment.DAY_AHEAD: auction}
    if config.auctions:
        sessions = config.auctions.chosen(config.market.honest(date.max))
        named |= {session.name: config.auctions.venue for session in sessions}
    return {segment: venue for segment, venue in named.items() if venue}


def connect(
    config: Config,
    market: Market,
    state: Path,
    store: Store | None,
    *,
    live: bool,
    clock: Clock = wall_clock,
) -> Connections:
    """Builds them, and reads their secrets. Nothing is opened until each is run."""
    reads = SeriesNeeds.of(config).reads
    feeds = build_feeds(config.feeds, market, clock, state, store, live=live, reads=reads)
    feeds += [own.feed(name, market, clock) for name, own in config.plugins.feed.items()]
    venues: dict[Segment, LiveVenue] = {}
    exchange = intraday_venue(config)
    if exchange and config.strategy and not isinstance(config.intraday, IndexTrading):
        if live:
            fee = config.intraday.fee_per_mwh
            venues[Segment.INTRADAY] = exchange.live_venue(market, clock, fee)
        elif not config.feeds.rehearsal:
            feeds.append(exchange.market_data_feed(market, clock))
    if live and config.day_ahead and (venue := config.day_ahead.live_venue(market, clock, state)):
        venues[Segment.DAY_AHEAD] = venue
    if live and config.auctions:
        venues |= config.auctions.live_venues(market, clock, state)
    if plant := plant_link(config, market, clock, state) if live else None:
        feeds.append(plant)
    return Connections([*feeds, *venues.values()], venues, plant)


def check_can_follow_feeds(config: Config) -> None:
    if config.optimistic:
        raise InputError("An optimistic config reads the future. It can backtest or replay only.")
    if config.market.period_minutes:
        raise InputError("market.period_minutes is for backtests and replays. Remove it.")
    if not (config.feeds.web or config.feeds.mqtt or config.plugins.feed):
        raise InputError(
            "The config has no feed of imbalance prices. Add one under [feeds], as `poise init` "
            "does, or trade stored history with --replay FROM TO."
        )


def check_can_go_live(config: Config) -> None:
    if not config.live:
        raise InputError("--live also needs live = true at the top of the config.")
    needed = _LIVE_LIMITS if config.strategy or config.auctions else ("daily_loss",)
    if unset := [name for name in needed if getattr(config.limits, name) is None]:
        raise InputError(f"Live trading needs every limit. Set {', '.join(unset)} in [limits].")
    if config.trades_at_index:
        raise InputError('An index cannot be traded live. Set intraday.kind = "book".')
    if config.fills_from_trades:
        raise InputError('Real orders need the order books. Set intraday.kind = "book".')
    exchange = intraday_venue(config)
    if config.strategy and not (exchange and exchange.account()):
        sections = intraday_choices(config)
        raise InputError(f"Live intraday trading needs {sections}, with a portfolio.")
    if config.day_ahead and config.day_ahead.venue is None:
        raise InputError("Live day-ahead trading needs [day_ahead.venue].")
    if config.auctions and config.auctions.venue is None:
        raise InputError("Live bidding in the intraday auctions needs [auctions.venue].")
    accounts = (venue.account() for venue in configured_venues(config).values())
    check_can_steer_live(config, [account for account in accounts if account])
