"""The tables in a web page, which many portals serve under the name of a spreadsheet."""

import re
from html.parser import HTMLParser

from counterpoise.adapters.net.text import MEGABYTE, check_size
from counterpoise.adapters.tables.grids import CellGrid, check_cells
from counterpoise.market.errors import InputError

PAGE_LIMIT = 64 * MEGABYTE

_PAGE = re.compile(r"<(!doctype html|html|table|body|frameset)[\s>]", re.IGNORECASE)
_XML_WORKBOOK = "urn:schemas-microsoft-com:office:spreadsheet"
_WIDEST_SPAN = 200


def page_grids(text: str, name: str) -> list[CellGrid] | None:
    """None for other markup."""
    if not _PAGE.search(text[:4096]):
        if _XML_WORKBOOK in text[:4096]:
            raise InputError(f"{name} is an Excel 2003 XML workbook. Save it as .xlsx or CSV.")
        return None
    check_size(len(text), PAGE_LIMIT, name)
    page = _PageTables(name)
    try:
        page.feed(text)
    except AssertionError:
        # This is how the parser refuses a malformed declaration.
        raise InputError(f"{name} is a web page (HTML) that cannot be read.") from None
    if page.open:
        raise InputError(f"{name} is a web page (HTML) that stops inside a table. Get it again.")
    tables = [[tuple(" ".join(c.split()) for c in row) for row in rows] for rows in page.tables]
    tables = [rows for rows in tables if len(rows) > 1]
    if not tables:
        raise InputError(
            f"{name} is a web page (HTML) with no table of values in it. If a spreadsheet shows "
            "values, save them from there as CSV. Otherwise download the file again."
        )
    return [
        CellGrid(place, rows, range(1, len(rows) + 1), sheet=str(number))
        for number, rows in enumerate(tables, 1)
        for place in [f"{name}, table {number}" if len(tables) > 1 else name]
    ]


class _PageTables(HTMLParser):
    def __init__(self, name: str) -> None:
        super().__init__()
        self.tables: list[list[list[str]]] = []
        self.open: list[list[list[str]]] = []
        self._name = name
        self._cells = 0
        self._cell: int | None = None
        self._spanned: dict[int, int] = {}
        """By column, for how many more rows a cell from above fills it."""

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "table":
            self.open.append([])
            self._cell, self._spanned = None, {}
        elif tag == "tr" and self.open:
            self.open[-1].append([])
            self._cell = None
        elif tag in ("td", "th") and self.open and self.open[-1]:
            self._start_cell(self.open[-1], dict(attrs))
        elif tag == "br":
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        if tag in ("td", "th", "tr", "table"):
            self._cell = None
        if tag == "table" and self.open:
            self.tables.append(self.open.pop())

    def handle_data(self, data: str) -> None:
        if self._cell is not None:
            self.open[-1][-1][self._cell] += data

    def _start_cell(self, rows: list[list[str]], attributes: dict[str, str | None]) -> None:
        row, before = rows[-1], len(rows[-1])
        while len(rows) > 1 and self._spanned.get(at := len(row)) and at < len(rows[-2]):
            self._spanned[at] -= 1
            row.append(rows[-2][at])
        self._cell = len(row)
        for _ in range(_span(attributes.get("colspan"))):
            self._spanned[len(row)] = _span(attributes.get("rowspan")) - 1
            row.append("")
        self._cells += len(row) - before
        check_cells(self._cells, self._name)


def _span(text: str | None) -> int:
    return min(max(int(text[:4]), 1), _WIDEST_SPAN) if text and text.isdecimal() else 1
