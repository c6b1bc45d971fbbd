"""Reads the rows that are left in a SQLite file that SQLite itself refuses.

Each page is read by itself, so a broken header, schema or tree costs no row. The layout is the
documented one, at sqlite.org/fileformat.html. Rows that were deleted or replaced may turn up too.
"""

import struct
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from counterpoise.adapters.storage.checksums import CheckedTable
from counterpoise.adapters.storage.sqlite import checksum

_PAGE = 4096
_TABLE_LEAF = b"\x0d"
_LOG_HEADER, _FRAME_HEADER = 32, 24
_MOST_LOCAL, _LEAST_LOCAL = _PAGE - 35, (_PAGE - 12) * 32 // 255 - 23
_WIDTHS = (0, 1, 2, 3, 4, 6, 8, 8, 0, 0)
_ONE, _FIRST_BLOB = 9, 12
_TYPES = {"integer": int, "text": str, "blob": bytes}

Row = tuple[Any, ...]


def surviving_rows(path: Path, *tables: CheckedTable) -> list[dict[int, Row]]:
    """For each table, its rows by id, in order. One from before checksums needs only its shape."""
    found: list[dict[int, Row]] = [{} for _ in tables]
    shapes = [[_TYPES[kind] for kind in table.columns.values()] for table in tables]
    for rowid, record in _Pages(path).records():
        # A column that stands for the row's id is stored as NULL.
        values = record[1:] if record[:1] == (None,) else record
        for rows, shape in zip(found, shapes, strict=True):
            row, rest = values[: len(shape)], values[len(shape) :]
            if [type(value) for value in row] == shape and rest in ((), (checksum(*row),)):
                rows[rowid] = row
    return [dict(sorted(rows.items())) for rows in found]


class _Pages:
    def __init__(self, path: Path) -> None:
        self._files = [path, path.with_name(f"{path.name}-wal")]
        size, log_size = (file.stat().st_size if file.is_file() else 0 for file in self._files)
        self._places = {at // _PAGE + 1: (0, at) for at in range(0, size, _PAGE)}
        """Each page's file and offset."""
        for at in range(_LOG_HEADER, log_size, _FRAME_HEADER + _PAGE):
            header = self._read(1, at, _FRAME_HEADER)
            # A frame with another salt is left from before the log was last begun again.
            if header[8:16] in (self._read(1, 16, 8), self._read(1, _LOG_HEADER + 8, 8)):
                self._places[int.from_bytes(header[:4])] = (1, at + _FRAME_HEADER)

    def records(self) -> Iterator[tuple[int, Row]]:
        for number in self._places:
            page = self._page(number)
            if page.startswith(_TABLE_LEAF):
                for cell in range(min(int.from_bytes(page[3:5]), _PAGE // 2)):
                    with suppress(LookupError, ValueError, struct.error):
                        yield self._cell(page, struct.unpack_from(">H", page, 8 + 2 * cell)[0])

    def _cell(self, page: bytes, at: int) -> tuple[int, Row]:
        size, at = _varint(page, at)
        rowid, at = _varint(page, at)
        local = size
        if size > _MOST_LOCAL:
            local = _LEAST_LOCAL + (size - _LEAST_LOCAL) % (_PAGE - 4)
            local = local if local <= _MOST_LOCAL else _LEAST_LOCAL
        if size > len(self._places) * _PAGE:
            raise ValueError("a row cannot be longer than its file")
        parts, link = [page[at : at + local]], page[at + local : at + local + 4]
        for _ in range(local, size, _PAGE - 4):
            overflow = self._page(int.from_bytes(link))
            link = overflow[:4]
            parts.append(overflow[4:])
        return rowid, _record(b"".join(parts)[:size])

    def _page(self, number: int) -> bytes:
        return self._read(*self._places[number], _PAGE)

    def _read(self, which: int, at: int, size: int) -> bytes:
        with self._files[which].open("rb", buffering=0) as file:
            file.seek(at)
            return file.read(size)


def _record(payload: bytes) -> Row:
    header_size, at = _varint(payload, 0)
    values: list[object] = []
    end = header_size
    while at < header_size:
        code, at = _varint(payload, at)
        width = (code - _FIRST_BLOB) // 2 if code >= _FIRST_BLOB else _WIDTHS[code]
        data, end = payload[end : end + width], end + width
        if code >= _FIRST_BLOB:
            values.append(data.decode() if code % 2 else data)
        else:
            values.append(int.from_bytes(data, signed=True) + (code == _ONE) if code else None)
    if end != len(payload):
        raise ValueError("the columns do not fill the row")
    return tuple(values)


def _varint(data: bytes, at: int) -> tuple[int, int]:
    """A number, and where it ends. No size or id here needs the ninth byte."""
    number = 0
    for end in range(at, at + 8):
        number = number << 7 | data[end] & 0x7F
        if data[end] < 0x80:
            return number, end + 1
    raise ValueError("the number is too long")
