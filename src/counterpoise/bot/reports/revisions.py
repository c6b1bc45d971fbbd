"""What settling a period again changed, and why."""

from decimal import Decimal
from enum import StrEnum
from typing import NamedTuple

from counterpoise.bot.engine.facts import PeriodSettled
from counterpoise.market.instants import Instant
from counterpoise.market.series import CONTRACTED

_STEP = Decimal("1e-9")


class RevisionCause(StrEnum):
    TRADES = "trades"
    CONTRACTS = "contracts"
    METER = "meter"
    PRICE = "price"


class SettlementRevision(NamedTuple):
    before: PeriodSettled
    after: PeriodSettled
    money: dict[RevisionCause, Decimal]
    """By cause. It adds up to the change in profit."""

    @property
    def period(self) -> Instant:
        return self.after.period


def settled_price(settled: PeriodSettled) -> Decimal | None:
    """What each MWh of our imbalance came to, after any band and any simulated impact."""
    if not settled.imbalance_mwh:
        return None
    return (settled.imbalance_cash / settled.imbalance_mwh).quantize(_STEP)


def revision_of(before: PeriodSettled, after: PeriodSettled) -> SettlementRevision | None:
    """None if only a figure that is kept for reference changed, as when an index comes late.

    Changed energy is valued at the earlier price, and what is left is put down to a new price.
    """
    price = settled_price(before) or settled_price(after) or Decimal(0)
    old, new = _parts(before), _parts(after)
    money = {
        cause: ((mwh - old[cause][0]) * price).quantize(_STEP) + cash - old[cause][1]
        for cause, (mwh, cash) in new.items()
        if (mwh, cash) != old[cause]
    }
    if before.contracted_mwh == after.contracted_mwh:
        money.pop(RevisionCause.CONTRACTS, None)
    rest = after.pnl - before.pnl - sum(money.values())
    if money and not _repriced(before, after):
        # Another volume alone can move our price: across a band, or by our own impact.
        money[max(money, key=lambda cause: abs(money[cause]))] += rest
    elif rest:
        money[RevisionCause.PRICE] = rest
    return SettlementRevision(before, after, money) if money else None


def _parts(settled: PeriodSettled) -> dict[RevisionCause, tuple[Decimal, Decimal]]:
    """The MWh that each cause adds to our imbalance, and its own cash."""
    trade_cash = settled.day_ahead_cash + settled.intraday_cash - settled.fees
    return {
        RevisionCause.TRADES: (settled.day_ahead_mwh + settled.intraday_mwh, trade_cash),
        RevisionCause.CONTRACTS: (settled.contracted_mwh, settled.contracted_cash),
        RevisionCause.METER: (settled.output_mwh, -settled.asset_costs),
    }


def _repriced(before: PeriodSettled, after: PeriodSettled) -> bool:
    names = (before.values.keys() & after.values.keys()) - {CONTRACTED}
    return any(before.values[name] != after.values[name] for name in names)
