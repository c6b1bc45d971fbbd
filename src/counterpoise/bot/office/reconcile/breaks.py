"""A difference between our books and somebody else's, and the outcome of looking for them."""

from dataclasses import dataclass, field
from decimal import Decimal
from enum import StrEnum

import numpy as np

from counterpoise.bot.office.books import Span
from counterpoise.bot.office.reconcile.stated import FileKind
from counterpoise.bot.reports.csv_text import digits
from counterpoise.market.instants import HOUR, MINUTE, Instant
from counterpoise.market.rules import Market

ZERO = Decimal(0)
# Half of the last digit that exchanges and settlement bodies print.
MWH_ROUNDING = Decimal("0.0005")
PRICE_ROUNDING = Decimal("0.005")


class BreakCause(StrEnum):
    NOT_IN_BOOKS = "missing from our books"
    NOT_IN_FILE = "missing from the file"
    DUPLICATE = "duplicate"
    TIME_ZONE = "time zone"
    PERIOD = "period"
    SIGN = "sign"
    VOLUME = "volume"
    PRICE = "price"
    FEES = "fees"
    METER = "meter"
    REVISED_PRICE = "revised price"
    REVISED_METER = "revised meter"
    AMOUNT = "amount"


@dataclass(frozen=True, slots=True)
class Break:
    start: Instant
    cause: BreakCause
    money: Decimal
    """What we would gain if the file were right."""
    detail: str
    row: int | None = None
    trade_id: str = ""


@dataclass(slots=True)
class Reconciliation:
    kind: FileKind
    span: Span
    rows: int
    """Those of the file that were compared."""
    breaks: list[Break]
    notes: list[str] = field(default_factory=list)

    @property
    def agreed(self) -> int:
        return self.rows - len({each.row for each in self.breaks} - {None})

    @property
    def money(self) -> Decimal:
        return sum((each.money for each in self.breaks), ZERO)


def money_rounding(market: Market) -> Decimal:
    return Decimal("0.5") if market.currency == "JPY" else Decimal("0.005")


def likely_shifts(market: Market, start: Instant) -> list[int]:
    """How far a time moves when it is read in the wrong zone, or an end is taken for a start."""
    zone_ms = int(market.calendar.local(np.array([start]))[0]) - start
    sizes = dict.fromkeys((abs(zone_ms) or HOUR, HOUR, 2 * HOUR, market.calendar.period_ms))
    return [side * size for size in sizes for side in (1, -1)]


def shifted(start: Instant, shift_ms: int, row: int, trade_id: str = "") -> Break:
    """The file has at `start + shift_ms` what we have at `start`."""
    way = "later" if shift_ms > 0 else "earlier"
    if shift_ms % HOUR or abs(shift_ms) > 12 * HOUR:
        detail = f"the file has it {abs(shift_ms) // MINUTE} minutes {way}"
        return Break(start, BreakCause.PERIOD, ZERO, detail, row, trade_id)
    detail = f"the file has it shifted {abs(shift_ms) // HOUR} h {way}: check --timezone"
    return Break(start, BreakCause.TIME_ZONE, ZERO, detail, row, trade_id)


def shown(amount: Decimal) -> str:
    return digits(round(amount, 4))


def versus(theirs: Decimal, ours: Decimal, unit: str = "") -> str:
    return f"{shown(theirs)}{unit} in the file, {shown(ours)}{unit} in our books"
