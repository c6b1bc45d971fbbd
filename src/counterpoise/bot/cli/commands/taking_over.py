"""`poise pause`, `unpause`, `cancel-order` and `close`: take over a part of the book."""

from typing import Annotated

import typer

from counterpoise.bot.cli import options
from counterpoise.market.errors import InputError

Text = str | None
_FROM = typer.Option("--from", metavar="TIME", help="The first period: 2024-03-05T17:30Z.")
End = Annotated[
    Text,
    typer.Option("--until", metavar="TIME", help="Their end; default: one period."),
]
LiftAt = Annotated[
    Text, typer.Option("--lift-at", metavar="TIME", help="When the bot takes it back by itself.")
]


def register(app: typer.Typer) -> None:
    for command in (pause, unpause, cancel_order, close):
        app.command()(command)


def pause(
    reason: Annotated[str, typer.Option("--reason", help="Why, for the next shift.")],
    start: Annotated[Text, _FROM] = None,
    end: End = None,
    asset: Annotated[Text, typer.Option(metavar="NAME", help="Pause only this asset.")] = None,
    lift_at: LiftAt = None,
    state: options.StateDir = options.DEFAULT_STATE,
    by: options.By = None,
) -> None:
    """Stop trading some periods, or one asset, while the rest trades on."""
    from counterpoise.bot.cli.handlers import people
    from counterpoise.market.actions import Pause

    if end and not start:
        raise InputError("--from and --until name periods. To end a pause at a time: --lift-at.")
    times = people.moments(state, start=start, end=end, until=lift_at)
    people.tell(state, Pause(**times, asset=asset and people.short_name(asset)), by, reason)


def unpause(
    numbers: Annotated[
        list[int] | None,
        typer.Argument(metavar="NUMBER...", min=1, max=10**9, help="As `poise status` shows them."),
    ] = None,
    every: Annotated[bool, typer.Option("--all", help="Lift every pause and close.")] = False,
    state: options.StateDir = options.DEFAULT_STATE,
    by: options.By = None,
    reason: options.Reason = "",
) -> None:
    """Give paused periods or assets back to the bot."""
    from counterpoise.bot.cli.handlers import people
    from counterpoise.market.actions import Unpause

    people.tell(state, Unpause(tuple(numbers or ()), every), by, reason)


def cancel_order(
    order_id: Annotated[str, typer.Argument(metavar="ID", help="Its first characters will do.")],
    lift_at: LiftAt = None,
    state: options.StateDir = options.DEFAULT_STATE,
    by: options.By = None,
    reason: options.Reason = "",
) -> None:
    """Cancel one of the bot's orders, and pause its periods so that it is not replaced."""
    from counterpoise.bot.cli.handlers import people
    from counterpoise.market.actions import CancelOneOrder

    times = people.moments(state, until=lift_at)
    people.tell(state, CancelOneOrder(people.short_name(order_id), **times), by, reason)


def close(
    start: Annotated[str, _FROM],
    end: End = None,
    with_own: Annotated[
        bool, typer.Option("--with-own", help="Also close people's own positions.")
    ] = False,
    state: options.StateDir = options.DEFAULT_STATE,
    by: options.By = None,
    reason: options.Reason = "",
) -> None:
    """Have the bot close a period's position within its limits, and keep it closed."""
    from counterpoise.bot.cli.handlers import people
    from counterpoise.market.actions import ClosePosition

    times = people.moments(state, start=start, end=end)
    people.tell(state, ClosePosition(**times, with_own=with_own), by, reason)
