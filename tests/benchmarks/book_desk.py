"""Book events through what a user runs: the book desk, the regime forecaster and the solver.

    python -m tests.benchmarks.book_desk

The changes are those of `books`, ten a second, moved to a simulated market's prices and dealt to
the open contracts in turn. The first fit is not timed.
"""

import heapq
import json
import statistics
import time
from collections import Counter
from datetime import date
from operator import attrgetter

from counterpoise.bot.config.assembly import build_engine, paper_venues
from counterpoise.bot.config.run_spec import spec_for_days
from counterpoise.bot.engine.facts import DecisionMade, FillBooked, Mode
from counterpoise.bot.engine.session import Session
from counterpoise.bot.research.archive import Playback
from counterpoise.market.events import BookChanged, BookSnapshot
from counterpoise.market.instants import HOUR
from counterpoise.market.orders import Contract
from tests import simulated
from tests.benchmarks.books import CHANGES, MID_TICKS, workload

DAY = date(2024, 4, 3)
HORIZON = 4
SETTINGS = (
    'forecast={name="regimes"}',
    f'intraday={{kind="book", horizon_periods={HORIZON}, spread_share=1.0}}',
    "limits={position_mw=10, order_mw=5, gross_mwh=50, price_collar=100, daily_loss=1e6}",
)


def book_events(market, begin, count):
    """Each contract has a snapshot as it comes into the horizon."""
    work, step, sequences = workload(count), market.calendar.period_ms, Counter()
    first_at, fair = work["opening"][0][0], simulated.market().fair_prices
    for number, (at, side, ticks, lots) in enumerate(work["changes"]):
        at += begin - first_at
        start = market.calendar.ceil(at + market.gate_closure_ms + 1) + number % HORIZON * step
        contract, shift = Contract(start, start + step), market.ticks(fair[start]) - MID_TICKS
        if contract in sequences:
            level = ((ticks + shift, lots),)
            sides, kind = (level, ()) if side > 0 else ((), level), BookChanged
        else:
            opening = [(s, (t + shift, size)) for _, s, t, size in work["opening"]]
            sides = [tuple(level for s, level in opening if s == each) for each in (1, -1)]
            kind = BookSnapshot
        yield kind(at, contract, sequences[contract], at, *sides)
        sequences[contract] += 1


def run_once(count):
    spec = spec_for_days(simulated.config(*SETTINGS), DAY, DAY)
    begin, facts = spec.start + 6 * HOUR, []
    engine = build_engine(spec.config, spec.mandate(), begin, None)
    playback = Playback(simulated.archive(), spec)
    engine.load_history(playback.history(begin - engine.history_ms, begin))
    books = list(book_events(spec.market, begin, count))
    observed = playback.events(begin, books[-1].at, books=False)
    events = list(heapq.merge(observed, books, key=attrgetter("at")))
    session = Session(engine, paper_venues(spec.config, spec.market), facts.append)
    session.start()
    session.schedule(engine.models.fit(session.fits.pop(), engine.history))
    began = time.process_time()
    for _ in session.simulate(events, books[-1].at):
        pass
    seconds = time.process_time() - began
    decisions = [fact for fact in facts if isinstance(fact, DecisionMade)]
    assert all(each.mode is Mode.TRADING and each.quantiles for each in decisions)
    return seconds, [fact.fill for fact in facts if isinstance(fact, FillBooked)]


def measure(repeats=3):
    run_once(1000)  # It loads the kernels.
    seconds, fills = zip(*(run_once(CHANGES) for _ in range(repeats)), strict=True)
    assert fills[0] and all(each == fills[0] for each in fills), "no trades, or different ones"
    return {
        "book_desk_events_per_s": CHANGES / statistics.median(seconds),
        "book_desk_fills": len(fills[0]),
    }


if __name__ == "__main__":
    print(json.dumps(measure()))
