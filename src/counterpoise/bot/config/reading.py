"""From a TOML file, and `--set` overrides, to a checked config."""

import copy
import math
import re
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import msgspec

from counterpoise.adapters.net.text import read_text
from counterpoise.bot.config.mistakes import explain
from counterpoise.bot.config.plugins.resolving import resolve_plugins
from counterpoise.bot.config.sections import Config
from counterpoise.bot.config.toml_limits import (
    MAX_BYTES,
    MAX_DEPTH,
    check_assignment,
    check_document,
)
from counterpoise.market.errors import InputError

_VARIANT_KEYS = ("name", "kind")
_ALIKE = ("generator", "supplier")
# Text pasted from a web page or a document brings these.
_INVISIBLE = re.compile("[\u00a0\u2000-\u200b\u202f\u3000\ufeff]")

Table = dict[str, Any]


def load_config(path: Path, overrides: Iterable[str] = ()) -> Config:
    return parse_config(read_table(path), overrides, str(path))


def read_table(path: Path) -> Table:
    return parse_toml(read_text(path, MAX_BYTES), str(path))


def parse_toml(text: str, source: str) -> Table:
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    check_document(text, source)
    try:
        return tomllib.loads(text)
    except ValueError as error:
        curly = any(mark in text for mark in "“”‘’")
        hint = " Use straight quotes." if curly else ""
        if odd := _INVISIBLE.search(text):
            line = text.count("\n", 0, odd.start()) + 1
            hint += f" Line {line} has an invisible character, U+{ord(odd[0]):04X}. Type it again."
        raise InputError(f"{source} is not valid TOML: {error}.{hint}") from None


def parse_config(table: Table, overrides: Iterable[str] = (), source: str = "config") -> Config:
    """Plug-ins are looked for beside `source`, or in the working folder if that is no path."""
    _check_values(table, (), source)
    table = copy.deepcopy(table)
    changes = [_split(override) for override in overrides]
    # A new variant empties its table, so it goes before the keys that refill it.
    for path, value in sorted(changes, key=lambda change: change[0][-1] not in _VARIANT_KEYS):
        _check_values(value, tuple(path), "--set")
        _assign(table, path, value)
    if isinstance(table.get("intraday"), dict):
        table["intraday"].setdefault("kind", "index")
    place = f"{source} (with --set)" if changes else source
    try:
        resolve_plugins(table, Path(source).absolute().parent)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    try:
        return msgspec.convert(table, Config)
    except msgspec.ValidationError as error:
        raise InputError(f"{place}: {explain(str(error), table)}") from None


def _split(override: str) -> tuple[list[str], Any]:
    """A value is read as TOML, or failing that as text. No value removes the key."""
    key, equals, text = (part.strip() for part in override.partition("="))
    check_assignment([key], text, "--set")
    path = key.split(".")
    if not equals or not all(path):
        raise InputError(f"--set takes KEY=VALUE, such as limits.position_mw=5, not {override!r}.")
    try:
        return path, tomllib.loads(f"value = {text}")["value"] if text else None
    except ValueError:
        return path, text


def _assign(table: Table, path: list[str], value: Any) -> None:
    *sections, key = path
    for depth, name in enumerate(sections):
        if value is None and name not in table:
            return
        table = table.setdefault(name, {})
        if not isinstance(table, dict):
            raise InputError(f"--set: {'.'.join(path[: depth + 1])} is a value, not a section.")
    if value is None:
        table.pop(key, None)
        return
    # A generator and a supplier have the same keys.
    same_keys = sections == ["asset"] or (value in _ALIKE and table.get(key) in _ALIKE)
    if key in _VARIANT_KEYS and not same_keys and table.get(key, value) != value:
        table.clear()
    table[key] = value


def _check_values(value: Any, path: tuple[str, ...], source: str, depth: int = 0) -> None:
    if max(depth, len(path)) > MAX_DEPTH:
        raise InputError(f"{source} is nested more than {MAX_DEPTH} deep.")
    if isinstance(value, int | float) and not (abs(value) < 1e15 and math.isfinite(value)):
        raise InputError(f"{source}: {'.'.join(path)} must be a finite number, below 1e15.")
    if isinstance(value, dict):
        for key, item in value.items():
            _check_values(item, (*path, key), source, depth + 1)
    elif isinstance(value, list):
        for item in value:
            _check_values(item, path, source, depth + 1)
