"""The markets.

To add one, write a module here that is named for its code and defines `AREAS`, with the default
area first, and list the code in `MARKETS`.
"""

from dataclasses import replace
from datetime import date
from importlib import import_module
from typing import TYPE_CHECKING

from counterpoise.market.errors import InputError

if TYPE_CHECKING:
    from counterpoise.market.rules import Market

MARKETS = ("gb", "nl", "be", "it", "jp")


def areas_of(code: str) -> tuple["Market", ...]:
    """A market is imported on first use, so that `poise --help` can list them without NumPy."""
    module = code.strip().lower()
    if module not in MARKETS:
        raise InputError(f"There is no market {code!r}. Choose from: {', '.join(MARKETS)}.")
    areas: tuple[Market, ...] = import_module(f"{__name__}.{module}").AREAS
    return areas


def find_market(code: str, area: str | None = None) -> "Market":
    areas = areas_of(code)
    if not area:
        return areas[0]
    for market in areas:
        if market.area == area.strip().lower():
            return market
    known = ", ".join(market.area for market in areas)
    advice = f"Choose from: {known}." if known else "It has one price zone, so leave the area out."
    raise InputError(f"Market {areas[0].code} has no area {area!r}. {advice}")


def with_lags_of(market: "Market", day: date) -> "Market":
    """The market with the lags that apply to a run that starts on this day."""
    return replace(market, lags={**market.lags, **market.later_lags.on(day)})
