"""`poise reload`."""

from typing import Annotated

import typer

from counterpoise.bot.cli import options


def register(app: typer.Typer) -> None:
    app.command()(reload)


def reload(
    state: options.StateDir = options.DEFAULT_STATE,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show what would change, and change nothing.")
    ] = False,
    reason: options.Reason = "",
    by: options.By = None,
) -> None:
    """Have a running bot take changed limits and strategy settings from its config file."""
    from counterpoise.bot.cli.handlers.acting import act
    from counterpoise.bot.reports.console import print_line
    from counterpoise.market.actions import Reload

    print_line(act(state, Reload(dry_run), by, reason).message)
