"""`poise store`: what a store holds."""

from pathlib import Path
from typing import Annotated

import typer

from counterpoise.bot.cli import options


def register(app: typer.Typer) -> None:
    app.command("store")(show_store)


def show_store(
    config: Annotated[
        Path | None, typer.Argument(metavar="[CONFIG]", help="Also say what this config lacks.")
    ] = None,
    market: Annotated[
        str | None, typer.Option("--market", help=f"{options.MARKET_CHOICES}; default: each held.")
    ] = None,
    area: options.Area = None,
    store: options.StoreDir = options.DEFAULT_STORE,
    first: options.OptionalFirstDay = None,
    last: options.OptionalLastDay = None,
    overrides: options.Overrides = None,
    as_json: options.AsJson = False,
) -> None:
    """Show a store's series, gaps and values set aside, and what a config still lacks."""
    from counterpoise.bot.cli.handlers import inventory
    from counterpoise.bot.config import load_config

    options.check_days(first, last)
    settings = load_config(config, overrides or ()) if config else None
    markets = inventory.choose_markets(store, settings, market, area)
    inventory.show(store, markets, settings, first, last, as_json=as_json)
