"""CSV that a spreadsheet can open safely: numbers stay numbers, and text never runs."""

import csv
import io
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal

from counterpoise.market.orders import exact

CsvCell = str | bool | int | float | Decimal | None

_CHUNK_CHARS = 32_768
# A spreadsheet that is set to split at semicolons starts a new cell after each one.
_FORMULA = re.compile(r"""(^|;)(?=[\s"]*[-=+@\uff1d\uff0b\uff0d\uff20])""")


def digits(amount: Decimal) -> str:
    """Equal values give equal text: no exponent, padding or signed zero."""
    if not amount:
        return "0"
    text = f"{amount:f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def inert(text: str) -> str:
    """On one line, with an apostrophe before anything that would be taken for a formula."""
    if not text.isprintable():
        text = "".join(letter if letter.isprintable() else " " for letter in text)
    return _FORMULA.sub(r"\1'", text)


def csv_chunks(columns: Sequence[str], rows: Iterable[Sequence[CsvCell]]) -> Iterator[str]:
    """The header and the rows, a few hundred lines at a time."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    for row in rows:
        writer.writerow(map(_written, row))
        if text.tell() > _CHUNK_CHARS:
            yield text.getvalue()
            text.seek(0)
            text.truncate()
    yield text.getvalue()


def _written(cell: CsvCell) -> str:
    match cell:
        case None:
            return ""
        case str():
            return inert(cell)
        case bool():
            return "yes" if cell else "no"
        case float():
            return digits(exact(cell)) if math.isfinite(cell) else ""
    return digits(Decimal(cell))
