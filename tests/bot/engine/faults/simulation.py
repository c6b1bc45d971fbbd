"""Seeded schedules of faults and crashes, run against the real engine.

    python -m tests.bot.engine.faults.simulation COUNT [FIRST_SEED] [--jobs N] [--steering]

A schedule is a storm of faults, a calm in which the bot must put itself right, and settlement.
The exchange, the machine, the publishers and the traders each bring their faults; `judge.py` says
what passes.
"""

import argparse
import itertools
import logging
import random
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from counterpoise.bot.config.intraday import BookTrading
from counterpoise.bot.engine.engine import Engine
from counterpoise.bot.engine.mandate import Mandate
from counterpoise.bot.engine.risk.limits import Limits
from counterpoise.market.events import HaltRequested
from counterpoise.market.instants import MINUTE
from counterpoise.market.orders import Segment, VenueAbilities
from counterpoise.strategies.assets.portfolio import Portfolio
from counterpoise.strategies.intraday.working import Working
from tests.bot.engine.faults.exchange import Agenda, Exchange
from tests.bot.engine.faults.judge import Judge
from tests.bot.engine.faults.machine import Machine
from tests.bot.engine.faults.publishers import FARM, Publishers
from tests.bot.engine.faults.scene import (
    BEGIN,
    CALM_MS,
    CONTRACTS,
    DELIVERY,
    GB,
    PERIODS,
    SETTLED_MS,
    STEP,
    STORM_MS,
    moments,
)
from tests.bot.engine.faults.steering import SteeringSchedule
from tests.bot.engine.faults.traders import Quirks, Reckless, Restless, Unreliable

FAULTS = (
    *("lost", "late", "repeated", "timed_out", "rejected", "vague_end", "partial_account"),
    *("fill_crosses_cancel", "cancel_refused", "crash_before_journal", "crash_before_sending"),
    "cancelled_unlisted",
)
AMENDMENT_FAULTS = ("fill_crosses_amendment", "amendment_refused")
_RARER = {"crash_before_journal": 10, "crash_before_sending": 5}
_TRADING = (
    *[None] * 5,
    BookTrading(),
    BookTrading(rest_seconds=30),
    BookTrading(working=Working()),
)
"""None is a desk that ignores the limits."""
_URGENT = BookTrading(working=Working(urgency_minutes=4, follow_seconds=1, show_mw=2))
"""The storm ends long before the gate, when an order on the defaults has yet to grow keener."""
_FITS = {}
"""The farm's model is fitted before any history begins, so every schedule can share it."""


class Schedule:
    def __init__(self, seed, choices=_TRADING):
        self.rng = rng = random.Random(seed)
        self.agenda = agenda = Agenda(BEGIN)
        rates = {f: rng.choice((0, 0.03, 0.3)) / _RARER.get(f, 1) for f in FAULTS}
        rates |= {fault: rng.choice((0, 0.1, 0.4)) for fault in AMENDMENT_FAULTS}
        if rng.random() < 0.1:
            rates["cancel_refused"] = 1
        self.exchange = exchange = Exchange(GB, agenda, rng, rates, lambda e: machine.deliver(e))
        trading = rng.choice(choices)
        if trading and trading.working and seed % 2:
            trading = _URGENT
        exchange.abilities = VenueAbilities(
            amends=rng.random() < 0.7,
            icebergs=trading is _URGENT,
            matches_across_products=rng.random() < 0.3,
        )
        if not trading and rng.random() < 0.3:
            exchange.colleague_ask = rng.choice(CONTRACTS), rng.randint(-2000, 3000)
        desk = Restless if not trading and rng.random() < 0.2 else Reckless
        has_farm = rng.random() < 0.3
        collar, daily_loss = rng.choice((None, 20)), rng.choice((None, 5 if trading else 40))
        limits = Limits(
            position_mw=8,
            order_mw=5,
            gross_mwh=7,
            orders_per_minute=60 if desk is Restless or trading is _URGENT else 6,
            messages_per_10s=rng.choice((None, None, 6)),
            order_to_trade_ratio=rng.choice((None, None, None, 8)),
            price_collar=collar,
            daily_loss=daily_loss,
        )
        self.judge = judge = Judge(agenda, exchange, limits, has_farm=has_farm, on_books=trading)
        self.publishers = Publishers(agenda, rng, exchange.seen, judge, has_farm=has_farm)
        self.machine = machine = Machine(agenda, rng, exchange, judge, self._new_engine)
        # A farm's bot that should have been in the auction cannot know what was sold there.
        segments = (Segment.INTRADAY,) if self.publishers.sales_known else tuple(Segment)
        asset, end = FARM if has_farm else None, PERIODS[-1] + STEP
        self.mandate = Mandate(GB, limits, Portfolio.of(asset), segments, DELIVERY, end, live=True)

        agenda.plan(0, machine.start)
        machine.on_start.append(self._silence_desk)
        machine.plan_faults()
        self.publishers.plan_faults(machine)
        self._plan_exchange()
        self._desk = self._plan_strategy(trading, seed) if trading else partial(desk, rng=rng)
        for at in moments(rng)[:1]:
            agenda.plan(at, machine.deliver, HaltRequested(0, "a drill"))
            agenda.plan(at + rng.randrange(MINUTE), machine.resume)
        agenda.plan(STORM_MS, self._calm_down)

    def run(self):
        self._run_until(BEGIN + STORM_MS + CALM_MS)
        self.judge.check_rest(self.machine.session.engine)
        self._run_until(BEGIN + SETTLED_MS)
        self.judge.check_settlement()
        exchange = self.exchange
        return exchange.seen + Counter(orders=len(exchange.orders), trades=len(exchange.trades))

    def _plan_exchange(self):
        rng, plan, exchange = self.rng, self.agenda.plan, self.exchange
        for at in moments(rng):
            plan(at, exchange.disconnect)
            plan(at + rng.randrange(MINUTE), exchange.connect)
        outside = [(at, exchange.trade_by_hand, rng.choice(CONTRACTS)) for at in moments(rng)]
        outside += [(at, exchange.cancel_a_trade) for at in moments(rng)]
        outside += [(at, exchange.revise_a_trade) for at in moments(rng, (0, 0, 1, 4))]
        outside += [(at, exchange.drop_a_trade) for at in moments(rng, (0, 0, 0, 0, 1))]
        for entry in outside:
            plan(*entry)
        # Only a regular account can reveal a trade that the bot has no reason to ask about.
        for at in range(0, STORM_MS + CALM_MS, 5 * MINUTE) if outside else ():
            plan(at, exchange.volunteer_account)

    def _plan_strategy(self, trading, seed):
        quirks = Quirks(self.rng, self.exchange.seen, self.judge)
        for at in moments(self.rng, (0, 1, 2)):
            self.agenda.plan(at, setattr, quirks, "broken", True)
            self.agenda.plan(at + self.rng.randrange(3 * MINUTE), self.machine.resume)
        self.publishers.plan_books(seed)
        if trading is _URGENT:
            self.publishers.plan_swaying_books()
        return trading.desk(Unreliable(quirks), None)

    def _new_engine(self, now):
        engine = Engine(self.mandate, now, [self._desk], _FITS)
        engine.load_history(self.publishers.history())
        return engine

    def _calm_down(self):
        self.exchange.rates = {}
        self._silence_desk()

    def _silence_desk(self):
        if self.machine.session and self.agenda.now >= BEGIN + STORM_MS:
            self.machine.session.engine.fail_safe.stopping = True

    def _run_until(self, end):
        agenda, machine = self.agenda, self.machine
        for turn in itertools.count():
            assert turn < 100_000, "the bot does not come to rest"
            if min(machine.due, agenda.next_due()) > end:
                return
            if agenda.next_due() <= machine.due:
                agenda.run_next()
            else:
                machine.tick()


def run(seeds, kind=Schedule):
    """How often each thing happened, and the complaint of each seed that failed."""
    seen, failures = Counter(), {}
    logging.disable()  # Tracebacks of the faults that are planned would bury the result.
    try:
        for seed in seeds:
            try:
                seen += kind(seed).run()
            except AssertionError as error:
                failures[seed] = str(error)
    finally:
        logging.disable(logging.NOTSET)
    return seen, failures


def main():
    parser = argparse.ArgumentParser(description="Run seeded schedules of faults.")
    parser.add_argument("count", type=int)
    parser.add_argument("first_seed", type=int, nargs="?", default=0)
    parser.add_argument("--jobs", type=int, default=1, help="processes")
    parser.add_argument("--steering", action="store_true", help="steer plant, and trade nothing")
    parser.add_argument("--working", action="store_true", help="work the book in every schedule")
    asked = parser.parse_args()
    trading = partial(Schedule, choices=_TRADING[-1:]) if asked.working else Schedule
    run_kind = partial(run, kind=SteeringSchedule if asked.steering else trading)
    seeds = range(asked.first_seed, asked.first_seed + asked.count)
    with ProcessPoolExecutor(asked.jobs) as pool:
        shares = list(pool.map(run_kind, (seeds[n :: asked.jobs] for n in range(asked.jobs))))
    seen = sum((share for share, _ in shares), Counter())
    failures = {seed: complaint for _, share in shares for seed, complaint in share.items()}
    print(", ".join(f"{name} {times:,}" for name, times in sorted(seen.items())))
    for seed, complaint in sorted(failures.items()):
        print(f"seed {seed}: {complaint}")
    print(f"{asked.count - len(failures):,} of {asked.count:,} schedules passed")
    sys.exit(bool(failures))


if __name__ == "__main__":
    main()
