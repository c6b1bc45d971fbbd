"""What a Python caller passes, turned into what a config file and the flags would give."""

import os
from collections.abc import Iterable, Mapping
from datetime import date, datetime, time
from decimal import Decimal
from enum import Enum
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from counterpoise.bot.api import classes
from counterpoise.bot.config import Config, load_config, parse_config
from counterpoise.bot.config.reading import Table, parse_toml
from counterpoise.bot.config.toml_limits import MAX_DEPTH
from counterpoise.bot.research.sweeps.grid import toml_value
from counterpoise.market.errors import InputError
from counterpoise.market.instants import Instant, from_datetime
from counterpoise.market.settings import Settings

PathLike = str | os.PathLike[str]
ConfigLike = PathLike | Mapping[str, Any]
Day = str | date
OverridesLike = Mapping[str, Any] | Iterable[str] | None

DEFAULT_STORE = "poise-store"
_YEARS = range(1991, 2099)


def wrong(name: str, expected: str, value: object) -> InputError:
    shown = repr(value)
    shown = shown if len(shown) <= 80 and "\n" not in shown else f"a {type(value).__name__}"
    return InputError(f"{name} must be {expected}, not {shown}.")


def as_path(value: object, name: str) -> Path:
    if not isinstance(value, str | os.PathLike) or "\0" in str(value) or value == "":
        raise wrong(name, "a path", value)
    return Path(os.path.expanduser(value))  # noqa: PTH111 (Path's own raises on an unknown user)


def as_config(config: ConfigLike) -> Path | Table:
    if isinstance(config, Mapping):
        table: Table = plain(config, "config")
        return table
    if isinstance(config, str) and "\n" in config:
        return parse_toml(config, "config")
    if not isinstance(config, str | os.PathLike):
        raise wrong("config", "a path, TOML text or a dict", config)
    return as_path(config, "config")


def read_config(config: ConfigLike, overrides: OverridesLike) -> Config:
    given, changes = as_config(config), as_overrides(overrides)
    return load_config(given, changes) if isinstance(given, Path) else parse_config(given, changes)


def as_day(value: object, name: str) -> date:
    """A timestamp at midnight is how pandas holds a day."""
    day = value
    if isinstance(day, np.datetime64):
        day = day.astype("datetime64[us]").item()
    if isinstance(day, str):
        try:
            day = date.fromisoformat(day.strip())
        except ValueError:
            day = None
    if isinstance(day, datetime):
        day = day.date() if day == day and day.time() == time() else None
    if not isinstance(day, date) or day.year not in _YEARS:
        raise wrong(name, 'a day from 1991 to 2098, such as "2024-03-01"', value)
    return day


def as_days(first: object, last: object) -> tuple[date, date]:
    days = as_day(first, "first"), as_day(last, "last")
    if days[1] < days[0]:
        raise InputError(f"The last day, {days[1]}, is before the first, {days[0]}. Swap them.")
    return days


def as_instant(value: object, name: str) -> Instant:
    try:
        moment = datetime.fromisoformat(value) if isinstance(value, str) else value
    except ValueError:
        moment = None
    if not isinstance(moment, datetime) or moment.tzinfo is None or moment.year not in _YEARS:
        raise wrong(name, 'a time with its zone, such as "2024-03-01T12:00Z"', value)
    return from_datetime(moment)


def as_overrides(overrides: OverridesLike) -> list[str]:
    """As `--set` takes them. A nested dict changes only the keys that it names."""
    if overrides is None:
        return []
    if isinstance(overrides, Mapping):
        return _assignments(overrides, ())
    return as_texts(overrides, "overrides", 'a dict, or a list of "key=value"')


def listed(value: object) -> list[object]:
    """One may stand for a list of one."""
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def as_texts(value: object, name: str, expected: str) -> list[str]:
    texts = listed(value)
    if not all(isinstance(text, str) for text in texts):
        raise wrong(name, expected, value)
    return list(map(str, texts))


def as_setting(value: object, name: str) -> str:
    """A value as `--set` takes it. None removes its key."""
    return "" if value is None else toml_value(plain(value, name), name)


def _assignments(values: Mapping[str, Any], path: tuple[str, ...]) -> list[str]:
    found = []
    for key, value in values.items():
        if not isinstance(key, str) or "=" in key:
            raise wrong("A key of overrides", 'a name such as "limits.position_mw"', key)
        if isinstance(value, Mapping) and value and len(path) < MAX_DEPTH:
            found += _assignments(value, (*path, key))
        else:
            name = ".".join((*path, key))
            found.append(f"{name}={as_setting(value, name)}")
    return found


def plain(value: Any, name: str, depth: int = 0) -> Any:
    """In the types that TOML has. A key whose value is None is left out."""
    if depth > MAX_DEPTH:
        raise InputError(f"{name} is nested more than {MAX_DEPTH} deep.")
    match value:
        case type() if name.rpartition(".")[2] == "name":
            return classes.reference(value)
        case type() | Settings() if isinstance(value, type) or classes.is_plugin(value):
            return plain(classes.section(value), name, depth)
        case Settings():
            return plain(msgspec.to_builtins(value), name, depth)
        case Enum():
            return plain(value.value, name, depth)
        case Mapping():
            pairs = ((str(key), item) for key, item in value.items() if item is not None)
            return {key: plain(item, f"{name}.{key}", depth + 1) for key, item in pairs}
        case np.ndarray() | np.generic():
            return plain(value.tolist(), name, depth)
        case list() | tuple() | range():
            return [plain(item, name, depth + 1) for item in value]
        case os.PathLike():
            return os.fspath(value)
        case Decimal():
            return float(value)
        case datetime() if value == value:
            return datetime.fromisoformat(value.isoformat())
        case str() | int() | float() | date() | time():
            return value
    raise wrong(name, "a number, text, a time, a list or a dict", value)
