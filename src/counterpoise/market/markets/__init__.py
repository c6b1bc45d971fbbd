"""The markets. Each module lists its areas, the default first."""

from counterpoise.market.errors import InputError
from counterpoise.market.markets import gb
from counterpoise.market.rules import Market

MARKETS: dict[str, tuple[Market, ...]] = {areas[0].code: areas for areas in (gb.AREAS,)}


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
