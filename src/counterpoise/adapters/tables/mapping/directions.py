"""Which way energy flows, by the words in a heading or in a register's name."""

from collections.abc import Iterable

from counterpoise.adapters.tables.units import words_of

DIRECTIONS = {
    **dict.fromkeys(("export", "injection", "injectie", "teruglevering", "immessa"), 1),
    **dict.fromkeys(("generation", "discharge"), 1),
    **dict.fromkeys(("import", "offtake", "afname", "verbruik", "prelevata"), -1),
    **dict.fromkeys(("consumption", "charge"), -1),
}


def direction_of(text: str) -> int:
    """1 into the grid and -1 out of it. 0 if the text says neither, or both."""
    return sum({DIRECTIONS.get(word.casefold(), 0) for word in words_of(text)})


def flows_both_ways(names: Iterable[str]) -> bool:
    return {1, -1} <= set(map(direction_of, set(names)))
