"""Settlement prices and the balance delta, downloaded from TenneT."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from counterpoise.adapters.publishers.parsing import BatchBuilder
from counterpoise.adapters.publishers.tennet.balance_delta import (
    DELAY_MS,
    add_balance_delta,
)
from counterpoise.adapters.tables.intervals import Intervals
from counterpoise.adapters.tables.layout import ParsedFile, TableLayout
from counterpoise.adapters.tables.numbers import numbers
from counterpoise.adapters.tables.table import InputTable
from counterpoise.adapters.tables.times import NO_OFFSET, instants, labels, numbered, period_numbers
from counterpoise.market import series
from counterpoise.market.arrays import Ints
from counterpoise.market.instants import DAY, HOUR, MINUTE, SECOND
from counterpoise.market.regulation import DeltaSample
from counterpoise.market.rules import Market
from counterpoise.market.series import Batch

_START, _ISP, _STATE = "Timeinterval Start Loc", "Isp", "Regulation State"
_PRICES = {
    series.PRICE_SHORT: "Price Shortage",
    series.PRICE_LONG: "Price Surplus",
    series.PRICE_UP: "Price Dispatch Up",
    series.PRICE_DOWN: "Price Dispatch Down",
}
_END = "Timeinterval End Loc"
_POWERS = {
    "afrr": "Power {} Activated Afrr",
    "mfrrda": "Power {} Mfrrda",
    "mari": "Mari Contribution Power {}",
    "igcc": "Power {} Igcc",
    "picasso": "Picasso Contribution Power {}",
}
_AFRR = tuple(_POWERS["afrr"].format(way) for way in ("In", "Out"))
_DELTA_PRICES = ("Highest Upward Regulation Price", "Lowest Downward Regulation Price", "Mid Price")
_UNITS = {"Currency Unit Name": "EUR", "Price Measurement Unit Name": "MWh"}


def _read(table: InputTable, market: Market) -> ParsedFile:
    for column, unit in _UNITS.items():
        if table.has(column):
            table.expect(column, unit.lower(), f"the expected unit, {unit}")
    # In autumn the local labels repeat and the rows are sorted by them, so only Isp is certain.
    calendar = market.calendar
    wall = labels(table, _START).wall
    start = numbered(table, wall // DAY, _ISP, calendar.zone, calendar.period_ms)
    if len(astray := np.flatnonzero(np.abs(calendar.local(start) - wall) > HOUR)):
        raise table.fault(int(astray[0]), f"does not agree with the row's {_START}", _ISP)
    rows = Intervals(table, market, start, calendar.period_ms)
    batches = [
        batch
        for name, column in _PRICES.items()
        if table.has(column)
        for batch in rows.read(name, column, "EUR/MWh")
    ]
    if table.has(_STATE):
        batches += regulation_states(rows, _STATE)
    return ParsedFile(batches)


def regulation_states(rows: Intervals, column: str) -> list[Batch]:
    state = numbers(rows.table, column)
    rows.table.note(column, series.REGULATION_STATE)
    if len(odd := np.flatnonzero(~np.isin(state, (-1, 0, 1, 2)) & ~np.isnan(state))):
        raise rows.table.fault(int(odd[0]), "is not a regulation state: -1, 0, 1 or 2", column)
    return rows.batches(series.REGULATION_STATE, state)


def _read_delta(table: InputTable, market: Market) -> ParsedFile:
    reserves = {kind: (name.format("In"), name.format("Out")) for kind, name in _POWERS.items()}
    start, length_ms = _sample_times(table, market)
    return ParsedFile(balance_delta(table, market, start, length_ms, reserves, _DELTA_PRICES))


def balance_delta(
    table: InputTable,
    market: Market,
    start: Ints,
    length_ms: int,
    reserves: Mapping[str, tuple[str, str]],
    price_columns: Sequence[str],
) -> list[Batch]:
    """From each reserve's upward and downward column, and the up, down and mid prices.

    Its samples are stamped just as those from the API are.
    """
    rows = Intervals(table, market, start, length_ms)
    powers = {
        column: rows.values(series.RUNNING_IMBALANCE, column, "MW")
        for both in reserves.values()
        for column in both
        if table.has(column)
    }
    upward = [
        np.nan_to_num(powers.get(up, np.zeros(len(start)))) - np.nan_to_num(powers.get(down, 0.0))
        for up, down in reserves.values()
    ]
    prices = [rows.values(series.RUNNING_PRICE, column, "EUR/MWh") for column in price_columns]
    measured = ~np.isnan([powers[column] for column in reserves["afrr"]]).any(axis=0)
    columns = start, np.column_stack(upward), np.column_stack(prices)
    samples = (
        DeltaSample(
            at,
            at + length_ms + DELAY_MS,
            dict(zip(reserves, upward_mw, strict=True)),
            *(None if math.isnan(price) else price for price in priced),
        )
        for at, upward_mw, priced in zip(*(c[measured].tolist() for c in columns), strict=True)
    )
    values = BatchBuilder(market)
    add_balance_delta(values, samples, market.calendar)
    return values.batches()


def _sample_times(table: InputTable, market: Market) -> tuple[Ints, int]:
    calendar, written = market.calendar, labels(table, _START)
    # Taken within the hour, so that a clock change between the two does not count.
    lengths = (labels(table, _END).wall - written.wall) % HOUR
    length_ms = int(lengths[0]) if len(lengths) else MINUTE
    if len(
        odd := np.flatnonzero((lengths != length_ms) | ~np.isin(lengths, (12 * SECOND, MINUTE)))
    ):
        problem = "should be 12 seconds after the start in every row, or a minute in every row"
        raise table.fault(int(odd[0]), problem, _END)
    # Labels repeat in autumn. Isp settles that, where it counts from local midnight.
    elapsed = (period_numbers(table, _ISP) - 1) * length_ms
    if not table.options.zone and (np.abs(elapsed - written.wall % DAY) <= HOUR).all():
        counted = numbered(table, written.wall // DAY, _ISP, calendar.zone, length_ms)
        if (calendar.local(counted) == written.wall).all() and (written.offset == NO_OFFSET).all():
            return counted, length_ms
    return instants(table, _START, table.options.zone or calendar.zone), length_ms


TENNET_LAYOUTS = (
    TableLayout(
        "TenneT balance delta", ("nl",), (_START, _END, _ISP, *_AFRR, *_DELTA_PRICES), _read_delta
    ),
    TableLayout(
        "TenneT settlement prices",
        ("nl",),
        (_START, _ISP, "Price Shortage", "Price Surplus"),
        _read,
    ),
)
