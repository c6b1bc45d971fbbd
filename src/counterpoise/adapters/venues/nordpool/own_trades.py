"""The portfolio's trades in our area, whoever made them, as fills."""

from collections import Counter
from collections.abc import Iterable
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from msgspec.structs import replace

from counterpoise.adapters.venues.nordpool.catalogue import Catalogue
from counterpoise.adapters.venues.nordpool.own_orders import OwnOrders
from counterpoise.adapters.venues.nordpool.requests import MARK
from counterpoise.adapters.venues.nordpool.rows import NordPoolTrade, TradeLeg, instant
from counterpoise.market.calendar import EARLIEST, LATEST
from counterpoise.market.events import OrderFilled, TradeCancelled
from counterpoise.market.instants import HOUR, MINUTE, Instant
from counterpoise.market.orders import Contract, Fill, Segment

_SIGNS = {"BUY": 1, "SELL": -1}
_FEE_STEP = Decimal("0.000001")


class _Unread(NamedTuple):
    trade: NordPoolTrade
    leg: TradeLeg


class OwnTrades:
    def __init__(
        self, portfolio: str, catalogue: Catalogue, orders: OwnOrders, fee_per_mwh: Decimal
    ) -> None:
        self.unread: dict[str, _Unread] = {}
        """Trades of ours that lack something, usually a contract that we know."""
        self._portfolio = portfolio
        self._catalogue = catalogue
        self._orders = orders
        self._fee_per_mwh = fee_per_mwh
        self._fills: dict[str, Fill] = {}
        self._revisions: dict[str, int] = {}
        self._cancelled: dict[str, Instant] = {}
        self._unseen: set[str] = set()
        """The trades that the listing in hand has not shown yet."""
        self._missed: set[str] = set()
        """Those that the last listing lacked."""

    def read(
        self, trades: Iterable[NordPoolTrade], now: Instant
    ) -> list[OrderFilled | TradeCancelled]:
        """The events for what is new. A trade's `deleted` only means that it left the view."""
        legs = [*self.unread.values()]
        legs += [_Unread(trade, leg) for trade in trades for leg in trade.legs or ()]
        events: list[OrderFilled | TradeCancelled] = []
        for trade, leg in legs:
            # Both legs of a trade may be ours.
            key = f"{trade.trade_id}:{leg.side}"
            if not self._is_ours(leg) or key in self._cancelled:
                continue
            self._unseen.discard(key)
            if trade.state == "CANCELLED":
                self._cancelled[key] = now
                self._fills.pop(key, None)
                self.unread.pop(key, None)
                events.append(TradeCancelled(now, Segment.INTRADAY, key))
            elif key in self._fills:
                events += self._revised(key, trade, leg, now)
            elif fill := self._fill(key, trade, leg, now):
                self._fills[key], self._revisions[key] = fill, trade.revision_no or 0
                self.unread.pop(key, None)
                events.append(OrderFilled(now, fill))
            else:
                self.unread[key] = _Unread(trade, leg)
        return events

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

    def _revised(
        self, key: str, trade: NordPoolTrade, leg: TradeLeg, now: Instant
    ) -> list[OrderFilled]:
        """The trade again, if a later revision has other terms, so that the engine sees them."""
        revision = trade.revision_no or 0
        if revision <= self._revisions[key] or not (fill := self._fill(key, trade, leg, now)):
            return []
        before, self._revisions[key] = self._fills[key], revision
        if replace(fill, order_id=before.order_id, traded_at=before.traded_at) == before:
            return []
        self._fills[key] = fill
        return [OrderFilled(now, fill)]

    def _is_ours(self, leg: TradeLeg) -> bool:
        in_area = leg.delivery_area_id in (None, self._catalogue.area_id)
        return in_area and leg.portfolio_id == self._portfolio

    def _fill(self, key: str, trade: NordPoolTrade, leg: TradeLeg, now: Instant) -> Fill | None:
        contract = self._catalogue.deliveries.get(leg.contract_id or "") or _delivery(leg)
        if contract is None or leg.side not in _SIGNS or leg.unit_price is None:
            return None
        if leg.quantity is None or leg.quantity <= 0:
            return None
        size_mw = Decimal(leg.quantity) / 1000
        fee = (self._fee_per_mwh * size_mw * contract.duration_ms / HOUR).quantize(_FEE_STEP)
        price, power_mw = Decimal(leg.unit_price) / 100, _SIGNS[leg.side] * size_mw
        traded_at = instant(trade.trade_time, now)
        return Fill(key, self._order_of(leg), contract, power_mw, price, fee, traded_at)

    def _order_of(self, leg: TradeLeg) -> str | None:
        if not leg.client_order_id:
            return self._orders.owner_of(leg.ref_order_id or leg.order_id or "")
        ours = leg.text == MARK or self._orders.knows(leg.client_order_id)
        return leg.client_order_id if ours else None


def _delivery(leg: TradeLeg) -> Contract | None:
    start, end = _moment(leg.delivery_start), _moment(leg.delivery_end)
    return Contract(start, end) if 0 < start < end else None


def _moment(value: datetime | int | None) -> Instant:
    """0 if unknown. A number's unit is not documented, but only one gives a date in range."""
    if not isinstance(value, int):
        return instant(value, 0)
    candidates = (ms for ms in (value, value * 1000) if EARLIEST < ms < LATEST and ms % MINUTE == 0)
    return next(candidates, 0)
