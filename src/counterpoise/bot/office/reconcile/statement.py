"""The rows of a settlement statement."""

from dataclasses import dataclass
from decimal import Decimal

from counterpoise.bot.office.reconcile.columns import Holds
from counterpoise.bot.office.reconcile.stated import Amounts, StatedTable, StatedVolume
from counterpoise.market.instants import MINUTE, Instant

_FIGURES = ("imbalance", "price", "amount", "meter")
_LONG = "long|l|surplus|spill"
_SHORT = "short|s|shortage|shortfall|deficit"


@dataclass(frozen=True, slots=True, eq=False)
class StatedPeriod:
    """None stands for what the statement does not give."""

    row: int
    start: Instant
    imbalance_mwh: Decimal | None
    """Positive if we were long."""
    price: Decimal | None
    amount: Decimal | None
    """Positive if we receive it."""
    meter_mwh: Decimal | None
    fees: Decimal | None

    @property
    def is_empty(self) -> bool:
        return not (self.imbalance_mwh or self.amount or self.meter_mwh)

    @property
    def figures(self) -> tuple[Decimal | None, ...]:
        return self.imbalance_mwh, self.price, self.amount, self.meter_mwh


def states_direction(stated: StatedTable) -> bool:
    return bool(stated.first(Holds.SIDE, Holds.LONG, Holds.SHORT))


def stated_periods(stated: StatedTable) -> list[StatedPeriod]:
    if not stated.table.rows:
        return []
    step, (starts, ends) = stated.market.calendar.period_ms, stated.delivery()
    for row, (start, end) in enumerate(zip(starts, ends, strict=True)):
        if start % step or (end or start + step) - start != step:
            problem = f"is not one of this market's periods of {step // MINUTE} minutes"
            raise stated.table.fault(row, f"{problem}. Give a statement with a row for each")
    nothing: Amounts = [None] * len(starts)
    has_meter = Holds.METER in stated.columns
    meters = _mwh(stated.volumes(Holds.METER), step) if has_meter else nothing
    prices = stated.prices(stated.first(Holds.IMBALANCE_PRICE, Holds.PRICE))
    fees = stated.money(Holds.FEE)
    columns = (stated.table.lines, starts, _imbalances(stated), prices, _amounts(stated), meters)
    rows = [StatedPeriod(*cells) for cells in zip(*columns, fees, strict=True)]
    stated.notes.append(_what_is_given(rows))
    return [row for row in rows if any(figure is not None for figure in row.figures)]


def _what_is_given(rows: list[StatedPeriod]) -> str:
    """A figure that is missing, or under a heading that is not known, cannot be a break."""
    counts = {
        name: sum(row.figures[n] is not None for row in rows) for n, name in enumerate(_FIGURES)
    }
    given = (
        name if count == len(rows) else f"{name} (blank in {len(rows) - count:,} of the rows)"
        for name, count in counts.items()
        if count
    )
    return f"Figures compared: {', '.join(given)}."


def _imbalances(stated: StatedTable) -> Amounts:
    step, holds = stated.market.calendar.period_ms, stated.first(Holds.IMBALANCE, Holds.VOLUME)
    if stated.first(Holds.LONG, Holds.SHORT):
        return _mwh(stated.netted(Holds.LONG, Holds.SHORT), step)
    if holds is None:
        return [None] * len(stated.table.rows)
    if Holds.SIDE in stated.columns:
        return _mwh(stated.sided(holds, _LONG, _SHORT), step)
    return _signed(_mwh(stated.volumes(holds), step), stated.terms.volume_sign or 1)


def _amounts(stated: StatedTable) -> Amounts:
    holds = stated.first(Holds.IMBALANCE_AMOUNT, Holds.AMOUNT, Holds.CHARGE)
    usual = -1 if holds is Holds.CHARGE else 1
    return _signed(stated.money(holds), stated.terms.amount_sign or usual)


def _mwh(volumes: list[StatedVolume | None], period_ms: int) -> Amounts:
    return [volume.mwh(period_ms) if volume else None for volume in volumes]


def _signed(amounts: Amounts, sign: int) -> Amounts:
    return [None if amount is None else amount * sign for amount in amounts]
