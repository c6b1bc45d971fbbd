"""Tries everything outside that a config depends on, and sends no order or set-point."""

import asyncio
from collections.abc import Callable, Sequence
from email.utils import parsedate_to_datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.parse import urlsplit

from counterpoise.adapters.net.http import RequestFailed, open_session, request
from counterpoise.adapters.ports import Check, Clock, Feed
from counterpoise.adapters.publishers.feeds import FeedSettings, build_feeds
from counterpoise.adapters.venues.registry import intraday_choices, intraday_section, intraday_venue
from counterpoise.bot.config import Config
from counterpoise.bot.config.run_spec import spec_for
from counterpoise.bot.config.series_needs import SeriesNeeds
from counterpoise.bot.daemon.connections import (
    check_can_follow_feeds,
    check_can_go_live,
    configured_venues,
)
from counterpoise.bot.daemon.live_plant import plant_link
from counterpoise.market.errors import InputError, OperationError
from counterpoise.market.instants import SECOND, from_datetime
from counterpoise.market.rules import Market

_CLOCK_TOLERANCE_MS = 2 * SECOND
_CHECK_TIMEOUT_S = 120

Builder = Callable[[], Sequence[Feed | None]]


async def examine(config: Config, clock: Clock) -> list[Check]:
    market = spec_for(config, clock()).market
    with TemporaryDirectory() as scratch:
        builders = _builders(config, market, clock, Path(scratch))
        groups = await asyncio.gather(
            _check_clock(_servers(config), clock),
            *(_check_part(name, build) for name, build in builders.items()),
        )
    return [*_check_config(config), *(check for group in groups for check in group)]


def _check_config(config: Config) -> list[Check]:
    """What `poise run` would refuse, or could do nothing with."""
    problems = []
    for require in [check_can_follow_feeds, *([check_can_go_live] if config.live else [])]:
        try:
            require(config)
        except InputError as error:
            problems.append(str(error))
    if config.trades_on_books and not intraday_venue(config):
        sections = intraday_choices(config)
        problems.append(f"Trading on live books needs {sections} for its market data.")
    if config.fills_from_trades and not (intraday_venue(config) or config.feeds.mqtt):
        problems.append(f"Live public trades come from {intraday_choices(config)} or [feeds.mqtt].")
    mode = "real orders with --live" if config.live else "paper trading only"
    return [Check("config", False, text) for text in problems] or [Check("config", True, mode)]


def _builders(config: Config, market: Market, clock: Clock, scratch: Path) -> dict[str, Builder]:
    """One for each part, so that a missing key does not hide the state of the others."""

    def feed(name: str) -> Builder:
        alone = FeedSettings(**{name: getattr(config.feeds, name)})
        reads = SeriesNeeds.of(config).reads
        return lambda: build_feeds(alone, market, clock, None, None, live=config.live, reads=reads)

    def own_feed(name: str) -> Builder:
        return lambda: [config.plugins.feed[name].feed(name, market, clock)]

    names = (name for name in FeedSettings.__struct_fields__ if getattr(config.feeds, name))
    builders = {name: feed(name) for name in names}
    builders |= {name: own_feed(name) for name in config.plugins.feed}
    section, exchange = intraday_section(config), intraday_venue(config)
    if section and exchange:
        if exchange.account():
            builders[section] = lambda: [exchange.live_venue(market, clock, fee_per_mwh=0)]
        else:
            builders[section] = lambda: [exchange.market_data_feed(market, clock)]
    if day_ahead := config.day_ahead:
        builders["auction"] = lambda: [day_ahead.live_venue(market, clock, scratch)]
    if auctions := config.auctions:
        builders["auctions"] = lambda: [*auctions.live_venues(market, clock, scratch).values()]
    if config.live:
        builders["plants"] = lambda: [plant_link(config, market, clock, None)]
    return builders


async def _check_part(name: str, build: Builder) -> list[Check]:
    try:
        async with asyncio.timeout(_CHECK_TIMEOUT_S):
            return [check for part in build() if part for check in await part.check()]
    except TimeoutError:
        return [Check(name, False, f"no result within {_CHECK_TIMEOUT_S} s")]
    except (InputError, OperationError) as error:
        return [Check(name, False, str(error))]


def _servers(config: Config) -> list[str]:
    urls = [feed.url for feed in config.feeds.web.values()]
    urls += [url for venue in configured_venues(config).values() if (url := venue.clock_url())]
    return list({urlsplit(url).netloc: url for url in urls}.values())


async def _check_clock(urls: list[str], clock: Clock) -> list[Check]:
    found = await asyncio.gather(*(_compare_clock(url, clock) for url in urls))
    checks = [check for check in found if check is not None]
    if urls and not checks:
        return [Check("clock", False, "no server gave its time")]
    return checks


async def _compare_clock(url: str, clock: Clock) -> Check | None:
    """Any reply carries a date, even a refusal, so no credentials are sent."""
    try:
        async with open_session() as session:
            before = clock()
            reply = await request(
                session, "HEAD", url, timeout_s=10, headers={"Cache-Control": "no-cache"}
            )
            after = clock()
        stated = from_datetime(parsedate_to_datetime(reply.headers["Date"]))
        cached_ms = int(reply.headers.get("Age", 0)) * SECOND
    except (RequestFailed, KeyError, TypeError, ValueError):
        return None
    # The date is rounded down to the second, and a cache may or may not have renewed it.
    ahead, behind = before - (stated + cached_ms + SECOND), stated - after
    host = urlsplit(url).netloc
    if max(ahead, behind) <= _CLOCK_TOLERANCE_MS:
        return Check("clock", True, f"agrees with {host}")
    error = f"{max(ahead, behind) / SECOND:.0f} s {'ahead of' if ahead > 0 else 'behind'}"
    return Check("clock", False, f"at least {error} {host}; turn on time synchronisation")
