"""Calendar dates as people write them. A doubtful order of day and month is never guessed."""

import re
from collections.abc import Sequence
from datetime import date

import numpy as np

from counterpoise.adapters.tables.options import FlagChoice
from counterpoise.adapters.tables.table import InputTable
from counterpoise.market.arrays import Ints

DATE_ORDERS = ("dmy", "mdy", "ymd")

_EPOCH = date(1970, 1, 1).toordinal()
_EXCEL_EPOCH = date(1899, 12, 30).toordinal()
_MONTHS = (
    "january januari janvier gennaio",
    "february februari février febbraio",
    "march maart mars marzo mrt",
    "april avril aprile",
    "may mei mai maggio",
    "june juni juin giugno",
    "july juli juillet luglio",
    "august augustus août agosto",
    "september septembre settembre",
    "october oktober octobre ottobre",
    "november novembre",
    "december décembre dicembre",
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_PART = re.compile(r"(\d+)(?:st|nd|rd|th)?|([^\W\d_年月日]+)")
_PUBLISHED = re.compile(r"\d\d/\d\d/\d{4}")
_DOTTED = re.compile(r"\d\d?\.\d\d?\.\d{4}")
_ISO = re.compile(r"\d{4}-\d\d-(0\d|1[0-2])")

_DaysByOrder = dict[str, int]
"""The day that a text means under each order that fits it."""


def days(
    table: InputTable, column: str | int, texts: Sequence[str], *, day_first: bool = False
) -> Ints:
    """Days from 1970, for the date parts of a column's cells.

    `day_first` says that the publisher writes DD/MM/YYYY, which settles a doubt as long as the
    dates still have that very spelling and lie no further apart than they would the other way.
    """
    days_by_text = {text: _days_by_order(text) for text in dict.fromkeys(texts)}
    orders = [table.options.date_order] if table.options.date_order else list(DATE_ORDERS)
    for text, possible in days_by_text.items():
        if not any(order in possible for order in orders):
            problem = f"is not a date in {' or '.join(orders)} order, as the others are"
            if not possible:
                problem = "is not a date from 1990 to 2099. Write it like 2024-01-31"
            raise table.fault(texts.index(text), problem, column)
        orders = [order for order in orders if order in possible]
    _check_not_half_converted(table, column, texts, days_by_text)
    orders = _likely(orders, days_by_text, day_first)
    for text, possible in days_by_text.items():
        if len({possible[order] for order in orders}) > 1:
            meanings = " or ".join(str(date.fromordinal(possible[n] + _EPOCH)) for n in orders)
            choices = (FlagChoice("--date-order", order) for order in orders)
            problem = f"has an ambiguous date order: it could be {meanings}"
            raise table.flag_needed(texts.index(text), problem, column, "", *choices)
    if len(orders) == 1:
        table.notes.date_orders.add(orders[0])
    chosen = {text: possible[orders[0]] for text, possible in days_by_text.items()}
    return np.array([chosen[text] for text in texts], dtype=np.int64)


def is_date(text: str) -> bool:
    return bool(_days_by_order(text))


def _likely(orders: list[str], days_by_text: dict[str, _DaysByOrder], day_first: bool) -> list[str]:
    if len(orders) == 1 or not days_by_text:
        return orders
    spans = {
        order: np.ptp([possible[order] for possible in days_by_text.values()]) for order in orders
    }
    shortest = min(spans.values())
    # Read year first, the days of 30/01/24 and 31/01/24 would be years.
    orders = [order for order in orders if order != "ymd" or spans[order] <= shortest + 300]
    if "dmy" not in orders:
        return orders
    as_published = day_first and all(map(_PUBLISHED.fullmatch, days_by_text))
    if (as_published and spans["dmy"] == shortest) or all(map(_DOTTED.fullmatch, days_by_text)):
        return ["dmy"]
    return orders


def _check_not_half_converted(
    table: InputTable,
    column: str | int,
    texts: Sequence[str],
    days_by_text: dict[str, _DaysByOrder],
) -> None:
    """A spreadsheet set to the other order swaps the days up to 12, and leaves the rest as text."""
    converted = [text for text in days_by_text if _ISO.fullmatch(text)]
    left = [
        text for text in days_by_text if _PUBLISHED.fullmatch(text) and len(days_by_text[text]) == 1
    ]
    if converted and left and len(converted) + len(left) == len(days_by_text):
        problem = (
            "is text, while the days up to the 12th are dates: a spreadsheet may have swapped "
            "their day and month. Import the file as it was before it was opened"
        )
        raise table.fault(texts.index(left[0]), problem, column)


def _days_by_order(text: str) -> _DaysByOrder:
    if len(text) > 40 or ":" in text:
        return {}
    found = _PART.findall(_WEEKDAY.sub("", text.casefold()))
    digits = [number for number, _ in found if number]
    words = [word for _, word in found if word]
    certain = None
    if len(digits) == 1 and not words and text.isdecimal():
        certain = _compact(text)
    elif len(digits) == 2 and len(words) == 1:
        day, year = digits[::-1] if len(digits[0]) == 4 else digits
        certain = _day(year, str(_month(words[0])), day)
    elif len(digits) == 3 and not words:
        first, second, third = digits
        if len(first) == 4:
            certain = _day(first, second, third)
        else:
            options = (_day(third, second, first), _day(third, first, second), _day(*digits))
            return {n: day for n, day in zip(DATE_ORDERS, options, strict=True) if day is not None}
    return {} if certain is None else dict.fromkeys(DATE_ORDERS, certain)


def _compact(digits: str) -> int | None:
    """YYYYMMDD, or a spreadsheet's count of days."""
    if len(digits) == 5:
        digits = f"{date.fromordinal(_EXCEL_EPOCH + int(digits)):%Y%m%d}"
    return _day(digits[:4], digits[4:6], digits[6:]) if len(digits) == 8 else None


def _month(word: str) -> int:
    found = [
        number
        for number, names in enumerate(_MONTHS, 1)
        if len(word) >= 3 and any(name.startswith(word) for name in names.split())
    ]
    return found[0] if len(found) == 1 else 0


def _day(year: str, month: str, day: str) -> int | None:
    full = int(year) + (0 if len(year) != 2 else 1900 if int(year) >= 90 else 2000)
    if not 1990 <= full <= 2099 or len(month) > 2 or len(day) > 2:
        return None
    try:
        return date(full, int(month), int(day)).toordinal() - _EPOCH
    except ValueError:
        return None
