"""`poise fetch`: history from publishers' APIs into the store."""

from pathlib import Path
from typing import Annotated

import typer

from counterpoise.bot.cli import options


def register(app: typer.Typer) -> None:
    app.command()(fetch)


def fetch(
    first: options.FirstDay,
    last: options.LastDay,
    market: Annotated[
        str | None, typer.Option("--market", help=f"{options.MARKET_CHOICES}; or give --config.")
    ] = None,
    area: options.Area = None,
    store: options.StoreDir = options.DEFAULT_STORE,
    config: Annotated[
        Path | None, typer.Option("--config", metavar="FILE", help="Fetch what this config reads.")
    ] = None,
    only: Annotated[
        list[str] | None,
        typer.Option("--feed", metavar="NAME", help="Only this feed or feed.source; repeatable."),
    ] = None,
    url: Annotated[
        str | None, typer.Option("--url", metavar="URL", help="Another base address for the feeds.")
    ] = None,
    again: Annotated[
        bool, typer.Option("--again", help="Also ask for what was fetched before, for revisions.")
    ] = False,
) -> None:
    """Download history into the store. Run it again to go on after an interruption."""
    from counterpoise.bot.cli.handlers import fetch as handler
    from counterpoise.bot.config import load_config
    from counterpoise.bot.config.series_needs import SeriesNeeds

    options.check_days(first, last)
    settings = load_config(config) if config else None
    rules, feeds = handler.choose_feeds(market, area, settings, only or [], url)
    needs = SeriesNeeds.of(settings) if settings else None
    handler.fetch_and_report(rules, feeds, only or [], first, last, store, again=again, needs=needs)
