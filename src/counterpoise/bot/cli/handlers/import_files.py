"""Imports files one by one, and says what each held."""

import sys
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from counterpoise.adapters.net.text import read_bytes
from counterpoise.adapters.publishers.epex.order_files import import_order_file, is_order_file
from counterpoise.adapters.publishers.reader import FILE_LIMIT, read_data
from counterpoise.adapters.publishers.trade_files import import_trade_file
from counterpoise.adapters.storage.store import Store, WriteCounts
from counterpoise.adapters.storage.versions import refuse_future
from counterpoise.adapters.tables.coverage import SeriesCoverage, coverage, known_at_warnings
from counterpoise.adapters.tables.impossible import impossible_warnings
from counterpoise.adapters.tables.options import ReadOptions
from counterpoise.adapters.tables.own_series import (
    new_own_series,
    new_series_notes,
    own_series_warnings,
)
from counterpoise.bot.cli.handlers.asset_flags import AssetFlags
from counterpoise.market.calendar import Calendar
from counterpoise.market.errors import InputError
from counterpoise.market.instants import MINUTE, Instant, to_datetime
from counterpoise.market.rules import Market
from counterpoise.market.series import ASSET_OUTPUT

_NO_FLAGS = AssetFlags()
_MANY_REVISED = 48


def import_files(
    paths: Sequence[Path],
    folder: Path,
    market: Market,
    options: ReadOptions,
    *,
    again: bool,
    flags: AssetFlags = _NO_FLAGS,
) -> None:
    """A refused file does not stop the others, but the command ends in an InputError."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"The store {folder} is a file. Give --store a folder.")
    refused = 0
    for path in paths:
        try:
            for line in _import_file(path, folder, market, options, again, flags):
                print(line, flush=True)
        except InputError as error:
            if len(paths) == 1:
                raise
            print(f"error: {error}", file=sys.stderr)
            refused += 1
    if refused:
        raise InputError(
            f"{refused} of {len(paths)} files refused, with nothing stored from them; "
            f"{len(paths) - refused} imported."
        )


def _import_file(
    path: Path, folder: Path, market: Market, options: ReadOptions, again: bool, flags: AssetFlags
) -> Iterator[str]:
    if options.columns is None and flags == _NO_FLAGS and path.is_file():
        if is_order_file(path):
            yield from import_order_file(path, folder, market, options).lines()
            return
        if trades := import_trade_file(path, folder, market, options):
            yield from trades.lines()
            return
    reading = read_data(read_bytes(path, FILE_LIMIT), str(path), market, options)
    reading = replace(reading, batches=flags.applied_to(reading.batches, str(path)))
    refuse_future(reading.batches, time.time_ns() // 1_000_000, str(path))
    found = list(coverage(reading.batches, market.calendar.period_ms))
    if not found:
        yield f"{path}: {reading.layout}: no values, so nothing was stored"
        return
    with Store(folder, market, create=True) as store, store.transaction():
        new = new_own_series(reading.batches, store.spans(), str(path))
        source = path.name.encode(errors="replace").decode()
        counts = store.add(reading.batches, source, once=not again, ranked=not again)
        for label in reading.labels:
            store.label(label)
    yield f"{path}: {reading.layout}: {_describe_counts(counts)}"
    width = max(len(each.series) for each in found)
    for each in found:
        yield f"  {each.series:<{width}}  {_describe_coverage(each, market.calendar)}"
    for note in (*reading.labels, *new_series_notes(new)):
        yield f"  {note}"
    for warning in (
        *reading.warnings,
        *_overwritten_meter(found, counts),
        *known_at_warnings(reading.batches, market),
        *own_series_warnings(reading.batches, market),
        *impossible_warnings(reading.batches, market),
    ):
        print(f"warning: {path}: {warning}", file=sys.stderr)


def _overwritten_meter(found: Sequence[SeriesCoverage], counts: WriteCounts) -> Iterator[str]:
    mostly_revised = counts.revised > max(counts.unchanged, _MANY_REVISED)
    if mostly_revised and any(each.series == ASSET_OUTPUT for each in found):
        yield (
            f"this replaced most of {ASSET_OUTPUT}. If it is another asset's meter, import it with "
            "--asset NAME, and import the first meter's file with --again."
        )


def _describe_counts(counts: WriteCounts) -> str:
    text = f"{counts.new:,} new, {counts.revised:,} revised, {counts.unchanged:,} unchanged"
    if counts.superseded:
        text += f"; {counts.superseded:,} were revised by a later import (--again restores them)"
    if counts.outdated:
        text += f"; {counts.outdated:,} left out, as their publisher has issued a newer version"
    return text


def _describe_coverage(found: SeriesCoverage, calendar: Calendar) -> str:
    def local(instant: Instant) -> str:
        return f"{to_datetime(instant, calendar.zone):%Y-%m-%d %H:%M}"

    finer = found.step_ms < calendar.period_ms
    noun = f"{found.step_ms / MINUTE:g}-minute reading" if finer else "period"
    size = f"{found.periods:>7,} {noun}{'s' * (found.periods != 1)}"
    text = f"{size}, {local(found.first)} to {local(found.last)}"
    if found.longest_gap is None:
        return f"{text}, no gaps"
    start, hole = found.longest_gap
    if found.gaps == 1:
        return f"{text}, a gap of {hole:,} from {local(start)}"
    longest = f"longest {hole:,}, from {local(start)}"
    return f"{text}, {found.missing:,} missing in {found.gaps:,} gaps ({longest})"
