"""The limits on how much we send. A share of each is kept for balancing near the gate.

A cancel is never refused. It counts all the same, so room is kept for each resting order's.
"""

import math
from collections.abc import Iterator
from enum import Enum, auto
from typing import NamedTuple

from counterpoise.bot.engine.mandate import Mandate
from counterpoise.bot.engine.orders.manager import OrderManager
from counterpoise.market.instants import HOUR, MINUTE, SECOND, Instant
from counterpoise.market.orders import Contract, Order, TimeInForce

RESERVE_OPENS_MS = 15 * MINUTE
"""How long before its gate a balancing order may use the reserve."""


class MessageKind(Enum):
    AMENDMENT = auto()
    """Also an order that replaces another."""
    ORDER = auto()
    LAST_BALANCING = auto()


class MessageBudget(NamedTuple):
    """How many of each could be sent for a contract now, if nothing else were."""

    amendments: int
    orders: int
    last_balancing: int
    """New orders that only shrink the imbalance, near the gate."""


class _Allowance(NamedTuple):
    name: str
    limit: int
    used: int
    detail: str
    reserved: int
    counts_cancels: bool = False

    @property
    def left(self) -> int:
        return max(self.limit - self.reserved - self.used, 0)


class MessageLimits:
    def __init__(self, mandate: Mandate, orders: OrderManager) -> None:
        self._mandate = mandate
        self._orders = orders

    def budget(self, contract: Contract, now: Instant) -> MessageBudget:
        return MessageBudget(
            *(min(a.left for a in self._allowances(contract, kind, now)) for kind in MessageKind)
        )

    def breach(self, order: Order, kind: MessageKind, now: Instant) -> str | None:
        limits = self._mandate.limits
        optional = limits.messages_per_10s, limits.messages_per_hour, limits.order_to_trade_ratio
        if kind is MessageKind.ORDER and optional == (None, None, None):  # As is most usual.
            sent = self._orders.messages.orders_after(now - MINUTE)
            if sent < limits.orders_per_minute:
                return None
        is_new = order.id not in self._orders.open
        needs_cancel = is_new and order.time_in_force is TimeInForce.RESTING
        for each in self._allowances(order.contract, kind, now):
            if each.left < 1 + (needs_cancel and each.counts_cancels):
                kept = f", of which {each.reserved} are kept for balancing" * bool(each.reserved)
                return f"{each.name}: {each.limit} {each.detail}{kept}"
        return None

    def _allowances(
        self, contract: Contract, kind: MessageKind, now: Instant
    ) -> Iterator[_Allowance]:
        limits, log = self._mandate.limits, self._orders.messages
        most, used = limits.orders_per_minute, log.orders_after(now - MINUTE)
        kept = self._reserve(most, kind) if kind is MessageKind.AMENDMENT else 0
        yield _Allowance("order_rate", most, used, "orders in the last minute", kept)
        for limit, span_ms, detail in (
            (limits.messages_per_10s, 10 * SECOND, "messages in 10 seconds"),
            (limits.messages_per_hour, HOUR, "messages in an hour"),
        ):
            if limit is not None:
                used = log.messages_after(now - span_ms) + self._cancels_to_come()
                yield _Allowance(
                    "message_rate", limit, used, detail, self._reserve(limit, kind), True
                )
        if limits.order_to_trade_ratio is not None:
            ratio, trades = limits.order_to_trade_ratio, log.trades[contract]
            detail = f"orders and amendments in a contract with {trades} trades"
            most, kept = ratio * max(trades, 1), self._reserve(ratio, kind)
            yield _Allowance("order_to_trade", most, log.orders[contract], detail, kept)

    def _reserve(self, limit: int, kind: MessageKind) -> int:
        if kind is MessageKind.LAST_BALANCING:
            return 0
        return math.ceil(limit * self._mandate.limits.message_reserve - 1e-9)

    def _cancels_to_come(self) -> int:
        return sum(
            ticket.order.time_in_force is TimeInForce.RESTING and not ticket.cancel_wanted
            for ticket in self._orders.open.values()
        )
