"""A model exchange behind a bad network. It shares no code with the bot's own book-keeping."""

import heapq
import itertools
from collections import Counter
from dataclasses import dataclass, field
from decimal import Decimal

from msgspec.structs import replace

from counterpoise.market.commands import AmendOrder, CancelOrder, Reconcile, SubmitOrder
from counterpoise.market.events import (
    AmendRefused,
    CancelRefused,
    CompanyQuoted,
    OrderAccepted,
    OrderAmended,
    OrderEnded,
    OrderFilled,
    OrderLost,
    OrderRejected,
    TradeCancelled,
    VenueLost,
    VenueReconciled,
    VenueThrottled,
)
from counterpoise.market.instants import NEVER, SECOND
from counterpoise.market.orders import Fill, Order, Segment, TimeInForce, VenueAbilities

LONGEST_DELAY_MS = 25 * SECOND


class Agenda:
    def __init__(self, now):
        self.now, self._heap, self._turns = now, [], itertools.count()

    def plan(self, delay, action, *args):
        heapq.heappush(self._heap, (self.now + delay, next(self._turns), action, args))

    def next_due(self):
        return self._heap[0][0] if self._heap else NEVER

    def run_next(self):
        self.now, _, action, args = heapq.heappop(self._heap)
        action(*args)


@dataclass
class Standing:
    order: Order
    state: str = "travelling"
    filled: int = 0
    coming: list = field(default_factory=list)
    """The terms of the amendments on their way."""

    @property
    def side(self):
        return 1 if self.order.lots > 0 else -1

    @property
    def left(self):
        """Signed lots that can still trade."""
        return 0 if self.state == "gone" else self.order.lots - self.side * self.filled

    @property
    def most_left(self):
        """The same, if the largest amendment on its way is applied."""
        most = max(abs(each.lots) for each in (self.order, *self.coming))
        return 0 if self.state == "gone" else self.side * (most - self.filled)


class Exchange:
    """`rates` gives the chance of each kind of fault; `deliver` hands an event to the bot."""

    def __init__(self, market, agenda, rng, rates, deliver):
        self.market, self.agenda, self.rng = market, agenda, rng
        self.rates, self._deliver = rates, deliver
        self.orders, self.trades, self.cancelled = {}, {}, []
        self.vanished = set()
        self.abilities, self.colleague_ask = VenueAbilities(), None
        self.connected, self._connection = True, 0
        self.seen = Counter()

    def happens(self, fault):
        happened = self.rng.random() < self.rates.get(fault, 0)
        self.seen[fault] += happened
        return happened

    @property
    def meddled(self):
        """Whether anyone but the bot has changed the portfolio."""
        return any(
            self.seen[kind]
            for kind in ("hand_trade", "cancelled_trade", "revised_trade", "vanished_trade")
        )

    def standing_trades(self):
        gone = self.vanished.union(self.cancelled)
        return {key: fill for key, fill in self.trades.items() if key not in gone}

    def _delay(self):
        """Each message has its own, so they overtake each other."""
        return self.rng.randrange(LONGEST_DELAY_MS if self.happens("late") else 80)

    def receive(self, command):
        lost = not self.connected or self.happens("lost")
        if isinstance(command, SubmitOrder):
            order = command.order
            assert order.id not in self.orders, "an order was sent twice"
            self.orders[order.id] = Standing(order, "gone" if lost else "travelling")
            if self.happens("timed_out"):
                self._tell(OrderLost(self.agenda.now, order.id, "timed out"))
        if not lost:
            if isinstance(command, AmendOrder):
                assert self.abilities.amends, "an amendment went to a venue that takes none"
                self.orders[command.order.id].coming.append(command.order)
            actions = {SubmitOrder: self._enter, CancelOrder: self._cancel, Reconcile: self._answer}
            actions[AmendOrder] = self._amend
            self.agenda.plan(self._delay(), actions[type(command)], command)

    def _tell(self, event):
        if self.connected and not self.happens("lost"):
            for _ in range(1 + self.happens("repeated")):
                self.agenda.plan(self._delay(), self._arrive, event, self._connection)

    def _arrive(self, event, connection):
        if connection == self._connection:
            self._deliver(event)

    def disconnect(self):
        """Reports on their way are lost. Commands on their way still arrive."""
        self._connection += 1
        if self.connected:
            self.connected = False
            self._deliver(VenueLost(self.agenda.now, Segment.INTRADAY, "the socket closed"))

    def connect(self):
        self.connected = True
        if self.colleague_ask:
            self._deliver(
                CompanyQuoted(self.agenda.now, self.colleague_ask[0], None, self.colleague_ask[1])
            )
        self.agenda.plan(self._delay(), self._arrive, self._account(0), self._connection)

    def volunteer_account(self):
        self._tell(self._account(0))

    def _answer(self, command):
        self._tell(self._account(command.since))

    def _account(self, since):
        live = tuple(key for key, standing in self.orders.items() if standing.state == "live")
        listed = (fill for key, fill in self.trades.items() if key not in self.vanished)
        fills = tuple(fill for fill in listed if fill.traded_at >= since)
        if self.happens("cancelled_unlisted"):
            fills = tuple(fill for fill in fills if fill.trade_id not in self.cancelled)
        if self.happens("partial_account"):
            fills, since = fills[-2:], None
        now, cancelled = self.agenda.now, tuple(self.cancelled)
        return VenueReconciled(
            now, Segment.INTRADAY, now, live, fills, cancelled, since, self.abilities
        )

    def _enter(self, command):
        order, now = command.order, self.agenda.now
        standing, ends_at = self.orders[order.id], self._ends_at(order)
        if now >= ends_at or self.happens("rejected"):
            standing.state = "gone"
            self._tell(OrderRejected(now, order.id, "refused"))
            self._tell(VenueThrottled(now, Segment.INTRADAY, now + 5 * SECOND))
            return
        standing.state = "live"
        self._check_for_self_trade(standing)
        self._tell(OrderAccepted(now, order.id))
        immediate = order.time_in_force is TimeInForce.IMMEDIATE
        for _ in range(self.rng.randrange(4)):
            self.agenda.plan(0 if immediate else self._delay_until(ends_at), self._trade, standing)
        self.agenda.plan(0 if immediate else ends_at - now, self._end, standing, "expired")

    def _amend(self, command):
        order, now = command.order, self.agenda.now
        standing = self.orders[order.id]
        standing.coming.remove(order)
        if self.happens("fill_crosses_amendment"):
            self._trade(standing)
        fits = standing.state == "live" and standing.filled <= abs(order.lots)
        if not fits or self.happens("amendment_refused"):
            self._tell(AmendRefused(now, order.id, command.number, "no", self.rng.random() < 0.3))
            return
        self.seen["amended"] += 1
        standing.order = order
        self._check_for_self_trade(standing)
        self._tell(OrderAmended(now, order.id, command.number))
        if not standing.left:
            self._end(standing, "filled")
        elif self.rng.random() < 0.1:
            self.agenda.plan(self.rng.randrange(20 * SECOND), self._trade, standing)

    def _check_for_self_trade(self, standing):
        order = standing.order
        rivals = [
            (other.order.contract, other.order.limit_ticks)
            for other in self.orders.values()
            if other.state == "live" and other.side != standing.side
            if other.order.time_in_force is TimeInForce.RESTING
        ]
        if self.colleague_ask and standing.side > 0:
            rivals.append(self.colleague_ask)
        for contract, ticks in rivals:
            overlaps = contract.start < order.contract.end and order.contract.start < contract.end
            matches = overlaps and self.abilities.matches_across_products
            if matches or contract == order.contract:
                assert standing.side * (order.limit_ticks - ticks) < 0, "we traded with ourselves"

    def _delay_until(self, instant):
        return self.rng.randrange(instant - self.agenda.now)

    def _ends_at(self, order):
        return min(order.expires_at or NEVER, order.contract.start - self.market.gate_closure_ms)

    def _cancel(self, command):
        standing = self.orders.get(command.order_id)
        if standing and self.happens("fill_crosses_cancel"):
            self._trade(standing)
        if standing and standing.state == "live" and not self.happens("cancel_refused"):
            self._end(standing, "cancelled")
        else:
            self._tell(CancelRefused(self.agenda.now, command.order_id, "refused"))

    def _trade(self, standing):
        if standing.state == "live":
            order, left = standing.order, abs(standing.left)
            lots = self.rng.choice((left, self.rng.randint(1, left)))
            standing.filled += lots
            self._book(order.id, order.contract, standing.side * lots, order.limit_ticks)
            if not standing.left:
                self._end(standing, "filled")

    def _end(self, standing, reason):
        if standing.state == "live":
            standing.state = "gone"
            filled = None if self.happens("vague_end") else standing.filled
            self._tell(OrderEnded(self.agenda.now, standing.order.id, filled, reason))

    def _book(self, order_id, contract, lots, ticks):
        power, price, now = lots * self.market.lot_mw, ticks * self.market.tick, self.agenda.now
        fee = abs(lots) * Decimal("0.004")
        fill = Fill(f"T{len(self.trades)}", order_id, contract, power, price, fee, now)
        self.trades[fill.trade_id] = fill
        self._tell(OrderFilled(now, fill))

    def trade_by_hand(self, contract):
        self.seen["hand_trade"] += 1
        self._book(None, contract, self.rng.choice((-1, 1)) * self.rng.randint(1, 40), -250)

    def cancel_a_trade(self):
        if standing := list(self.standing_trades()):
            self.seen["cancelled_trade"] += 1
            self.cancelled.append(self.rng.choice(standing[-5:]))
            self._tell(TradeCancelled(self.agenda.now, Segment.INTRADAY, self.cancelled[-1]))

    def revise_a_trade(self):
        """To another price, or to fewer lots."""
        if standing := list(self.standing_trades().values()):
            self.seen["revised_trade"] += 1
            fill, lot = self.rng.choice(standing[-5:]), self.market.lot_mw
            if abs(fill.power_mw) > lot and self.rng.random() < 0.5:
                self.seen["shrunk_trade"] += 1
                fill = replace(fill, power_mw=fill.power_mw - lot.copy_sign(fill.power_mw))
            else:
                fill = replace(fill, price=fill.price + self.rng.choice((-3, 3)))
            self.trades[fill.trade_id] = fill
            self._tell(OrderFilled(self.agenda.now, fill))

    def drop_a_trade(self):
        """It is withdrawn without a word, and only goes missing from the accounts."""
        if standing := list(self.standing_trades()):
            self.seen["vanished_trade"] += 1
            self.vanished.add(self.rng.choice(standing[-5:]))
