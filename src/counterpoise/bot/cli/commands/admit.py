"""`poise admit`."""

from typing import Annotated

import typer

from counterpoise.bot.cli import options


def register(app: typer.Typer) -> None:
    app.command()(admit)


def admit(
    series: Annotated[str | None, typer.Argument(help="Such as asset_output_mwh.")] = None,
    start: Annotated[
        str | None, typer.Argument(help="As it is listed, such as 2024-03-05T17:30Z.")
    ] = None,
    every: Annotated[
        bool, typer.Option("--all", help="Admit every value of the series that is set aside.")
    ] = False,
    state: options.StateDir = options.DEFAULT_STATE,
    as_json: options.AsJson = False,
    reason: options.Reason = "",
    by: options.By = None,
) -> None:
    """List the values that screening has set aside, or let the bot use one."""
    from counterpoise.bot.cli.handlers.admit import admit_values, list_set_aside

    if every or start:
        admit_values(state, series, start, by, reason, every=every, quietly=as_json)
    list_set_aside(state, series, as_json=as_json)
