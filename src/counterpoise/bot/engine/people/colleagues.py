"""Joins up all that the engine does beside people."""

import math
from collections.abc import Sequence

import numpy as np

from counterpoise.bot.engine.actions.audit import Actions
from counterpoise.bot.engine.context import DeskContext
from counterpoise.bot.engine.desks.base import Desk
from counterpoise.bot.engine.ledger import Ledger
from counterpoise.bot.engine.orders.manager import OrderManager
from counterpoise.bot.engine.outbox import Outbox
from counterpoise.bot.engine.people.closing import Closing
from counterpoise.bot.engine.people.hand_trades import HandTrades
from counterpoise.bot.engine.people.reported_trades import ReportedTrades
from counterpoise.bot.engine.people.slips import Slips
from counterpoise.bot.engine.people.taking_over import TakingOver
from counterpoise.bot.engine.positions import Positions
from counterpoise.bot.engine.risk.market_prices import MarketPrices
from counterpoise.bot.engine.risk.open_breaches import OpenBreaches
from counterpoise.bot.engine.stuck.causes import Diagnosis
from counterpoise.market.events import ActionRequested
from counterpoise.market.instants import DAY, Instant
from counterpoise.market.orders import Contract

_LONGEST_STOP_MS = 30 * DAY


class Colleagues:
    def __init__(
        self,
        context: DeskContext,
        desks: Sequence[Desk],
        ledger: Ledger,
        orders: OrderManager,
        positions: Positions,
        prices: MarketPrices,
        breaches: OpenBreaches,
        diagnosis: Diagnosis,
        outbox: Outbox,
        actions: Actions,
    ) -> None:
        self._context = context
        self._desks = desks
        self._orders = orders
        self._prices = prices
        self._breaches = breaches
        self._is_running = False
        mandate, corrections, takeovers = context.mandate, orders.corrections, positions.takeovers
        self._reported = reported = ReportedTrades(
            mandate, ledger, corrections, positions, outbox, self._unwanted, self._make_room
        )
        orders.book_foreign = reported.book
        slips = Slips(mandate, self._usual_price)
        HandTrades(mandate, ledger, corrections, reported, slips, self._time_of).serve(actions)
        self.closing = Closing(context, desks, positions, takeovers, diagnosis, outbox)
        self.taking_over = TakingOver(
            mandate, takeovers, orders, positions, self.closing, outbox, self._time_of
        )
        self.taking_over.serve(actions)

    def start(self) -> None:
        self._is_running = True
        self.taking_over.start()
        self._reported.start()

    def _make_room(self) -> None:
        if self._is_running and self._orders.open:
            for order_id, limit in self._breaches.too_large(self._context.now).items():
                reason = f"{limit}: a hand trade has used up its room"
                self._orders.cancel(self._orders.tickets[order_id], reason)

    def _time_of(self, request: ActionRequested) -> Instant:
        """A stopped bot's clock stands still. One that stood far back was replaying history."""
        now = self._context.now
        latest = min(now + _LONGEST_STOP_MS, self._context.mandate.end)
        return request.asked_at if not self._is_running and now < request.asked_at < latest else now

    def _unwanted(self, period: Instant) -> float | None:
        context = self._context
        if context.position_doubt(period) or context.output_doubt(np.array([period])):
            return None
        aims = [desk.aims().get(period, 0.0) for desk in self._desks if context.may_deviate]
        return context.position(period).imbalance_mwh - sum(aims)

    def _usual_price(self, contract: Contract) -> float | None:
        if quote := self._context.quote(contract):
            return (quote.bid + quote.ask) / 2
        middle = sum(self._prices.reference(contract, math.inf)) / 2
        return middle if math.isfinite(middle) else None
