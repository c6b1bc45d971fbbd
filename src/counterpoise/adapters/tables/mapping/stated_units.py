"""Settles a mapped column's unit, from the flag and from all that the file says."""

import re
from collections.abc import Iterable

from counterpoise.adapters.tables.mapping.heading_units import is_scaled, unit_of_cell, units_in
from counterpoise.adapters.tables.options import FlagChoice, FlagNeeded
from counterpoise.adapters.tables.table import InputTable, key_of, quoted, text_of
from counterpoise.adapters.tables.units import (
    foreign_currency,
    foreign_word,
    measures,
    own_unit,
    same_size,
)
from counterpoise.market.errors import InputError
from counterpoise.market.series import is_price

_TITLE_WORD = re.compile(r"(?:\b20\d\d )?(\d[\d.,]* ?-?)?([\w£€¥円]+(?:(?:/| per )\w+)?)")
_CURRENCY_HEADINGS = ("currency", "valuta", "währung", "devise")


def settled_unit(
    table: InputTable, at: int, series: str, currency: str, told: str | None
) -> str | None:
    """None if nothing states one, so that the series' own applies."""
    stated = units_in(table.heading(at), series)
    if below := table.unit_below(at, currency):
        stated += [below] * (not any(same_size(below, unit) for unit in stated))
    if is_price(series):
        _check_currency(table, at, currency)
    beside = _unit_beside(table, series)
    if told:
        stated = stated or [*filter(None, [beside])]
        if stated and not any(same_size(told, unit) for unit in stated):
            table.notes.warnings.append(
                f"Column {quoted(table.name(at))} is in {stated[0]} by the file, but was read as "
                f"{told}, as --unit says. If the file is right, import it again with "
                f"{FlagChoice('--unit', f'{series}={stated[0]}')}."
            )
        return told
    own = own_unit(series, currency)
    if own is None:
        return None
    if len(stated) > 1:
        where = "in the row of units" if below else "as well"
        raise _doubt(table, at, series, f"has {quoted(stated[-1])} {where}", stated)
    if is_scaled(table.heading(at)):
        raise _doubt(table, at, series, "has a multiple or a ratio", [])
    if stated:
        return stated[0]
    if word := foreign_word(table.heading(at), series, currency):
        raise _doubt(table, at, series, f"mentions {word!r}", [])
    if beside and not same_size(beside, own):
        raise _doubt(table, at, series, f"has {quoted(beside)} beside it", [beside])
    if above := _other_unit(_title_words(table), series, own):
        raise _doubt(table, at, series, f"has {quoted(above)} in a title above it", [above])
    return beside


def _doubt(table: InputTable, at: int, series: str, evidence: str, units: list[str]) -> FlagNeeded:
    return FlagNeeded(
        f"{table.place}: column {table.name(at)!r} {evidence}, which leaves its unit in doubt.",
        "" if units else f"Give --unit {series}=UNIT",
        [FlagChoice("--unit", f"{series}={unit}", "if that is its unit") for unit in units],
    )


def _check_currency(table: InputTable, at: int, currency: str) -> None:
    """No flag overrides this, since a currency is never converted."""
    texts = [table.heading(at), table.unit_below(at)]
    for other, heading in enumerate(table.header):
        if key_of(heading) in _CURRENCY_HEADINGS:
            table.note(other, "currency")
            texts += set(table.texts(other))
    for found in filter(None, (foreign_currency(text, currency) for text in texts)):
        raise InputError(
            f"{table.place}: column {table.name(at)!r} is in {found}, but this market's prices "
            f"are in {currency}, not {found}. Convert it to a unit such as {currency}/MWh, or "
            "check --market."
        )


def _unit_beside(table: InputTable, series: str) -> str | None:
    """Meter files often have a column of units. It may or may not be about the mapped one."""
    for at, cell in enumerate(table.rows[0]):
        if (unit := unit_of_cell(text_of(cell))) and measures(unit, series):
            table.note(at, "unit", unless_noted=True)
            texts = table.texts(at)
            for text in filter(None, dict.fromkeys(texts)):
                if (other := unit_of_cell(text)) and not same_size(other, unit):
                    problem = f"is another unit than the first row's {unit}"
                    choice = FlagChoice("--where", f"{table.name(at)}={texts[0]}", "for its rows")
                    raise table.flag_needed(texts.index(text), problem, at, "", choice)
            return unit
    return None


def _title_words(table: InputTable) -> Iterable[str]:
    """A unit after a number, as in `50 MW`, states a capacity, unless that number is a year."""
    found = (pair for title in table.titles for pair in _TITLE_WORD.findall(title))
    return (word for amount, word in found if not amount)


def _other_unit(texts: Iterable[str], series: str, own: str) -> str | None:
    units = (text for text in texts if measures(text, series))
    return next((unit for unit in units if not same_size(unit, own)), None)
