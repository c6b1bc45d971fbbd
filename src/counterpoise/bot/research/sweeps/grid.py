"""What a sweep varies, from `--vary` flags and a grid file. Each cell is a list of `--set`s."""

import json
import math
import tomllib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, time
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from counterpoise.bot.config.reading import read_table
from counterpoise.bot.config.toml_limits import MAX_DEPTH, check_assignment
from counterpoise.market.errors import InputError
from counterpoise.market.settings import Settings

MAX_CELLS = 2000


class AxisStep(NamedTuple):
    label: str
    overrides: tuple[str, ...]
    extra: bool = False
    """True for a step from an `also` table, which has its own overrides."""


class GridAxis(NamedTuple):
    name: str
    keys: tuple[str, ...]
    steps: tuple[AxisStep, ...]


class GridPoint(NamedTuple):
    name: str
    labels: dict[str, str]
    """By axis. A cell outside the grid has none."""
    overrides: tuple[str, ...]
    extra: bool


@dataclass(frozen=True, slots=True)
class SweepGrid:
    axes: tuple[GridAxis, ...]
    singles: tuple[AxisStep, ...]

    def points(self) -> list[GridPoint]:
        """The first axis changes slowest."""
        points = []
        for steps in product(*(axis.steps for axis in self.axes)) if self.axes else ():
            labels = {axis.name: step.label for axis, step in zip(self.axes, steps, strict=True)}
            name = ", ".join(f"{axis} = {label}" for axis, label in labels.items())
            # An extra case goes last, so that it can remove a table that another axis fills.
            ordered = sorted(steps, key=lambda step: step.extra)
            overrides = tuple(override for step in ordered for override in step.overrides)
            points.append(GridPoint(name, labels, overrides, ordered[-1].extra))
        return points + [GridPoint(step.label, {}, step.overrides, True) for step in self.singles]


class _AxisTable(Settings, frozen=True):
    name: str
    keys: tuple[str, ...]
    """They all take each value together."""
    values: tuple[Any, ...]
    labels: tuple[str | float, ...] = ()
    also: dict[str, tuple[str, ...]] = msgspec.field(default_factory=dict)
    """Further steps of this axis: a label, and its overrides."""


class _GridFile(Settings, frozen=True):
    axis: tuple[_AxisTable, ...] = ()
    also: dict[str, tuple[str, ...]] = msgspec.field(default_factory=dict)
    """Single cells outside the grid."""


def read_grid(path: Path | None, varied: Sequence[str | GridAxis]) -> SweepGrid:
    axes, singles = _read_file(path) if path else ((), ())
    further = (_varied(axis) if isinstance(axis, str) else axis for axis in varied)
    grid = SweepGrid((*axes, *further), singles)
    if not grid.axes and not singles:
        raise InputError(
            "There is nothing to sweep. Give --vary KEY=V1,V2,..., such as "
            "--vary limits.position_mw=5,10,20, or a grid file with --grid."
        )
    count = math.prod(len(axis.steps) for axis in grid.axes) + len(singles)
    if count > MAX_CELLS:
        raise InputError(f"The grid has {count:,} cells, over the limit of {MAX_CELLS:,}. Thin it.")
    _refuse_repeats([key for axis in grid.axes for key in axis.keys], "The grid varies")
    _refuse_repeats([axis.name for axis in grid.axes], "The grid has the axis")
    for axis in grid.axes:
        _refuse_repeats([step.label for step in axis.steps], f"The axis {axis.name!r} has")
    return grid


def _refuse_repeats(names: list[str], subject: str) -> None:
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"{subject} {twice[0]!r} twice. Remove one.")


def _varied(flag: str) -> GridAxis:
    names, _, text = flag.partition("=")
    keys = tuple(key.strip() for key in names.split(","))
    if not all(keys) or not text.strip():
        raise InputError(
            f"--vary takes KEY=V1,V2,..., such as limits.position_mw=5,10, not {flag[:80]!r}."
        )
    check_assignment(list(keys), text, "--vary")
    try:
        values = [
            toml_value(value, "--vary") for value in tomllib.loads(f"list = [{text}]")["list"]
        ]
        # TOML ignores a last comma, but here it comes before an empty value.
        values += [""] * text.rstrip().endswith(",")
    except ValueError:
        values = [value.strip() for value in text.split(",")]
    return axis_of(names, values)


def axis_of(names: str, values: Sequence[str]) -> GridAxis:
    """Keys that are joined by commas take each value together."""
    keys = tuple(key.strip() for key in names.split(","))
    return GridAxis(",".join(keys), keys, tuple(_step(keys, value) for value in values))


def _read_file(path: Path) -> tuple[tuple[GridAxis, ...], tuple[AxisStep, ...]]:
    try:
        file = msgspec.convert(read_table(path), _GridFile)
    except msgspec.ValidationError as error:
        raise InputError(
            f"{path}: {error}. A grid file has [[axis]] tables, each with a name, keys and values, "
            "and perhaps labels and also."
        ) from None
    axes = tuple(_axis(table, f"{path}, axis {table.name!r}") for table in file.axis)
    return axes, _extra(file.also)


def _axis(table: _AxisTable, place: str) -> GridAxis:
    if not table.keys or not table.values:
        raise InputError(f"{place} needs at least one key and one value.")
    steps = [_step(table.keys, toml_value(value, place)) for value in table.values]
    if table.labels:
        if len(table.labels) != len(steps):
            raise InputError(f"{place} has {len(steps)} values, but {len(table.labels)} labels.")
        labels = (label if isinstance(label, str) else f"{label:.12g}" for label in table.labels)
        steps = [AxisStep(label, step.overrides) for label, step in zip(labels, steps, strict=True)]
    return GridAxis(table.name, table.keys, (*steps, *_extra(table.also)))


def _step(keys: tuple[str, ...], value: str) -> AxisStep:
    return AxisStep(value.strip('"') or "unset", tuple(f"{key}={value}" for key in keys))


def _extra(cases: dict[str, tuple[str, ...]]) -> tuple[AxisStep, ...]:
    return tuple(AxisStep(label, overrides, extra=True) for label, overrides in cases.items())


def toml_value(value: Any, place: str, depth: int = 0) -> str:
    """A value as `--set` takes it. An empty text removes its key."""
    if depth > MAX_DEPTH:
        raise InputError(f"{place} is nested more than {MAX_DEPTH} deep.")
    match value:
        case dict():
            pairs = (f"{key} = {toml_value(item, place, depth + 1)}" for key, item in value.items())
            return f"{{{', '.join(pairs)}}}"
        case list():
            return f"[{', '.join(toml_value(item, place, depth + 1) for item in value)}]"
        case date() | time():
            return value.isoformat()
        case float():
            return repr(value)
    return "" if value == "" and not depth else json.dumps(value, ensure_ascii=False)
