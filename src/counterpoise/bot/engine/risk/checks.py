"""Pre-trade checks. Open orders, and orders in doubt, count as if they will fill."""

import math
from statistics import fmean
from typing import NamedTuple

from msgspec.structs import replace

from counterpoise.bot.engine.expected_output import OutputBasis
from counterpoise.bot.engine.facts import Mode, OrderState
from counterpoise.bot.engine.mandate import Mandate, desk_of
from counterpoise.bot.engine.market_data import MarketData
from counterpoise.bot.engine.orders.manager import OrderManager, Ticket
from counterpoise.bot.engine.orders.reconciler import Reconciler
from counterpoise.bot.engine.positions import Positions
from counterpoise.bot.engine.risk.fail_safe import FailSafe
from counterpoise.bot.engine.risk.market_prices import MarketPrices, Reference
from counterpoise.bot.engine.risk.message_limits import (
    RESERVE_OPENS_MS,
    MessageBudget,
    MessageKind,
    MessageLimits,
)
from counterpoise.bot.engine.risk.self_trades import SelfTrades
from counterpoise.market.instants import Instant
from counterpoise.market.orders import (
    INTRADAY_AUCTIONS,
    Contract,
    Order,
    Segment,
    TimeInForce,
    VenueAbilities,
)
from counterpoise.strategies.interfaces import Bound


class Headroom(NamedTuple):
    """The largest order that the size limits allow in one direction, and which of them binds."""

    lots: int
    limit: Bound


class RiskEngine:
    def __init__(
        self,
        mandate: Mandate,
        data: MarketData,
        prices: MarketPrices,
        positions: Positions,
        orders: OrderManager,
        venues: Reconciler,
        fail_safe: FailSafe,
        self_trades: SelfTrades,
    ) -> None:
        self._mandate = mandate
        self._market = mandate.market
        self._data = data
        self._prices = prices
        self._positions = positions
        self._orders = orders
        self._venues = venues
        self._fail_safe = fail_safe
        self._self_trades = self_trades
        self._messages = MessageLimits(mandate, orders)

    @property
    def may_deviate(self) -> bool:
        """Whether a deliberate position is allowed now."""
        return self._fail_safe.mode is Mode.TRADING and self._mandate.deliberate_allowed

    def objection(
        self, order: Order, basis: OutputBasis | None = None, *, replaces: bool = False
    ) -> str | None:
        """Why the order may not leave. A limit that it would break is given as `name: detail`."""
        contract = order.contract
        # An exchange's own closing time for a book may be later than the market table's.
        on_book = (
            contract.segment is Segment.INTRADAY and order.time_in_force is not TimeInForce.CLEARING
        )
        if order.created_at > (contract.start if on_book else self._mandate.closes_at(contract)):
            return "the gate has closed"
        if not order.lots or not self._mandate.covers(contract):
            return "the order is empty, or outside the trading window"
        return (
            self.obstacle(contract.segment)
            or self._size_breach(order, basis)
            or self.price_breach(order)
            or self._display_fault(order)
            or self._self_trade(order)
            or self._rate_breach(order, replaces=replaces)
        )

    def amendment_objection(self, ticket: Ticket, wanted: Order, now: Instant) -> str | None:
        """Why an order may not take these terms. Its present ones count until the venue answers."""
        if ticket.state is not OrderState.WORKING or ticket.cancel_wanted:
            return f"only a working order can be amended, and this one is {ticket.state}"
        if wanted.time_in_force is not TimeInForce.RESTING:
            return "only a resting order can be amended"
        if wanted == ticket.order:
            return "the amendment changes nothing"
        if ticket.order.side * wanted.lots <= ticket.filled_lots:
            return "the amendment leaves nothing to trade on the order's side: cancel it instead"
        if now > wanted.contract.start or (wanted.expires_at or now + 1) <= now:
            return "the gate has closed, or the expiry has passed"
        return (
            self.obstacle(wanted.contract.segment)
            or self._amended_size_breach(ticket, wanted)
            or self.price_breach(wanted)
            or self._self_trade(wanted)
            or self._messages.breach(wanted, MessageKind.AMENDMENT, now)
        )

    def abilities(self, segment: Segment) -> VenueAbilities:
        return self._venues.abilities.get(segment, VenueAbilities())

    def message_budget(self, contract: Contract, now: Instant) -> MessageBudget:
        return self._messages.budget(contract, now)

    def obstacle(self, segment: Segment) -> str | None:
        """Why no order at all can be placed now."""
        if self._fail_safe.halt_reason is not None:
            return f"halted: {self._fail_safe.halt_reason}"
        if self._fail_safe.stopping:
            return "the bot is stopping"
        # A stopped auction desk still offers an asset's plain forecast: an auction will not wait.
        stopped = self._fail_safe.stopped_desks
        if stopped and segment is not Segment.DAY_AHEAD and desk_of(segment) in stopped:
            return f"the desk has stopped: {stopped[desk_of(segment)]}"
        return self._venues.obstacle(segment)

    def headroom(
        self,
        contract: Contract,
        side: int,
        *,
        reduce_only: bool,
        basis: OutputBasis | None = None,
        freed_lots: int = 0,
    ) -> Headroom:
        """`side` is 1 to buy and -1 to sell. `freed_lots` are open, and would make way for it."""
        market, limits = self._market, self._mandate.limits
        step, positions = market.calendar.period_ms, self._positions.on_basis(contract, basis)
        freed_mwh = freed_lots * self._mandate.lot_mwh(contract) if freed_lots else 0.0
        reach = {}
        for period in contract.periods(step):
            if positions.doubt(period):
                return Headroom(0, Bound.UNKNOWN_POSITION)
            reach[period] = positions.at(period).reach_mwh(side) - freed_mwh
        if positions.takeovers.pause_of(contract):
            return Headroom(0, Bound.PAUSED)
        balancing = -sum(reach.values()) / len(reach)
        # An asset can always be offered, though one product covers periods of unequal output.
        is_offer = contract.segment is not Segment.INTRADAY
        space = self._mandate.position_limit_mwh(contract.segment) - max(reach.values())
        space, limit = max(space, balancing) if is_offer else space, Bound.POSITION
        is_day_ahead = contract.segment is Segment.DAY_AHEAD
        if is_day_ahead and (capacity := self._capacity_space(contract, side)) < space:
            space, limit = capacity, Bound.CAPACITY
        if reduce_only or positions.takeovers.close_of(contract):
            reducing = balancing + side * sum(map(positions.left_alone_mwh, reach)) / len(reach)
            if reducing < space:
                space, limit = reducing, Bound.REDUCE_ONLY
        if limits.gross_mwh is not None:
            gross = self._gross_space(positions, limits.gross_mwh, reach)
            gross = max(gross, balancing) if is_offer else gross
            if gross < space:
                space, limit = gross, Bound.GROSS
        lots = max(market.lots(space, min(step, contract.duration_ms)), 0)
        if limits.order_mw is not None:
            largest = int(limits.order_mw / float(market.lot_mw) + 1e-6)
            if largest < lots:
                return Headroom(largest, Bound.ORDER_SIZE)
        return Headroom(lots, limit)

    def collar(self, contract: Contract) -> tuple[float, float]:
        """The lowest price that we may sell at, and the highest that we may buy at."""
        low, high = self._market.price_range_of(contract)
        width = self._mandate.limits.price_collar
        if width is None or contract.segment is Segment.DAY_AHEAD:
            return low, high
        if contract.segment is not Segment.INTRADAY:  # An auction has no book to go by.
            contract = Contract(contract.start, contract.end)
        # Where the evidence is split, each side takes the end that is safer for it.
        reference, tick = self._prices.reference(contract, width), float(self._market.tick)
        lowest_sale = min(max(low, reference.high - width), high + tick)
        highest_purchase = max(min(high, reference.low + width), low - tick)
        return lowest_sale, highest_purchase

    def reference(self, contract: Contract, tolerance: float) -> Reference:
        return self._prices.reference(contract, tolerance)

    def orders_left(self) -> int:
        return max(self._mandate.limits.orders_per_minute - self._orders.sent_last_minute(), 0)

    def _capacity_space(self, contract: Contract, side: int) -> float:
        """Offers stay within what the assets can deliver or take: a generator alone never buys."""
        if (asset := self._mandate.asset) is None:
            return math.inf
        least, most = asset.bounds_mwh(self._market)
        stored = self._mandate.battery_mw * self._market.calendar.period_hours
        least, most = least - stored, most + stored
        periods = contract.periods(self._market.calendar.period_ms)
        held = list(map(self._positions.of_bot, periods))
        if side > 0:
            return -least - fmean(each.committed_mwh + each.buying_mwh for each in held)
        return most + fmean(each.committed_mwh + each.selling_mwh for each in held)

    def _gross_space(
        self, positions: Positions, limit_mwh: float, reach: dict[Instant, float]
    ) -> float:
        """The most that an order can add to each of its periods within the gross limit.

        A period's exposure is its worse side. Trading the other side is free until that becomes
        the worse one, and only the rest uses up what is spare.
        """
        exposures = positions.exposures(self._data.view.now)
        for period in sorted(reach.keys() - exposures.keys()):
            exposures[period] = positions.at(period).exposure_mwh
        spare = max(limit_mwh - sum(exposures.values()), 0)
        free = sorted(exposures[period] - reached for period, reached in reach.items())
        return min((spare + sum(free[:count])) / count for count in range(1, len(free) + 1))

    def _size_breach(
        self, order: Order, basis: OutputBasis | None, freed_lots: int = 0
    ) -> str | None:
        lot, reducing = self._market.lot_mw, not self.may_deviate
        room = self.headroom(
            order.contract, order.side, reduce_only=reducing, basis=basis, freed_lots=freed_lots
        )
        if abs(order.lots) > room.lots:
            return f"{room.limit}: {abs(order.lots) * lot} MW, with room for {room.lots * lot}"
        return None

    def _amended_size_breach(self, ticket: Ticket, wanted: Order) -> str | None:
        """What would be left of it must pass as a new order would, unless it only shrinks."""
        before = ticket.order
        if replace(wanted, lots=before.lots) == before and abs(wanted.lots) < abs(before.lots):
            return None
        left = replace(wanted, lots=wanted.lots - wanted.side * ticket.filled_lots)
        return self._size_breach(left, None, abs(ticket.open_lots))

    def _self_trade(self, order: Order) -> str | None:
        if self._self_trades.is_impossible():
            return None
        across = self.abilities(order.contract.segment).matches_across_products
        return self._self_trades.breach(order, across_products=across)

    def _display_fault(self, order: Order) -> str | None:
        if order.display_lots is None:
            return None
        if order.display_lots < 1 or order.time_in_force is not TimeInForce.RESTING:
            return "only a resting order can show part of its size, and it shows a lot or more"
        if not self.abilities(order.contract.segment).icebergs:
            return "this venue cannot show part of an order"
        return None

    def price_breach(self, order: Order) -> str | None:
        if order.limit_ticks is None:
            if self._mandate.limits.price_collar and order.contract.segment in INTRADAY_AUCTIONS:
                return "price_collar: a bid in an intraday auction needs a limit"
            takes_any_price = order.time_in_force is TimeInForce.CLEARING
            return None if takes_any_price else "price_collar: an order on a book needs a limit"
        price = float(order.limit_ticks * self._market.tick)
        lowest, highest = self._market.price_range_of(order.contract)
        lowest_sale, highest_purchase = self.collar(order.contract)
        low, high = (lowest, highest_purchase) if order.lots > 0 else (lowest_sale, highest)
        if not low - 1e-9 <= price <= high + 1e-9:
            return f"price_collar: {price:g} is outside {low:g} to {high:g}"
        return None

    def _rate_breach(self, order: Order, *, replaces: bool) -> str | None:
        if order.contract.segment is not Segment.INTRADAY:
            return None
        kind = MessageKind.AMENDMENT if replaces else MessageKind.ORDER
        breach = self._messages.breach(order, kind, order.created_at)
        if breach and not replaces and self._is_last_balancing(order):
            return self._messages.breach(order, MessageKind.LAST_BALANCING, order.created_at)
        return breach

    def _is_last_balancing(self, order: Order) -> bool:
        is_near = order.created_at >= self._mandate.closes_at(order.contract) - RESERVE_OPENS_MS
        room = self.headroom(order.contract, order.side, reduce_only=True)
        return is_near and abs(order.lots) <= room.lots
