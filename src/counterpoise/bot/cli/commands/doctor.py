"""`poise doctor`."""

import typer

from counterpoise.bot.cli import options


def register(app: typer.Typer) -> None:
    app.command()(doctor)


def doctor(
    config: options.ConfigFile,
    overrides: options.Overrides = None,
    store: options.StoreDir = options.DEFAULT_STORE,
) -> None:
    """Check a config's feeds, clock and exchange accounts. Sends no order."""
    import asyncio

    from counterpoise.bot.cli.handlers.asset_warnings import unmetered_warnings
    from counterpoise.bot.cli.handlers.contracted import all_intraday_warning
    from counterpoise.bot.config import load_config
    from counterpoise.bot.daemon.connections import wall_clock
    from counterpoise.bot.daemon.doctor import examine
    from counterpoise.bot.reports.console import print_line, print_table
    from counterpoise.bot.reports.tables import ReportTable

    settings = load_config(config, overrides or ())
    checks = asyncio.run(examine(settings, wall_clock))
    rows = [("ok" if check.passed else "FAILED", check.name, check.detail) for check in checks]
    print_table(ReportTable(["Result", "Check", "Detail"], rows))
    if not any(check.name == "clock" for check in checks):
        print_line("The clock was not checked: the config names no web server to compare it with.")
    if warning := all_intraday_warning(settings, store):
        print_line(f"Warning: {warning}")
    for warning in unmetered_warnings(settings, store):
        print_line(f"Warning: {warning}")
    failed = sum(not check.passed for check in checks)
    print_line(f"{len(checks) - failed} passed, {failed} failed. No order was sent.")
    if failed:
        raise typer.Exit(1)
