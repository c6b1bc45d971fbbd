"""`poise contracted`: tell a bot what was bought or sold elsewhere."""

from typing import Annotated

import typer

from counterpoise.bot.cli import options
from counterpoise.market.errors import InputError


def register(app: typer.Typer) -> None:
    app.command()(contracted)


def contracted(
    sold_mw: Annotated[float | None, typer.Option(help="Net power sold; 0 counts.")] = None,
    bought_mw: Annotated[float | None, typer.Option(help="Or net power bought.")] = None,
    start: Annotated[
        str | None, typer.Option("--from", metavar="TIME", help="Such as 2024-03-05T17:30Z.")
    ] = None,
    end: Annotated[
        str | None, typer.Option("--until", metavar="TIME", help="The end of the last period.")
    ] = None,
    state: options.StateDir = options.DEFAULT_STATE,
    by: options.By = None,
    reason: options.Reason = "",
) -> None:
    """Tell a bot what was traded elsewhere: by default, for the periods that it is waiting on."""
    from counterpoise.bot.cli.handlers.contracted import tell_contracted

    given = [mw for mw in (sold_mw, bought_mw) if mw is not None]
    if len(given) != 1:
        raise InputError("Give either --sold-mw or --bought-mw. For nothing, give --sold-mw 0.")
    if not 0 <= given[0] < 1e6:
        raise InputError("Give the power in MW, from 0 to under a million. The flag sets its sign.")
    if (start is None) != (end is None):
        raise InputError("Give both --from and --until, or neither.")
    span = None if start is None or end is None else (start, end)
    print(tell_contracted(state, (bought_mw or 0.0) - (sold_mw or 0.0), span, by, reason))
