"""`poise sweep`."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

import counterpoise
from counterpoise.bot.cli import options
from counterpoise.market.errors import InputError

_VARY = typer.Option(
    metavar="KEY=V1,V2,...", help="An axis; repeatable. KEY1,KEY2=... moves keys together."
)
_GRID = typer.Option(metavar="FILE", help="A TOML file of axes and extra cells.")
_OUT = typer.Option(metavar="DIR", help="For the HTML report, and the cells to resume from.")
_WORKERS = typer.Option(min=1, max=256, help="Local processes. [default: one for each core]")
_SCHEDULER = typer.Option(metavar="ADDRESS", help="Use the Dask cluster at tcp://HOST:PORT.")
_HOLDOUT = typer.Option(
    parser=options.parse_day,
    metavar="DAY",
    help="Choose a cell on the days before this, and score it on the rest. [default: half-way]",
)


def register(app: typer.Typer) -> None:
    app.command()(sweep)


def sweep(
    config: options.ConfigFile,
    first: options.FirstDay,
    last: options.LastDay,
    vary: Annotated[list[str] | None, _VARY] = None,
    grid: Annotated[Path | None, _GRID] = None,
    overrides: options.Overrides = None,
    store: options.StoreDir = options.DEFAULT_STORE,
    out: Annotated[Path | None, _OUT] = None,
    as_json: options.AsJson = False,
    workers: Annotated[int | None, _WORKERS] = None,
    scheduler: Annotated[str | None, _SCHEDULER] = None,
    holdout_from: Annotated[date | None, _HOLDOUT] = None,
) -> None:
    """Backtest each cell of a grid of config values."""
    from counterpoise.bot.cli.handlers.output import print_result

    result = counterpoise.sweep(
        config,
        store,
        first=first,
        last=last,
        vary=vary,
        grid=grid,
        overrides=overrides,
        out=out,
        workers=workers,
        scheduler=scheduler,
        holdout_from=holdout_from,
    )
    assert result.page
    print_result(result.page, result.summary, as_json, out)
    if result.failure:
        raise InputError(result.failure)
