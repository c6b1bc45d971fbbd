"""EPEX SPOT's files of intraday auction results: a row a day, and a column a quarter-hour."""

import re

import numpy as np

from counterpoise.adapters.publishers.auction_results import described_session, description
from counterpoise.adapters.tables.intervals import Intervals
from counterpoise.adapters.tables.layout import ParsedFile, TableLayout
from counterpoise.adapters.tables.numbers import numbers
from counterpoise.adapters.tables.table import InputTable, key_of
from counterpoise.adapters.tables.times import day_lengths, local_days
from counterpoise.market.errors import InputError
from counterpoise.market.instants import DAY, HOUR, MINUTE
from counterpoise.market.rules import Market
from counterpoise.market.series import Batch

_DAY = "Delivery day"
_QUARTER = 15 * MINUTE
_SLOT = re.compile(r"hour0?([1-9]|1\d|2[0-4])([ab]?)q([1-4])")
_AREAS = {"be": "belgium", "nl": "netherlands"}
_CHANGING_HOUR = 3


def _read(table: InputTable, market: Market) -> ParsedFile:
    series, scale = _series_and_scale(table, market)
    day, calendar = local_days(table, _DAY, day_first=True), market.calendar
    midnight = np.array([calendar.at(each) for each in day.astype("datetime64[D]").tolist()])
    change = day_lengths(day, calendar.zone) - DAY
    parts = []
    for column, heading in enumerate(table.header):
        if not (slot := _SLOT.fullmatch(key_of(heading))):
            continue
        hour, repeat = int(slot[1]), slot[2] == "b"
        start = midnight + (hour - 1) * HOUR + (int(slot[3]) - 1) * _QUARTER
        start += change * (hour > _CHANGING_HOUR or repeat)
        # Every row has cells for the hour that spring skips, and for the one that autumn adds.
        exists = change > 0 if repeat else (change >= 0) | (hour != _CHANGING_HOUR)
        values = np.where(exists, scale * numbers(table, column), np.nan)
        parts += Intervals(table, market, start, _QUARTER).batches(series, values)
    if not parts:
        return ParsedFile([])
    starts = np.concatenate([part.start for part in parts])
    joined = Batch(series, starts, np.concatenate([part.value for part in parts]))
    return ParsedFile([joined.take(np.argsort(starts))])


def _series_and_scale(table: InputTable, market: Market) -> tuple[str, float]:
    session, words = described_session(table, market), re.findall("[a-z]+", description(table))
    if [area for area in _AREAS.values() if area in words] != [_AREAS[market.code]]:
        raise InputError(
            f"{table.place} may be for another area: its name or first line must say "
            f"{_AREAS[market.code]}. Check --market."
        )
    kind = _one_of(table, words, "prices", "volumes")
    if kind == "prices":
        return session.price_series, 1.0
    return session.volume_series, 1.0 if _one_of(table, words, "MWh", "MW") == "MWh" else 0.25


def _one_of(table: InputTable, words: list[str], *choices: str) -> str:
    found = [choice for choice in choices if choice.casefold() in words]
    if len(found) != 1:
        raise InputError(
            f"{table.place} does not say whether it holds {' or '.join(choices)}. "
            "Put just one of those words in its name or first line."
        )
    return found[0]


EPEX_AUCTION_LAYOUTS = (
    TableLayout("EPEX SPOT auction results", tuple(_AREAS), (_DAY, "Hour 24 Q4"), _read),
)
