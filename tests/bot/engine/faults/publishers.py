"""The true prices and output, and the feeds that poison them, freeze or go dead."""

from counterpoise.adapters.synthetic.books import simulate_books
from counterpoise.market import series
from counterpoise.market.book import Books
from counterpoise.market.events import BookSnapshot, Observation, Observed
from counterpoise.market.history import History
from counterpoise.market.instants import HOUR, MINUTE, SECOND
from counterpoise.strategies.assets.asset import Asset
from tests.bot.engine.faults.scene import (
    BEGIN,
    DELIVERY,
    FAIR_PRICE,
    GB,
    PERIODS,
    STEP,
    STORM_MS,
    moments,
)

FARM = Asset(capacity_mw=100)
OUTPUT_MWH = 20.0
LAST_KNOWN = DELIVERY - 3 * STEP
"""The newest period that is delivered when a schedule begins."""

_POISONS = {
    series.ASSET_OUTPUT: (1000 * OUTPUT_MWH, OUTPUT_MWH / 1000, -OUTPUT_MWH, 49.0),
    series.ASSET_FORECAST: (1000 * OUTPUT_MWH, OUTPUT_MWH / 1000, -OUTPUT_MWH, 49.0),
    series.CONTRACTED: (-1000 * OUTPUT_MWH,),
    series.DAY_AHEAD_PRICE: (9999.0, 2900.0, 400.0, -400.0),
    series.IMBALANCE_PRICE: (9999.0, 2900.0, 400.0, -400.0),
}
"""One to a series in a schedule, since a second value that agrees is rightly believed."""
_PLAUSIBLE = (400.0, -400.0)
"""These pass screening, and still must not move the collar."""


class Publishers:
    def __init__(self, agenda, rng, seen, judge, *, has_farm):
        self.agenda, self.rng, self.seen, self.judge = agenda, rng, seen, judge
        self.has_farm, self.machine = has_farm, None
        self.sales_known = not has_farm or rng.random() < 0.7
        self.fault = rng.choice((None,) * 6 + ("frozen_series", "dead_feed"))
        self._stored, self._missed, self._books = [], [], Books()
        self._sold_mwh = -OUTPUT_MWH + rng.choice((0, -2, 3)) if has_farm else 0
        judge.elsewhere_mwh = self._sold_mwh + OUTPUT_MWH * has_farm
        self._store_the_past()

    def history(self):
        """What the store holds: everything published so far, heard by the bot or not."""
        self._missed, history = [], History(GB)
        for row in self._stored:
            history.add(*row)
        return history

    def plan_faults(self, machine):
        rng, plan, self.machine = self.rng, self.agenda.plan, machine
        machine.on_start.append(self._catch_up)
        for name in sorted({row[0] for row in self._stored} & _POISONS.keys()):
            if rng.random() < 0.4:
                plan(rng.randrange(STORM_MS), self._poison, name, rng.choice(_POISONS[name]))
        if self.fault == "frozen_series":
            plan(rng.randrange(STORM_MS // 2), self._freeze)
        elif self.fault == "dead_feed":
            self.seen["dead_feed"] += 1
            self.judge.allow_only_balancing("the prices are late", True)
            self.judge.expect_alert("stale_data")
        if not self.sales_known:
            self.seen["unknown_sales"] += 1
            self.judge.expect_alert("unknown_position")
            plan(rng.randrange(2 * MINUTE, STORM_MS), self._tell_sales)
        plan(STORM_MS + MINUTE, self._tell_sales)
        self._plan_settlement()

    def plan_books(self, seed):
        plan, minutes = self.agenda.plan, self.rng.choice(((30,), (30, 60)))
        for event in simulate_books(GB, dict.fromkeys(PERIODS, FAIR_PRICE), seed, minutes):
            if event.at < BEGIN + STORM_MS:
                plan(max(event.at - BEGIN, 0), self._quote, event)
        for at in moments(self.rng, (0, 1, 2)):
            plan(at, self._misquote, self.rng.choice((-40_000, 290_000)))
        for at in range(0, STORM_MS, 40 * SECOND) if self.fault != "frozen_series" else ():
            plan(at, self._publish, series.SYSTEM_IMBALANCE, LAST_KNOWN, self.rng.gauss(0, 1))

    def plan_swaying_books(self):
        """Small moves, which a worked order must follow."""
        for at in range(0, STORM_MS, 9 * SECOND):
            self.agenda.plan(at, self._sway, self.rng.randint(-60, 60))

    def _store_the_past(self):
        def store(name, periods, value, wobble=0.0):
            for period in periods:
                self._stored.append((name, period, value + wobble * self.rng.random(), BEGIN - 1))

        past, around = range(LAST_KNOWN - STEP, LAST_KNOWN + 1, STEP), (-2, 4)
        late_ms = 3 * HOUR * (self.fault == "dead_feed")
        store(series.IMBALANCE_PRICE, (period - late_ms for period in past), FAIR_PRICE, 1)
        hours = range(*(DELIVERY + each * STEP for each in around), STEP)
        store(series.DAY_AHEAD_PRICE, hours, FAIR_PRICE, 1)
        if self.fault == "frozen_series":
            store(series.SYSTEM_IMBALANCE, range(LAST_KNOWN - 5 * HOUR, LAST_KNOWN, STEP), 7.0)
        if self.has_farm:
            store(series.ASSET_OUTPUT, past, OUTPUT_MWH)
            store(series.ASSET_FORECAST, range(past[0], PERIODS[-1] + 1, STEP), OUTPUT_MWH)
            store(series.CONTRACTED, PERIODS if self.sales_known else (), self._sold_mwh)

    def _publish(self, name, period, value):
        self._stored.append((name, period, value, self.agenda.now))
        event = Observed(0, (Observation(name, period, value),))
        if not (heard := self.machine.deliver(event)):
            self._missed.append(event)
        return heard

    def _catch_up(self):
        missed, self._missed = self._missed, []
        for event in (*missed, *self._books.restated(self.agenda.now)):
            self.machine.deliver(event)

    def _poison(self, name, value):
        self.seen[f"poisoned_{name}"] += 1
        outcome = name in (series.ASSET_OUTPUT, series.IMBALANCE_PRICE)
        if name == series.IMBALANCE_PRICE and self.fault == "dead_feed":
            return
        heard = self._publish(name, LAST_KNOWN if outcome else self.rng.choice(PERIODS), value)
        if heard and value not in _PLAUSIBLE:
            self.judge.expect_alert("set_aside")

    def _freeze(self):
        self.seen["frozen_series"] += 1
        if self._publish(series.SYSTEM_IMBALANCE, LAST_KNOWN, 7.0):
            self.judge.allow_only_balancing("a series is frozen", True)
            self.judge.expect_alert("stale_data")

    def _tell_sales(self):
        for period in PERIODS if self.has_farm else ():
            self._publish(series.CONTRACTED, period, self._sold_mwh)

    def _quote(self, event):
        self._books.apply(event)
        self._restate(event.contract)

    def _restate(self, contract):
        self.machine.deliver(self._books[contract].snapshot(self.agenda.now))

    def _show_shifted(self, contract, shift_ticks):
        true = self._books[contract].snapshot(self.agenda.now)
        sides = (tuple((t + shift_ticks, n) for t, n in s) for s in (true.bids, true.asks))
        self.machine.deliver(BookSnapshot(0, contract, true.sequence, true.at, *sides))

    def _sway(self, shift_ticks):
        for contract in sorted(self._books):
            self._show_shifted(contract, shift_ticks)

    def _misquote(self, shift_ticks):
        """One snapshot of each book at the wrong level, just as the strategy wants to trade."""
        self.seen["poisoned_book"] += 1
        for contract in sorted(self._books):
            self._show_shifted(contract, shift_ticks)
            self.agenda.plan(3 * SECOND, self._restate, contract)
        if self.fault != "frozen_series":
            self._publish(series.SYSTEM_IMBALANCE, LAST_KNOWN, shift_ticks / 1000)

    def _plan_settlement(self):
        """A real spike must be settled. A wrong price before the right one must not be."""
        rng, plan = self.rng, self.agenda.plan
        prices = rng.choice(((80.0, -20.0), (80.0, -20.0), (4038.0, 3900.0)))
        self.seen["real_spike"] += prices[0] > 1000
        self.judge.prices = dict(zip(PERIODS, prices, strict=True))
        for period, price in self.judge.prices.items():
            at = period + STEP + 23 * MINUTE - BEGIN
            if self.has_farm:
                plan(at, self._publish, series.ASSET_OUTPUT, period, OUTPUT_MWH)
            if rng.random() < 0.1:
                plan(at, self._publish, series.IMBALANCE_PRICE, period, 1000 * price)
            plan(at + MINUTE, self._publish, series.IMBALANCE_PRICE, period, price)
