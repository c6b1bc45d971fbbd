"""The markets. Each module lists its areas, the default first."""

from dataclasses import replace
from datetime import date

from counterpoise.market.errors import InputError
from counterpoise.market.markets import be, gb, it, jp, nl
from counterpoise.market.rules import Market

MARKETS: dict[str, tuple[Market, ...]] = {
    areas[0].code: areas for areas in (gb.AREAS, nl.AREAS, be.AREAS, it.AREAS, jp.AREAS)
}
_LATER_LAGS = {"jp": jp.LATER_LAGS}


def find_market(code: str, area: str | None = None) -> Market:
    areas = MARKETS.get(code.strip().lower())
    if areas is None:
        raise InputError(f"There is no market {code!r}. Choose from: {', '.join(MARKETS)}.")
    if not area:
        return areas[0]
    for market in areas:
        if market.area == area.strip().lower():
            return market
    known = ", ".join(market.area for market in areas)
    advice = f"Choose from: {known}." if known else "It has one price zone, so leave the area out."
    raise InputError(f"Market {areas[0].code} has no area {area!r}. {advice}")


def with_lags_of(market: Market, day: date) -> Market:
    """The market for a run that starts on this day. Its plain lags are the longest it has had."""
    later = _LATER_LAGS.get(market.code)
    return replace(market, lags={**market.lags, **later.on(day)}) if later else market
