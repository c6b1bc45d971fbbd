"""Finds the plug-ins that a config names, checks them, and puts stand-ins in their place."""

import json
from collections.abc import Iterator
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

import msgspec

from counterpoise.bot.config.mistakes import built_in_names, explain
from counterpoise.bot.config.plugins.guarded import TAG, TimeLimits
from counterpoise.bot.config.plugins.places import describe_error
from counterpoise.bot.config.plugins.plugin import Plugin, PluginClass, load_class
from counterpoise.bot.config.plugins.roles import ROLES, Role, missing_methods
from counterpoise.market.errors import InputError

ENTRY_POINTS = "counterpoise.plugins"

Table = dict[str, Any]


def resolve_plugins(table: Table, folder: Path) -> None:
    """Changes the table. `folder` is where the config lies."""
    for role in ROLES:
        for path, section in _sections(table, role.path):
            if not isinstance(name := section.get("name"), str) or name == TAG:
                continue
            if ":" in name:
                target, package = name, ""
            elif name not in built_in_names(path) and (found := _entry_point(name)):
                target, package = found
            else:
                continue
            stand_in = _stand_in(role, path, section, _load(path, name, target, folder, package))
            section.clear()
            section.update(stand_in)


def _sections(table: Any, pattern: tuple[str, ...]) -> Iterator[tuple[list[str], Table]]:
    if isinstance(table, dict):
        if not pattern:
            yield [], table
            return
        for key in list(table) if pattern[0] == "*" else pattern[:1]:
            for path, section in _sections(table.get(key), pattern[1:]):
                yield [key, *path], section


def _entry_point(name: str) -> tuple[str, str] | None:
    found = {
        f"{point.module}:{point.attr}": f"{point.dist.name} {point.dist.version}"
        for point in entry_points(group=ENTRY_POINTS, name=name)
        if point.dist
    }
    if len(found) > 1:
        raise InputError(f"Several packages offer {name!r}. Write {' or '.join(map(repr, found))}.")
    return next(iter(found.items()), None)


def _load(
    path: list[str], name: str, target: str, folder: Path, package: str
) -> tuple[Plugin, PluginClass]:
    """An entry point's module is its package's, whatever lies beside the config."""
    beside = None if package else folder
    try:
        code = load_class(target, beside)
    except InputError as error:
        raise InputError(f"{'.'.join(path)}.name is {name[:200]!r}. {error}") from None
    place = str(beside or "")
    return Plugin(name, target, "", place, code.sha256, package or code.package), code


def _stand_in(
    role: Role, path: list[str], section: Table, loaded: tuple[Plugin, PluginClass]
) -> Table:
    plugin, code = loaded
    _check_class(role, path, plugin.name, code.kind)
    own = {key: value for key, value in section.items() if key != "name"}
    limits = {key: own.pop(key) for key in TimeLimits.__struct_fields__ if role.desk and key in own}
    _converted(limits, TimeLimits, path)
    try:
        traits = msgspec.to_builtins(role.traits(_converted(own, code.kind, path)))
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"{plugin.name} failed: {describe_error(error, code.sources)}.") from None
    settings = json.dumps(msgspec.to_builtins(own), sort_keys=True, ensure_ascii=False)
    plugin = msgspec.structs.replace(plugin, settings=settings)
    plugin.remember(code)
    held: Table = {"plugin": msgspec.to_builtins(plugin)}
    if role.desk:
        held = {"guarded": held | {"desk": str(role.desk), "limits": limits}}
    return {"name": TAG, **held, **traits}


def _check_class(role: Role, path: list[str], name: str, kind: type) -> None:
    base = f"counterpoise.plugins.{role.base.__name__}"
    if not issubclass(kind, role.base):
        raise InputError(f"{name} cannot be the [{'.'.join(path)}]: it must subclass {base}.")
    if missing := missing_methods(role, kind):
        raise InputError(f"{name} needs a method called {missing[0]}. See docs/plugins.md.")


def _converted(settings: Table, kind: type, path: list[str]) -> Any:
    try:
        return msgspec.convert(settings, kind)
    except msgspec.ValidationError as error:
        raise InputError(explain(str(error), settings, kind, path)) from None
