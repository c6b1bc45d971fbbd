"""Finds the plug-ins that a config names, checks them, and puts stand-ins in their place."""

import json
from collections.abc import Iterator
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

import msgspec

from counterpoise.bot.config.mistakes import built_in_names, explain
from counterpoise.bot.config.plugins.connectors import BlockingLimit
from counterpoise.bot.config.plugins.guarded import TAG, TimeLimits
from counterpoise.bot.config.plugins.places import describe_error
from counterpoise.bot.config.plugins.plugin import Plugin, PluginClass, load_class
from counterpoise.bot.config.plugins.roles import ROLES, Role, missing_methods
from counterpoise.market.errors import InputError

ENTRY_POINTS = "counterpoise.plugins"
_ONLY_PLUGINS = ("model", "controller", "venue")

Table = dict[str, Any]


def resolve_plugins(table: Table, folder: Path) -> None:
    """Changes the table. `folder` is where the config lies."""
    for role in ROLES:
        for pattern in (place.split(".") for place in role.places):
            for path, parent in list(_sections(table, pattern)):
                owner = path[1] if "*" in pattern else ""
                if not (stand_in := _resolved(role, path, owner, parent[path[-1]], folder)):
                    continue
                if role.attached_as:
                    del parent[path[-1]]
                    _table_at(table, "plugins", role.attached_as)[owner] = stand_in
                else:
                    parent[path[-1]] = stand_in


def _resolved(
    role: Role, path: list[str], owner: str, section: Table, folder: Path
) -> Table | None:
    """None for one of ours, and for a name that the config's own checks will refuse."""
    key = "name" if "name" in section else role.tag_field
    if not isinstance(name := section.get(key), str) or name == TAG:
        if name != TAG and path[-1] in _ONLY_PLUGINS and path[0] != "day_ahead":
            raise InputError(f'[{".".join(path)}] needs name = "module:Class".')
        return None
    if ":" in name:
        target, package = name, ""
    elif name in built_in_names(*path, key):
        return None
    elif found := _entry_point(name):
        target, package = found
    elif role.attached_as or path == ["venue"]:
        raise InputError(
            f'{".".join(path)}.name cannot be {name[:80]!r}. Write "module:Class", or the name of '
            f"an installed package's entry point in {ENTRY_POINTS}."
        )
    else:
        return None
    own = {each: value for each, value in section.items() if each != key}
    return _stand_in(role, path, owner, own, _load(path, name, target, folder, package))


def _sections(table: Table, pattern: list[str]) -> Iterator[tuple[list[str], Table]]:
    """The path of each table that fits, and the table that holds it."""
    for key in list(table) if pattern[0] == "*" else pattern[:1]:
        if isinstance(inner := table.get(key), dict):
            if len(pattern) == 1:
                yield [key], table
            else:
                yield from (([key, *path], held) for path, held in _sections(inner, pattern[1:]))


def _table_at(table: Table, *path: str) -> Table:
    for key in path:
        table = table.setdefault(key, {})
        if not isinstance(table, dict):
            raise InputError("Remove `plugins`. A plug-in is named in the section that it is for.")
    return table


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
    role: Role, path: list[str], owner: str, own: Table, loaded: tuple[Plugin, PluginClass]
) -> Table:
    plugin, code = loaded
    _check_class(role, path, plugin.name, code.kind)
    kind = TimeLimits if role.desk else BlockingLimit
    limits = {key: own.pop(key) for key in kind.__struct_fields__ if key in own}
    _converted(limits, kind, path)
    try:
        traits = msgspec.to_builtins(role.traits(_converted(own, code.kind, path)))
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"{plugin.name} failed: {describe_error(error, code.sources)}.") from None
    settings = json.dumps(msgspec.to_builtins(own), sort_keys=True, ensure_ascii=False)
    plugin = msgspec.structs.replace(plugin, settings=settings)
    plugin.remember(code)
    held: Table = {"plugin": msgspec.to_builtins(plugin), "limits": limits}
    if role.desk:
        held = {"guarded": held | {"desk": role.desk_for(owner)}}
    return {role.tag_field: TAG, **held, **traits}


def _check_class(role: Role, path: list[str], name: str, kind: type) -> None:
    base = f"counterpoise.plugins.{role.base.__name__}"
    if not issubclass(kind, role.base):
        raise InputError(f"{name} cannot be the [{'.'.join(path)}]: it must subclass {base}.")
    if missing := missing_methods(kind):
        raise InputError(f"{name} needs a method called {missing[0]}. See docs/plugins.md.")


def _untyped(kind: type) -> set[str]:
    typed = {key for base in kind.__mro__ for key in vars(base).get("__annotations__", ())}
    return set(vars(kind)) - typed


def _converted(settings: Table, kind: type, path: list[str]) -> Any:
    try:
        return msgspec.convert(settings, kind)
    except msgspec.ValidationError as error:
        for key in settings:
            plain = vars(kind).get(key)
            if isinstance(plain, int | float | str) and key in _untyped(kind):
                raise InputError(
                    f"{'.'.join(path)}.{key} is no setting until {kind.__name__} gives it a type: "
                    f"write `{key}: {type(plain).__name__} = ...` in the class."
                ) from None
        raise InputError(explain(str(error), settings, kind, path)) from None
