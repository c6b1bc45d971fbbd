"""`poise backup` and `poise salvage`."""

import time
from pathlib import Path
from typing import Annotated

import typer

from counterpoise.bot.cli import options


def register(app: typer.Typer) -> None:
    for command in (backup, salvage):
        app.command()(command)


def backup(
    target: Annotated[Path, typer.Argument(metavar="FOLDER", help="A new or empty folder.")],
    state: options.StateDir = options.DEFAULT_STATE,
    store: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Market history; default: the bot's own.")
    ] = None,
) -> None:
    """Copy a bot's state and its store. The bot may be running."""
    from counterpoise.bot.journal.backup import back_up

    store = back_up(state, store, target)
    print(f"Copied {state} to {target / 'state'}, and {store} to {target / 'store'}.")
    print("To restore, stop the bot, move its two folders aside, and put copies of these there.")


def salvage(
    state: options.StateDir = options.DEFAULT_STATE,
    clock_is_right: Annotated[
        bool,
        typer.Option("--clock-is-right", help="Bring back a journal that ran on a clock ahead."),
    ] = False,
) -> None:
    """Recover what can be read from a damaged state folder. The bot then starts halted."""
    from counterpoise.bot.journal import salvage as recovery
    from counterpoise.market.instants import to_iso

    found = recovery.salvage(state, time.time_ns() // 1_000_000 if clock_is_right else None)
    if found is None:
        print(f"Nothing in {state} is damaged, so nothing was changed.")
        return
    until = f", up to {to_iso(found.last_at)}" if found.last_at else ""
    print(found.problem)
    print(f"Recovered {found.facts:,} facts{until}. Known to be lost: {found.lost:,}.")
    print(f"The files as they were are in {found.kept_in}.")
    if found.identity is None:
        print("Nothing says which bot this was, so take care to start it with the same config.")
    print(
        "Start the bot as before: it reconciles with its venues, and stays halted. Compare "
        "`poise status` with the exchange's positions, and then run `poise resume`."
    )
