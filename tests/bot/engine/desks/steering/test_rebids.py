from collections import Counter

import pytest

from counterpoise.bot.engine.facts import ScheduleSet
from counterpoise.bot.research.checking import trials
from counterpoise.market.instants import MINUTE
from counterpoise.market.orders import Segment
from tests.bot.engine.desks.auction import session_runs as runs
from tests.bot.engine.desks.steering.steered_runs import BATTERY

pytestmark = pytest.mark.slow

TEXT = f'{BATTERY}imbalance = "none"\ncycles_per_day = 1.5\n[steering.forecast]\nwindow_days = 40\n'


def schedules(facts):
    """The whole schedule, after each change to it."""
    schedule = {}
    for fact in facts:
        if isinstance(fact, ScheduleSet):
            schedule = schedule | fact.output_mwh
            yield fact.at, dict(sorted(schedule.items()))


def assert_deliverable(spec, facts):
    (plant,) = spec.config.plants()
    for _, schedule in schedules(facts):
        stored = plant.start_mwh
        for mwh in schedule.values():
            stored = plant.storage.after(stored, mwh)
            assert plant.storage.lowest_mwh - 1e-4 <= stored <= plant.storage.highest_mwh + 1e-4
        assert sum(max(mwh, 0) for mwh in schedule.values()) <= plant.daily_mwh + 1e-4


@pytest.mark.parametrize("day_ahead", ["[day_ahead]\n", ""])
def test_a_battery_never_promises_a_mwh_twice_however_its_bids_fill(day_ahead):
    spec, data = runs.spec_of(f"{TEXT}{day_ahead}[limits]\nposition_mw = 2\n"), runs.archive(3.0)
    facts = runs.run(spec, data)
    assert_deliverable(spec, facts)
    bought = Counter()
    for fill in runs.fills(facts):
        for period in fill.contract.periods(30 * MINUTE):
            bought[period] += float(fill.power_mw) / 2
    assert {fill.power_mw > 0 for fill in runs.fills(facts, "ida1")} == {True, False}
    *_, (_, final) = schedules(facts)
    gaps = {period: final.get(period, 0) + mwh for period, mwh in bought.items()}
    assert max(map(abs, gaps.values())) <= 1
    for period, mwh in runs.imbalances(facts).items():
        assert mwh == pytest.approx(gaps.get(period, final.get(period, 0)), abs=1e-3)

    closes = spec.market.session(Segment.IDA1).closes_at(runs.DAY)
    assert any(closes < at < closes + 60 * MINUTE for at, _ in schedules(facts)), "taken back"
    again = runs.restarted(spec, facts, closes - MINUTE, data)
    ours, theirs = (trials.decisions(each, closes) for each in (facts, again))
    assert trials.first_difference(ours, theirs) is None
