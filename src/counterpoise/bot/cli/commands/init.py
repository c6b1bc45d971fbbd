"""`poise init`."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from counterpoise.bot.cli import options
from counterpoise.market.errors import InputError

if TYPE_CHECKING:
    from counterpoise.market.rules import Market


class PluginKind(StrEnum):
    FORECASTER = "forecaster"
    STRATEGY = "strategy"
    OFFER = "offer"
    OUTPUT = "output"
    CONTROLLER = "controller"
    FEED = "feed"


class Business(StrEnum):
    WIND_FARM = "wind-farm"
    BATTERY = "battery"
    DESK = "desk"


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
    business: Annotated[
        Business | None,
        typer.Option("--for", help="What you run. A desk gets a model of its own to edit."),
    ] = None,
    samples: Annotated[
        bool, typer.Option("--samples", help="Also make simulated history and files to try it on.")
    ] = False,
) -> None:
    """Write a commented config. It is printed too, if stdout is redirected."""
    from counterpoise.bot.config.starter import own_model_kind, starter_config, starter_plugin
    from counterpoise.market.markets import find_market

    rules, path = find_market(market, area), out or Path("counterpoise.toml")
    is_new = not path.exists()
    if (business or samples) and not is_new:
        raise InputError(f"{path} exists. Move it, or give another --out.")
    if business is Business.DESK:
        plugin = plugin or PluginKind(own_model_kind(rules))
    text = starter_config(rules, plugin, business or "")
    if samples:
        _write_samples(rules, business or "", path.parent)
    if plugin:
        module = path.with_name(f"my_{plugin}.py")
        _write(module, starter_plugin(plugin, reads_signal=samples and business is Business.DESK))
        is_named = is_new and f"{module.stem}:" in text
        advice = (
            "The config names it" if is_named else "Its first lines say what to add to a config"
        )
        print(f"Wrote {module}. {advice}. Try it with `poise check`.", file=sys.stderr)
        if not is_new:
            return
    if out is None and not (business or samples or sys.stdout.isatty()):
        print(text, end="")
        if not is_new:
            return
    _write(path, text)
    print(f"Wrote {path}. Its first lines say what to run next.", file=sys.stderr)


def _write_samples(market: "Market", business: str, folder: Path) -> None:
    from counterpoise.bot.cli.handlers.samples import FIRST, LAST, Samples

    store = folder / options.DEFAULT_STORE
    samples = Samples(market, business, store)
    for name, text in samples.files().items():
        _write(folder / name, text)
        print(f"Wrote {folder / name}.", file=sys.stderr)
    samples.fill_store()
    print(f"Filled {store} with a simulated market, {FIRST} to {LAST}.", file=sys.stderr)


def _write(path: Path, text: str) -> None:
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{path} exists. Move it, or give another --out.") from None
    except (FileNotFoundError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Give another --out.") from None
