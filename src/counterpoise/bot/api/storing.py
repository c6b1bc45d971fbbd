"""Stores what was read from one file or DataFrame, for `poise import` and `put` alike."""

import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from counterpoise.adapters.publishers.entsoe.wind_parts import is_wind_part, wind_totals
from counterpoise.adapters.storage.store import Store, WriteCounts
from counterpoise.adapters.storage.versions import refuse_future
from counterpoise.adapters.tables.coverage import SeriesCoverage, coverage, known_at_warnings
from counterpoise.adapters.tables.impossible import impossible_warnings
from counterpoise.adapters.tables.layout import ParsedFile
from counterpoise.adapters.tables.own_series import (
    new_own_series,
    new_series_notes,
    own_series_warnings,
)
from counterpoise.bot.api.asset_flags import AssetFlags
from counterpoise.market.rules import Market
from counterpoise.market.series import ASSET_OUTPUT, Batch

_MANY_REVISED = 48


class StoredFile(NamedTuple):
    counts: WriteCounts
    found: Sequence[SeriesCoverage] = ()
    """Empty if it had no values."""
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()
    batches: Sequence[Batch] = ()


def preview_parsed(parsed: ParsedFile, place: str, market: Market, flags: AssetFlags) -> StoredFile:
    """Every check that needs no store. Nothing is written."""
    batches = flags.applied_to(parsed.batches, place)
    refuse_future(batches, time.time_ns() // 1_000_000, place)
    warnings = (
        *parsed.warnings,
        *known_at_warnings(batches, market),
        *own_series_warnings([b for b in batches if not is_wind_part(b.series)], market),
        *impossible_warnings(batches, market),
    )
    found = list(coverage(batches, market.calendar.period_ms))
    return StoredFile(WriteCounts(), found, parsed.labels, warnings, batches)


def store_parsed(
    parsed: ParsedFile, place: str, folder: Path, market: Market, flags: AssetFlags, *, again: bool
) -> StoredFile:
    checked = preview_parsed(parsed, place, market, flags)
    found, batches = checked.found, checked.batches
    if not found:
        return checked
    with Store(folder, market, create=True) as store, store.transaction():
        new = new_own_series(batches, store.spans(), place)
        source = Path(place).name.encode(errors="replace").decode()
        counts = store.add(batches, source, once=not again, ranked=not again)
        if totals := list(wind_totals(batches, store.latest)):
            store.add(totals, source)
            found = [*found, *coverage(totals, market.calendar.period_ms)]
        for label in parsed.labels:
            store.label(label)
    new = [name for name in new if not is_wind_part(name)]
    warnings = (*checked.warnings, *_overwritten_meter(found, counts))
    return StoredFile(counts, found, (*parsed.labels, *new_series_notes(new)), warnings, batches)


def _overwritten_meter(found: Sequence[SeriesCoverage], counts: WriteCounts) -> Iterator[str]:
    mostly_revised = counts.revised > max(counts.unchanged, _MANY_REVISED)
    if mostly_revised and any(each.series == ASSET_OUTPUT for each in found):
        yield (
            f"this replaced most of {ASSET_OUTPUT}. If it is another asset's meter, import it with "
            "--asset NAME, and import the first meter's file with --again."
        )
