"""The real engine with one desk, driven by hand. Without a paper venue, the test is the venue."""

from dataclasses import replace
from decimal import Decimal

from counterpoise.bot.engine.desks.base import Desk
from counterpoise.bot.engine.engine import Engine
from counterpoise.bot.engine.gateway import OrderIntent
from counterpoise.bot.engine.mandate import Mandate
from counterpoise.bot.engine.risk.limits import Limits
from counterpoise.bot.engine.session import Session
from counterpoise.market import series
from counterpoise.market.commands import FitModel
from counterpoise.market.events import OrderFilled, Tick, VenueReconciled
from counterpoise.market.instants import DAY, HOUR, from_iso
from counterpoise.market.markets import find_market
from counterpoise.market.orders import Contract, Fill, Segment, TimeInForce, VenueAbilities

GB = find_market("gb")
NOON = from_iso("2024-06-03T12:00:00Z")
HALF_HOUR = Contract(NOON, NOON + HOUR // 2)
WHOLE_HOUR = Contract(NOON, NOON + HOUR)


class Bot:
    def __init__(
        self, desk=None, *, market=GB, paper=None, now=NOON - HOUR, amends=False, **limits
    ):
        """`desk` is a desk factory, and `paper` is a paper venue's settings."""
        self.mandate = Mandate(
            market, Limits(**limits), None, (Segment.INTRADAY,), NOON, NOON + DAY
        )
        self.facts, self._desk, self._paper = [], desk or Desk, paper
        self.abilities = VenueAbilities(amends=amends, icebergs=amends)
        self.start(now)
        if not paper:
            self.reconcile()

    def start(self, now, **changes):
        """Also restarts, from the facts so far."""
        market = self.mandate.market
        self.engine = engine = Engine(replace(self.mandate, **changes), now, [self._desk])
        for period in range(NOON - 3 * DAY, NOON + DAY, market.calendar.period_ms):
            engine.history.add(series.IMBALANCE_PRICE, period, 50.0, period + HOUR)
        self.desk = engine.desks[0]
        venues = {Segment.INTRADAY: self._paper.paper_venue(market)} if self._paper else {}
        self.session = Session(engine, venues, self.facts.append)
        self.session.start(list(self.facts))

    @property
    def now(self):
        return self.engine.now

    def tell(self, kind, *fields, **named):
        self.session.dispatch(kind(self.now, *fields, **named))

    def wait(self, duration):
        until = self.now + duration
        for step in self.session.simulate([Tick(until)], until):
            if isinstance(step, FitModel):
                self.session.schedule(self.engine.models.fit(step, self.engine.history))

    def place(self, lots, ticks=5000, contract=HALF_HOUR):
        intent = OrderIntent(contract, lots, ticks, TimeInForce.RESTING, contract.start)
        ticket = self.engine.orders.tickets[self.desk.gateway.submit(intent)]
        self.tell(Tick)
        return ticket

    def amend(self, ticket, **changes):
        objection = self.desk.gateway.amend(ticket.order.id, **changes)
        self.tell(Tick)
        return objection

    def cancel(self, ticket):
        self.desk.gateway.cancel(ticket.order.id, "not wanted")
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
        self.tell(
            VenueReconciled,
            Segment.INTRADAY,
            self.now,
            open_ids,
            fills,
            cancelled,
            since,
            self.abilities,
        )

    def position_mwh(self, period=NOON):
        return self.engine.ledger.account(period).net_mwh

    def of(self, kind):
        return [each for each in (*self.facts, *self.session.outgoing) if isinstance(each, kind)]
