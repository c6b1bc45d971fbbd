"""Finds the working orders that the limits would not allow, for when the limits have changed."""

from collections.abc import Iterator

from counterpoise.bot.engine.mandate import Mandate
from counterpoise.bot.engine.orders.manager import OrderManager, Ticket
from counterpoise.bot.engine.positions import Positions
from counterpoise.bot.engine.risk.checks import RiskEngine
from counterpoise.market.instants import MINUTE, Instant
from counterpoise.market.orders import Segment, TimeInForce
from counterpoise.strategies.interfaces import Bound

_TIME_TO_OFFER_AGAIN_MS = 2 * MINUTE
_SLACK_MWH = 1e-6


class OpenBreaches:
    def __init__(
        self, mandate: Mandate, orders: OrderManager, positions: Positions, risk: RiskEngine
    ) -> None:
        self._mandate = mandate
        self._orders = orders
        self._positions = positions
        self._risk = risk

    def find(self, now: Instant) -> list[tuple[str, Bound]]:
        """Each order that can still be withdrawn, by id, with each limit that it breaks."""
        gross_mwh = sum(self._positions.exposures(now).values())
        tickets = (t for t in self._orders.open.values() if self._can_withdraw(t, now))
        return [(t.order.id, limit) for t in tickets for limit in self._broken(t, gross_mwh)]

    def _can_withdraw(self, ticket: Ticket, now: Instant) -> bool:
        order = ticket.order
        # An offer that cannot be made again in time would leave a whole period's output unsold.
        margin_ms = _TIME_TO_OFFER_AGAIN_MS * (order.contract.segment is Segment.DAY_AHEAD)
        in_time = now + margin_ms < self._mandate.closes_at(order.contract)
        on_book = order.time_in_force is not TimeInForce.CLEARING
        return not ticket.cancel_wanted and (on_book or in_time)

    def _broken(self, ticket: Ticket, gross_mwh: float) -> Iterator[Bound]:
        mandate, order = self._mandate, ticket.order
        limits, market, side = mandate.limits, mandate.market, 1 if order.lots > 0 else -1
        open_mw = (abs(order.lots) - abs(ticket.filled_lots)) * float(market.lot_mw)
        if limits.order_mw is not None and open_mw > limits.order_mw + _SLACK_MWH:
            yield Bound.ORDER_SIZE
        if self._risk.price_breach(order):
            yield Bound.COLLAR
        held = [self._positions.at(p) for p in order.contract.periods(market.calendar.period_ms)]
        limit_mwh = mandate.position_limit_mwh(order.contract.segment)
        if any(each.reach_mwh(side) > limit_mwh + _SLACK_MWH for each in held):
            yield Bound.POSITION
        adds = any(each.reach_mwh(side) > abs(each.imbalance_mwh) + _SLACK_MWH for each in held)
        if adds and limits.gross_mwh is not None and gross_mwh > limits.gross_mwh + _SLACK_MWH:
            yield Bound.GROSS
