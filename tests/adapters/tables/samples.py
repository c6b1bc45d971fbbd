"""Small made-up files, and their values as the readers see them."""

import io

import openpyxl
import pytest

from counterpoise.adapters.publishers.reader import read_data
from counterpoise.adapters.tables.options import ReadOptions
from counterpoise.market.errors import InputError
from counterpoise.market.instants import to_iso
from counterpoise.market.markets import find_market


def reading(data, market="gb", **options):
    data = data.encode() if isinstance(data, str) else data
    return read_data(data, "sample", find_market(*market.split("/")), ReadOptions(**options))


def read(data, market="gb", **options):
    """Each series' values, by UTC start to the minute."""
    found = {}
    for batch in reading(data, market, **options).batches:
        starts = (to_iso(start)[:16] for start in batch.start)
        found.setdefault(batch.series, {}).update(zip(starts, batch.value.tolist(), strict=True))
    return found


def refusal(data, market="gb", **options):
    with pytest.raises(InputError) as caught:
        reading(data, market, **options)
    assert "sample" in str(caught.value)
    return str(caught.value)


def lines(*rows):
    return "".join(f"{row}\n" for row in rows)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()
