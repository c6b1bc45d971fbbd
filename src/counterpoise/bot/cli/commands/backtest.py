"""`poise backtest`."""

import typer

from counterpoise.bot.cli import options


def register(app: typer.Typer) -> None:
    app.command()(backtest)


def backtest(
    config: options.ConfigFile,
    first: options.FirstDay,
    last: options.LastDay,
    store: options.StoreDir = options.DEFAULT_STORE,
    out: options.OutDir = options.DEFAULT_OUT,
    overrides: options.Overrides = None,
) -> None:
    """Trade stored history, and write a report."""
    from counterpoise.bot.cli.handlers.backtest import backtest_and_report
    from counterpoise.bot.config import load_config
    from counterpoise.bot.config.run_spec import spec_for_days

    options.check_days(first, last)
    spec = spec_for_days(load_config(config, overrides or ()), first, last)
    backtest_and_report(spec, store, out)
