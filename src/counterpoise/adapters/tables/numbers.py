"""Numbers as people and spreadsheets write them. A doubtful decimal mark is never guessed."""

import math
import re
from collections.abc import Sequence

import numpy as np

from counterpoise.adapters.tables.grids import Cell
from counterpoise.adapters.tables.options import FlagChoice
from counterpoise.adapters.tables.table import InputTable, text_of
from counterpoise.adapters.tables.units import is_currency
from counterpoise.market.arrays import Floats

_LARGEST = 1e12
_MISSING = frozenset(
    ("", "-", "--", "***", "na", "n.a.", "n/a", "#n/a", "n/e", "nan", "null", "none")
)
_CURRENCIES = {"£": "GBP", "€": "EUR", "¥": "JPY", "円": "JPY", "$": "USD"}
_MONEY = re.compile(r"\s*(Â£|â‚¬|[£€¥円$]|GBP|EUR|JPY|USD|CHF|[DN][KO]K|SEK|PLN)\s*", re.IGNORECASE)
_PLAIN = re.compile(r"[-+.\deE\n]*")
_DIGITS = re.compile(r"[-.,\d]*")
_SIGNS = str.maketrans("\u2212\u2013\u2019", "--'")
_NEGATIVE = re.compile(r"\((.+)\)|(.+)-")
_FOOTNOTE = re.compile("[\u00b2\u00b3\u00b9\u2070-\u2089]")
_OTHER = {".": ",", ",": "."}
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:\d*|[1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+)(?:[{mark}]\d*)?(?:[eE][-+]?\d+)?"
    )
    for mark, other in _OTHER.items()
}
_EVIDENCE_ROWS = 20_000


def parse_number(text: str, mark: str = ".") -> float:
    """NaN for a missing value. Raises ValueError."""
    if _FOOTNOTE.search(text):
        raise ValueError(text)
    text = text_of(text).translate(_SIGNS)
    if text.lower() in _MISSING:
        return math.nan
    if negative := _NEGATIVE.fullmatch(text):
        text = "-" + (negative[1] or negative[2])
    if not _NUMBER[mark].fullmatch(text):
        raise ValueError(text)
    return float(
        text.replace(_OTHER[mark], "").replace(" ", "").replace("'", "").replace(mark, ".")
    )


def is_number(cell: Cell) -> bool:
    """Under either decimal mark, and with any currency sign."""
    text = _MONEY.sub("", text_of(cell))
    return any(map(str.isdigit, text)) and bool(_possible_marks(text))


def is_missing(cell: Cell) -> bool:
    return text_of(cell).translate(_SIGNS).lower() in _MISSING


def numbers(table: InputTable, column: str | int, currency: str = "") -> Floats:
    """A column's values, with NaN for each that is missing. They may bear `currency`'s sign."""
    table.note(column, "numbers", unless_noted=True)
    cells = table.cells(column)
    mapped = table.options.columns
    if mapped and (words := {text_of(word).casefold() for word in mapped.missing}):
        cells = ["" if text_of(cell).casefold() in words else cell for cell in cells]
    if currency and not _DIGITS.fullmatch("".join(map(str, cells))):
        cells = _without_currency(table, column, cells, currency)
    mark = table.options.decimal or _decimal_mark(table, column, cells)
    values = _plain(cells, mark)
    if values is None:
        values = np.empty(len(cells))
        for row, cell in enumerate(cells):
            try:
                values[row] = parse_number(cell, mark) if isinstance(cell, str) else cell
            except ValueError:
                problem = f"is not a number with {mark!r} as its decimal mark"
                if _FOOTNOTE.search(str(cell)):
                    problem = "has a raised or lowered digit, such as a footnote's mark"
                if mapped and not any(map(str.isdigit, text := text_of(cell))):
                    choice = FlagChoice("--missing", text[:60], "if it means no value")
                    raise table.flag_needed(row, "is not a number", column, "", choice) from None
                raise table.fault(
                    row, f"{problem}. Correct it, or leave it empty", column
                ) from None
    if len(huge := np.flatnonzero(np.abs(values) > _LARGEST)):
        raise table.fault(int(huge[0]), "is too large to be a market value", column)
    return values


def _without_currency(
    table: InputTable, column: str | int, cells: Sequence[Cell], currency: str
) -> list[Cell]:
    bare = list(cells)
    for row, cell in enumerate(cells):
        if isinstance(cell, str) and (found := _MONEY.search(text := text_of(cell))):
            if is_currency(found[1], currency):
                bare[row] = _MONEY.sub("", text, 1)
            elif is_number(text):
                named = _CURRENCIES.get(found[1], found[1].upper())
                problem = f"is in {named}, but this market's prices are in {currency}"
                raise table.fault(row, f"{problem}. Convert it, or check --market", column)
    return bare


def _plain(cells: Sequence[Cell], mark: str) -> Floats | None:
    """The quick way, for a column of nothing but digits, signs and decimal marks."""
    try:
        text = "\n".join(cells)  # type: ignore[arg-type]
        if _OTHER[mark] in text or not _PLAIN.fullmatch(text := text.replace(mark, ".")):
            return None
        values = np.array([float(cell) if cell else math.nan for cell in text.split("\n")])
    except (TypeError, ValueError):
        return None
    return values if len(values) == len(cells) else None


def _decimal_mark(table: InputTable, column: str | int, cells: Sequence[Cell]) -> str:
    """1,234 and 1.234 read either way; another cell in the column or the table must settle it."""
    doubtful = None
    for row, cell in enumerate(cells):
        if isinstance(cell, str) and ("." in cell or "," in cell):
            marks = _possible_marks(cell)
            if len(marks) == 1:
                return marks[0]
            if marks and doubtful is None:
                doubtful = row
    if doubtful is None:
        return "."
    found = {
        marks[0]
        for cells in table.rows[:_EVIDENCE_ROWS]
        for cell in cells
        if isinstance(cell, str) and ("." in cell or "," in cell)
        if len(marks := _possible_marks(cell)) == 1
    }
    if len(found) == 1:
        return found.pop()
    if table.separator == "," and not any("," in str(cell) for cell in cells):
        return "."
    problem = "may have a decimal mark or a thousands separator"
    advice = "Give --decimal . or --decimal , to say which mark is decimal"
    choices = (FlagChoice("--decimal", mark) for mark in _OTHER)
    raise table.flag_needed(doubtful, problem, column, advice, *choices)


def _possible_marks(cell: str) -> list[str]:
    text = text_of(cell).translate(_SIGNS).strip("()-")
    return [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(text)]
