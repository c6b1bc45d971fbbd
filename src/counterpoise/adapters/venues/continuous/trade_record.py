"""The portfolio's trades as the exchange last reported them, and what is new in a report."""

from collections import Counter
from decimal import Decimal

from msgspec.structs import replace

from counterpoise.market.events import OrderFilled, TradeCancelled
from counterpoise.market.instants import HOUR, Instant
from counterpoise.market.orders import Contract, Fill, Segment

Revision = tuple[int, ...]
"""Larger for a later report of the same trade."""

_FEE_STEP = Decimal("0.000001")


class TradeRecord:
    def __init__(self, fee_per_mwh: Decimal) -> None:
        """The fee is booked on every fill, since the exchange's reports carry none."""
        self._fee_per_mwh = fee_per_mwh
        self._fills: dict[str, Fill] = {}
        self._revisions: dict[str, Revision] = {}
        self._cancelled: dict[str, Instant] = {}
        self._unseen: set[str] = set()
        """The trades that the listing in hand has not shown yet."""
        self._missed: set[str] = set()
        """Those that the last listing lacked."""

    def fee(self, contract: Contract, size_mw: Decimal) -> Decimal:
        return (self._fee_per_mwh * size_mw * contract.duration_ms / HOUR).quantize(_FEE_STEP)

    def recognise(self, key: str) -> bool:
        """Count this trade as listed, and say whether it has been reported before."""
        self._unseen.discard(key)
        return key in self._fills or key in self._cancelled

    def note(self, fill: Fill, revision: Revision, now: Instant) -> list[OrderFilled]:
        """A new trade, or one whose later revision has other terms, for the engine to see."""
        key = fill.trade_id
        if self.recognise(key) and (key in self._cancelled or revision <= self._revisions[key]):
            return []
        before, self._revisions[key] = self._fills.get(key), revision
        if before and replace(fill, order_id=before.order_id, traded_at=before.traded_at) == before:
            return []
        self._fills[key] = fill
        return [OrderFilled(now, fill)]

    def cancel(self, key: str, now: Instant) -> list[TradeCancelled]:
        if key in self._cancelled:
            return []
        self._cancelled[key] = now
        self._fills.pop(key, None)
        return [TradeCancelled(now, Segment.INTRADAY, key)]

    def begin_listing(self) -> None:
        self._unseen = set(self._fills)

    def end_listing(self, since: Instant, until: Instant) -> Instant | None:
        """Drop the trades of this span that two listings in a row lack: one may come up empty.

        Returns the time of the earliest that only this one lacks, which needs another look.
        """
        unseen = (self._fills[key] for key in self._unseen if key in self._fills)
        missing = {fill.trade_id for fill in unseen if since <= fill.traded_at <= until}
        for key in missing & self._missed:
            del self._fills[key]
        self._missed = missing - self._missed
        return min((self._fills[key].traded_at for key in self._missed), default=None)

    def fills_since(self, since: Instant) -> tuple[Fill, ...]:
        fills = (fill for fill in self._fills.values() if fill.traded_at >= since)
        return tuple(sorted(fills, key=lambda fill: (fill.traded_at, fill.trade_id)))

    def cancelled_ids(self) -> tuple[str, ...]:
        return tuple(self._cancelled)

    def traded_kw(self) -> Counter[str | None]:
        """By order."""
        total: Counter[str | None] = Counter()
        for fill in self._fills.values():
            total[fill.order_id] += int(abs(fill.power_mw) * 1000)
        return total

    def forget_before(self, limit: Instant) -> None:
        self._fills = {key: fill for key, fill in self._fills.items() if fill.traded_at >= limit}
        self._revisions = {key: self._revisions[key] for key in self._fills}
        self._cancelled = {key: at for key, at in self._cancelled.items() if at >= limit}
