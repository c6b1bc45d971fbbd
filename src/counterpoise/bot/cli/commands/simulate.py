"""`poise simulate`: made-up history, for trying a config where the real one cannot be had."""

from typing import Annotated

import typer

from counterpoise.bot.cli import options


def register(app: typer.Typer) -> None:
    app.command()(simulate)


def simulate(
    market: options.MarketCode,
    first: options.FirstDay,
    last: options.LastDay,
    store: options.StoreDir = options.DEFAULT_STORE,
    area: options.Area = None,
    edge: Annotated[
        str, typer.Option(help="The auctions' mispricing: none, persistent, reversing or noisy.")
    ] = "persistent",
    seed: Annotated[int, typer.Option(min=0, help="Another gives other prices.")] = 1,
) -> None:
    """Fill a new store with simulated day-ahead, intraday auction and imbalance prices."""
    from counterpoise.bot.cli.handlers.simulate import fill_with_simulation
    from counterpoise.market.markets import find_market

    options.check_days(first, last)
    fill_with_simulation(store, find_market(market, area), first, last, seed, edge)
