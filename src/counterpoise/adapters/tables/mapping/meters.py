"""Several meters in one table, with a column that says whose each row is."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from counterpoise.adapters.tables.intervals import UNSTAMPED
from counterpoise.adapters.tables.mapping.directions import direction_of, flows_both_ways
from counterpoise.adapters.tables.table import InputTable, quoted
from counterpoise.market.asset_series import belongs_to_an_asset, is_asset_name, split
from counterpoise.market.errors import InputError
from counterpoise.market.instants import to_iso
from counterpoise.market.series import Batch, is_price, of_asset

MOST_METERS = 1000


def by_meter(table: InputTable, column: str) -> dict[str, InputTable]:
    rows: dict[str, list[int]] = defaultdict(list)
    for row, meter in enumerate(table.texts(column)):
        rows[meter].append(row)
    if "" in rows:
        raise table.fault(rows[""][0], "names no meter. Fill it in", column)
    if len(rows) > MOST_METERS:
        raise InputError(
            f"{table.place}: column {column!r} has {len(rows):,} different values, and the limit "
            f"is {MOST_METERS:,} meters. Check that it is the column that names them."
        )
    return {meter: table.take(own) for meter, own in rows.items()}


def as_assets(table: InputTable, column: str, meters: Mapping[str, Sequence[Batch]]) -> list[Batch]:
    names: dict[str, str] = {}
    for meter in meters:
        name = _asset_name(meter)
        if not is_asset_name(name) or names.setdefault(name, meter) != meter:
            raise InputError(
                f"{table.place}: {quoted(meter)} gives no asset's name of its own. Import each "
                f"meter by itself, with --where and --asset."
            )
    for batch in (batch for batches in meters.values() for batch in batches):
        if not belongs_to_an_asset(batch.series) or split(batch.series)[0]:
            raise InputError(
                f"{table.place}: --asset-column takes only series such as asset_output_mwh. "
                f"Import {batch.series} by itself."
            )
    table.note(column, f"one asset each: {_listed(list(names))}")
    return [
        replace(batch, series=of_asset(name, batch.series))
        for name, meter in names.items()
        for batch in meters[meter]
    ]


def _asset_name(meter: str) -> str:
    plain = "".join(c for c in unicodedata.normalize("NFKD", meter) if not unicodedata.combining(c))
    name = re.sub(r"[^a-z0-9]+", "_", plain.lower()).strip("_")
    return f"meter_{name}" if name[:1].isdigit() else name


def _listed(names: Sequence[str]) -> str:
    return ", ".join(names[:6]) + (f" and {len(names) - 6} more" if len(names) > 6 else "")


def summed(table: InputTable, column: str, meters: Mapping[str, Sequence[Batch]]) -> list[Batch]:
    """A period that lacks a meter is left out, since its sum would pass for the whole."""
    table.note(column, f"summed over {_listed([*map(quoted, meters)])}")
    parts: dict[str, list[Batch]] = defaultdict(list)
    for batch in (batch for batches in meters.values() for batch in batches):
        if is_price(batch.series):
            raise InputError(f"{table.place}: prices do not add up. Choose rows with --where.")
        parts[batch.series].append(batch)
    count = _meters_at_a_time(meters) if flows_both_ways(meters) else len(meters)
    return [total for each in parts.values() for total in _total(table, each, count)]


def _meters_at_a_time(meters: Mapping[str, Sequence[Batch]]) -> int:
    """One direction's registers may take turns, by day and by night."""
    starts: dict[int, list[set[int]]] = defaultdict(list)
    for meter, batches in meters.items():
        starts[direction_of(meter)].append({at for b in batches for at in b.start.tolist()})
    return sum(
        1 if direction and sum(map(len, each)) == len(set().union(*each)) else len(each)
        for direction, each in starts.items()
    )


def _total(table: InputTable, parts: Sequence[Batch], meters: int) -> Iterator[Batch]:
    series = parts[0].series
    stamps = (np.full(len(b.start), UNSTAMPED) if b.known_at is None else b.known_at for b in parts)
    keys = np.column_stack([np.concatenate([b.start for b in parts]), np.concatenate([*stamps])])
    keys, rows, counts = np.unique(keys, axis=0, return_inverse=True, return_counts=True)
    sums = np.bincount(rows.ravel(), np.concatenate([b.value for b in parts])).round(9)
    (start, known_at), whole = keys.T, counts == meters
    if not whole.any():
        raise InputError(
            f"{table.place} has no period with {series} for all {meters} meters. Check their "
            "names. If they take turns, as day and night registers do, leave out --sum-over."
        )
    if not whole.all():
        table.notes.warnings.append(
            f"{series} was left out of {np.count_nonzero(~whole):,} periods that lack one of the "
            f"{meters} meters, such as {to_iso(int(start[~whole][0]))}. To keep what the others "
            "have, import them with --asset-column."
        )
    total = Batch(series, start, sums.astype(np.float64), known_at)
    if (assumed := whole & (known_at == UNSTAMPED)).any():
        yield replace(total.take(assumed), known_at=None)
    if (stamped := whole & (known_at != UNSTAMPED)).any():
        yield total.take(stamped)
