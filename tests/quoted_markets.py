"""Simulated GB markets whose quotes know a given share of what the model knows.

python -m tests.quoted_markets    # the table in docs/books.md
"""

import sys
import tempfile
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from counterpoise.adapters.storage.books.store import BookStore
from counterpoise.adapters.synthetic.market import LABEL
from counterpoise.bot.engine.facts import DecisionMade, PeriodSettled
from counterpoise.bot.research.archive import Archive
from counterpoise.market import series
from counterpoise.market.events import BookSnapshot
from counterpoise.market.instants import MINUTE
from counterpoise.market.orders import Contract
from counterpoise.market.series import Batch
from tests import simulated
from tests.simulated import GB

FIRST = date(2024, 2, 1)
STEP = GB.calendar.period_ms
PERSISTENCE = 0.9


class QuotedMarket:
    """The system imbalance persists, and moves the price. The index knows none of that."""

    def __init__(self, days, seed=1):
        self.last = FIRST + timedelta(days - 1)
        self.periods = np.arange(*GB.calendar.span(date(2024, 1, 1), self.last), STEP)
        random, count = np.random.default_rng(seed), len(self.periods)
        self.imbalance = random.normal(0, 130, count)
        for at in range(1, count):
            self.imbalance[at] += PERSISTENCE * self.imbalance[at - 1]
        self.day_ahead = (70 + 15 * np.sin(np.arange(count) * np.pi / 24)).round(2)
        spikes = (random.random(count) < 0.004) * random.normal(0, 300, count)
        price = self.day_ahead + 0.06 * self.imbalance + random.normal(0, 10, count) + spikes
        values = {
            series.IMBALANCE_PRICE: price,
            series.SYSTEM_IMBALANCE: self.imbalance,
            series.DAY_AHEAD_PRICE: self.day_ahead,
            series.INTRADAY_INDEX: self.day_ahead + random.normal(0, 2, count),
        }
        batches = [Batch(name, self.periods, column.round(2)) for name, column in values.items()]
        self.archive = Archive(batches, [LABEL])

    def quotes(self, knows, every_ms):
        """(time, contract, price) in time order. All is the best forecast from public data."""
        rows, begins = [], GB.calendar.at(FIRST)
        for index in np.flatnonzero(self.periods >= begins).tolist():
            start = int(self.periods[index])
            # Each system imbalance comes out 53 minutes after its period starts.
            for at in range(start - 157 * MINUTE, start - 15 * MINUTE, every_ms):
                back = -((at - 53 * MINUTE - start) // STEP)
                known = 0.06 * PERSISTENCE**back * self.imbalance[index - back]
                price = round(self.day_ahead[index] + knows * known, 2)
                rows.append((at, Contract(start, start + STEP), price))
        return sorted(rows)

    def with_books(self, folder, knows):
        with BookStore(folder, GB) as store:
            store.add(
                BookSnapshot(at, contract, at, at, ((mid - 50, 500),), ((mid + 50, 500),))
                for at, contract, price in self.quotes(knows, STEP)
                for mid in [GB.ticks(price)]
            )
        return replace(self.archive, book_folder=folder)

    def facts(self, archive, *overrides):
        config = simulated.config('forecast.refit="weekly"', *overrides)
        return simulated.facts_of(config, archive, FIRST, self.last)


def outcome(facts, since=FIRST):
    """The profit, the MWh traded, and the last share."""
    begins = GB.calendar.at(since)
    settled = {f.period: f for f in facts if isinstance(f, PeriodSettled) and f.period >= begins}
    decisions = [f for f in facts if isinstance(f, DecisionMade) and "spread_share" in f.inputs]
    return (
        float(sum(fact.pnl for fact in settled.values())),
        float(sum(fact.traded_mwh for fact in settled.values())),
        decisions[-1].inputs["spread_share"],
    )


def main(days):
    market = QuotedMarket(days)
    print("knows, share set: profit, MWh, last share")
    for knows in (0, 0.5, 1):
        with tempfile.TemporaryDirectory() as folder:
            archive = market.with_books(Path(folder), knows)
            for fixed in ((), ("intraday.spread_share=1",)):
                facts = market.facts(archive, 'intraday.kind="book"', *fixed)
                print(knows, "1:" if fixed else "learnt:", *outcome(facts), flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 30)
