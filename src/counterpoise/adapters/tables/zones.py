"""What a table itself says of the clock that its times are on."""

import re
from zoneinfo import ZoneInfo, available_timezones

from counterpoise.adapters.tables.table import InputTable, text_of
from counterpoise.adapters.tables.units import words_of

ZONE_HOURS = {
    **{"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "BST": 1, "WEST": 1},
    **{"CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "JST": 9},
}

# The first match counts. Two zones mean that the name is used for either.
_MEANINGS = {
    "UTC": ("UTC",),
    "GMT/BST": ("Europe/London",),
    "CET/CEST": ("Europe/Brussels",),
    "EET/EEST": ("Europe/Helsinki",),
    "WET/WEST": ("Europe/Lisbon",),
    "GMT": ("UTC",),
    "BST": ("Europe/London", "Etc/GMT-1"),
    "CET": ("Europe/Brussels", "Etc/GMT-1"),
    "CEST": ("Europe/Brussels", "Etc/GMT-2"),
    "JST": ("Asia/Tokyo",),
}
WALL_CLOCK_NAME = re.compile(r" ?\((?:GMT/BST|CET/CEST|EET/EEST|WET/WEST)\)$")
_IN_TITLE = re.compile(r"time ?zone[\s:=]+([\w/]+)$", re.IGNORECASE | re.MULTILINE)
_SHIFTED = re.compile(r"(?:utc|gmt) ?[-+] ?\d", re.IGNORECASE)
_JOINED = re.compile(r"(?<=time)(?=utc|gmt|ces?t)|(?<=date)(?=utc|gmt|ces?t)", re.IGNORECASE)


def headed_zone(table: InputTable, column: str | int) -> tuple[str, list[ZoneInfo]]:
    """The clock's name in a column's heading or cells, a column of zones or a title.

    With it come the zones that it may mean.
    """
    text = _JOINED.sub(" ", f"{table.heading(column)} {table.unit_below(column)}")
    if _SHIFTED.search(text):
        return "", []
    words = {word.upper() for word in words_of(text)}
    at = zone_column(table)
    if at is not None and not words & set(ZONE_HOURS):
        table.note(at, "time zone")
        words = {name.upper() for name in table.texts(at)}
    if not words & set(ZONE_HOURS):
        named = _named_elsewhere(table, column)
        if "/" in named and named in available_timezones():
            return named, [ZoneInfo(named)]
        words = {word.upper() for word in re.findall(r"\w+", named)}
    for name, keys in _MEANINGS.items():
        if words.issuperset(name.split("/")):
            return name, [ZoneInfo(key) for key in keys]
    return "", []


def _named_elsewhere(table: InputTable, column: str | int) -> str:
    at = column if isinstance(column, int) else table.column(column)
    first = "".join(text_of(cell) for row in table.rows[:1] for cell in row[at : at + 1])
    if in_cell := WALL_CLOCK_NAME.search(first):
        return in_cell[0]
    in_title = _IN_TITLE.search("\n".join(table.titles))
    return in_title[1] if in_title else ""


def zone_column(table: InputTable) -> int | None:
    """The first column that holds nothing but the names of clocks."""
    for at, cell in enumerate(table.rows[0] if table.rows else ()):
        if text_of(cell).upper() in _MEANINGS:
            names = {text_of(row[at]).upper() for row in table.rows if at < len(row)}
            if names <= set(_MEANINGS):
                return at
    return None
