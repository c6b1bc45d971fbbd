"""How one config differs from another, and which of that a running bot can take."""

import json
from collections.abc import Iterator
from typing import Any, NamedTuple

import msgspec

from counterpoise.bot.config import Config, parse_config

_BOOK_KEYS = ("min_order_mw", "pause_seconds", "rest_seconds", "spread_share", "working.")
_RELOADABLE = (
    "limits.",
    "strategy.",
    "day_ahead.strategy.",
    "day_ahead.min_price",
    "day_ahead.max_price",
    "auctions.strategy.",
    "auctions.min_price",
    "auctions.max_price",
    *(f"intraday.{key}" for key in _BOOK_KEYS),
)
_AS_RELEASED = {"unannounced_trades": "hedge"}
"""How a bot behaved whose recorded config is older than these keys."""
MAY_BE_PRIVATE = (
    "feeds.",
    "nordpool.",
    "powerbot.",
    "venue.",
    "day_ahead.venue.",
    "auctions.venue.",
    "plugins.feed.",
    "web.",
)


class SettingChange(NamedTuple):
    key: str
    before: Any
    after: Any
    """None is a key that is not set."""

    def __str__(self) -> str:
        return f"{self.key} from {show_value(self.before)} to {show_value(self.after)}"

    @property
    def may_be_private(self) -> bool:
        return self.key.startswith(MAY_BE_PRIVATE)


def show_value(value: Any) -> str:
    if value is None:
        return "unset"
    return f"{value:.12g}" if isinstance(value, float) else json.dumps(value, ensure_ascii=False)


def as_recorded(config: Config) -> str:
    """As JSON. It points at secrets, and holds none."""
    return json.dumps(msgspec.to_builtins(config))


def from_recorded(text: str | bytes) -> Config:
    return parse_config(_AS_RELEASED | json.loads(text), source="the recorded config")


def changes_between(old: Config, new: Config) -> list[SettingChange]:
    before, after = (dict(flattened(json.loads(as_recorded(each)), "")) for each in (old, new))
    keys = (key for key in before | after if before.get(key) != after.get(key))
    return [SettingChange(key, before.get(key), after.get(key)) for key in keys]


def needing_restart(old: Config, new: Config) -> list[str]:
    """The changed keys that decide which desks, models and connections there are."""
    keys = [change.key for change in changes_between(old, new)]
    found = [_named(key) for key in keys if not key.startswith(_RELOADABLE) or ".plugin." in key]
    if _needs(old.strategy) != _needs(new.strategy):
        found.append("strategy.name")
    if len({getattr(config.intraday, "working", None) is None for config in (old, new)}) > 1:
        found.append("whether there is an [intraday.working]")
    offered, to_offer = (config.day_ahead and config.day_ahead.strategy for config in (old, new))
    if _needs(offered) != _needs(to_offer):
        found.append("day_ahead.strategy.name")
    if len({c.auctions and c.auctions.strategy.history_days for c in (old, new)}) > 1:
        found.append("how far back [auctions.strategy] reads")
    return list(dict.fromkeys(found))


def _named(key: str) -> str:
    section, is_plugin, _ = key.partition(".plugin.")
    return f"the plug-in of [{section.removesuffix('.guarded')}] or its code" if is_plugin else key


def _needs(strategy: object) -> list[object]:
    """What a strategy asks the engine to fit. A reload fits nothing."""
    forecast = getattr(strategy, "needs_forecast", None)
    return [hasattr(strategy, "guarded"), forecast, getattr(strategy, "needs", ())]


def flattened(value: Any, key: str) -> Iterator[tuple[str, Any]]:
    if key.endswith(".plugin.settings"):  # A plug-in's own keys, which stand beside its name.
        value, key = (
            json.loads(value),
            key.removesuffix(".plugin.settings").removesuffix(".guarded"),
        )
    if isinstance(value, dict):
        for name, item in value.items():
            yield from flattened(item, f"{key}.{name}" if key else name)
    else:
        yield key, value
