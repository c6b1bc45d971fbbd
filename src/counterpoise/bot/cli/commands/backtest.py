"""`poise backtest`."""

import typer

import counterpoise
from counterpoise.bot.cli import options


def register(app: typer.Typer) -> None:
    app.command()(backtest)


def backtest(
    context: typer.Context,
    config: options.ConfigFile,
    first: options.FirstDay,
    last: options.LastDay,
    store: options.StoreDir = options.DEFAULT_STORE,
    out: options.OutDir = options.DEFAULT_OUT,
    overrides: options.Overrides = None,
) -> None:
    """Trade stored history, and write a report."""
    from counterpoise.bot.reports.summary_text import print_summary

    out = options.out_folder(context, out, "backtest")
    result = counterpoise.backtest(
        config, store, first=first, last=last, overrides=overrides, out=out
    )
    print_summary(result.summary, out)
