"""`poise init`."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from counterpoise.bot.cli import options
from counterpoise.market.errors import InputError


class PluginKind(StrEnum):
    FORECASTER = "forecaster"
    STRATEGY = "strategy"
    OFFER = "offer"
    OUTPUT = "output"
    CONTROLLER = "controller"
    FEED = "feed"


def register(app: typer.Typer) -> None:
    app.command()(init)


def init(
    market: options.MarketCode,
    area: options.Area = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="By default, counterpoise.toml.")
    ] = None,
    plugin: Annotated[
        PluginKind | None, typer.Option(help="Also write a class of this kind to start from.")
    ] = None,
) -> None:
    """Write a commented config. It is printed too, if stdout is redirected."""
    from counterpoise.bot.config.starter import starter_config, starter_plugin
    from counterpoise.market.markets import find_market

    text, path = starter_config(find_market(market, area), plugin), out or Path("counterpoise.toml")
    is_new = not path.exists()
    if plugin:
        module = path.with_name(f"my_{plugin}.py")
        _write(module, starter_plugin(plugin))
        is_named = is_new and f"{module.stem}:" in text
        advice = (
            "The config names it" if is_named else "Its first lines say what to add to a config"
        )
        print(f"Wrote {module}. {advice}. Try it with `poise check`.", file=sys.stderr)
        if not is_new:
            return
    if out is None and not sys.stdout.isatty():
        print(text, end="")
        if not is_new:
            return
    _write(path, text)
    print(f"Wrote {path}. Its first lines say what to run next.", file=sys.stderr)


def _write(path: Path, text: str) -> None:
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{path} exists. Move it, or give another --out.") from None
    except (FileNotFoundError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Give another --out.") from None
