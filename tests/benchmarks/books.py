"""Book events through the engine, beside NautilusTrader.

    python -m tests.benchmarks.books PEER_PYTHON

Both sides get the same changes, built beforehand, and are timed in CPU seconds in a process of
their own. They must see the same tops of the book and make the same trades.
"""

import json
import random
import statistics
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

from counterpoise.adapters.venues.paper.book import PaperBook
from counterpoise.bot.engine.desks.base import Desk
from counterpoise.bot.engine.engine import Engine
from counterpoise.bot.engine.facts import FillBooked
from counterpoise.bot.engine.gateway import OrderIntent
from counterpoise.bot.engine.mandate import Mandate
from counterpoise.bot.engine.risk.limits import Limits
from counterpoise.bot.engine.session import Session
from counterpoise.market import series
from counterpoise.market.book import Books
from counterpoise.market.events import BookChanged, BookSnapshot
from counterpoise.market.instants import DAY, HOUR, MINUTE, from_iso
from counterpoise.market.markets import find_market
from counterpoise.market.orders import Contract, Segment, TimeInForce

PEER = "nautilus_trader==1.221.0"
CHANGES = 200_000
MID_TICKS = 5000
_LEVELS = 10
_BEGIN = from_iso("2024-06-03T06:00:00Z")
_CONTRACT = Contract(_BEGIN + 12 * HOUR, _BEGIN + 12 * HOUR + 30 * MINUTE)


def workload(count):
    """(time, side, ticks, lots), ten a second. One in ten removes a level or brings it back.

    The peer does not use liquidity up, so every level holds more than all the orders take.
    """
    rng = random.Random(1)
    opening = [(_BEGIN, s, MID_TICKS - s * n, 3000) for s in (1, -1) for n in range(1, _LEVELS + 1)]
    changes, removed = [], {}
    for number in range(1, count + 1):
        side = rng.choice((1, -1))
        ticks, lots = MID_TICKS - side * rng.randint(1, _LEVELS), rng.randint(1100, 5000)
        if side in removed:
            ticks = removed.pop(side)
        elif rng.random() < 0.05:
            removed[side], lots = ticks, 0
        changes.append((_BEGIN + 100 * number, side, ticks, lots))
    return {"opening": opening, "changes": changes, "every": 100}


class CrossTheSpread(Desk):
    def __init__(self, context, gateway, every):
        super().__init__(context, gateway)
        self.every, self.books = every, Books()
        self.seen = self.tops = 0
        self.seen_at = _BEGIN

    def on_book(self, event):
        book = self.books.apply(event)
        if event.at == self.seen_at:
            return  # The opening snapshot, or the change that our own trade made.
        self.seen_at = event.at
        self.seen += 1
        bid, ask = book.best_bid, book.best_ask
        self.tops += bid + ask
        if self.seen % self.every == 0:
            lots, ticks = (1, ask) if self.seen // self.every % 2 else (-1, bid)
            self.gateway.submit(OrderIntent(_CONTRACT, lots, ticks, TimeInForce.IMMEDIATE))


def _events(work):
    sides = [tuple((t, lots) for _, s, t, lots in work["opening"] if s == side) for side in (1, -1)]
    events = [BookSnapshot(_BEGIN, _CONTRACT, 0, _BEGIN, *sides)]
    for sequence, (at, side, ticks, lots) in enumerate(work["changes"], 1):
        sides = (((ticks, lots),), ()) if side > 0 else ((), ((ticks, lots),))
        events.append(BookChanged(at, _CONTRACT, sequence, at, *sides))
    return events


def run_ours(work):
    market = find_market("gb")
    limits = Limits(order_mw=5, gross_mwh=50, price_collar=100, daily_loss=10_000)
    mandate = Mandate(market, limits, None, (Segment.INTRADAY,), _BEGIN, _BEGIN + DAY)
    engine = Engine(mandate, _BEGIN, [partial(CrossTheSpread, every=work["every"])])
    for period in range(_BEGIN - DAY, _BEGIN + DAY, market.calendar.period_ms):
        engine.history.add(series.DAY_AHEAD_PRICE, period, 50.0, _BEGIN)
        engine.history.add(series.IMBALANCE_PRICE, period, 50.0, period + HOUR)
    desk, facts, events = engine.desks[0], [], _events(work)
    venue = PaperBook(latency_ms=0).paper_venue(market)
    session = Session(engine, {Segment.INTRADAY: venue}, facts.append)
    began = time.process_time()
    session.start()
    for _ in session.simulate(events, events[-1].at, DAY):
        pass
    seconds = time.process_time() - began
    fills = [
        [int(fact.fill.power_mw / market.lot_mw), str(fact.fill.price)]
        for fact in facts
        if isinstance(fact, FillBooked)
    ]
    peak_mb = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024
    result = {"seen": desk.seen, "tops": desk.tops, "fills": fills}
    return {"seconds": seconds, "peak_mb": peak_mb, "result": result}


def _run(work, *command):
    root = Path(__file__).parents[2]
    done = subprocess.run(command, input=work, stdout=subprocess.PIPE, cwd=root, check=True)
    return json.loads(done.stdout)


def measure(peer_python, repeats=5):
    """`peer_python` is the interpreter of an environment that has PEER installed."""
    work = json.dumps(workload(CHANGES)).encode()
    script = Path(__file__).with_name("books_nautilus.py")
    ours, peers = [], []
    for _ in range(repeats):
        ours.append(_run(work, sys.executable, "-m", "tests.benchmarks.books"))
        peers.append(_run(work, Path(peer_python).absolute(), script))
        assert ours[-1]["result"] == peers[-1]["result"], "the two engines disagree"
        assert len(ours[-1]["result"]["fills"]) == CHANGES // 100

    def median(runs, key):
        return statistics.median(run[key] for run in runs)

    return {
        "book_vs_nautilus": median(peers, "seconds") / median(ours, "seconds"),
        "book_events_per_s": CHANGES / median(ours, "seconds"),
        "book_peak_mb": median(ours, "peak_mb"),
        "nautilus_events_per_s": CHANGES / median(peers, "seconds"),
        "nautilus_peak_mb": median(peers, "peak_mb"),
    }


if __name__ == "__main__":
    print(json.dumps(measure(sys.argv[1]) if sys.argv[1:] else run_ours(json.load(sys.stdin))))
