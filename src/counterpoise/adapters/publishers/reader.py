"""Tells a file's format and layout from its content, and reads it."""

import gzip
import io
import re
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element

from counterpoise.adapters.net.http import Reply
from counterpoise.adapters.net.payloads import is_zip, parse_json, parse_xml, unzip
from counterpoise.adapters.net.text import MEGABYTE, check_size, decode, read_bytes
from counterpoise.adapters.polling.skipped_rows import skip_or_raise
from counterpoise.adapters.polling.web_service import name_of
from counterpoise.adapters.publishers.formats import (
    LAYOUTS,
    RECORD_LAYOUTS,
    REPLY_FORMATS,
    find_reply_format,
    plain_grids,
)
from counterpoise.adapters.tables import extra_rows, grids
from counterpoise.adapters.tables.clock_changes import despite_clock_changes
from counterpoise.adapters.tables.grids import CellGrid
from counterpoise.adapters.tables.layout import ParsedFile, TableLayout, column_uses
from counterpoise.adapters.tables.mapping.columns import mapped_table
from counterpoise.adapters.tables.mapping.layout import mapped_layout
from counterpoise.adapters.tables.mapping.unrecognised import unrecognised
from counterpoise.adapters.tables.options import ReadOptions, UnknownLayout
from counterpoise.adapters.tables.records import record_grids, xml_grids
from counterpoise.adapters.tables.table import InputTable, RowFault, find_header, quoted
from counterpoise.adapters.tables.web_pages import page_grids
from counterpoise.market.errors import InputError
from counterpoise.market.instants import to_iso
from counterpoise.market.rules import Market
from counterpoise.market.series import Batch

FILE_LIMIT = 256 * MEGABYTE

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_MOST_BAD_ROWS = 50
_GZIP = b"\x1f\x8b"
_JSON = re.compile(r'\s*(\{\s*"|\[\s*[{[])')
_NO_OPTIONS = ReadOptions()


def read_data(
    data: bytes, name: str, market: Market, options: ReadOptions = _NO_OPTIONS
) -> ParsedFile:
    """All of one file's values on the market's periods, or an InputError."""
    check_size(len(data), FILE_LIMIT, name)
    if data.startswith(_GZIP):
        data = _gunzip(data, name)
    members = unzip(data, name) if is_zip(data) else []
    if not members or _is_workbook(members):
        return _read_one(data, name, market, options, members)
    parts = {
        member: _read_one(content, f"{name}, member {member!r}", market, options)
        for member, content in sorted(members)
        if not _is_clutter(member)
    }
    return _merged([*parts.values(), ParsedFile((), _disagreements(parts))])


def read_download(reply: Reply, market: Market) -> list[Batch]:
    """For a feed whose service sends the same files that a user can import."""
    return list(read_data(reply.ok(), name_of(reply), market).batches)


def _disagreements(parts: Mapping[str, ParsedFile]) -> list[str]:
    """An archive's members may be revisions of each other, or may be for different sites."""
    seen: dict[str, dict[int, float]] = {}
    for member, parsed in parts.items():
        for batch in (batch for batch in parsed.batches if batch.known_at is None):
            values = seen.setdefault(batch.series, {})
            for start, value in zip(batch.start.tolist(), batch.value.tolist(), strict=True):
                if values.setdefault(start, value) != value:
                    return [
                        f"Member {member!r} gives {batch.series} at {to_iso(start)} as {value:g}, "
                        f"but an earlier one gives {values[start]:g}. Where members disagree, the "
                        "last by name counts. If that is wrong, import the right one by itself."
                    ]
    return []


def _read_one(
    data: bytes,
    name: str,
    market: Market,
    options: ReadOptions,
    members: Sequence[tuple[str, bytes]] = (),
) -> ParsedFile:
    if (sheets := _stored_grids(data, name, members)) is not None:
        return _read_sheets(sheets, name, market, options)
    text = decode(data, name, options.encoding)
    opening = text[:4096].lstrip()[:1]
    if opening == "<":
        if pages := page_grids(text, name):
            return _read_sheets(pages, name, market, options)
        return _read_reply(parse_xml(text.encode(), name), name, market, options)
    if _JSON.match(text) and options.columns:
        return _read_sheets(
            record_grids(parse_json(text.encode(), name), name), name, market, options
        )
    if opening in ("{", "[") and not options.columns:
        return _read_reply(parse_json(text.encode(), name), name, market, options)
    return _read_sheets([grids.text_grid(text, name)], name, market, options)


def file_grids(path: Path, options: ReadOptions) -> list[CellGrid]:
    """The tables in a file of any layout. It may be packed, if it is alone in its archive."""
    data, name = read_bytes(path, FILE_LIMIT), str(path)
    if data.startswith(_GZIP):
        data = _gunzip(data, name)
    if is_zip(data) and not _is_workbook(members := unzip(data, name)):
        contents = [content for member, content in members if not _is_clutter(member)]
        if len(contents) != 1:
            raise InputError(f"{name} holds {len(contents)} files. Unpack it, and give one.")
        data = contents[0]
    sheets = _stored_grids(data, name)
    if sheets is None:
        sheets = [grids.text_grid(decode(data, name, options.encoding), name)]
    return _chosen(sheets, name, options)


def _stored_grids(
    data: bytes, name: str, members: Sequence[tuple[str, bytes]] = ()
) -> list[CellGrid] | None:
    """Of a workbook or a Parquet file. None for text."""
    if is_zip(data):
        members = members or unzip(data, name)
        if not _is_workbook(members):
            raise InputError(f"{name} is an empty archive, or one within another. Unpack it first.")
        grids.check_workbook(members, name)
    if is_zip(data) or data.startswith(_OLD_EXCEL):
        return grids.workbook_grids(data, name)
    return [grids.parquet_grid(data, name)] if data.startswith(b"PAR1") else None


def _is_clutter(member: str) -> bool:
    return member.startswith("__MACOSX/") or member.endswith(".DS_Store")


def _read_reply(document: object, name: str, market: Market, options: ReadOptions) -> ParsedFile:
    found = find_reply_format(document)
    if found is None:
        tables = record_grids(document, name)
        for grid in xml_grids(document, name) if isinstance(document, Element) else tables:
            if parsed := _read_grid(grid, RECORD_LAYOUTS, market, options):
                return parsed
        *others, last = (each.publisher for each in REPLY_FORMATS)
        error = UnknownLayout(
            f"{name} is {'JSON' if isinstance(document, dict | list) else 'XML'}, but not a reply "
            f"from {', '.join(others)} or {last} of a kind that we read. "
            + ("Name its fields with --time and --map." if tables else "Get its data as CSV.")
        )
        error.sheets = tables
        raise error
    return ParsedFile(found.parse(document, market, name), layout=f"{found.publisher} reply")


def is_sheets(data: bytes, name: str) -> bool:
    """Whether the file is itself a workbook or Parquet, and not an archive that holds one."""
    if is_zip(data):
        return _is_workbook(unzip(data, name))
    return data.startswith((_OLD_EXCEL, b"PAR1"))


def _is_workbook(members: Sequence[tuple[str, bytes]]) -> bool:
    names = {member for member, _ in members}
    return "xl/workbook.xml" in names and "xl/workbook.bin" not in names


def _gunzip(data: bytes, name: str) -> bytes:
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
            content = file.read(FILE_LIMIT + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{name} is not a readable gzip file: {error}.") from None
    check_size(len(content), FILE_LIMIT, f"Unpacked, {name}")
    return content


def _chosen(sheets: list[CellGrid], name: str, options: ReadOptions) -> list[CellGrid]:
    if options.sheet is not None and any(sheet.sheet for sheet in sheets):
        titles = ", ".join(repr(sheet.sheet) for sheet in sheets)
        sheets = [sheet for sheet in sheets if sheet.sheet.casefold() == options.sheet.casefold()]
        if not sheets:
            raise InputError(f"{name} has no sheet {options.sheet!r}. It has: {titles}.")
    return [grids.split_again(sheet) or sheet for sheet in sheets]


def _read_sheets(
    sheets: list[CellGrid], name: str, market: Market, options: ReadOptions
) -> ParsedFile:
    layouts = (mapped_layout(options.columns),) if options.columns else LAYOUTS
    sheets = _chosen(sheets, name, options)
    plain = sheets if options.columns else [grid for each in sheets for grid in plain_grids(each)]
    try:
        parts = [_read_grid(sheet, layouts, market, options) for sheet in plain]
        found = [parsed for parsed in parts if parsed]
        if not found:
            raise unrecognised(sheets, name, options)
    except UnknownLayout as error:
        error.sheets = sheets
        raise
    if len(found) > 1 and _overlap(found):
        raise InputError(f"{name} has sheets for the same periods. Choose one with --sheet.")
    skipped = [
        f"Sheet {sheet.sheet!r} was left out: it is not in a known layout."
        for sheet, parsed in zip(plain, parts, strict=True)
        if parsed is None
    ]
    return _merged([*found, ParsedFile((), skipped)])


def _overlap(parts: Sequence[ParsedFile]) -> bool:
    seen: dict[str, set[int]] = {}
    for parsed in parts:
        if any(seen.get(b.series, set()).intersection(b.start.tolist()) for b in parsed.batches):
            return True
        for batch in parsed.batches:
            seen.setdefault(batch.series, set()).update(batch.start.tolist())
    return False


def _read_grid(
    grid: CellGrid, layouts: Sequence[TableLayout], market: Market, options: ReadOptions
) -> ParsedFile | None:
    for layout in layouts:
        table = _table_in(grid, layout, options)
        if table is None:
            continue
        table = replace(table, local_zone=market.calendar.zone)
        if layout.row_mark:
            table = table.where(mark == layout.row_mark for mark in table.texts(0))
            if not table.rows:
                continue
        if layout.markets and market.code not in layout.markets:
            raise InputError(
                f"{grid.place} holds {layout.name}, which is for market "
                f"{' or '.join(layout.markets)}, not {market.code}. Check --market."
            )
        table, warnings = extra_rows.without_totals(
            extra_rows.with_units_row(table), layout.columns[0]
        )
        parsed = _read_good_rows(table, layout, market)
        warnings += [*parsed.warnings, *table.notes.warnings]
        if grid.open_ended and table.lines[-1] == grid.lines[-1]:
            warnings.append(
                f"Row {grid.lines[-1]} has no line ending. If the file was cut short, so was its "
                f"last value, {quoted(grid.rows[-1][-1])}."
            )
        parsed = replace(parsed, date_orders=frozenset(table.notes.date_orders))
        return replace(parsed, warnings=warnings, layout=layout.name, columns=column_uses(table))
    return None


def _table_in(grid: CellGrid, layout: TableLayout, options: ReadOptions) -> InputTable | None:
    if options.columns:
        return mapped_table(grid, options, options.columns)
    header_row = find_header(grid, layout.columns)
    return None if header_row is None else InputTable.below(grid, header_row, options)


def _read_good_rows(table: InputTable, layout: TableLayout, market: Market) -> ParsedFile:
    """Columns are read whole, so each row that a feed skips costs another reading."""
    for _ in range(_MOST_BAD_ROWS):
        try:
            return _read_rows(table, layout, market)
        except RowFault as fault:
            if len(table.rows) == 1:
                raise
            skip_or_raise(fault)
            table = table.where([line != fault.line for line in table.lines])
    return _read_rows(table, layout, market)


def _read_rows(table: InputTable, layout: TableLayout, market: Market) -> ParsedFile:
    if table.options.columns:
        return layout.read(table, market)
    table.check_shape(layout.caption)
    extra_rows.check_last_row_has_time(table, layout.columns[0])
    return despite_clock_changes(table, lambda rest: layout.read(rest, market))


def _merged(parts: Sequence[ParsedFile]) -> ParsedFile:
    return ParsedFile(
        [batch for parsed in parts for batch in parsed.batches],
        list(dict.fromkeys(text for parsed in parts for text in parsed.warnings)),
        list(dict.fromkeys(text for parsed in parts for text in parsed.labels)),
        ", ".join(dict.fromkeys(parsed.layout for parsed in parts if parsed.layout)),
        next((parsed.columns for parsed in parts if parsed.columns), ()),
        frozenset(order for parsed in parts for order in parsed.date_orders),
    )
