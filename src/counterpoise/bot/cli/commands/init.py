"""`poise init`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from counterpoise.bot.cli import options
from counterpoise.market.errors import InputError


def register(app: typer.Typer) -> None:
    app.command()(init)


def init(
    market: options.MarketCode,
    area: options.Area = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="By default, counterpoise.toml.")
    ] = None,
) -> None:
    """Write a commented config. It is printed too, if stdout is redirected."""
    from counterpoise.bot.config.starter import starter_config
    from counterpoise.market.markets import find_market

    text, path = starter_config(find_market(market, area)), out or Path("counterpoise.toml")
    if out is None and not sys.stdout.isatty():
        print(text, end="")
        if path.exists():
            return
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{path} exists. Move it, or give another --out.") from None
    except (FileNotFoundError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Give another --out.") from None
    print(f"Wrote {path}. Its first lines say what to run next.", file=sys.stderr)
