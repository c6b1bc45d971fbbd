"""`poise check`."""

from pathlib import Path
from typing import Annotated

import typer

import counterpoise
from counterpoise.bot.cli import options


def register(app: typer.Typer) -> None:
    app.command()(check)


def check(
    config: options.ConfigFile,
    first: options.OptionalFirstDay = None,
    last: options.OptionalLastDay = None,
    store: options.StoreDir = options.DEFAULT_STORE,
    overrides: options.Overrides = None,
    allow_file: Annotated[
        list[Path] | None,
        typer.Option(metavar="PATH", help="A file or folder that plug-ins may read; repeatable."),
    ] = None,
) -> None:
    """Try a config's plug-ins and series for look-ahead, determinism and restarts.

    Without --from and --to, it takes the store's last week.
    """
    from counterpoise.bot.reports.console import print_line

    result = counterpoise.check(
        config, store, first=first, last=last, overrides=overrides, allow_files=allow_file or ()
    )
    print_line(str(result))
    raise typer.Exit(0 if result.passed else 1)
