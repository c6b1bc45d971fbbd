"""A plug-in that is given as a class or an instance, as a config would name it."""

import sys
from functools import reduce
from typing import Any

import msgspec

from counterpoise.bot.config.plugins.roles import ROLES
from counterpoise.market.errors import InputError
from counterpoise.market.settings import Settings


def reference(kind: type) -> str:
    """`module:Class`, which must lead back to this very class."""
    module, name = kind.__module__, kind.__qualname__
    if "<locals>" in name:
        raise InputError(
            f"{kind.__name__} is defined inside a function, so no config can name it. Define it at "
            "the top level of a cell or a module."
        )
    found: object = sys.modules.get(module)
    found = reduce(lambda holder, part: getattr(holder, part, None), name.split("."), found)
    if module == "__main__" and found is not kind:
        raise InputError(
            f"{name} has been defined again since this one was. Run the cell that builds the "
            "config again, so that it holds the new class."
        )
    return f"{module}:{name}"


def is_plugin(settings: Settings) -> bool:
    """Other settings are a table inside a plug-in's own."""
    return isinstance(settings, tuple(role.base for role in ROLES))


def section(plugin: type | Settings) -> dict[str, Any]:
    if isinstance(plugin, type):
        return {"name": reference(plugin)}
    table = {"name": reference(type(plugin))}
    for field in msgspec.structs.fields(plugin):
        value = getattr(plugin, field.name)
        if value is None and field.default is not None:
            raise InputError(f"A config cannot hold None, so make it the default of {field.name}.")
        if value is not field.default:
            table[field.encode_name] = value
    return table
