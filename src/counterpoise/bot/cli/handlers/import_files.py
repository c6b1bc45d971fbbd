"""Imports files one by one, and says what each held."""

import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from counterpoise.adapters.net.text import read_bytes
from counterpoise.adapters.publishers.epex.order_files import import_order_file, is_order_file
from counterpoise.adapters.publishers.reader import FILE_LIMIT, is_sheets, read_data
from counterpoise.adapters.publishers.trade_files import (
    TradesInSheets,
    import_trade_file,
    import_trade_sheets,
)
from counterpoise.adapters.storage.store import WriteCounts
from counterpoise.adapters.tables.coverage import SeriesCoverage
from counterpoise.adapters.tables.options import ReadOptions
from counterpoise.bot.api.asset_flags import AssetFlags
from counterpoise.bot.api.storing import store_parsed
from counterpoise.market.calendar import Calendar
from counterpoise.market.errors import InputError
from counterpoise.market.instants import MINUTE, Instant, to_datetime
from counterpoise.market.rules import Market

_NO_FLAGS = AssetFlags()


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
    data = read_bytes(path, FILE_LIMIT)
    try:
        reading = read_data(data, str(path), market, options)
    except TradesInSheets:
        if flags != _NO_FLAGS or not is_sheets(data, str(path)):
            raise
        yield from import_trade_sheets(path, data, folder, market, options).lines()
        return
    stored = store_parsed(reading, str(path), folder, market, flags, again=again)
    if not stored.found:
        yield f"{path}: {reading.layout}: no values, so nothing was stored"
        return
    yield f"{path}: {reading.layout}: {_describe_counts(stored.counts)}"
    width = max(len(each.series) for each in stored.found)
    for each in stored.found:
        yield f"  {each.series:<{width}}  {_describe_coverage(each, market.calendar)}"
    for note in stored.notes:
        yield f"  {note}"
    for warning in stored.warnings:
        print(f"warning: {path}: {warning}", file=sys.stderr)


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
