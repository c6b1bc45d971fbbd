"""The work of `poise fetch`: which feeds, and what came of them."""

import asyncio
from collections.abc import Sequence
from datetime import date
from pathlib import Path

from msgspec.structs import replace

from counterpoise.adapters.net.http import check_url
from counterpoise.adapters.polling.download import Fetch
from counterpoise.adapters.polling.request_log import RequestLog
from counterpoise.adapters.polling.source import FeedContext, Source, WebFeed
from counterpoise.adapters.polling.spans import Span
from counterpoise.adapters.publishers.feeds import WEB_FEEDS, sources_of, usual_feeds
from counterpoise.adapters.storage.store import Store
from counterpoise.bot.cli.handlers.fetch_outcome import FetchOutcome
from counterpoise.bot.config import Config
from counterpoise.bot.config.series_needs import SeriesNeeds
from counterpoise.bot.daemon.connections import wall_clock
from counterpoise.bot.reports.console import progress_bar
from counterpoise.market.errors import InputError
from counterpoise.market.markets import find_market
from counterpoise.market.rules import Market


def choose_feeds(
    code: str | None, area: str | None, config: Config | None, only: Sequence[str], url: str | None
) -> tuple[Market, dict[str, WebFeed]]:
    if config:
        market = config.market.agreeing_with(code, area)
    elif code:
        market = find_market(code, area)
    else:
        raise InputError("Give --market, or --config.")
    feeds = config.feeds.web if config else {}
    named = {name.partition(".")[0] for name in only}
    if unknown := sorted(named - set(WEB_FEEDS)):
        raise InputError(f"There is no feed {unknown[0]!r}. Choose from: {', '.join(WEB_FEEDS)}.")
    if named:
        feeds = {name: feeds.get(name, kind()) for name, kind in WEB_FEEDS.items() if name in named}
    feeds = feeds or usual_feeds(market)
    if url is None:
        return market, feeds
    try:
        check_url(url, carries_secret=any(feed.secret for feed in feeds.values()))
    except ValueError as error:
        raise InputError(f"--url: {error}.") from None
    return market, {name: replace(feed, url=url) for name, feed in feeds.items()}


def fetch_and_report(
    market: Market,
    feeds: dict[str, WebFeed],
    only: Sequence[str],
    first: date,
    last: date,
    folder: Path,
    *,
    again: bool,
    needs: SeriesNeeds | None,
) -> None:
    span = Span(*market.calendar.span(first, last))
    if (first - market.calendar.day_of(wall_clock())).days > 1:
        raise InputError(f"{first} is in the future, so nothing has been published for it.")
    with Store(folder, market, create=True) as store:
        logbook = RequestLog(folder)
        # A source that is asked for by name is fetched, whatever the config reads.
        by_name = any("." in name for name in only)
        reads = (lambda _: True) if by_name else needs.reads if needs else None
        context = FeedContext(market, wall_clock, logbook, polling=False, reads=reads)
        sources = _selected(feeds, only, context)
        fetch, periods = (
            Fetch(store, logbook, wall_clock, again),
            market.calendar.periods(first, last),
        )
        outcome, failure = None, None
        try:
            with progress_bar(f"Fetching {market.key}") as progress:
                results = asyncio.run(fetch.run(sources, span, progress))
                outcome = FetchOutcome(results, store, periods, wall_clock())
                if failure := outcome.failure({*only, *(needs.named if needs else ())}):
                    raise failure
        finally:
            if outcome:
                outcome.show(failure)


def _selected(feeds: dict[str, WebFeed], only: Sequence[str], context: FeedContext) -> list[Source]:
    sources = [source for each in sources_of(feeds, context).values() for source in each]
    names = [source.name for source in sources]
    if unknown := [name for name in only if name not in (*feeds, *names)]:
        raise InputError(f"There is no source {unknown[0]!r}. Choose from: {', '.join(names)}.")
    return [
        source
        for source in sources
        if not only or source.name in only or source.name.partition(".")[0] in only
    ]
