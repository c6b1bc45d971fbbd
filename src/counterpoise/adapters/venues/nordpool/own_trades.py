"""The portfolio's trades in our area, whoever made them, as fills."""

from collections.abc import Iterable
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from counterpoise.adapters.venues.continuous.decoding import instant
from counterpoise.adapters.venues.continuous.trade_record import TradeRecord
from counterpoise.adapters.venues.nordpool.catalogue import Catalogue
from counterpoise.adapters.venues.nordpool.own_orders import OwnOrders
from counterpoise.adapters.venues.nordpool.requests import MARK
from counterpoise.adapters.venues.nordpool.rows import NordPoolTrade, TradeLeg
from counterpoise.market.calendar import EARLIEST, LATEST
from counterpoise.market.events import OrderFilled, TradeCancelled
from counterpoise.market.instants import MINUTE, Instant
from counterpoise.market.orders import Contract, Fill

_SIGNS = {"BUY": 1, "SELL": -1}


class _Unread(NamedTuple):
    trade: NordPoolTrade
    leg: TradeLeg


class OwnTrades(TradeRecord):
    def __init__(
        self, portfolio: str, catalogue: Catalogue, orders: OwnOrders, fee_per_mwh: Decimal
    ) -> None:
        super().__init__(fee_per_mwh)
        self.unread: dict[str, _Unread] = {}
        """Trades of ours that lack something, usually a contract that we know."""
        self._portfolio = portfolio
        self._catalogue = catalogue
        self._orders = orders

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
            if not self._is_ours(leg):
                continue
            self.unread.pop(key, None)
            if trade.state == "CANCELLED":
                events += self.cancel(key, now)
            elif fill := self._fill(key, trade, leg, now):
                events += self.note(fill, (trade.revision_no or 0,), now)
            elif not self.recognise(key):
                self.unread[key] = _Unread(trade, leg)
        return events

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
        fee = self.fee(contract, size_mw)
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
