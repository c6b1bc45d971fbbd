"""The plug-ins that a config holds, and how results name them."""

from collections.abc import Iterator

from msgspec import Struct
from msgspec.structs import asdict

from counterpoise.bot.config.plugins.plugin import Plugin

_WRAPPERS = ("guarded", "plugin", "plugins")


def plugins_in(config: Struct) -> dict[str, Plugin]:
    """By section, such as `day_ahead.strategy`."""
    return {".".join(path): plugin for path, plugin in _walk(config, ())}


def _walk(value: object, path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Plugin]]:
    if isinstance(value, Plugin):
        yield path, value
    elif isinstance(value, Struct | dict):
        for key, item in (asdict(value) if isinstance(value, Struct) else value).items():
            is_wrapper = isinstance(value, Struct) and key in _WRAPPERS
            yield from _walk(item, path if is_wrapper or not key else (*path, key))


def plugin_assumptions(config: Struct) -> dict[str, str]:
    assumed = {}
    for section, plugin in plugins_in(config).items():
        key = f"plugin_{section.replace('.', '_')}"
        assumed[key] = f"{plugin.name}, {plugin.version}"
        assumed[f"{key}_settings"] = plugin.settings
    return assumed
