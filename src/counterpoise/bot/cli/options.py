"""Arguments and flags that several commands share."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from counterpoise.bot.cli.demo_state import running_demo
from counterpoise.market.errors import InputError
from counterpoise.market.markets import MARKETS

DEFAULT_STORE = Path("poise-store")
DEFAULT_STATE = Path("poise-state")
DEFAULT_OUT = Path("poise-out")
MARKET_CHOICES = f"{', '.join(MARKETS[:-1])} or {MARKETS[-1]}"


def parse_day(text: str) -> date:
    try:
        day = date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a day; write it as YYYY-MM-DD") from None
    if not 1991 <= day.year <= 2098:
        raise typer.BadParameter(f"{text} is outside the years 1991 to 2098")
    return day


def check_days(first: date | None, last: date | None) -> None:
    if first and last and last < first:
        raise InputError(f"The last day, {last}, is before the first, {first}. Swap them.")


def _or_the_demos(state: Path) -> Path:
    if state == DEFAULT_STATE and not state.exists() and (demo := running_demo()):
        typer.echo(f"There is no {state} here, so this is the running demo.", err=True)
        return demo
    return state


_FROM = typer.Option("--from", parser=parse_day, metavar="DAY", help="First local day.")
_TO = typer.Option("--to", parser=parse_day, metavar="DAY", help="Last local day, included.")

ConfigFile = Annotated[Path, typer.Argument(metavar="CONFIG", help="A TOML config.")]
MarketCode = Annotated[str, typer.Option("--market", help=f"{MARKET_CHOICES}.")]
Area = Annotated[str | None, typer.Option("--area", help="Price zone, in Italy and Japan.")]
StoreDir = Annotated[Path, typer.Option("--store", metavar="DIR", help="Market history.")]
OwnStateDir = Annotated[Path, typer.Option("--state", metavar="DIR", help="One bot's state.")]
StateDir = Annotated[
    Path, typer.Option("--state", metavar="DIR", help="One bot's state.", callback=_or_the_demos)
]
OutDir = Annotated[Path, typer.Option("--out", metavar="DIR", help="Where results go.")]
OptionalOutDir = Annotated[
    Path | None, typer.Option("--out", metavar="DIR", help="Also write an HTML report here.")
]
FirstDay = Annotated[date, _FROM]
LastDay = Annotated[date, _TO]
OptionalFirstDay = Annotated[date | None, _FROM]
OptionalLastDay = Annotated[date | None, _TO]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")]
By = Annotated[
    str | None, typer.Option("--by", metavar="NAME", help="Who asks; default: the system user.")
]
Reason = Annotated[str, typer.Option("--reason", help="Why, for the journal.")]
RuleKeys = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="A key of that rule; repeatable."),
]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a config value; repeatable."),
]


def out_folder(context: typer.Context, out: Path, kind: str) -> Path:
    """A folder that the user named is used or refused. The default gives way to another result."""
    from counterpoise.bot.reports.output_folder import default_folder

    source = context.get_parameter_source("out")
    return default_folder(out, kind) if source and source.name == "DEFAULT" else out
