"""What TenneT's former export page gave, with English or Dutch headings."""

import re
from dataclasses import replace

import numpy as np

from counterpoise.adapters.publishers.tennet.files import balance_delta, regulation_states
from counterpoise.adapters.tables.intervals import Intervals
from counterpoise.adapters.tables.layout import ParsedFile, TableLayout
from counterpoise.adapters.tables.numbers import numbers
from counterpoise.adapters.tables.options import FlagNeeded, UnknownLayout
from counterpoise.adapters.tables.ranges import dated
from counterpoise.adapters.tables.table import InputTable, key_of, quoted
from counterpoise.adapters.tables.times import labels, local_days, numbered, placed
from counterpoise.adapters.tables.units import converted, unit_key
from counterpoise.market import series
from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.instants import DAY, HOUR, MINUTE
from counterpoise.market.rules import Market

_DATE, _PTE, _FROM = "Date|Datum", "PTE|PTU", "period_from|periode_van"
# One export heads this price with a unit of energy.
_SHORT = "Consume|take_from_system|take_from_system_kWhPTE|Afnemen"
_LONG = "Feed|feed_into_system|Invoeden"
_UP, _DOWN = (
    "To regulate up|upward_dispatch|opregelen",
    "To regulate down|downward_dispatch|afregelen",
)
_PRICES = {
    series.PRICE_SHORT: _SHORT,
    series.PRICE_LONG: _LONG,
    series.PRICE_UP: _UP,
    series.PRICE_DOWN: _DOWN,
}
_STATE = "Regulation state|Regeltoestand"
_IN_KWH = "imbalance_kWhPTE|imbalance_kWhPTU|onbalans_kWhPTE"
_VOLUME = f"{_IN_KWH}|Imbalance|Onbalans"
_MINUTE, _CLOCK = "Sequence_number|seq_nr|Volgnummer|volgnr", "Time|Tijd"
_POWERS = {
    "afrr": (_UP, _DOWN),
    "mfrrda": (
        "To regulate up_reserve|reserve_upward_dispatch|opregelen_reserve",
        "To regulate down_reserve|reserve_downward_dispatch|afregelen_reserve",
    ),
    "igcc": ("IGCCContribution_up|IGCCBijdrage_op", "IGCCContribution_down|IGCCBijdrage_af"),
}
_DELTA_PRICES = (
    "Highest_price_upward|max_price|Hoogste_prijs_opregelen",
    "Lowest_price_downward|min_price|Laagste_prijs_afregelen",
    "Mid_price_upward|mid_price|Mid_prijs_opregelen",
)
_DATES = {"date": ("mdy", r"\d\d/\d\d/\d{4}"), "datum": ("dmy", r"\d\d-\d\d-\d{4}")}


def _settlement(table: InputTable, market: Market) -> ParsedFile:
    table, step = _with_date_order(table), market.calendar.period_ms
    rows = Intervals(table, market, _counted(table, market, _PTE, _FROM, step), step)
    batches, warnings = [], []
    # Beside volumes alone, the columns for regulating up and down hold energy.
    if table.has(_SHORT):
        for name, column in _PRICES.items():
            batches += rows.read(name, column, "EUR/MWh") if table.has(column) else []
    if table.has(_STATE):
        batches += regulation_states(rows, _STATE)
    if table.has(_VOLUME):
        batches += rows.batches(series.SYSTEM_IMBALANCE, _shortfall_mwh(rows))
        if not table.has(_IN_KWH) and not table.unit(_VOLUME):
            warnings.append(
                f"Column {quoted(table.heading(_VOLUME))} states no unit, and was read as TenneT "
                "wrote it: in kWh, and positive for a surplus."
            )
    return ParsedFile(batches, warnings)


def _shortfall_mwh(rows: Intervals) -> Floats:
    table, name = rows.table, series.SYSTEM_IMBALANCE
    stated = table.unit(_VOLUME) or table.unit_below(_VOLUME)
    unit = re.sub("pt[eu]$", "", unit_key(stated)) or "kWh"
    try:
        surplus = converted(numbers(table, _VOLUME), unit, name, "EUR", rows.length)
    except ValueError as error:
        raise UnknownLayout(
            f"{table.place}: its imbalance is in {quoted(stated)}; {error}."
        ) from None
    table.note(_VOLUME, f"{name}, from {stated or 'kWh'}, with its sign reversed")
    return 0.0 - surplus


def _delta(table: InputTable, market: Market) -> ParsedFile:
    table = _with_date_order(table)
    if table.has(_MINUTE):
        start = _counted(table, market, _MINUTE, _CLOCK, MINUTE)
    else:
        written = labels(table, _CLOCK, dated(table, _DATE, table.texts(_CLOCK)))
        start = placed(table, _CLOCK, written, table.options.zone or market.calendar.zone)
    batches = balance_delta(table, market, start, MINUTE, _POWERS, _DELTA_PRICES)
    no_igcc = f"It has no IGCC columns, so {series.RUNNING_IMBALANCE} leaves out netting abroad."
    return ParsedFile(batches, [] if table.has(_POWERS["igcc"][0]) else [no_igcc])


def _with_date_order(table: InputTable) -> InputTable:
    """The English page wrote the month first. That settles a doubt if the dates are as written."""
    try:
        local_days(table, _DATE)
    except FlagNeeded:
        order, spelling = _DATES.get(key_of(table.heading(_DATE)), ("", ""))
        if not order or not all(re.fullmatch(spelling, text) for text in set(table.texts(_DATE))):
            raise
        tables = {
            each: replace(table, options=replace(table.options, date_order=each))
            for each in ("dmy", "mdy")
        }
        spans = {each: np.ptp(local_days(told, _DATE)) for each, told in tables.items()}
        if spans[order] > min(spans.values()):
            raise
        return tables[order]
    return table


def _counted(table: InputTable, market: Market, number: str, clock: str, step: int) -> Ints:
    """The clock's labels repeat in autumn, so they only check the count."""
    calendar = market.calendar
    start = numbered(table, local_days(table, _DATE), number, calendar.zone, step)
    if table.has(clock):
        shown = (calendar.local(start) % DAY).tolist()
        for row, text in enumerate(table.texts(clock)):
            found = re.match(r"(\d\d?):(\d\d)(:00)?$", text)
            if found and abs(int(found[1]) * HOUR + int(found[2]) * MINUTE - shown[row]) not in (
                0,
                HOUR,
            ):
                raise table.fault(row, f"does not agree with the row's time, {text}", number)
    return start


TENNET_FORMER_LAYOUTS = (
    TableLayout(
        "TenneT's former balance delta",
        ("nl",),
        (_DATE, f"{_MINUTE}|{_CLOCK}", _UP, _DOWN, *_DELTA_PRICES),
        _delta,
    ),
    TableLayout(
        "TenneT's former settlement prices", ("nl",), (_DATE, _PTE, _SHORT, _LONG), _settlement
    ),
    TableLayout("TenneT's former imbalance volumes", ("nl",), (_DATE, _PTE, _IN_KWH), _settlement),
    TableLayout(
        "TenneT's former imbalance volumes", ("nl",), (_DATE, _PTE, _FROM, _VOLUME), _settlement
    ),
)
