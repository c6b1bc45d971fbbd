"""Reads the trades that a person types or imports. Files are read as `poise reconcile` does."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from counterpoise.adapters.tables.table import InputTable, key_of, text_of
from counterpoise.bot.journal.action_requests import one_line
from counterpoise.bot.office.reconcile.columns import Holds
from counterpoise.bot.office.reconcile.opening import open_stated
from counterpoise.bot.office.reconcile.stated import FileKind, StatedTable, StatedTerms
from counterpoise.bot.office.reconcile.trade_list import ListedTrade, listed_trades, states_side
from counterpoise.market.actions import MOST_TRADES, HandTrade
from counterpoise.market.errors import InputError
from counterpoise.market.instants import HOUR
from counterpoise.market.orders import Segment
from counterpoise.market.rules import Market

_ADVICE = {
    "trade_id": "An id has up to 64 letters, digits, spaces and . : / # + - _",
    "trader": "A trader's name has up to 64 characters.",
    **dict.fromkeys(
        ("volume_mw", "price", "fee"), "A volume, price or fee must be under a billion."
    ),
}
_PURPOSES = {"hedge": "hedge", "own": "own", "ownposition": "own"}
_OFF_EXCHANGE = ("otc", "bilateral", "offexchange")


class RowDefaults(NamedTuple):
    """For rows that do not say."""

    purpose: str = ""
    trader: str = ""
    off_exchange: bool = False


class TradeFile(NamedTuple):
    trades: tuple[HandTrade, ...]
    notes: list[str]
    """What was left out, and how the file was read wherever it left that open."""


def read_trade_file(
    path: Path, market: Market, terms: StatedTerms, defaults: RowDefaults
) -> TradeFile:
    """All of its trades, or an InputError."""
    stated = open_stated(path, market, replace(terms, kind=FileKind.TRADES))
    table = stated.table
    if len(table.rows) > MOST_TRADES:
        raise InputError(f"{table.place} has over {MOST_TRADES:,} trades. Split it.")
    stated.check_currency()
    listed = [trade for trade in listed_trades(stated) if not trade.cancelled]
    if not listed:
        raise InputError(f"{table.place} has no trade with a volume that is not cancelled.")
    _check_signs(stated, listed)
    if left_out := len(table.rows) - len(listed):
        stated.notes.append(f"Left out {left_out:,} rows that are cancelled or have no volume.")
    trades = (_trade(stated, each, table.lines.index(each.row), defaults) for each in listed)
    return TradeFile(tuple(trades), stated.notes)


def checked_trade(**fields: Any) -> HandTrade:
    """Held to what the journal will read back."""
    try:
        return msgspec.convert(fields | {"trader": one_line(fields["trader"])}, HandTrade)
    except msgspec.ValidationError as error:
        advice = next((text for key, text in _ADVICE.items() if f"$.{key}" in str(error)), error)
        place = f"Row {fields['row']}: " if fields.get("row") else ""
        raise InputError(f"{place}{advice}") from None


def _check_signs(stated: StatedTable, listed: list[ListedTrade]) -> None:
    """Only our own heading says that a file of positive volumes holds nothing but purchases."""
    if states_side(stated) or stated.terms.volume_sign or "volume_mw" in stated.table.header:
        return
    if all(trade.volume.amount > 0 for trade in listed):
        raise InputError(
            f"{stated.table.place} does not say whether these were bought or sold. Add a side "
            "column, or give --positive bought or --positive sold."
        )
    stated.notes.append("Positive volumes were read as bought.")


def _trade(stated: StatedTable, listed: ListedTrade, row: int, defaults: RowDefaults) -> HandTrade:
    table = stated.table
    end = listed.end or listed.start + stated.market.calendar.period_ms
    volume = listed.volume
    session = table.rows[row][stated.at(Holds.SESSION)] if Holds.SESSION in stated.columns else ""
    return checked_trade(
        start=listed.start,
        end=end,
        volume_mw=float(volume.amount * HOUR / (end - listed.start if volume.is_energy else HOUR)),
        price=float(listed.price),
        purpose=_purpose(table, row, defaults.purpose),
        trade_id=listed.trade_id,
        trader=_cell(table, row, "trader") or defaults.trader,
        session=listed.segment or Segment.INTRADAY,
        fee=float(listed.fee or 0),
        traded_at=listed.traded_at,
        off_exchange=defaults.off_exchange or key_of(session) in _OFF_EXCHANGE,
        row=listed.row,
    )


def _purpose(table: InputTable, row: int, default: str) -> str:
    if not (text := _cell(table, row, "purpose") or default):
        raise table.fault(row, "has no purpose. Give --hedge or --own, or a `purpose` column")
    if key_of(text) not in _PURPOSES:
        raise table.fault(row, "should be hedge or own", "purpose")
    return _PURPOSES[key_of(text)]


def _cell(table: InputTable, row: int, column: str) -> str:
    return text_of(table.rows[row][table.column(column)]) if table.has(column) else ""
