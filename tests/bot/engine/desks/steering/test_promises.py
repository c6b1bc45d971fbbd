"""A battery delivers what was traded, as far as it can, and nothing that was not."""

from dataclasses import replace

import numpy as np
import pytest

from counterpoise.adapters.storage.books.store import BookStore
from counterpoise.bot.engine.desks.book.desk import BookDesk
from counterpoise.bot.engine.facts import ScheduleSet
from counterpoise.market.events import BookSnapshot
from counterpoise.market.instants import HOUR, MINUTE
from counterpoise.market.orders import Contract
from counterpoise.market.series import Batch
from tests import simulated
from tests.bot.engine.desks.steering.steered_runs import BATTERY, Run
from tests.simulated import FIRST, GB

pytestmark = pytest.mark.slow

AUCTION = BATTERY + "[day_ahead]\nfee_per_mwh = 0.1\n"
ONLY_SOLD = "assets.store.imbalance=none"
START, STEP, ONE_DAY = GB.calendar.at(FIRST), GB.calendar.period_ms, (FIRST, FIRST)
FITS = {}


def one_day(text, *overrides, **changes):
    archive = replace(simulated.archive(), **changes)
    return Run(text, *overrides, archive=archive, days=ONE_DAY, fits=FITS)


@pytest.fixture(scope="module")
def plain():
    return one_day(AUCTION, ONLY_SOLD)


def test_it_does_not_deliver_a_sale_that_failed_while_its_purchases_cleared():
    run = one_day(AUCTION, ONLY_SOLD, "day_ahead.min_price=5000")
    assert run.column("day_ahead_mwh").min() == 0 < run.flows("charged_mwh").sum()
    assert not run.flows("discharged_mwh").any()


def test_an_outage_after_the_auction_outranks_its_schedule(plain):
    periods = np.arange(START, START + 24 * HOUR, STEP)
    outage = Batch("store.asset_available_mw", periods, 0 * periods + 0.5, 0 * periods + START - 1)
    run = one_day(AUCTION, ONLY_SOLD, batches=[*simulated.archive().batches, outage])
    assert run.column("day_ahead_mwh") == pytest.approx(plain.column("day_ahead_mwh"))
    assert np.abs(run.flows("output_mwh")).max() == pytest.approx(0.25, abs=1e-5)


@pytest.mark.parametrize("limit_mw", [0.5, 1.5])
def test_it_keeps_enough_of_its_cycle_limit_for_what_it_has_sold(limit_mw):
    run = Run(AUCTION, "assets.store.cycles_per_day=0.6", f"limits.position_mw={limit_mw}")
    assert run.column("day_ahead_mwh").min() < -limit_mw / 2
    assert np.abs(run.column("imbalance_mwh")).max() <= limit_mw / 2 + 1e-4


def on_books(folder):
    quotes = []
    for period in range(START + 4 * HOUR, START + 8 * HOUR, STEP):
        ticks = 15000 if period >= START + 6 * HOUR else 2000
        book = ((ticks - 100, 500),), ((ticks + 100, 500),)
        for at in range(period - 3 * HOUR, period - 15 * MINUTE, 4 * MINUTE):
            quotes.append(BookSnapshot(at, Contract(period, period + STEP), at, at, *book))
    with BookStore(folder, GB) as store:
        store.add(sorted(quotes, key=lambda quote: quote.at))
    books = '[strategy]\nname = "balance"\n[intraday]\nkind = "book"\n'
    return one_day(BATTERY + books, ONLY_SOLD, book_folder=folder)


def test_it_takes_back_at_the_gate_what_was_not_traded(tmp_path, monkeypatch):
    monkeypatch.setattr(BookDesk, "review", lambda desk: desk.reviews.take_due(desk.context.now))
    run = on_books(tmp_path)
    assert any(any(fact.output_mwh.values()) for fact in run.of(ScheduleSet))
    assert not run.flows("output_mwh").any()


def test_one_that_takes_no_imbalance_still_trades_on_books(tmp_path):
    run = on_books(tmp_path)
    assert run.column("intraday_cash").sum() > 300
    assert np.abs(run.column("imbalance_mwh")).sum() < 0.02 * np.abs(run.column("output_mwh")).sum()
