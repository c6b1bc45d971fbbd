"""`poise resettle`."""

from pathlib import Path
from typing import Annotated

import typer

from counterpoise.bot.cli import options
from counterpoise.market.errors import InputError

_RESULTS = typer.Argument(metavar="RESULTS", help="The --out folder of a backtest or a report.")
_RULE = typer.Option(metavar="NAME", help="The settlement rule, such as dual or single.")


def register(app: typer.Typer) -> None:
    app.command()(resettle)


def resettle(
    results: Annotated[Path, _RESULTS],
    rule: Annotated[str, _RULE],
    rule_keys: options.RuleKeys = None,
    as_json: options.AsJson = False,
    out: options.OptionalOutDir = None,
) -> None:
    """Show what a finished run's trades would have made under another rule."""
    from counterpoise.bot.cli.handlers.output import show_result
    from counterpoise.bot.cli.handlers.rule_flags import named_rule
    from counterpoise.bot.research.resettling.report import resettled_figures, resettled_page
    from counterpoise.bot.research.resettling.resettlement import Resettlement
    from counterpoise.bot.research.resettling.saved_run import read_run
    from counterpoise.market.series import CONTRACTED, SYSTEM_IMBALANCE

    chosen = named_rule(rule, rule_keys or ())
    assert chosen is not None
    if out and out.resolve() == results.resolve():
        raise InputError("--out would replace the run's own report. Give another folder.")
    resettlement = Resettlement(
        read_run(results, (*chosen.needs, SYSTEM_IMBALANCE, CONTRACTED)), chosen
    )
    show_result(resettled_page(resettlement), resettled_figures(resettlement), as_json, out)
