"""`poise outage` and `poise correct`: the owner's word on an asset, which outranks forecasts."""

from pathlib import Path
from typing import Annotated

import typer

from counterpoise.bot.cli.options import DEFAULT_STORE, Area, By, MarketCode, Reason, StoreDir
from counterpoise.market.errors import InputError

AssetName = Annotated[
    str | None, typer.Option("--asset", metavar="NAME", help="By default, the unnamed asset.")
]
Start = Annotated[
    str | None,
    typer.Option("--from", metavar="TIME", help="Such as 2024-03-05T17:30Z, or else now."),
]
End = Annotated[str | None, typer.Option("--until", metavar="TIME", help="When it ends.")]
BotState = Annotated[
    Path | None, typer.Option("--state", metavar="DIR", help="The bot to tell, on its audit trail.")
]
KnownAt = Annotated[
    str | None,
    typer.Option("--known-at", metavar="TIME", help="When it became known, for backtests."),
]


def outage(
    market: MarketCode,
    available_mw: Annotated[float | None, typer.Option(min=0, help="What is left.")] = None,
    lift: Annotated[bool, typer.Option("--lift", help="End an outage early.")] = False,
    asset: AssetName = None,
    start: Start = None,
    end: End = None,
    known_at: KnownAt = None,
    area: Area = None,
    store: StoreDir = DEFAULT_STORE,
    state: BotState = None,
    by: By = None,
    reason: Reason = "",
) -> None:
    """Cap an asset's power for a span, whatever its forecasts say, or lift the cap."""
    from counterpoise.bot.cli.handlers.overrides import Overrides, SpanFlags
    from counterpoise.market.series import ASSET_AVAILABLE as NAME

    _check(available_mw, end, lift, "--available-mw", "--lift")
    caps = Overrides(SpanFlags(market, area, store, asset, start, end, known_at, state, by, reason))
    print(caps.withdraw(NAME) if available_mw is None else caps.set(NAME, available_mw))


def correct(
    market: MarketCode,
    output_mw: Annotated[float | None, typer.Option(help="Negative for customers.")] = None,
    withdraw: Annotated[bool, typer.Option("--withdraw", help="Go back to the forecast.")] = False,
    asset: AssetName = None,
    start: Start = None,
    end: End = None,
    known_at: KnownAt = None,
    area: Area = None,
    store: StoreDir = DEFAULT_STORE,
    state: BotState = None,
    by: By = None,
    reason: Reason = "",
) -> None:
    """Replace an asset's forecast for a span, later issues included, or withdraw the correction."""
    from counterpoise.bot.cli.handlers.overrides import Overrides, SpanFlags
    from counterpoise.market.series import ASSET_CORRECTION as NAME

    _check(output_mw, end, withdraw, "--output-mw", "--withdraw")
    by_hand = Overrides(
        SpanFlags(market, area, store, asset, start, end, known_at, state, by, reason)
    )
    print(by_hand.withdraw(NAME) if output_mw is None else by_hand.set(NAME, output_mw))


def _check(power_mw: float | None, end: str | None, undo: bool, flag: str, undo_flag: str) -> None:
    if (power_mw is None) != undo:
        raise InputError(f"Give either {flag} or {undo_flag}.")
    if end is None and not undo:
        raise InputError(f"Say when it ends, with --until. {undo_flag} can end it sooner.")


def register(app: typer.Typer) -> None:
    app.command()(outage)
    app.command()(correct)
