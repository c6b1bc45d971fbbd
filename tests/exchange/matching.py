"""Contracts, order books and trades, with price-time priority. Prices in cents, sizes in kW."""

import itertools
import time
from collections import defaultdict
from dataclasses import dataclass, field, replace

MINUTE = 60_000
HOUR = 60 * MINUTE

PORTFOLIO = "P-1"
SISTER_PORTFOLIO = "P-2"
OUTSIDER = "elsewhere"


@dataclass(frozen=True)
class Area:
    id: int
    code: str
    eic: str
    currency: str
    zone: str
    minutes: tuple
    markets: tuple
    """Each market's id, and how many minutes before delivery it closes, in order of closing."""


# The numbers are invented.
UK = Area(101, "UK", "10YGB----------A", "GBP", "Europe/London", (30, 60), (("LOCAL", 15),))
_COUPLED = (("XBID", 60), ("LOCAL", 5))
NL = Area(102, "NL", "10YNL----------L", "EUR", "Europe/Amsterdam", (15, 30, 60), _COUPLED)
BE = Area(103, "BE", "10YBE----------2", "EUR", "Europe/Brussels", (15, 30, 60), _COUPLED)
AREAS = (UK, NL, BE)


def now_ms():
    return time.time_ns() // 1_000_000


@dataclass(eq=False)
class Contract:
    id: str
    area: Area
    market: str
    start: int
    end: int
    opens: int
    closes: int
    state: str = "IACT"
    predefined: bool = True
    revision: int = 0
    book: list = field(default_factory=list)


@dataclass(eq=False)
class Order:
    contract: Contract
    side: str
    price: int
    quantity: int
    portfolio: str = OUTSIDER
    time_in_force: str = "GFS"
    expires: int | None = None
    client_id: str | None = None
    text: str | None = None
    user: str = "somebody"
    clip: int | None = None
    hidden: int = 0
    id: str | None = None
    first_id: str | None = None
    previous_id: str | None = None
    remaining: int = 0
    revision: int = 0
    state: str = "PENDING"
    action: str = "USER_ADDED"
    created: int = field(default_factory=now_ms)
    updated: int = field(default_factory=now_ms)

    @property
    def shown(self):
        return self.remaining - self.hidden

    def show_slice(self):
        self.hidden = max(self.remaining - self.clip, 0) if self.clip else 0

    def has_expired(self, now):
        return self.expires is not None and self.expires <= now


@dataclass(eq=False)
class Trade:
    id: str
    contract: Contract
    price: int
    quantity: int
    legs: tuple
    """Copies of the two orders, the aggressor first."""
    time: int
    state: str = "COMPLETED"
    revision: int = 1


class Market:
    """Tells `listener` of each change: `on_contract`, `on_order`, `on_book` and `on_trade`.

    What the timetable would do in the first `steady_ms` is done at once, so that no gate closes
    under a test by chance.
    """

    def __init__(self, quirks, listener, hours_ahead, steady_ms=0):
        self.contracts = {}
        self.orders = []
        """Every order of the member company's."""
        self.trades = []
        self._quirks = quirks
        self._listener = listener
        self._hours_ahead = hours_ahead
        self._ids = itertools.count(1)
        # Ids must not repeat when the simulator is restarted under a bot that remembers them.
        self._run = now_ms() // 1000 % 10**8
        self._listed_until = now_ms() // HOUR * HOUR - HOUR
        self._suspended = set()
        self._began = now_ms()
        self._steady_until = self._began + steady_ms
        self.advance()

    def open_contracts(self, area=UK, minutes=None):
        return sorted(
            (
                contract
                for contract in self.contracts.values()
                if (contract.area, contract.state) == (area, "ACTI")
                and minutes in (None, (contract.end - contract.start) // MINUTE)
            ),
            key=lambda contract: (contract.start, contract.end),
        )

    def add_contract(self, area, market, start, end, opens, closes, predefined=True):
        key = f"N{market[0]}_{area.id}_{start // MINUTE}_{(end - start) // MINUTE}"
        self.contracts[key] = Contract(key, area, market, start, end, opens, closes)
        self.contracts[key].predefined = predefined
        self._update_state(self.contracts[key], announce=True)
        return self.contracts[key]

    def suspend(self, contract):
        self._suspended.add(contract)
        self._update_state(contract)

    def advance(self):
        """List, open and close contracts, and expire orders."""
        now = now_ms()
        while self._listed_until < max(now, self._steady_until) + self._hours_ahead * HOUR:
            self._list_hour(self._listed_until)
            self._listed_until += HOUR
        for contract in list(self.contracts.values()):
            self._update_state(contract)
            for order in [order for order in contract.book if order.has_expired(now)]:
                self.close(order, "SYSTEM_EXPIRED")
            if contract.end < now - 48 * HOUR:
                del self.contracts[contract.id]

    def place(self, contract, side, price, quantity, portfolio=OUTSIDER, **details):
        return self.enter(Order(contract, side, price, quantity, portfolio, **details))

    def enter(self, order):
        order.id = order.first_id = self._new_id("X")
        order.remaining = order.quantity
        if order.portfolio != OUTSIDER:
            self.orders.append(order)
        self._change(order, "ACTI", "USER_ADDED")
        self._match(order)
        return order

    def close(self, order, action="USER_DELETED"):
        self._leave_book(order)
        self._change(order, "IACT", action)

    def hibernate(self, order, action="SYSTEM_HIBERNATED"):
        self._leave_book(order)
        self._change(order, "HIBE", action)

    def revive(self, order):
        if (order.expires or order.contract.closes) <= now_ms():
            self.close(order, "SYSTEM_EXPIRED")
        else:
            self._change(order, "ACTI", "USER_ADDED")
            self._match(order)

    def amend(self, order, price, quantity=None, **terms):
        """A new price or a larger size loses priority, and so gives a new id."""
        traded = order.quantity - order.remaining
        if quantity is not None:
            total = quantity + traded * self._quirks.modified_quantity_is_rest
            terms |= {"quantity": total, "remaining": total - traded}
        left = terms.get("remaining", order.remaining)
        if left <= 0:
            self.close(order, "SYSTEM_DELETED")
        elif quantity is not None and price == order.price and left <= order.remaining:
            vars(order).update(terms, hidden=max(left - order.shown, 0))
            self._change(order, "ACTI", "USER_MODIFIED")
            self._listener.on_book(order.contract, [order])
        else:
            self._leave_book(order)
            self._relink(order, "USER_MODIFIED", price=price, **terms)
            self._match(order)

    def cancel_trade(self, trade):
        trade.state, trade.revision = "CANCELLED", trade.revision + 1
        self._listener.on_trade(trade)

    def lose_trade(self, trade):
        """It leaves every listing, and nobody is told."""
        self.trades.remove(trade)

    def revise_trade(self, trade, **changes):
        vars(trade).update({"revision": trade.revision + 1} | changes)
        self._listener.on_trade(trade)

    def open_orders(self, portfolio=PORTFOLIO):
        return [o for o in self.orders if o.portfolio == portfolio and o.state != "IACT"]

    def fills(self, portfolio=PORTFOLIO):
        """The trades that stand, as (trade id, side): (client order id, signed kW, cents)."""
        return {
            (trade.id, leg.side): (leg.client_id, _signed(leg.side, trade.quantity), trade.price)
            for trade in self.trades
            for leg in trade.legs
            if leg.portfolio == portfolio and trade.state != "CANCELLED"
        }

    def depth(self, contract, side):
        """Other companies' kW at each price, best first."""
        levels = defaultdict(int)
        for order in contract.book:
            if order.side == side and order.portfolio == OUTSIDER:
                levels[order.price] += order.shown
        return sorted(levels.items(), reverse=side == "BUY")

    def _list_hour(self, hour):
        for area in AREAS:
            for minutes in area.minutes:
                for start in range(hour, hour + HOUR, minutes * MINUTE):
                    opens = start - 30 * HOUR
                    for market, lead in area.markets:
                        closes = start - lead * MINUTE
                        if self._began < closes <= self._steady_until:
                            closes = self._began
                        end = start + minutes * MINUTE
                        self.add_contract(area, market, start, end, opens, closes)
                        opens = closes

    def _update_state(self, contract, announce=False):
        state = "ACTI" if contract.opens <= now_ms() < contract.closes else "IACT"
        if state == "ACTI" and contract in self._suspended:
            state = "HIBE"
        if state == contract.state and not announce:
            return
        was_open, contract.state = contract.state != "IACT", state
        self._listener.on_contract(contract)
        if was_open and state == "IACT":
            asleep = [o for o in self.orders if o.contract is contract and o.state == "HIBE"]
            for order in [*contract.book, *asleep]:
                self.close(order, "SYSTEM_EXPIRED")

    def _match(self, order):
        sign = _signed(order.side, 1)
        opposite = [other for other in order.contract.book if other.side != order.side]
        crossing = [other for other in opposite if sign * (order.price - other.price) >= 0]
        crossing.sort(key=lambda other: sign * other.price)
        if order.time_in_force == "FOK" and sum(o.remaining for o in crossing) < order.remaining:
            crossing = []
        while crossing:
            other = crossing.pop(0)
            if other.has_expired(now_ms()):
                self.close(other, "SYSTEM_EXPIRED")
            elif order.remaining:
                self._trade(order, other)
                if other.remaining and not other.shown:
                    self._next_slice(other)
                    crossing = sorted([*crossing, other], key=lambda each: sign * each.price)
        if order.remaining and order.time_in_force in ("IOC", "FOK"):
            self.close(order, "SYSTEM_DELETED")
        elif order.remaining:
            self._join_book(order)

    def _join_book(self, order):
        order.show_slice()
        order.contract.book.append(order)
        self._listener.on_book(order.contract, [order])

    def _next_slice(self, order):
        """It goes to the back of its queue."""
        self._leave_book(order)
        self._relink(order, "ICEBERG_SLICE_ADDED")
        self._join_book(order)

    def _trade(self, aggressor, resting):
        quantity = min(aggressor.remaining, resting.shown)
        legs = (replace(aggressor), replace(resting))
        trade = Trade(self._new_id("T"), resting.contract, resting.price, quantity, legs, now_ms())
        self.trades.append(trade)
        if self._quirks.trade_before_report:
            self._listener.on_trade(trade)
        for order in (aggressor, resting):
            order.remaining -= quantity
            if not order.remaining:
                self._change(order, "IACT", "FULL_EXECUTION")
            elif self._quirks.order_ids == "stable":
                self._change(order, "ACTI", "PARTIAL_EXECUTION")
            else:
                self._relink(order, "PARTIAL_EXECUTION")
        if not self._quirks.trade_before_report:
            self._listener.on_trade(trade)
        if not resting.remaining:
            resting.contract.book.remove(resting)
        gone = [replace(legs[1], state="IACT")] if resting.id != legs[1].id else []
        self._listener.on_book(resting.contract, [*gone, resting])

    def _relink(self, order, action, **changes):
        old = replace(order, state="IACT", action=action, revision=order.revision + 1)
        vars(order).update(changes, previous_id=order.id, id=self._new_id("X"), revision=1)
        order.state, order.action = "ACTI", action
        order.updated = old.updated = now_ms()
        for link in (order, old) if self._quirks.order_ids == "new_link_first" else (old, order):
            self._listener.on_order(link)

    def _leave_book(self, order):
        if order in order.contract.book:
            order.contract.book.remove(order)
            self._listener.on_book(order.contract, [replace(order, state="IACT")])

    def _change(self, order, state, action):
        order.state, order.action, order.updated = state, action, now_ms()
        order.revision += 1
        self._listener.on_order(order)

    def _new_id(self, prefix):
        return f"{prefix}{self._run}{next(self._ids):06d}"


def _signed(side, quantity):
    return quantity if side == "BUY" else -quantity
