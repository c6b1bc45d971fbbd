"""The feeds and live venues that a config names, and the checks before any of them is used."""

import time
from dataclasses import dataclass, field
from pathlib import Path

from counterpoise.adapters.ports import Feed, LiveVenue
from counterpoise.adapters.publishers.feeds import build_feeds
from counterpoise.adapters.storage.store import Store
from counterpoise.adapters.venues.nordpool.feed import NordPoolFeed
from counterpoise.adapters.venues.nordpool.venue import NordPoolVenue
from counterpoise.bot.config import Config
from counterpoise.bot.config.intraday import IndexTrading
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
    """The live venues too."""
    venues: dict[Segment, LiveVenue] = field(default_factory=dict)


def connect(
    config: Config, market: Market, state: Path, store: Store | None, *, live: bool
) -> Connections:
    """Builds them, and reads their secrets. Nothing is opened until each is run."""
    feeds = build_feeds(config.feeds, market, wall_clock, state, store, live=live)
    venues: dict[Segment, LiveVenue] = {}
    if config.nordpool and config.strategy and not isinstance(config.intraday, IndexTrading):
        if live:
            fee = config.intraday.fee_per_mwh
            venues[Segment.INTRADAY] = NordPoolVenue(config.nordpool, market, wall_clock, fee)
        elif not config.feeds.rehearsal:
            feeds.append(NordPoolFeed(config.nordpool, market, wall_clock))
    if (
        live
        and config.day_ahead
        and (venue := config.day_ahead.live_venue(market, wall_clock, state))
    ):
        venues[Segment.DAY_AHEAD] = venue
    return Connections([*feeds, *venues.values()], venues)


def check_can_follow_feeds(config: Config) -> None:
    if config.optimistic:
        raise InputError("An optimistic config reads the future. It can backtest or replay only.")
    if config.market.period_minutes:
        raise InputError("market.period_minutes is for backtests and replays. Remove it.")
    if not (config.feeds.web or config.feeds.mqtt):
        raise InputError(
            "The config has no feed of imbalance prices. Add one under [feeds], as `poise init` "
            "does, or trade stored history with --replay FROM TO."
        )


def check_can_go_live(config: Config) -> None:
    if not config.live:
        raise InputError("--live also needs live = true at the top of the config.")
    needed = _LIVE_LIMITS if config.strategy else ("daily_loss",)
    if unset := [name for name in needed if getattr(config.limits, name) is None]:
        raise InputError(f"Live trading needs every limit. Set {', '.join(unset)} in [limits].")
    if config.strategy and isinstance(config.intraday, IndexTrading):
        raise InputError('An index cannot be traded live. Set intraday.kind = "book".')
    if config.strategy and not (config.nordpool and config.nordpool.portfolio):
        raise InputError("Live intraday trading needs [nordpool], with a portfolio.")
    if config.day_ahead and config.day_ahead.venue is None:
        raise InputError("Live day-ahead trading needs [day_ahead.venue].")
