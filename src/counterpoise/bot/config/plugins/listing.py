"""The plug-ins that a config holds, and how results name them."""

import json
from collections.abc import Iterator

from msgspec import Struct
from msgspec.structs import asdict

from counterpoise.bot.config.plugins.plugin import Plugin
from counterpoise.bot.config.secret_values import without_secrets
from counterpoise.market.errors import InputError

_CONNECTORS = ("feed.", "venue", "day_ahead.venue")
_WRAPPERS = ("guarded", "plugin", "plugins")


def plugins_in(config: Struct) -> dict[str, Plugin]:
    """By section, such as `day_ahead.strategy`."""
    return {".".join(path): plugin for path, plugin in _walk(config, ())}


def engine_has_plugins(config: Struct) -> bool:
    return any(not section.startswith(_CONNECTORS) for section in plugins_in(config))


def _walk(value: object, path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Plugin]]:
    if isinstance(value, Plugin):
        yield path, value
    elif isinstance(value, Struct | dict):
        for key, item in (asdict(value) if isinstance(value, Struct) else value).items():
            is_wrapper = isinstance(value, Struct) and key in _WRAPPERS
            yield from _walk(item, path if is_wrapper or not key else (*path, key))


def plugin_changes(config: Struct) -> Iterator[str]:
    """How today's code differs from a recorded config's. Raises if the engine's is missing."""
    for section, plugin in plugins_in(config).items():
        try:
            change = plugin.change()
        except InputError as error:
            change = f"{plugin.name} cannot be loaded. {str(error).rstrip('.')}"
            if not section.startswith(_CONNECTORS):
                raise InputError(f"The plug-in {change}. Put {plugin.version} back.") from None
        if change:
            yield f"The plug-in {change}."


def plugin_assumptions(config: Struct) -> dict[str, str]:
    assumed = {}
    for section, plugin in plugins_in(config).items():
        key = f"plugin_{section.replace('.', '_')}"
        assumed[key] = f"{plugin.name}, {plugin.version}"
        settings = json.loads(plugin.settings)
        shown = without_secrets("", settings)
        assumed[f"{key}_settings"] = plugin.settings if shown == settings else json.dumps(shown)
    return assumed
