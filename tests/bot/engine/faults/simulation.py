"""Seeded schedules of faults and crashes, run against the real engine.

    python -m tests.bot.engine.faults.simulation COUNT [FIRST_SEED]

A schedule passes if no order breaks a limit, judged by what is really at the exchange; if the bot
never halts by itself; and if, once the faults stop, its ledger equals the exchange's trades.
"""

import itertools
import random
import sys
from collections import Counter
from decimal import Decimal
from functools import partial

import msgspec

from counterpoise.adapters.synthetic.books import simulate_books
from counterpoise.bot.config.intraday import BookTrading
from counterpoise.bot.engine.desks.base import Desk
from counterpoise.bot.engine.engine import Engine
from counterpoise.bot.engine.facts import (
    AlertRaised,
    AnyFact,
    FillBooked,
    FillReversed,
    Mode,
    ModeChanged,
)
from counterpoise.bot.engine.gateway import OrderIntent
from counterpoise.bot.engine.mandate import Mandate
from counterpoise.bot.engine.risk.limits import Limits
from counterpoise.bot.engine.session import Session
from counterpoise.market import series
from counterpoise.market.book import Books
from counterpoise.market.commands import ResyncBook, SubmitOrder
from counterpoise.market.events import HaltRequested, Observation, Observed, ResumeRequested
from counterpoise.market.instants import DAY, HOUR, MINUTE, SECOND, from_iso
from counterpoise.market.markets import find_market
from counterpoise.market.orders import Contract, Segment, TimeInForce
from counterpoise.strategies.intraday.basic import FollowSign
from tests.bot.engine.faults.exchange import Agenda, Exchange

GB = find_market("gb")
STEP = GB.calendar.period_ms
DELIVERY = from_iso("2024-06-03T12:00:00Z")
BEGIN = DELIVERY - 40 * MINUTE
STORM_MS, CALM_MS = 12 * MINUTE, 12 * MINUTE
PERIODS = (DELIVERY, DELIVERY + STEP)
CONTRACTS = (*(Contract(p, p + STEP) for p in PERIODS), Contract(DELIVERY, DELIVERY + HOUR))
LIMITS = Limits(position_mw=8, order_mw=5, gross_mwh=7, orders_per_minute=6)
FAULTS = (
    *("lost", "late", "repeated", "timed_out", "rejected", "vague_end", "partial_account"),
    *("fill_crosses_cancel", "cancel_refused", "crash_before_journal", "crash_before_sending"),
    "cancelled_unlisted",
)
_encode, _decode = msgspec.msgpack.Encoder().encode, msgspec.msgpack.Decoder(AnyFact).decode


class Reckless(Desk):
    """Orders and cancels at random, and leaves the limits to the engine."""

    def __init__(self, context, gateway, rng):
        super().__init__(context, gateway)
        self.rng = rng

    def open_contracts(self):
        return CONTRACTS[:1]

    def review(self):
        now, rng = self.context.now, self.rng
        self.reviews.pause(CONTRACTS[0], now + rng.randrange(12 * SECOND))
        self.reviews.request(CONTRACTS[:1], now)
        orders = self.context.open_orders(Segment.INTRADAY)
        if orders and rng.random() < 0.3:
            self.gateway.cancel(rng.choice(orders).order.id, "a whim")
        lots, ticks = rng.choice((-1, 1)) * rng.randint(1, 55), rng.randint(-5000, 5000)
        lives = rng.choice((None, rng.randint(5, 200) * SECOND))
        kind = TimeInForce.RESTING if lives else TimeInForce.IMMEDIATE
        expires_at = lives and now + lives
        self.gateway.submit(OrderIntent(rng.choice(CONTRACTS), lots, ticks, kind, expires_at))


class Schedule:
    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.agenda = Agenda(BEGIN)
        rates = {f: rng.choice((0, 0.03, 0.3)) / (10 if "crash" in f else 1) for f in FAULTS}
        self.exchange = Exchange(GB, self.agenda, rng, rates, self.deliver)
        self.trading = rng.choice((None, None, BookTrading(), BookTrading(rest_seconds=30)))
        self.journal, self.unwritten, self.session = [], [], None
        self.known_trades, self.known_cancelled, self.halted = set(), set(), False
        self.books, self.calm = Books(), False
        self._plan(seed)

    def _plan(self, seed):
        rng, plan, exchange = self.rng, self.agenda.plan, self.exchange

        def moments():
            return [rng.randrange(STORM_MS) for _ in range(rng.choice((0, 1, 4)))]

        plan(0, self.start)
        for at in moments():
            plan(at, self.crash)
        for at in moments():
            plan(at, exchange.disconnect)
            plan(at + rng.randrange(MINUTE), exchange.connect)
        for at in moments()[:1]:
            plan(at, self.deliver, HaltRequested(0, "a drill"))
            plan(at + rng.randrange(MINUTE), self.deliver, ResumeRequested(0))
        outside = [(at, exchange.trade_by_hand, rng.choice(CONTRACTS)) for at in moments()]
        outside += [(at, exchange.cancel_a_trade) for at in moments()]
        for entry in outside:
            plan(*entry)
        # Only a regular account can reveal a trade that the bot has no reason to ask about.
        for at in range(0, STORM_MS + CALM_MS, 5 * MINUTE) if outside else ():
            plan(at, exchange.volunteer_account)
        if self.trading:
            self._plan_market(seed)
        plan(STORM_MS, self.calm_down)

    def _plan_market(self, seed):
        for event in simulate_books(GB, dict.fromkeys(PERIODS, -5.0), seed, (30, 60)):
            if event.at < BEGIN + STORM_MS:
                self.agenda.plan(max(event.at - BEGIN, 0), self.quote, event)
        for at in range(0, STORM_MS, 40 * SECOND):
            sign = Observation(series.SYSTEM_IMBALANCE, DELIVERY - 3 * HOUR, self.rng.gauss(0, 1))
            self.agenda.plan(at, self.deliver, Observed(0, (sign,)))

    def quote(self, event):
        self.books.apply(event)
        self.deliver(self.books[event.contract].snapshot(self.agenda.now))

    def calm_down(self):
        self.exchange.rates, self.calm = {}, True
        self.silence_desk()

    def silence_desk(self):
        if self.session and self.calm:
            self.session.engine.fail_safe.stopping = True

    def start(self):
        now = self.agenda.now
        reckless = partial(Reckless, rng=self.rng)
        desk = self.trading.desk(FollowSign(), None) if self.trading else reckless
        mandate = Mandate(GB, LIMITS, None, (Segment.INTRADAY,), DELIVERY, DELIVERY + DAY)
        engine = Engine(mandate, now, [desk])
        engine.history.add(series.IMBALANCE_PRICE, DELIVERY - 2 * HOUR, 50.0, BEGIN)
        self.session = Session(engine, {}, self.unwritten.append)
        self.session.start(map(_decode, self.journal))
        assert (engine.fail_safe.mode is Mode.HALTED) == self.halted, "a restart changed the halt"
        self.silence_desk()
        self.exchange.connect()
        self.commit()
        for event in self.books.restated(now):
            self.deliver(event)

    def crash(self):
        if self.session:
            self.exchange.seen["crash"] += 1
            self.session = None
            self.unwritten.clear()
            self.exchange.disconnect()
            self.agenda.plan(self.rng.randrange(MINUTE), self.start)

    def deliver(self, event):
        if self.session:
            self.session.dispatch(msgspec.structs.replace(event, at=self.agenda.now))
            self.commit()

    def commit(self):
        """As the daemon does: the facts become durable, and then the commands leave."""
        if not self.unwritten and not self.session.outgoing:
            return
        if self.exchange.happens("crash_before_journal"):
            self.crash()
            return
        for fact in self.unwritten:
            self.note(fact)
        self.unwritten.clear()
        while self.session and self.session.outgoing:
            command = self.session.outgoing.pop(0)
            if self.exchange.happens("crash_before_sending"):
                self.crash()
            elif not isinstance(command, ResyncBook):
                if isinstance(command, SubmitOrder):
                    self.check_order(command.order)
                self.exchange.receive(command)

    def note(self, fact):
        self.journal.append(_encode(fact))
        if isinstance(fact, FillBooked):
            assert fact.fill.trade_id not in self.known_trades, "a fill was booked twice"
            self.known_trades.add(fact.fill.trade_id)
        elif isinstance(fact, FillReversed):
            self.known_cancelled.add(fact.trade_id)
        elif isinstance(fact, ModeChanged):
            self.halted = fact.mode is Mode.HALTED
            assert not self.halted or "a drill" in fact.halt_reason, fact.halt_reason
        elif isinstance(fact, AlertRaised):
            assert fact.kind != "mismatch", fact.message

    def extremes(self, period):
        """In lots. What others did to our portfolio counts once the bot has been told of it."""
        traded = sum(
            int(fill.power_mw / GB.lot_mw)
            for key, fill in self.exchange.trades.items()
            if period in fill.contract.periods(STEP) and key not in self.known_cancelled
            if fill.order_id or key in self.known_trades
        )
        left = [
            standing.left
            for standing in self.exchange.orders.values()
            if period in standing.order.contract.periods(STEP)
        ]
        return traded + sum(n for n in left if n < 0), traded + sum(n for n in left if n > 0)

    def check_order(self, order):
        lot_mw, orders = GB.lot_mw, self.exchange.orders.values()
        assert not self.halted, "an order left while halted"
        assert abs(order.lots) * lot_mw <= LIMITS.order_mw, "the order size limit was broken"
        recent = sum(each.order.created_at > order.created_at - MINUTE for each in orders)
        assert recent < LIMITS.orders_per_minute, "the order rate limit was broken"
        before = {period: self.extremes(period) for period in PERIODS}
        after = dict(before)
        for period in order.contract.periods(STEP):
            low, high = before[period]
            after[period] = low, high = low + min(order.lots, 0), high + max(order.lots, 0)
            reach = high if order.lots > 0 else -low
            assert reach * lot_mw <= LIMITS.position_mw, "the position limit was broken"
        was, now = (sum(max(map(abs, pair)) for pair in s.values()) for s in (before, after))
        if not self.exchange.seen["hand_trade"] + self.exchange.seen["cancelled_trade"]:
            assert now * lot_mw / 2 <= LIMITS.gross_mwh or now <= was, "the gross limit was broken"
        if self.trading:
            same = (each for each in orders if each.order.contract == order.contract)
            assert all(each.left * order.lots >= 0 for each in same), "our orders could meet"

    def check_end(self):
        engine, exchange = self.session.engine, self.exchange
        standing = [fill for key, fill in exchange.trades.items() if key not in exchange.cancelled]
        for period in PERIODS:
            fills = [fill for fill in standing if period in fill.contract.periods(STEP)]
            energy = sum((fill.power_mw / 2 for fill in fills), Decimal(0))
            cash = sum(
                -fill.power_mw / 2 * fill.price - fill.fee * STEP / fill.contract.duration_ms
                for fill in fills
            )
            account = engine.ledger.account(period)
            assert (account.intraday_mwh, account.cash) == (energy, cash), "the ledger differs"
        assert self.known_trades >= {fill.trade_id for fill in standing}, "a trade is missing"
        assert not engine.orders.open, f"orders are still open: {engine.orders.open}"
        assert not any(each.left for each in exchange.orders.values()), "an order was orphaned"

    def run(self):
        agenda, end = self.agenda, BEGIN + STORM_MS + CALM_MS
        for turn in itertools.count():
            assert turn < 100_000, "the bot does not come to rest"
            due = self.session.due if self.session else end + 1
            if min(due, agenda.next_due()) > end:
                break
            if agenda.next_due() <= due:
                agenda.run_next()
            else:
                agenda.now = max(due, agenda.now)
                self.session.run_due(agenda.now)
                self.commit()
        self.check_end()
        return self.exchange.seen + Counter(
            orders=len(self.exchange.orders), trades=len(self.exchange.trades)
        )


def run(seeds):
    """How often each thing happened, and the complaint of each seed that failed."""
    seen, failures = Counter(), {}
    for seed in seeds:
        try:
            seen += Schedule(seed).run()
        except AssertionError as error:
            failures[seed] = str(error)
    return seen, failures


if __name__ == "__main__":
    count, first = int(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 0
    seen, failures = run(range(first, first + count))
    print(", ".join(f"{name} {times:,}" for name, times in sorted(seen.items())))
    for seed, complaint in failures.items():
        print(f"seed {seed}: {complaint}")
    print(f"{count - len(failures):,} of {count:,} schedules passed")
    sys.exit(bool(failures))
