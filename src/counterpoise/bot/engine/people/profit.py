"""Each person's part of a period's profit. The bot's part is the rest, so the parts add up."""

from collections.abc import Callable, Iterable
from decimal import Decimal

from counterpoise.market.instants import HOUR
from counterpoise.market.orders import Fill

UNANNOUNCED = "unannounced"
"""Stands for whoever made a trade that nobody has spoken for."""


def profit_by_trader(
    fills: Iterable[Fill], period_ms: int, price_of: Callable[[Decimal], Decimal]
) -> dict[str, Decimal]:
    """Their cash less fees, and their net MWh at the imbalance price that `price_of` gives."""
    books: dict[str, tuple[Decimal, Decimal]] = {}
    for fill in fills:
        if fill.order_id is None:
            trader = (fill.hand and fill.hand.trader) or UNANNOUNCED
            mwh = fill.power_mw * min(period_ms, fill.contract.duration_ms) / HOUR
            fee = fill.fee / len(fill.contract.periods(period_ms))
            held, cash = books.get(trader, (Decimal(0), Decimal(0)))
            books[trader] = held + mwh, cash - mwh * fill.price - fee
    return {
        trader: round(cash + (mwh * price_of(mwh) if mwh else 0), 9)
        for trader, (mwh, cash) in sorted(books.items())
    }
