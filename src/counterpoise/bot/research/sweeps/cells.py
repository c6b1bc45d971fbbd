"""A grid's cells, each checked and given a key that hashes all that its result depends on."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date
from importlib.metadata import version
from pathlib import Path

import msgspec

from counterpoise.adapters.storage.store import Store
from counterpoise.bot.config.assembly import build_engine
from counterpoise.bot.config.reading import Table, parse_config, read_table
from counterpoise.bot.config.run_spec import RunSpec, spec_for_days
from counterpoise.bot.research.archive import Archive, intraday_store
from counterpoise.bot.research.span import begins_at, check_archive, finishes_at, reads_books
from counterpoise.bot.research.sweeps.grid import GridPoint
from counterpoise.bot.research.sweeps.shared_fits import family_of
from counterpoise.market.errors import InputError
from counterpoise.market.instants import Instant

Archives = Mapping[str, Archive]
"""By market key."""
HistorySpan = tuple[Instant, Instant]


@dataclass(frozen=True, slots=True)
class SweepCell:
    point: GridPoint
    spec: RunSpec
    span: HistorySpan
    """The history that it reads."""
    key: str
    """Changes with the config, the days, the data and the program's version."""
    family: str
    """The same for cells that can share fits and forecasts."""


def installed_version() -> str:
    return version("counterpoise")


def prepare_cells(
    config: Path | Table,
    overrides: Sequence[str],
    points: Sequence[GridPoint],
    store: Path,
    days: tuple[date, date],
) -> tuple[list[SweepCell], Archives]:
    """Raises InputError for the first cell that cannot run."""
    table, source = (config, "config") if isinstance(config, dict) else (read_table(config), config)
    drafts = []
    for point in points:
        with _errors_naming(point):
            changes = (*overrides, *point.overrides)
            spec = spec_for_days(parse_config(table, changes, str(source)), *days)
            drafts.append(SweepCell(point, spec, _span(spec), "", ""))
    if len({cell.spec.market.currency for cell in drafts}) > 1:
        raise InputError("The cells have different currencies. Sweep each market on its own.")
    archives = _load(store, drafts)
    return list(_with_keys(drafts, archives)), archives


@contextmanager
def _errors_naming(point: GridPoint) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"The cell {point.name} cannot run. {error}") from None


def _span(spec: RunSpec) -> HistorySpan:
    begin = begins_at(spec)
    return begin - build_engine(spec.config, spec.mandate(), begin).history_ms, finishes_at(spec)


def _load(folder: Path, cells: Sequence[SweepCell]) -> Archives:
    archives = {}
    for key in dict.fromkeys(cell.spec.market.key for cell in cells):
        own = [cell for cell in cells if cell.spec.market.key == key]
        since, until = min(cell.span[0] for cell in own), max(cell.span[1] for cell in own)
        with Store(folder, own[0].spec.config.market.published()) as store:
            archives[key] = Archive.load(store, since, until, [cell.spec.config for cell in own])
    return archives


def _with_keys(drafts: Sequence[SweepCell], archives: Archives) -> Iterator[SweepCell]:
    digests: dict[object, str] = {}
    program = installed_version()
    for cell in drafts:
        spec, archive = cell.spec, archives[cell.spec.market.key].read_by(cell.spec.config)
        with _errors_naming(cell.point):
            check_archive(archive, spec)
        read = (
            spec.market.key,
            cell.span,
            reads_books(spec) and begins_at(spec),
            spec.config.fills_from_trades,
            tuple(archive.series()),
        )
        if read not in digests:
            digests[read] = _data_digest(archive.between(*cell.span), spec, cell.span)
        data = digests[read]
        key = _digest(program, data, msgspec.json.encode(spec.config), spec.start, spec.end)
        yield replace(cell, key=key, family=_digest(data, family_of(spec)))


def _data_digest(archive: Archive, spec: RunSpec, span: HistorySpan) -> str:
    digest = hashlib.sha256(repr((span, archive.labels)).encode())
    for batch in archive.batches:
        digest.update(repr((batch.series, len(batch.start), batch.known_at is None)).encode())
        for column in (batch.start, batch.value, batch.known_at):
            digest.update(b"" if column is None else column.tobytes())
    if reads_books(spec) and archive.book_folder:
        with intraday_store(archive.book_folder, spec) as books:
            for event in books.events(begins_at(spec), spec.end):
                digest.update(msgspec.msgpack.encode(event))
    return digest.hexdigest()


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()
