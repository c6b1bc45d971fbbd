"""The real engine with one desk, driven by hand. Without a paper venue, the test is the venue."""

from dataclasses import replace
from decimal import Decimal

from counterpoise.bot.engine.desks.base import Desk
from counterpoise.bot.engine.engine import Engine
from counterpoise.bot.engine.floor import Floor, Mandate
from counterpoise.bot.engine.risk.limits import Limits
from counterpoise.bot.engine.session import Session
from counterpoise.market import series
from counterpoise.market.commands import FitModel
from counterpoise.market.events import OrderFilled, Tick, VenueReconciled
from counterpoise.market.instants import DAY, HOUR, from_iso
from counterpoise.market.markets import find_market
from counterpoise.market.orders import Contract, Fill, Segment, TimeInForce

GB = find_market("gb")
NOON = from_iso("2024-06-03T12:00:00Z")
HALF_HOUR = Contract(NOON, NOON + HOUR // 2)
WHOLE_HOUR = Contract(NOON, NOON + HOUR)


class Bot:
    def __init__(self, desk=None, *, market=GB, paper=None, now=NOON - HOUR, **limits):
        """`desk` makes the desk from the floor, and `paper` is a paper venue's settings."""
        self.mandate = Mandate(
            market, Limits(**limits), None, (Segment.INTRADAY,), NOON, NOON + DAY
        )
        self.facts, self._desk, self._paper = [], desk or (lambda _: Desk()), paper
        self.start(now)
        if not paper:
            self.reconcile()

    def start(self, now, **changes):
        """Also restarts, from the facts so far."""
        market = self.mandate.market
        self.floor = floor = Floor(replace(self.mandate, **changes), now)
        for period in range(NOON - 3 * DAY, NOON + DAY, market.calendar.period_ms):
            floor.history.add(series.IMBALANCE_PRICE, period, 50.0, period + HOUR)
        self.desk = self._desk(floor)
        venues = {Segment.INTRADAY: self._paper.paper_venue(market)} if self._paper else {}
        self.session = Session(Engine(floor, [self.desk]), venues, self.facts.append)
        self.session.start(list(self.facts))

    @property
    def now(self):
        return self.floor.now

    def tell(self, kind, *fields, **named):
        self.session.dispatch(kind(self.now, *fields, **named))

    def wait(self, duration):
        until = self.now + duration
        for step in self.session.simulate([Tick(until)], until):
            if isinstance(step, FitModel):
                self.session.schedule(self.floor.models.fit(step, self.floor.history))

    def place(self, lots, ticks=5000, contract=HALF_HOUR):
        ticket = self.floor.place(contract, lots, ticks, TimeInForce.RESTING, contract.start)
        self.tell(Tick)
        return ticket

    def cancel(self, ticket):
        self.floor.orders.cancel(ticket, "not wanted")
        self.tell(Tick)

    def trade(self, trade_id, ticket, lots, contract=HALF_HOUR):
        """A trade at the venue, of which the bot is not told."""
        order_id, contract = (
            (ticket.order.id, ticket.order.contract) if ticket else (None, contract)
        )
        power = lots * self.mandate.market.lot_mw
        return Fill(trade_id, order_id, contract, power, Decimal(50), Decimal(0), self.now)

    def fill(self, *details, **named):
        fill = self.trade(*details, **named)
        self.tell(OrderFilled, fill)
        return fill

    def reconcile(self, open_ids=(), fills=(), cancelled=(), since=0):
        self.tell(VenueReconciled, Segment.INTRADAY, self.now, open_ids, fills, cancelled, since)

    def position_mwh(self, period=NOON):
        return self.floor.ledger.account(period).net_mwh

    def of(self, kind):
        return [each for each in (*self.facts, *self.session.outgoing) if isinstance(each, kind)]
