"""Says what is wrong with a config in its own words, and what would be right."""

import re
from collections.abc import Sequence
from difflib import get_close_matches
from functools import cache
from typing import Any, get_type_hints

from msgspec import ValidationError, convert, inspect

from counterpoise.adapters.net.secrets import Secret
from counterpoise.bot.config.plugins.guarded import TAG
from counterpoise.bot.config.sections import Config

_PLACE = re.compile(r" - at (?:`key` in )?`\$(.*)`$")
_WORDS = {
    "`float`": "a number",
    "`int`": "a whole number",
    "`str`": "text",
    "`bool`": "true or false",
    "`object`": "a table",
    "`array`": "a list",
}


def explain(
    message: str, table: dict[str, Any], root: type = Config, within: Sequence[str] = ()
) -> str:
    """For a plug-in, `table` is its settings, `root` its class, and `within` its section."""
    place = _PLACE.search(message)
    spelled = place[1] if place else ""
    spelled = _with_entry_name(spelled, table) if root is Config else spelled
    path = [part for part in re.split(r"\.|\[[^]]*\]", spelled) if part]
    message = _PLACE.sub("", message).replace(" | null", "")
    key = ".".join([*within, *path])
    where = f"[{key}]" if key else "the top level"
    if found := re.match(r"Object contains unknown field `(.*)`", message, re.DOTALL):
        if (key, found[1]) == ("intraday", "working"):
            return (
                '[intraday.working] needs kind = "book": an index and public trades have no spread '
                "to work in. Set that in [intraday], or remove the section."
            )
        keys = [field.encode_name for kind in _structs(path, table, root) for field in kind.fields]
        keys = [each for each in keys if key or each != "plugins"]  # It is filled in for the user.
        return f"{where} has no key {found[1]!r}. {_advice(found[1], keys)}"
    if found := re.match(r"Object missing required field `(.*)`", message):
        tags = [str(kind.tag) for kind in _structs(path, table, root) if kind.tag_field == found[1]]
        choices = f" Choose from: {', '.join(tags)}." if tags else ""
        return f"{where} needs {found[1]!r}.{choices}"
    if found := re.match(r"Invalid (?:enum )?value '?(.*?)'?$", message):
        choices_here = _choices(path, table, root)
        return f"{key} cannot be {found[1]!r}. {_advice(found[1], choices_here)}"
    if message.startswith("Expected `object`") and _is_secret(path, table, root):
        return f'{key} is a secret. Write {{ env = "NAME" }} or {{ file = "path" }}.'
    for name, words in _WORDS.items():
        message = message.replace(name, words)
    message = message.replace("Expected", "expected").rstrip(".")
    return f"{key}: {message}." if key else f"{message}."


@cache
def built_in_names(*key: str) -> list[str]:
    return _choices(list(key), {}, Config)


def _with_entry_name(place: str, table: dict[str, Any]) -> str:
    """msgspec leaves out the NAME of `[assets.NAME]`, so find the first that it refuses."""
    section, found, rest = place.removeprefix(".").partition("[...]")
    if found and section in ("assets", "connections"):
        kind = get_type_hints(Config, include_extras=True)[section]
        for name, entry in table[section].items():
            try:
                convert({name: entry}, kind)
            except ValidationError:
                return f"{section}.{name}{rest}"
    return place


def _advice(wrong: str, right: list[str]) -> str:
    if close := get_close_matches(wrong.lower(), right, n=1):
        return f"Did you mean {close[0]!r}?"
    return f"Choose from: {', '.join(dict.fromkeys(right))}." if right else "It takes none."


def _is_secret(path: list[str], table: dict[str, Any], root: type) -> bool:
    return any(kind.cls is Secret for kind in _structs(path, table, root))


def _choices(path: list[str], table: dict[str, Any], root: type) -> list[str]:
    tags = [
        str(kind.tag) for kind in _structs(path[:-1], table, root) if kind.tag_field == path[-1]
    ]
    literals = (kind for kind in _types(path, table, root) if isinstance(kind, inspect.LiteralType))
    return tags or [str(value) for kind in literals for value in kind.values]


def _structs(path: list[str], table: dict[str, Any], root: type) -> list[inspect.StructType]:
    kinds = _types(path, table, root)
    return [kind for kind in kinds if isinstance(kind, inspect.StructType) and kind.tag != TAG]


def _types(path: list[str], table: Any, root: type) -> list[inspect.Type]:
    """The types allowed at a path, narrowed to the variants that the config names."""
    kinds: list[inspect.Type] = [inspect.type_info(root)]
    for key in path:
        table = table.get(key) if isinstance(table, dict) else None
        fields = (f for kind in kinds for f in getattr(kind, "fields", ()) if f.encode_name == key)
        held = [field.type for field in fields]
        held += [kind.value_type for kind in kinds if isinstance(kind, inspect.DictType)]
        kinds = [kind for each in held for kind in getattr(each, "types", (each,))]
        if isinstance(table, dict):
            named = [
                kind
                for kind in kinds
                if isinstance(kind, inspect.StructType)
                and kind.tag_field
                and table.get(kind.tag_field) == kind.tag
            ]
            kinds = [*named] or kinds
    return kinds
