"""JSON from any source, or a list of records in XML, as a table."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any
from xml.etree.ElementTree import Element

from counterpoise.adapters.tables.grids import CellGrid, as_cell, check_cells

_DEEPEST = 4


def record_grids(document: object, name: str) -> list[CellGrid]:
    """One for each list of records, and for each object that holds a list for each column."""
    return [
        CellGrid(f"{name}, list {path!r}" if path else name, rows, range(len(rows)), sheet=path)
        for path, rows in _tables(document, "", name, _DEEPEST)
    ]


def xml_grids(root: Element, name: str) -> list[CellGrid]:
    items = (each for each in root.iter() if each.tag.lower() in ("item", "record"))
    return record_grids([{field.tag: field.text for field in item} for item in items], name)


def _tables(value: object, path: str, name: str, depth: int) -> Iterator[tuple[str, list[Any]]]:
    if isinstance(value, list) and value:
        if all(isinstance(item, dict) for item in value):
            records = [dict(_fields(item, "", _DEEPEST)) for item in value]
            header = list(dict.fromkeys(key for record in records for key in record))
            check_cells(len(header) * len(records), name)
            yield path, [header, *([as_cell(r.get(key)) for key in header] for r in records)]
        elif all(isinstance(item, list) and _is_flat(item) for item in value):
            yield path, [list(map(as_cell, item)) for item in value]
    elif isinstance(value, dict) and depth:
        if _has_headings_apart(value):
            yield (
                f"{path}.data".lstrip("."),
                [list(map(as_cell, row)) for row in (value["meta"], *value["data"])],
            )
            return
        columns = {key: v for key, v in value.items() if isinstance(v, list) and v and _is_flat(v)}
        if len(columns) > 1 and len(set(map(len, columns.values()))) == 1:
            cells = (map(as_cell, column) for column in columns.values())
            yield path, [list(columns), *zip(*cells, strict=True)]
        for key, item in value.items():
            yield from _tables(item, f"{path}.{key}".lstrip("."), name, depth - 1)


def _has_headings_apart(value: Mapping[str, Any]) -> bool:
    """As in PV_Live's replies: `meta` names the columns of the rows in `data`."""
    headings, rows = value.get("meta"), value.get("data")
    return isinstance(rows, list) and all(
        isinstance(n, list) and _is_flat(n) for n in (headings, *rows)
    )


def _fields(record: Mapping[str, object], prefix: str, depth: int) -> Iterator[tuple[str, object]]:
    for key, value in record.items():
        if isinstance(value, dict) and depth:
            yield from _fields(value, f"{prefix}{key}.", depth - 1)
        elif not isinstance(value, dict | list):
            yield prefix + key, value


def _is_flat(items: Sequence[object]) -> bool:
    return not any(isinstance(item, dict | list) for item in items)
