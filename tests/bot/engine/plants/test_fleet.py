import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from counterpoise.bot.engine.facts import PlantMetered
from counterpoise.bot.engine.orders.write_ahead import WriteAhead
from counterpoise.market.events import PlantMeterRead
from counterpoise.market.instants import HOUR, MINUTE, SECOND
from counterpoise.market.plant import Flows, ScheduleStep, SetPoint
from tests.bot.engine.plants.rig import NOON, SteeredBot

STEP = 30 * MINUTE


def discharging(*overrides):
    bot = SteeredBot(*overrides)
    bot.report(0.0)
    bot.steer(0.6)
    return bot


def test_the_position_counts_what_was_done_and_what_is_asked_for_the_rest():
    bot = discharging()
    bot.follow(10 * MINUTE)
    bot.steer(-0.6)
    assert bot.engine.positions.at(NOON).imbalance_mwh == pytest.approx(0.1 - 0.2)
    bot.follow(20 * MINUTE)
    [closed] = bot.of(PlantMetered)
    assert (closed.period, closed.flows) == (NOON, Flows(0.2, 0.1, 1.055))


def test_a_set_point_ends_with_its_period_and_falls_back_to_the_schedule():
    bot = discharging()
    bot.schedule({NOON + STEP: -0.25, NOON + 2 * STEP: -0.25, NOON + 3 * STEP: 0.0})
    bot.steer(0.6)
    steps = (ScheduleStep(NOON + STEP, NOON + 3 * STEP, -0.5),)
    assert bot.last == SetPoint("cell", NOON, 0.6, NOON + STEP + 30 * SECOND, 0, steps)


def test_the_periods_that_a_dead_bot_missed_are_closed_as_its_last_set_point_left_them():
    bot = discharging()
    bot.start(NOON + 3 * STEP)
    flows = [fact.flows for fact in bot.of(PlantMetered)]
    assert [each.discharged_mwh for each in flows] == [0.3, 0.005, 0]
    assert all(each.assumed for each in flows)


def test_a_meter_corrects_a_period_and_the_day_s_cycles_but_not_the_period_under_way():
    bot = discharging("assets.cell.cycles_per_day=1")
    bot.follow(STEP)
    bot.follow(MINUTE)
    bot.tell(PlantMeterRead, "cell", NOON, Flows(0, 0.5, 0.375))
    assert bot.fleet.trackers["cell"].flows.discharged_mwh == 0.005
    for _ in ("before a restart", "after it"):
        assert bot.fleet.metered["cell", NOON].discharged_mwh == 0.5
        assert bot.fleet.status("cell").allowance_mwh == pytest.approx(1.6 - 0.505)
        bot.start(bot.now)


@settings(max_examples=25)
@given(st.lists(st.tuples(st.floats(-1, 1), st.integers(1, 40)), min_size=1, max_size=4))
def test_a_restart_finds_the_account_of_an_obedient_plant_as_it_was(orders):
    bot = discharging()
    for level_mw, half_minutes in orders:
        bot.steer(level_mw / 4)
        bot.follow(half_minutes * 30 * SECOND)
    before, metered = bot.fleet.trackers["cell"].flows, dict(bot.fleet.metered)
    bot.start(bot.now)
    after = bot.fleet.trackers["cell"].flows
    assert bot.fleet.metered == metered
    for name in ("charged_mwh", "discharged_mwh", "stored_mwh"):
        assert getattr(after, name) == pytest.approx(getattr(before, name), abs=1e-8)


def test_a_level_waits_for_the_journal_and_never_overtakes_its_release():
    write_ahead, level = WriteAhead(), SetPoint("cell", NOON, 1, NOON + HOUR, 0)
    assert write_ahead.admit([level]) == write_ahead.written_set_points() == []
    assert write_ahead.begin_write()
    assert write_ahead.written_set_points() == [level]
    write_ahead.admit([level])
    write_ahead.begin_write()
    assert write_ahead.admit([level.released(NOON)]) == [level.released(NOON)]
    assert write_ahead.written_set_points() == []
