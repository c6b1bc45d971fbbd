from dataclasses import replace

import numpy as np
import pytest

from counterpoise.adapters.storage.books.store import BookStore
from counterpoise.bot.engine.desks.steering.battery import BatteryPlanner
from counterpoise.bot.engine.facts import AlertRaised, FillBooked, ModeChanged, ScheduleSet
from counterpoise.bot.reports.results import RunResults
from counterpoise.market import series
from counterpoise.market.events import BookSnapshot
from counterpoise.market.instants import HOUR, MINUTE, from_iso
from counterpoise.market.orders import Contract
from counterpoise.market.series import Batch
from tests import simulated
from tests.bot.engine.desks.steering.steered_runs import BATTERY, Run, windy
from tests.look_ahead import decisions, scrambled
from tests.simulated import FIRST, GB
from tests.strategies.forecasters.fuel_world import fuel_batches

pytestmark = pytest.mark.slow

FARM = "[asset]\ncapacity_mw = 20\n"
AUCTION = "[day_ahead]\nfee_per_mwh = 0.1\n"
NOON = from_iso("2024-03-30T12:00Z")


def assert_possible(run):
    """From the flows alone, as someone who checks assets.csv would."""
    into, out = run.flows("charged_mwh"), run.flows("discharged_mwh")
    stored = 0.6 + (0.9 * into - out / 0.95).cumsum()
    assert run.flows("stored_mwh") == pytest.approx(stored, abs=1e-6)
    assert 0.6 - 1e-6 <= stored.min() < stored.max() <= 5.4 + 1e-6
    assert (into / 1.5 + out / 2 <= 1 + 1e-6).all()
    assert run.flows("output_mwh") == pytest.approx(out - into)


def test_its_profit_is_its_flows_at_the_published_price_less_impact_and_wear():
    run = Run(BATTERY)
    assert_possible(run)
    assert len(run.settled) == 142
    output, wear = run.flows("output_mwh"), 2 * run.flows("discharged_mwh")
    assert run.column("pnl") == pytest.approx(output * (run.published() - 0.07 * output) - wear)
    assert run.pnl > 200
    assert not run.of(AlertRaised)


def test_it_plans_again_within_a_period():
    assert any(fact.at > fact.period for fact in Run(BATTERY).set_points[1:])


@pytest.mark.parametrize("text", [BATTERY, BATTERY + AUCTION], ids=["alone", "day-ahead"])
def test_no_set_point_or_schedule_depends_on_later_data(text):
    cut, days = NOON + 22 * MINUTE, (FIRST, simulated.LAST)
    plain = Run(text, days=days).facts
    other = Run(text, archive=scrambled(simulated.archive(), GB, cut), days=days).facts
    assert len(decisions(plain, cut)) > 5
    assert decisions(plain, cut) == decisions(other, cut)
    assert decisions(plain) != decisions(other)


def test_it_acts_on_five_minute_generation_and_never_on_a_later_reading():
    market, cut = simulated.market(), NOON + 17 * MINUTE
    fuel = fuel_batches(market.periods, market.values[series.SYSTEM_IMBALANCE])
    whole, fits = replace(simulated.archive(), batches=[*market.batches(), *fuel]), {}
    plain, other = (
        Run(BATTERY, archive=archive, days=(FIRST, FIRST), fits=fits)
        for archive in (whole, scrambled(whole, GB, cut))
    )
    assert decisions(plain.facts, cut) == decisions(other.facts, cut)
    assert decisions(plain.facts) != decisions(other.facts)
    assert any((fact.at - fact.period) // MINUTE in (6, 11, 16) for fact in plain.set_points)


def test_the_position_limit_caps_the_imbalance_that_it_takes():
    run = Run(BATTERY, "limits.position_mw=1")
    assert np.abs(run.column("imbalance_mwh")).max() == pytest.approx(0.5, abs=1e-5)


def test_it_keeps_to_its_cycle_limit_on_each_local_day():
    free, run = Run(BATTERY), Run(BATTERY, "assets.store.cycles_per_day=0.5")
    days = np.array([GB.calendar.day_of(fact.period).day for fact in run.settled])
    daily = [run.flows("discharged_mwh")[days == day].sum() for day in np.unique(days)]
    assert max(daily) == pytest.approx(0.5 * 6 * 0.95, abs=1e-3)
    assert free.flows("discharged_mwh").sum() > 1.5 * sum(daily)
    assert 0 < run.pnl < free.pnl


def test_it_rests_through_an_outage():
    periods = np.arange(NOON, NOON + 10 * HOUR, HOUR // 2)
    outage = Batch("store.asset_available_mw", periods, 0.0 * periods, 0 * periods + NOON - HOUR)
    plain = simulated.archive()
    run = Run(BATTERY, archive=replace(plain, batches=[*plain.batches, outage]))
    during = np.isin([fact.period for fact in run.settled], periods)
    assert Run(BATTERY).flows("discharged_mwh")[during].any()
    assert not (run.flows("charged_mwh") + run.flows("discharged_mwh"))[during].any()


def test_two_batteries_share_a_connection():
    shared = '[connections.site]\nassets = ["store", "twin"]\nexport_mw = 5\nimport_mw = 4\n'
    run = Run(BATTERY + BATTERY.replace("store", "twin") + shared)
    assert run.column("output_mwh").max() == pytest.approx(2.5, abs=1e-5)
    assert run.column("output_mwh").min() == pytest.approx(-2, abs=1e-5)


def test_on_its_day_ahead_schedule_it_delivers_every_mwh_that_it_sold():
    run = Run(BATTERY + AUCTION, "assets.store.imbalance=none")
    assert_possible(run)
    assert run.column("day_ahead_mwh").min() < -1
    assert run.column("imbalance_mwh") == pytest.approx(0, abs=1e-5)
    assert run.pnl > 0


def test_it_leaves_its_schedule_only_as_far_as_the_position_limit():
    run = Run(BATTERY + AUCTION, "limits.position_mw=7")
    assert_possible(run)
    assert 1 < np.abs(run.column("imbalance_mwh")).max() <= 3.5 + 1e-5


def test_a_schedule_that_was_not_sold_is_dropped():
    unsold = "day_ahead.min_price=5000", "day_ahead.max_price=-400"
    run = Run(BATTERY + AUCTION, "assets.store.imbalance=none", *unsold)
    assert run.of(ScheduleSet)
    assert not run.flows("output_mwh").any()


def test_it_and_a_farm_make_one_offer():
    archive, only = windy(simulated.archive()), "assets.store.imbalance=none"
    both, farm = (
        Run(BATTERY + FARM + AUCTION, only, archive=archive),
        Run(FARM + AUCTION, archive=archive),
    )
    contracts = [fact.fill.contract for fact in both.of(FillBooked)]
    assert len(contracts) == len(set(contracts))
    assert both.flows("discharged_mwh").sum() > 5
    assert both.column("imbalance_mwh") == pytest.approx(farm.column("imbalance_mwh"), abs=0.051)


def test_a_covering_battery_shrinks_the_imbalance_of_energy_sold_elsewhere():
    periods = np.arange(NOON, NOON + 8 * HOUR, HOUR // 2)
    bought = np.resize([1.0, 1.0, -0.8, -0.8], len(periods))
    plain = simulated.archive()
    contracts = Batch(series.CONTRACTED, periods, bought, 0 * periods + NOON - 5 * HOUR)
    archive = replace(plain, batches=[*plain.batches, contracts])
    run = Run(BATTERY, "assets.store.imbalance=cover", archive=archive)
    assert run.flows("charged_mwh").sum() == pytest.approx(8, abs=1e-3)
    assert run.column("imbalance_mwh") == pytest.approx(0, abs=1e-4)


def test_with_stale_prices_it_takes_no_imbalance():
    plain = simulated.archive()
    batches = [
        Batch(b.series, b.start[keep], b.value[keep])
        for b in plain.batches
        for keep in [(b.series != series.IMBALANCE_PRICE) | (b.start < NOON)]
    ]
    run = Run(BATTERY, archive=replace(plain, batches=batches))
    stale_at = run.of(ModeChanged)[0].at
    assert stale_at < NOON + 3 * HOUR
    last = run.set_points[-1]
    assert last.set_point.is_release
    assert last.at <= GB.calendar.ceil(stale_at + 1)
    results = RunResults(GB, NOON, NOON + 4 * HOUR)
    for fact in run.facts:
        results.add(fact)
    assert [results.periods[at].mode for at in (0, -1)] == ["trading", "reduce_only"]


def test_a_dual_price_leaves_it_nothing_to_take_beyond_the_day_ahead_price():
    single, dual = (
        Run(BATTERY),
        Run(BATTERY, 'settlement.rule={name="dual"}', archive=simulated.archive()),
    )
    assert dual.flows("discharged_mwh").sum() < 0.7 * single.flows("discharged_mwh").sum()


def test_on_books_it_buys_cheap_and_sells_dear_and_promises_nothing_twice(tmp_path):
    start, step = GB.calendar.at(FIRST), GB.calendar.period_ms
    quotes = []
    for period in range(start, start + 24 * HOUR, step):
        ticks = 2000 if period // HOUR % 2 else 15000
        book = ((ticks - 100, 500),), ((ticks + 100, 500),)
        for at in range(period - 3 * HOUR, period - 15 * MINUTE, 4 * MINUTE):
            quotes.append(BookSnapshot(at, Contract(period, period + step), at, at, *book))
    with BookStore(tmp_path, GB) as store:
        store.add(sorted(quotes, key=lambda quote: quote.at))
    books = '[strategy]\nname = "balance"\n[intraday]\nkind = "book"\n'
    archive = replace(simulated.archive(), book_folder=tmp_path)
    run = Run(BATTERY + books, "assets.store.imbalance=cover", archive=archive, days=(FIRST, FIRST))
    assert_possible(run)
    assert run.column("intraday_cash").sum() > 2000
    assert np.abs(run.column("imbalance_mwh")).sum() < 0.02 * np.abs(run.column("output_mwh")).sum()


def test_a_fault_in_the_planner_stops_steering_alone(monkeypatch):
    def fail(*_):
        raise ZeroDivisionError("no plan")

    monkeypatch.setattr(BatteryPlanner, "plan", fail)
    run = Run(BATTERY + FARM + AUCTION, archive=windy(simulated.archive()))
    assert run.of(ModeChanged)[-1].stopped_desks == {
        "steering": "steering failed: ZeroDivisionError: no plan"
    }
    assert all(fact.set_point.is_release for fact in run.set_points)
    assert run.column("day_ahead_mwh")[-40:].max() < 0
