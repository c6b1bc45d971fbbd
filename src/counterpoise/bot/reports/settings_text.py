"""The sections that list what a result assumes, and the settings that decide it."""

import re
import tomllib
from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import cache
from importlib.resources import files
from typing import Any

from counterpoise.bot.reports.page import Block, Section
from counterpoise.bot.reports.summary_text import in_words
from counterpoise.bot.reports.tables import ReportTable

_INTRODUCTION = (
    "Every key of the config that decides the result, with its default where the config is silent. "
    "A key that is not set is off, or follows the market or the data."
)
_LAG = "lag_of_"
_FROM_THE_CONFIG = re.compile(
    r"optimistic|strategy|forecast|refit|settlement_rule|(period|gate_closure)_minutes|latency_ms"
    r"|(cost|fee)_per_mwh|largest_share_of_volume"
    r"|(impact|limit|plant|plugin|connection|steering|auctions)_.+"
    r"|day_ahead_(?!deadline$|product_minutes$).+"
    r"|(.+\.)?(proxy|\w+_capacity_mw|(battery|curtailment)_\w+)"
)
"""The assumptions that a list of settings states too. The market supplies the others."""


def without_unread_lags(
    assumptions: Mapping[str, Any], reads: Callable[[str], bool]
) -> dict[str, Any]:
    return {
        name: value
        for name, value in assumptions.items()
        if not name.startswith(_LAG) or reads(name.removeprefix(_LAG))
    }


def _is_a_setting(name: str, settings: Mapping[str, Any]) -> bool:
    if name.startswith(_LAG):
        return f"market.lags.{name.removeprefix(_LAG)}" in settings
    return bool(settings and _FROM_THE_CONFIG.fullmatch(name))


def settings_sections(
    assumptions: Mapping[str, Any], settings: Mapping[str, Any], whose: str = ""
) -> list[Section]:
    rows = [
        [_label(name), setting_text(value)]
        for name, value in assumptions.items()
        if not _is_a_setting(name, settings)
    ]
    sections = [Section(f"Assumptions{whose}", [ReportTable(["", ""], rows)])] * bool(rows)
    tables = defaultdict(list)
    for key, value in settings.items():
        table, _, name = key.partition(".")
        if table == "assets":
            asset, _, name = name.partition(".")
            table = f"assets.{asset}"
        row = [name or key, setting_text(value), setting_meaning(key)]
        tables[f"[{table}]" if name else "General"].append(row)
    blocks: list[Block] = [
        ReportTable(["", "", ""], rows, title, half=True) for title, rows in tables.items()
    ]
    return sections + [Section(f"Settings{whose}", [_INTRODUCTION, *blocks])] * bool(blocks)


def differing_settings(
    own: Mapping[str, Any], other: Mapping[str, Any], name: str
) -> list[Section]:
    keys = (key for key in {**own, **other} if own.get(key) != other.get(key))
    rows = [[key, setting_text(own.get(key)), setting_meaning(key)] for key in keys]
    table = ReportTable(["", "", ""], rows)
    return [Section(f"Settings of {name}, where they differ", [table])] * bool(rows)


def setting_meaning(key: str) -> str:
    if ".plugin.settings" in key:
        return "A setting of the user's own class."
    return next((meaning for pattern, meaning in _meanings() if pattern.search(key)), "")


@cache
def _meanings() -> list[tuple[re.Pattern[str], str]]:
    """The entries with the most parts come first."""
    text = (files(__package__) / "assets" / "settings.toml").read_text(encoding="utf-8")
    entries = sorted(tomllib.loads(text).items(), key=lambda entry: -entry[0].count("."))
    return [
        (re.compile(rf"(^|\.){re.escape(ending)}$".replace(r"\*", ".+")), meaning)
        for ending, meaning in entries
    ]


def _label(name: str) -> str:
    """An asset's name, before the dot, stays as its owner spelt it."""
    asset, _, key = name.partition(".")
    return f"{asset}: {in_words(key)}" if key and not name.startswith(_LAG) else in_words(name)


def setting_text(value: Any) -> str:
    match value:
        case None:
            return "not set"
        case bool():
            return "yes" if value else "no"
        case int() | float():
            return f"{value:,.10g}"
        case list():
            return ", ".join(map(setting_text, value)) or "none"
    return str(value)
