"""`poise run`."""

import signal
from datetime import date
from typing import Annotated

import typer

from counterpoise.bot.cli import options
from counterpoise.market.errors import InputError


def register(app: typer.Typer) -> None:
    app.command()(run)


def run(
    config: options.ConfigFile,
    store: options.StoreDir = options.DEFAULT_STORE,
    state: options.OwnStateDir = options.DEFAULT_STATE,
    listen: Annotated[
        str | None,
        typer.Option(metavar="HOST:PORT", help="Serve the dashboard, metrics and health here."),
    ] = None,
    replay: Annotated[
        tuple[str, str] | None,
        typer.Option(metavar="FROM TO", help="Paper-trade these stored days."),
    ] = None,
    speed: Annotated[
        float | None,
        typer.Option(metavar="N", help="Market seconds per real second; default: flat out."),
    ] = None,
    live: Annotated[
        bool, typer.Option("--live", help="Send real orders. The config must allow it too.")
    ] = False,
    overrides: options.Overrides = None,
) -> None:
    """Run the bot as a daemon, on paper unless told otherwise."""
    days: tuple[date, date] | None = None
    if replay:
        days = options.parse_day(replay[0]), options.parse_day(replay[1])
        options.check_days(*days)
        if live:
            raise InputError("A replay is always on paper. Leave out --live or --replay.")
    if speed is not None and not (replay and speed > 0):
        raise InputError("--speed goes with --replay, and must be above zero.")

    # Loading takes seconds, and a reload that is asked for meanwhile must not end the bot.
    hang_ups: list[int] = []
    signal.signal(signal.SIGHUP, lambda number, _: hang_ups.append(number))

    from counterpoise.bot.cli.handlers.run import run_daemon
    from counterpoise.bot.config import load_config
    from counterpoise.bot.config.monitoring import parse_listen
    from counterpoise.bot.daemon.launch import LaunchOptions

    address = parse_listen(listen) if listen else None
    settings = load_config(config, overrides or ())
    launch = LaunchOptions(
        settings,
        store,
        state,
        address,
        days,
        speed,
        live,
        config_file=config.absolute(),
        overrides=tuple(overrides or ()),
    )
    run_daemon(launch, hang_ups=hang_ups)
    print(f"For the report: poise report --state {state}")
