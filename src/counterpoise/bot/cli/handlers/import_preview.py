"""What `poise import --dry-run` shows, and the command that it proposes for an unknown layout."""

import shlex
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby

import numpy as np

from counterpoise.adapters.tables.layout import ColumnUse, ParsedFile, column_uses
from counterpoise.adapters.tables.mapping.flags import TableFlags
from counterpoise.adapters.tables.mapping.proposal import UNKNOWN_SERIES, MappingProposal
from counterpoise.adapters.tables.options import FlagNeeded
from counterpoise.adapters.tables.table import quoted
from counterpoise.adapters.tables.units import own_unit
from counterpoise.market.errors import InputError
from counterpoise.market.instants import to_iso
from counterpoise.market.rules import Market
from counterpoise.market.series import Batch

_FIRST_VALUES = 3
_MOST_SERIES = 12
_MOST_DOUBTS = 8
_LONG_RUN = 6
# The file itself points to these, so they go into the command.
_EVIDENT = ("--unit", "--sign", "--map")


def column_lines(columns: Sequence[ColumnUse], *, ignored: bool = True) -> Iterator[str]:
    """A long run of columns with one role takes one line."""
    rows = []
    shown = (each for each in enumerate(columns, 1) if each[1].role or ignored)
    for role, group in groupby(shown, key=lambda each: each[1].role):
        names = [quoted(use.heading) if use.heading else f"col{n}" for n, use in group]
        if len(names) >= _LONG_RUN and role:
            names = [f"{names[0]} to {names[-1]} ({len(names)} columns)"]
        rows += [(name, role or "ignored") for name in names]
    width = max((len(name) for name, _ in rows), default=0)
    return (f"    {name:<{width}}  {role}" for name, role in rows)


def preview_lines(parsed: ParsedFile, batches: Sequence[Batch], market: Market) -> Iterator[str]:
    if parsed.columns:
        yield "  Columns:"
        yield from column_lines(parsed.columns)
    yield "  First values, by their start in UTC:"
    names = list(dict.fromkeys(batch.series for batch in batches))
    for name in names[:_MOST_SERIES]:
        unit = own_unit(name, market.currency)
        for start, value, known in sorted(_first_values(batches, name))[:_FIRST_VALUES]:
            amount = f"{value + 0.0:.10g} {unit or ''}".rstrip()
            yield f"    {name}  {to_iso(start)}  {amount}{known}"
    if len(names) > _MOST_SERIES:
        yield f"    and {len(names) - _MOST_SERIES:,} more series"


def _first_values(batches: Sequence[Batch], name: str) -> Iterator[tuple[int, float, str]]:
    for batch in (batch for batch in batches if batch.series == name):
        for row in np.argsort(batch.start, kind="stable")[:_FIRST_VALUES].tolist():
            known = "" if batch.known_at is None else f", known at {to_iso(batch.known_at[row])}"
            yield int(batch.start[row]), float(batch.value[row]), known


def proposal_lines(
    proposal: MappingProposal,
    given: TableFlags,
    command: Sequence[str],
    read: Callable[[TableFlags], ParsedFile] | None,
) -> Iterator[str]:
    """With `read`, the flags are tried, to find what else the file leaves open."""
    flags, unknown = given.updated(proposal.flags), list(proposal.unknown)
    if read:
        flags, open_points = _tried(flags, read)
        if any("--time-is-start" in point for point in open_points):
            unknown = [point for point in unknown if "--time-is-end" not in point]
        unknown += open_points
    yield "Its columns look like this:"
    yield from column_lines(column_uses(proposal.table))
    yield "Try:"
    yield f"  {shlex.join(command)} {flags}"
    if unknown:
        yield "Could not tell:"
        yield from (f"  - {point.removesuffix('.')}." for point in unknown)


def _tried(
    flags: TableFlags, read: Callable[[TableFlags], ParsedFile]
) -> tuple[TableFlags, list[str]]:
    """A doubt with several answers is left to the user. Its first is tried, to find the next."""
    stand_in = (e._replace(value=e.value.replace(f"{UNKNOWN_SERIES}=", "x=")) for e in flags.given)
    trial = TableFlags(tuple(stand_in))
    named = trial.given == flags.given
    points = []
    for _ in range(_MOST_DOUBTS):
        try:
            read(trial)
            break
        except InputError as error:
            choices = error.choices if isinstance(error, FlagNeeded) else ()
            units = sum(choice.flag == "--unit" for choice in choices)
            if choices and choices[0].flag in _EVIDENT and units < 2 and named:
                flags = flags.updated(choices[:1])
            else:
                points.append(str(error))
            if not choices:
                break
            trial = trial.updated(choices[:1])
    return flags, points
