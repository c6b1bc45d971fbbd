"""A paper venue that fills at the period's intraday index, once that is published."""

from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np
from msgspec import Meta

from counterpoise.adapters.venues.paper.price_timeout import PriceTimeout
from counterpoise.market import series
from counterpoise.market.commands import (
    AmendOrder,
    CancelOrder,
    Reconcile,
    SubmitOrder,
    VenueCommand,
)
from counterpoise.market.events import (
    AmendRefused,
    CancelRefused,
    Event,
    OrderAccepted,
    OrderEnded,
    OrderFilled,
    OrderRejected,
    VenueReconciled,
)
from counterpoise.market.history import View
from counterpoise.market.instants import DAY, HOUR, NEVER, Instant
from counterpoise.market.orders import Fill, Order, Segment, TimeInForce, exact
from counterpoise.market.rules import Market
from counterpoise.market.settings import NonNegative, Settings

_INDEX_TIMEOUT_MS = 3 * HOUR
"""How long past its lag an index may be, before the order ends unfilled."""
_REMEMBER_MS = 4 * DAY
_TRADE_PREFIX = "index-"


def is_index_fill(fill: Fill) -> bool:
    return fill.trade_id == f"{_TRADE_PREFIX}{fill.order_id}"


class IndexFills(Settings, frozen=True):
    cost_per_mwh: NonNegative = 1.0
    """The spread and the fees, on each MWh bought or sold."""
    volume_share: Annotated[float, Meta(gt=0, le=1)] | Literal["uncapped"] = 0.05
    """The most that we fill, as a share of what the market traded in the period."""

    def paper_venue(self, market: Market) -> "PaperIndexVenue":
        return PaperIndexVenue(self, market)

    def assumptions(self) -> dict[str, str | float | bool]:
        return {
            "intraday_fills": "at the period's index",
            "cost_per_mwh": self.cost_per_mwh,
            "largest_share_of_volume": self.volume_share,
        }


class PaperIndexVenue:
    def __init__(self, settings: IndexFills, market: Market) -> None:
        self._settings = settings
        self._market = market
        self._orders: dict[str, Order] = {}
        self._fills: dict[Instant, list[Fill]] = {}
        self._now: Instant = 0
        self._patience = PriceTimeout()
        lag = market.published_at(series.INTRADAY_INDEX, np.zeros(1, dtype=np.int64))[0]
        self._wait_ms = max(int(lag) - market.calendar.period_ms, 0) + _INDEX_TIMEOUT_MS

    def restore(self, open_orders: Sequence[Order], fills: Sequence[Fill]) -> None:
        self._orders = {order.id: order for order in open_orders}
        for fill in fills:
            self._fills.setdefault(fill.contract.start, []).append(fill)

    def execute(self, commands: Sequence[VenueCommand], view: View) -> Sequence[Event]:
        self._now = view.now
        return [self._answer(command, view.now) for command in commands]

    def relay(self, event: Event) -> Event:
        return event

    def react(self, event: Event, view: View) -> Sequence[Event]:
        self._now = view.now
        reports: list[Event] = []
        for order in tuple(self._orders.values()):
            if order.contract.end <= view.now:
                reports += self._clear(order, view)
        return reports

    def next_due(self) -> Instant:
        due = NEVER
        for order in self._orders.values():
            end = order.contract.end
            its = end if end > self._now else self._patience.deadline(order.id, end + self._wait_ms)
            if its < due:
                due = its
        return due

    def _answer(self, command: VenueCommand, now: Instant) -> Event:
        match command:
            case SubmitOrder(order=order):
                if objection := self._objection(order, now):
                    return OrderRejected(now, order.id, objection)
                self._orders[order.id] = order
                return OrderAccepted(now, order.id)
            case CancelOrder(order_id=order_id):
                held = self._orders.get(order_id)
                if held is None or now >= held.contract.start - self._market.gate_closure_ms:
                    return CancelRefused(now, order_id, "the order can no longer be withdrawn")
                del self._orders[order_id]
                return OrderEnded(now, order_id, 0, "cancelled")
            case AmendOrder(order=order, number=number):
                return AmendRefused(now, order.id, number, "this venue does not amend")
            case Reconcile():
                since = max(command.since, now - _REMEMBER_MS + DAY)
                fills = (f for part in self._fills.values() for f in part if f.traded_at >= since)
                open_ids = tuple(self._orders)
                return VenueReconciled(now, Segment.INTRADAY, now, open_ids, (*fills,), (), since)

    def _objection(self, order: Order, now: Instant) -> str | None:
        if order.limit_ticks is not None or order.time_in_force is not TimeInForce.CLEARING:
            return "an index is not a quote, so it takes no limit price"
        if order.contract.duration_ms != self._market.calendar.period_ms:
            return "an index covers one period"
        if now > order.contract.start - self._market.gate_closure_ms:
            return "the gate has closed"
        return None

    def _clear(self, order: Order, view: View) -> list[Event]:
        period, now = order.contract.start, view.now
        index = view.value(series.INTRADAY_INDEX, period)
        volume = view.value(series.INTRADAY_VOLUME, period)
        if self._settings.volume_share == "uncapped" and not view.has(series.INTRADAY_VOLUME):
            volume = np.inf
        waiting = volume != 0 and None in (index, volume)
        usual = order.contract.end + self._wait_ms
        if waiting and not self._patience.has_run_out(order.id, usual, now):
            return []
        self._patience.forget(order.id)
        del self._orders[order.id]
        lots = self._fillable(order, volume) if index is not None and volume else 0
        if index is None or not lots:
            return [OrderEnded(now, order.id, 0, "the period has no index, or too little volume")]
        power = (lots if order.lots > 0 else -lots) * self._market.lot_mw
        fee = abs(power) * order.contract.duration_ms / HOUR * exact(self._settings.cost_per_mwh)
        trade_id = f"{_TRADE_PREFIX}{order.id}"
        fill = Fill(trade_id, order.id, order.contract, power, exact(index), fee, now)
        self._fills.setdefault(period, []).append(fill)
        while (oldest := next(iter(self._fills))) < period - _REMEMBER_MS:
            del self._fills[oldest]
        reports: list[Event] = [OrderFilled(now, fill)]
        if lots < abs(order.lots):
            reports.append(OrderEnded(now, order.id, lots, "capped at our share of the volume"))
        return reports

    def _fillable(self, order: Order, volume_mwh: float) -> int:
        share = self._settings.volume_share
        if share == "uncapped":
            return abs(order.lots)
        used_mw = sum(abs(fill.power_mw) for fill in self._fills.get(order.contract.start, ()))
        allowed = self._market.lots(share * volume_mwh, order.contract.duration_ms)
        return max(min(abs(order.lots), allowed - int(used_mw / self._market.lot_mw)), 0)
