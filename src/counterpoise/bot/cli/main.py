"""The entry point: gathers the commands, and turns errors into messages and exit codes."""

import atexit
import gc
import importlib
import os
import pkgutil
import sys
from typing import Annotated

import typer

from counterpoise.bot.cli import commands
from counterpoise.bot.cli.overview import INTRODUCTION, CommandsByTask
from counterpoise.market.errors import InputError, OperationError


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"counterpoise {version('counterpoise')}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


def build_app() -> typer.Typer:
    app = typer.Typer(
        cls=CommandsByTask,
        help=INTRODUCTION,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        # Rich tracebacks print local variables, which may hold secrets.
        pretty_exceptions_enable=False,
    )
    app.callback()(_options)
    for module in pkgutil.iter_modules(commands.__path__):
        importlib.import_module(f"{commands.__name__}.{module.name}").register(app)
    return app


def main() -> None:
    # The matrices are small, so BLAS threads only add jitter and make sums depend on core count.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Runs keep many small objects and make few cycles, so frequent collections only cost time.
    gc.set_threshold(10_000, 10, 50)
    # Leaving would otherwise spend a third of a second on collecting what is about to vanish.
    atexit.register(gc.freeze)
    try:
        build_app()(prog_name="poise")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except (OperationError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(1)
