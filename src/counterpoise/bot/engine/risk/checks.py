"""Pre-trade checks. Open orders, and orders in doubt, count as if they will fill."""

from collections.abc import Callable
from typing import NamedTuple

from counterpoise.bot.engine.ledger import Ledger
from counterpoise.bot.engine.orders.manager import OrderManager
from counterpoise.bot.engine.risk.limits import Limits
from counterpoise.market import series
from counterpoise.market.history import View
from counterpoise.market.instants import DAY, Instant
from counterpoise.market.orders import Contract, Order, Segment
from counterpoise.market.rules import Market

_REFERENCE_PRICES = (series.DAY_AHEAD_PRICE, series.INTRADAY_INDEX, *series.SETTLEMENT_PRICES)


class Headroom(NamedTuple):
    """The largest order that the size limits allow in one direction, and which of them binds."""

    lots: int
    limit: str


class RiskEngine:
    def __init__(
        self,
        limits: Limits,
        market: Market,
        ledger: Ledger,
        orders: OrderManager,
        expected_output: Callable[[Instant], float],
        capacity_mw: float | None,
    ) -> None:
        self.limits = limits
        self._market = market
        self._ledger = ledger
        self._orders = orders
        self._expected_output = expected_output
        day_ahead_mw = limits.day_ahead_position_mw
        if day_ahead_mw is None:
            day_ahead_mw = capacity_mw or limits.position_mw
        hours = market.calendar.period_hours
        self.position_mwh = {
            Segment.INTRADAY: limits.position_mw * hours,
            Segment.DAY_AHEAD: day_ahead_mw * hours,
        }

    def extremes(self, period: Instant) -> tuple[float, float]:
        """A period's expected imbalance if every open sell fills, and if every open buy does."""
        imbalance = self._expected_output(period) + self._ledger.account(period).net_mwh
        selling, buying = self._orders.open_mwh(period)
        return imbalance + selling, imbalance + buying

    def exposures(self, now: Instant) -> dict[Instant, float]:
        """The worst-case imbalance, unsigned, of each undelivered period with trades or orders."""
        first = self._market.calendar.floor(now)
        periods = sorted(self._ledger.unsettled.union(self._orders.by_period))
        return {p: max(map(abs, self.extremes(p))) for p in periods if p >= first}

    def room(self, contract: Contract, side: int, now: Instant, *, reduce_only: bool) -> Headroom:
        """`side` is 1 to buy and -1 to sell."""
        market, limits = self._market, self.limits
        step = market.calendar.period_ms
        duration = min(step, contract.duration_ms)
        periods = contract.periods(step)
        reach = [side * self.extremes(period)[side > 0] for period in periods]
        balancing = -sum(reach) / len(reach)
        space, limit = self.position_mwh[contract.segment] - max(reach), "position"
        if contract.segment is Segment.DAY_AHEAD:
            # An asset can always be offered, though one product covers periods of unequal output.
            space = max(space, balancing)
        if reduce_only and balancing < space:
            space, limit = balancing, "reduce_only"
        if limits.gross_mwh is not None:
            gross = self._gross_space(limits.gross_mwh, dict(zip(periods, reach, strict=True)), now)
            if contract.segment is Segment.DAY_AHEAD:
                gross = max(gross, balancing)
            if gross < space:
                space, limit = gross, "gross"
        room = Headroom(max(market.lots(space, duration), 0), limit)
        if limits.order_mw is not None:
            most = int(limits.order_mw / float(market.lot_mw) + 1e-6)
            if most < room.lots:
                return Headroom(most, "order_size")
        return room

    def _gross_space(self, limit_mwh: float, reach: dict[Instant, float], now: Instant) -> float:
        """Each period takes some MWh without its worst case growing; the rest uses the limit."""
        exposures = self.exposures(now)
        for period in reach:
            exposures.setdefault(period, max(map(abs, self.extremes(period))))
        spare = max(limit_mwh - sum(exposures.values()), 0)
        free = sorted(exposures[period] - reached for period, reached in reach.items())
        return min((spare + sum(free[:count])) / count for count in range(1, len(free) + 1))

    def collar(self, contract: Contract, view: View) -> tuple[float, float]:
        """The lowest price that we may sell at, and the highest that we may buy at."""
        low, high = self._market.price_range
        width = self.limits.price_collar
        if width is not None and contract.segment is Segment.INTRADAY:
            for name in _REFERENCE_PRICES:
                if known := view.latest(name, contract.start, DAY):
                    return max(low, known[1] - width), min(high, known[1] + width)
        return low, high

    def breach(self, order: Order, view: View, *, reduce_only: bool) -> str | None:
        """The limit that the order would break, as `name: detail`."""
        side = 1 if order.lots > 0 else -1
        room = self.room(order.contract, side, view.now, reduce_only=reduce_only)
        if abs(order.lots) > room.lots:
            lot = self._market.lot_mw
            return f"{room.limit}: {abs(order.lots) * lot} MW, with room for {room.lots * lot}"
        if order.limit_ticks is not None:
            price = float(order.limit_ticks * self._market.tick)
            lowest, highest = self._market.price_range
            low, high = self.collar(order.contract, view)
            low, high = (lowest, high) if side > 0 else (low, highest)
            if not low - 1e-9 <= price <= high + 1e-9:
                return f"price_collar: {price:g} is outside {low:g} to {high:g}"
        if order.contract.segment is Segment.INTRADAY and not self.orders_left():
            return f"order_rate: {self.limits.orders_per_minute} orders in the last minute"
        return None

    def orders_left(self) -> int:
        return max(self.limits.orders_per_minute - self._orders.sent_last_minute(), 0)
