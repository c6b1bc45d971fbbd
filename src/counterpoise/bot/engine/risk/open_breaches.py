"""Finds the working orders that the limits would not allow, now that something has changed."""

import math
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

    def find(self, now: Instant, before: Mandate) -> dict[str, Bound]:
        """The orders that can still be withdrawn, by id, and break a limit that has tightened."""
        gross_mwh, found = sum(self._positions.exposures(now).values()), {}
        for order_id, ticket in self._orders.open.items():
            segment = ticket.order.contract.segment
            old, new = (_ceilings(mandate, segment) for mandate in (before, self._mandate))
            broken = self._broken(ticket, gross_mwh) if self._can_withdraw(ticket, now) else ()
            if limit := next((each for each in broken if new[each] < old[each]), None):
                found[order_id] = limit
        return found

    def too_large(self, now: Instant) -> dict[str, Bound]:
        """The intraday orders that no longer fit, since someone else has used up the room."""
        gross_mwh = sum(self._positions.exposures(now).values())
        return {
            order_id: limit
            for order_id, ticket in self._orders.open.items()
            if ticket.order.contract.segment is not Segment.DAY_AHEAD
            and self._can_withdraw(ticket, now)
            for limit in self._broken(ticket, gross_mwh)
            if limit in (Bound.POSITION, Bound.GROSS)
        }

    def _can_withdraw(self, ticket: Ticket, now: Instant) -> bool:
        order = ticket.order
        # An offer that cannot be made again in time would leave a whole period's output unsold.
        margin_ms = _TIME_TO_OFFER_AGAIN_MS * order.contract.segment.is_auction
        in_time = now + margin_ms < self._mandate.closes_at(order.contract)
        on_book = order.time_in_force is not TimeInForce.CLEARING
        return not ticket.cancel_wanted and (on_book or in_time)

    def _broken(self, ticket: Ticket, gross_mwh: float) -> Iterator[Bound]:
        mandate, order = self._mandate, ticket.order
        limits, market, side = mandate.limits, mandate.market, 1 if order.lots > 0 else -1
        open_mw = (ticket.most_lots - ticket.filled_lots) * float(market.lot_mw)
        if limits.order_mw is not None and open_mw > limits.order_mw + _SLACK_MWH:
            yield Bound.ORDER_SIZE
        if any(map(self._risk.price_breach, ticket.terms)):
            yield Bound.COLLAR
        held = [self._positions.at(p) for p in order.contract.periods(market.calendar.period_ms)]
        limit_mwh = mandate.position_limit_mwh(order.contract.segment)
        if any(each.reach_mwh(side) > limit_mwh + _SLACK_MWH for each in held):
            yield Bound.POSITION
        adds = any(each.reach_mwh(side) > abs(each.imbalance_mwh) + _SLACK_MWH for each in held)
        if adds and limits.gross_mwh is not None and gross_mwh > limits.gross_mwh + _SLACK_MWH:
            yield Bound.GROSS


def _ceilings(mandate: Mandate, segment: Segment) -> dict[Bound, float]:
    limits = mandate.limits
    return {
        Bound.ORDER_SIZE: limits.order_mw or math.inf,
        Bound.COLLAR: limits.price_collar or math.inf,
        Bound.POSITION: mandate.position_limit_mwh(segment),
        Bound.GROSS: limits.gross_mwh or math.inf,
    }
