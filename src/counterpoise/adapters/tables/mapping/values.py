"""A mapped series' values, in our unit and with our sign."""

from collections.abc import Sequence

import numpy as np

from counterpoise.adapters.tables.intervals import Intervals
from counterpoise.adapters.tables.mapping.columns import terms
from counterpoise.adapters.tables.mapping.directions import DIRECTIONS, direction_of
from counterpoise.adapters.tables.mapping.raw_readings import differences, without_codes
from counterpoise.adapters.tables.mapping.stated_units import settled_unit
from counterpoise.adapters.tables.numbers import numbers
from counterpoise.adapters.tables.options import ColumnMapping, FlagChoice
from counterpoise.adapters.tables.table import InputTable, quoted, text_of
from counterpoise.adapters.tables.units import converted, currency_of, own_unit
from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.asset_series import belongs_to_an_asset
from counterpoise.market.errors import InputError
from counterpoise.market.series import is_price

_PLAIN_SIGNS = {
    **dict.fromkeys(("+", "pos", "positive"), 1),
    **dict.fromkeys(("-", "\u2212", "neg", "negative"), -1),
}
_SYSTEM_SIGNS = {"deficit": 1, "short": 1, "shortage": 1, "surplus": -1, "long": -1, "excess": -1}
SIGN_WORDS = frozenset(
    (*_PLAIN_SIGNS, *_SYSTEM_SIGNS, *DIRECTIONS, "buy", "sell", "up", "down", "credit", "debit")
)


def series_values(rows: Intervals, series: str, columns: ColumnMapping) -> Floats:
    """A sum of columns is missing wherever one of them is."""
    table, currency, lengths = rows.table, rows.market.currency, rows.length
    found = terms(table, columns.series[series])
    parts = []
    for name, sign in found:
        at = table.column(name)
        values = numbers(table, at, currency_of(series, currency))
        if series in columns.running_totals:
            values = differences(without_codes(values, table, at), rows, at, columns)
        parts.append(sign * in_our_unit(values, table, [at], series, columns, currency, lengths))
        if len(found) > 1:
            verb = "added to" if sign > 0 else "taken from"
            table.note(at, f"{verb} {table.notes.roles[at]}")
    total: Floats = parts[0] if len(parts) == 1 else np.sum(parts, axis=0).round(9)
    if len(partial := np.flatnonzero(np.isnan(total) & ~np.isnan(parts).all(axis=0))):
        table.notes.warnings.append(
            f"{series} was left out of {len(partial):,} rows where one of its columns is empty, "
            f"such as row {table.lines[partial[0]]}. If empty means nothing flowed, write 0."
        )
    return signed(total, table, series, columns)


def in_our_unit(
    values: Floats,
    table: InputTable,
    source: Sequence[int],
    series: str,
    columns: ColumnMapping,
    currency: str,
    lengths: int | Ints,
) -> Floats:
    """`source` has the columns that the values came from. The first states their unit."""
    unit = settled_unit(table, source[0], series, currency, columns.units.get(series))
    own = own_unit(series, currency)
    role = f"{series}, in {unit}" if unit else series
    if own and not unit:
        role += f", taken to be in {own} (if not, give --unit)"
    if series in columns.running_totals:
        role += ", as differences"
    elif not is_price(series):
        values = without_codes(values, table, source[0])
    for at in source:
        table.note(at, role + ", sign flipped" * (series in columns.negate))
    try:
        return values if unit is None else converted(values, unit, series, currency, lengths)
    except ValueError as error:
        raise InputError(
            f"{table.place}: column {table.name(source[0])!r} is in {unit!r}, but {error}. "
            f"Give --unit {series}=UNIT."
        ) from None


def signed(values: Floats, table: InputTable, series: str, columns: ColumnMapping) -> Floats:
    if series in columns.signs:
        values = values * _signs(values, table, series, columns) + 0.0
    return -values if series in columns.negate else values


def _signs(values: Floats, table: InputTable, series: str, columns: ColumnMapping) -> Floats:
    column = columns.signs[series]
    meanings = dict(_PLAIN_SIGNS)
    texts = table.texts(column)
    if belongs_to_an_asset(series):
        meanings |= {text.casefold(): way for text in set(texts) if (way := direction_of(text))}
    elif "imbalance_mw" in series:
        meanings |= _SYSTEM_SIGNS
    for words, sign in ((columns.positive, 1), (columns.negative, -1)):
        meanings |= {text_of(word).casefold(): sign for word in words}
    signs = np.array([meanings.get(text.casefold(), 0) for text in texts], dtype=np.float64)
    if len(already := np.flatnonzero(values < 0)):
        problem = f"has a negative {series}, so its values carry their own sign. Leave out --sign"
        raise table.fault(int(already[0]), f"{problem}, and give --ignore for that column")
    if len(unknown := np.flatnonzero((signs == 0) & (values > 0))):
        row = int(unknown[0])
        if not texts[row]:
            raise table.fault(row, f"gives no sign for {series}. Fill it in", column)
        choices = (
            FlagChoice(f"--{sign}", texts[row], f"if it means a {sign} {series}")
            for sign in ("positive", "negative")
        )
        raise table.flag_needed(row, "is no sign that we know", column, "", *choices)
    used = [text for text in dict.fromkeys(texts) if text.casefold() in meanings]
    shown = (f"{quoted(text)} is {'+' if meanings[text.casefold()] > 0 else '-'}" for text in used)
    table.note(column, f"the sign of {series}: {', '.join(shown)}")
    return signs
