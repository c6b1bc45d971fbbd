"""What all of the website's exports share: how they name areas, and how they write times."""

import re
from collections.abc import Sequence
from zoneinfo import ZoneInfo

import numpy as np

from counterpoise.adapters.tables.intervals import Intervals
from counterpoise.adapters.tables.numbers import numbers
from counterpoise.adapters.tables.ranges import time_ranges
from counterpoise.adapters.tables.table import InputTable, key_of, quoted
from counterpoise.market.errors import InputError
from counterpoise.market.instants import HOUR
from counterpoise.market.rules import Market

MARKETS = ("nl", "be", "it", "gb")
ITALIAN_ZONES = {
    "nord": "IT-North",
    "cnor": "IT-Centre-North",
    "csud": "IT-Centre-South",
    "sud": "IT-South",
    "cala": "IT-Calabria",
    "sici": "IT-Sicily",
    "sard": "IT-Sardinia",
}
TIME_NAMES = ("MTU", "ISP", "Imbalance settlement period", "Balancing Time Unit", "Time")

_CLOCKS = {
    "utc": "UTC",
    **dict.fromkeys(("cetcest", "cet"), "Europe/Brussels"),
    **dict.fromkeys(("wetwest", "wet"), "Europe/Lisbon"),
    **dict.fromkeys(("eeteest", "eet"), "Europe/Helsinki"),
}
# Some years' headings have no brackets around the clock.
TIME = "|".join((*TIME_NAMES, *(f"{name} {clock}" for name in TIME_NAMES[:3] for clock in _CLOCKS)))

_KINDS = "BZN|CTA|CTY|MBA|SCA|IBA|IPA|LFA|LFB"
AREA = re.compile(
    rf"(?:{_KINDS})\| ?([\w ()+-]+)|[\w ]*\((\w\w)\)|([\w-]+) (?:{_KINDS})", re.IGNORECASE
)
_AREA_IN_HEADING = re.compile(
    rf"(?:{_KINDS})\|.*$|(?:(?<= - )|(?<=/ ))[\w ]+ \((?!MW)[A-Z]{{2}}\)$", re.IGNORECASE
)


def our_part(
    table: InputTable, market: Market, *, balancing: bool = False
) -> tuple[InputTable, list[str]]:
    """The rows and the headings that are for the market's area."""
    headed = {cell: found[0] for cell in table.header if (found := _AREA_IN_HEADING.search(cell))}
    if table.has("Area"):
        areas = table.texts("Area")
        for area in (area for area in dict.fromkeys(areas) if not AREA.fullmatch(area)):
            raise table.fault(areas.index(area), "is not an area, such as BZN|NL", "Area")
        ours = _ours(table, market, set(areas), balancing)
        return table.where(area in ours for area in areas), list(table.header)
    if not headed:
        raise InputError(
            f"{table.place} is an ENTSO-E export that does not name its area. "
            "Export it again, or read it with --time and --map."
        )
    ours = _ours(table, market, set(headed.values()), balancing)
    return table, [cell for cell in table.header if cell not in headed or headed[cell] in ours]


def _ours(table: InputTable, market: Market, areas: set[str], balancing: bool) -> set[str]:
    name = ITALIAN_ZONES.get(market.area, market.code.upper())
    keys = {key_of(name), *["nationalgrid"] * (market.code == "gb")}
    if balancing and market.code == "it":
        half = "north" if market.area == "nord" else "south"
        keys |= {f"itmacrozone{half}", f"itmacrzone{half}"}
    if ours := {area for area in areas if _area_key(area) in keys}:
        return ours
    raise InputError(
        f"{table.place} is ENTSO-E's data for {', '.join(map(quoted, sorted(areas)[:10]))}, but "
        f"{market.key} is area {name}. Check --market and --area."
    )


def _area_key(area: str) -> str:
    found = AREA.fullmatch(area)
    return key_of(found[1] or found[2] or found[3] if found else area)


def matching(headings: Sequence[str], pattern: str) -> list[str]:
    return [heading for heading in headings if re.match(pattern, heading, re.IGNORECASE)]


def check_currency(table: InputTable, market: Market) -> None:
    if table.has("Currency"):
        allowed = f"|ne|na|{market.currency.lower()}"
        table.expect("Currency", allowed, f"this market's {market.currency}")


def intervals(table: InputTable, market: Market, columns: Sequence[str]) -> Intervals:
    """Of the rows that have a value in these columns."""
    # The former layout has empty rows for the hour that is skipped in spring.
    empty = np.isnan([numbers(table, column) for column in columns]).all(axis=0)
    _, label, uses = np.unique(table.texts(TIME), return_inverse=True, return_counts=True)
    table = table.where(~empty | (uses[label] > 1))
    heading = key_of(table.heading(TIME))
    clock = next((zone for name, zone in _CLOCKS.items() if heading.endswith(name)), None)
    zone = ZoneInfo(clock) if clock else table.options.zone
    start, length = time_ranges(table, TIME, zone, day_first=True)
    if len(long := np.flatnonzero(length > HOUR)):
        raise table.fault(int(long[0]), "is longer than an hour. Export by market time unit", TIME)
    return Intervals(table, market, start, length)
