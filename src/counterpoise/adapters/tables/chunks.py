"""Reads a delimited file of any length as a run of small tables."""

import csv
import gzip
import io
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, cast

from counterpoise.adapters.net.text import encoding_of
from counterpoise.adapters.tables.grids import CellGrid, find_separator
from counterpoise.adapters.tables.options import ReadOptions
from counterpoise.adapters.tables.table import InputTable, find_header
from counterpoise.market.errors import InputError

LINE_LIMIT = 10_000
"""Characters."""
ROW_LIMIT = 100_000_000

_HEAD_BYTES = 65_536
_CHUNK_ROWS = 10_000
_UNREADABLE = (OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError)


def has_columns(path: Path, columns: Sequence[str]) -> bool:
    """Whether the start of the file, or of an archive's first member, has such a header."""
    try:
        with _members(path) as members:
            for name, stream in members:
                return _Head(name, stream.read(_HEAD_BYTES), None).find(columns) is not None
    except InputError:
        pass
    return False


def tables(path: Path, columns: Sequence[str], options: ReadOptions) -> Iterator[InputTable]:
    """The rows of a text file, a gzip file, or every member of a ZIP archive."""
    with _members(path) as members:
        for name, stream in members:
            head = _Head(name, stream.read(_HEAD_BYTES), options.encoding)
            found = head.find(columns)
            if found is None:
                raise InputError(f"{name} has no header with the columns {', '.join(columns)}.")
            stream.seek(0)
            text = io.TextIOWrapper(stream, head.encoding, errors="replace")
            yield from _chunks(head.grid, found, _lines(text, name), options)


class _Head:
    def __init__(self, name: str, data: bytes, encoding: str | None) -> None:
        self.encoding = encoding or encoding_of(data)
        try:
            text = data.decode(self.encoding, errors="replace").lstrip("\ufeff")
        except LookupError:
            raise InputError(f"There is no text encoding {encoding!r}. Try utf-8.") from None
        lines = [line[:LINE_LIMIT] for line in io.StringIO(text, newline=None)]
        separator = find_separator("".join(lines))
        rows = [
            next(csv.reader([line], delimiter=separator, skipinitialspace=True)) for line in lines
        ]
        self.grid = CellGrid(name, rows, range(1, len(rows) + 1), separator)

    def find(self, columns: Sequence[str]) -> int | None:
        return find_header(self.grid, columns)


@contextmanager
def _members(path: Path) -> Iterator[Iterator[tuple[str, IO[bytes]]]]:
    try:
        with path.open("rb") as file:
            yield _unpacked(file, str(path))
    except _UNREADABLE as error:
        raise InputError(f"Cannot read {path}: {error}.") from None


def _unpacked(file: IO[bytes], name: str) -> Iterator[tuple[str, IO[bytes]]]:
    magic = file.read(4)
    file.seek(0)
    if magic.startswith(b"\x1f\x8b"):
        yield name, cast(IO[bytes], gzip.GzipFile(fileobj=file))
    elif magic == b"PK\x03\x04":
        archive = zipfile.ZipFile(file)
        for member in sorted(archive.namelist()):
            if not member.startswith("__MACOSX/") and not member.endswith(("/", ".DS_Store")):
                yield f"{name}, member {member!r}", archive.open(member)
    else:
        yield name, file


def _lines(text: IO[str], name: str) -> Iterator[str]:
    for number in range(1, ROW_LIMIT + 1):
        line = text.readline(LINE_LIMIT + 1)
        if not line:
            return
        if len(line) > LINE_LIMIT:
            raise InputError(
                f"{name}, row {number} is over the limit of {LINE_LIMIT:,} characters."
            )
        yield line.strip("\ufeff\x1a")
    raise InputError(f"{name} has more than the limit of {ROW_LIMIT:,} rows. Split it.")


def _chunks(
    head: CellGrid, header_row: int, lines: Iterator[str], options: ReadOptions
) -> Iterator[InputTable]:
    for _ in range(header_row + 1):
        next(lines)
    reader = csv.reader(lines, delimiter=head.separator, skipinitialspace=True, strict=True)
    line = header_row + 1
    while True:
        rows, numbers = [head.rows[header_row]], [header_row + 1]
        try:
            for row in reader:
                line += 1
                if reader.line_num + header_row + 1 > line:
                    line -= 1
                    raise csv.Error("a quoted cell runs over several rows")
                rows.append(row)
                numbers.append(line)
                if len(rows) > _CHUNK_ROWS:
                    break
        except csv.Error as error:
            raise InputError(
                f"{head.place}, row {line + 1}: {error}. Look for an unclosed quote."
            ) from None
        if len(rows) == 1:
            return
        table = InputTable.below(CellGrid(head.place, rows, numbers, head.separator), 0, options)
        if table.rows:
            table.check_shape()
            yield table
