import pytest
from hypothesis import given
from hypothesis import strategies as st

from counterpoise.adapters.plants.simulated import PlantSimulation, SimulatedPlant
from counterpoise.bot.engine.plants.tracker import PlantTracker
from counterpoise.market.events import PlantReported
from counterpoise.market.instants import HOUR, MINUTE, SECOND
from counterpoise.market.plant import SetPoint
from tests.bot.engine.plants.rig import BATTERY, CONFIG, GENERATOR, NOON, plant_of


def hear(tracker, after_s, *values, **named):
    tracker.advance(tracker.at + after_s * SECOND)
    return tracker.hear(PlantReported(tracker.at, "", *values, **named))


def asked_for(level_mw, plant=BATTERY):
    tracker = PlantTracker(plant, NOON)
    hear(tracker, 0, 0.0, 1.0)
    tracker.instruct(SetPoint("", NOON, level_mw, NOON + HOUR, plant.resting_mw))
    return tracker


def test_flows_follow_the_reports_and_only_in_their_absence_the_set_point():
    tracker = asked_for(1.0)
    hear(tracker, 0, 0.6, 1.0)
    tracker.advance(NOON + 2 * MINUTE)
    assert (tracker.flows.discharged_mwh, tracker.flows.assumed) == (0.02, False)
    tracker.advance(NOON + 8 * MINUTE)
    assert (tracker.flows.discharged_mwh, tracker.flows.assumed) == (0.12, True)
    tracker.advance(NOON + HOUR)
    assert tracker.flows.discharged_mwh == pytest.approx(0.8)
    assert tracker.stored_mwh == pytest.approx(0, abs=1e-6)


def test_a_missing_charge_is_not_zero_and_is_no_sign_of_life():
    tracker = asked_for(0.0)
    hear(tracker, 119, 0.0, None)
    assert tracker.is_heard
    hear(tracker, 1, 0.0, None)
    assert (tracker.is_heard, tracker.stored_mwh) == (False, 1.0)


def test_a_reading_is_as_old_as_its_measurement():
    tracker = PlantTracker(BATTERY, NOON)
    hear(tracker, 0, 0.0, 1.5, measured_at=NOON - 2 * MINUTE)
    assert tracker.stored_mwh is None
    hear(tracker, 0, 0.0, 1.0, measured_at=NOON - 100 * SECOND)
    hear(tracker, 0, 0.0, 1.1, measured_at=NOON - 110 * SECOND)
    assert (tracker.is_heard, tracker.stored_mwh) == (True, 1.0)
    tracker.advance(NOON + 20 * SECOND)
    assert not tracker.is_heard


@pytest.mark.parametrize(
    "values",
    [(900.0, 1.0), (float("nan"), 1.0), (0.0, 1000.0), (0.0, -1.0), (None, 1.0), (0.0, 1.0, 0.002)],
)
def test_an_impossible_reading_changes_nothing(values):
    tracker = asked_for(0.0)
    assert hear(tracker, 60, *values)
    tracker.advance(NOON + 2 * MINUTE)
    assert (tracker.is_heard, tracker.stored_mwh, tracker.storage) == (False, 1, BATTERY.storage)


@pytest.mark.parametrize("silence_s", [5, 600])
def test_a_jump_in_charge_needs_a_second_reading_that_agrees(silence_s):
    tracker = asked_for(0.0)
    assert "jumped" in hear(tracker, silence_s, 0.0, 0.0)
    assert "jumped" in hear(tracker, 5, 0.0, 2.0)
    assert hear(tracker, 5, 0.0, 1.0) is None
    assert "jumped" in hear(tracker, 5, 0.0, 0.5, 1.0)
    assert tracker.stored_mwh == 1
    assert hear(tracker, 5, 0.0, 0.5, 1.0) is None
    assert (tracker.stored_mwh, tracker.storage.highest_mwh) == (0.5, 1)


def test_a_frozen_charge_is_noticed_and_the_power_tells_what_is_left():
    tracker = asked_for(1.0)
    for _ in range(7):
        hear(tracker, 60, 1.0, 1.0)
    assert tracker.is_frozen
    assert tracker.stored_mwh == pytest.approx(1 - 0.1 / 0.8)
    hear(tracker, 0, 0.0, 1.0)
    assert tracker.is_frozen
    hear(tracker, 60, 0.0, 0.88)
    assert (tracker.is_frozen, tracker.is_heard, tracker.stored_mwh) == (False, True, 0.88)


@pytest.mark.parametrize(
    "reading", [lambda minute: 1 + minute % 2 / 1000, lambda minute: (1 - minute / 48) / 1000]
)
def test_a_charge_that_only_flickers_or_is_a_thousand_times_too_small_is_frozen(reading):
    tracker = PlantTracker(BATTERY, NOON)
    for minute in range(8):
        hear(tracker, 60, -1.0, reading(minute))
    assert tracker.is_frozen


def test_a_charge_in_whole_percents_or_at_rest_is_not_frozen():
    tracker = asked_for(0.5)
    for seconds in range(5, 3000, 5):
        assert hear(tracker, 5, 0.5, round((1 - seconds / 3600 * 0.5 / 0.8) * 50) / 50) is None
        assert not tracker.is_frozen
    resting = asked_for(0.0)
    for _ in range(1000):
        hear(resting, 60, -0.01, 1.0)
    assert (resting.is_frozen, resting.stored_mwh) == (False, 1.0)


def test_only_a_report_made_after_the_response_time_can_stray():
    tracker = asked_for(1.0)
    hear(tracker, 29, 0.0, 1.0)
    hear(tracker, 30, 0.0, 1.0, measured_at=NOON + 29_500)
    assert (tracker.strays, tracker.expected_mw) == (False, 1)
    hear(tracker, 1, 0.0, 1.0)
    assert (tracker.strays, tracker.expected_mw) == (True, 0)


def test_new_set_points_do_not_excuse_a_plant_that_follows_none():
    tracker = asked_for(1.0)
    for level_mw in (0.5, 1.0) * 3:
        tracker.instruct(SetPoint("", tracker.at, level_mw, NOON + HOUR, 0))
        hear(tracker, 10, 0.0, 1.0)
    assert tracker.strays


def test_an_empty_battery_may_stop():
    tracker = asked_for(1.0)
    for _ in range(3):
        hear(tracker, 60, 0.0, 0.01)
    hear(tracker, 60, 0.0, 0.01)
    assert not tracker.strays


@pytest.mark.parametrize(
    ("power_mw", "cap_mw", "held_mw"), [(3, None, 4), (8, None, 10), (8, 4, 10), (None, 7, 7)]
)
def test_a_generator_is_curtailed_only_as_far_as_it_is_seen_to_be(power_mw, cap_mw, held_mw):
    tracker = asked_for(4.0, GENERATOR)
    hear(tracker, 60, power_mw, cap_mw=cap_mw)
    assert (tracker.strays, tracker.expected_mw) == (held_mw != 4, held_mw)


def test_a_noisy_cap_does_not_grow_the_period_s_record():
    tracker = asked_for(4.0, GENERATOR)
    for second in range(1500):
        hear(tracker, 1, cap_mw=4 + second / 1e4)
    assert len(tracker.flows.caps) < 60
    assert tracker.flows.curtailed_mwh(8) == pytest.approx(3.925 * 1500 / 3600, rel=0.01)


@given(
    st.lists(st.tuples(st.floats(-1, 1), st.integers(1, 900)), max_size=12),
    st.sampled_from([0.5, 3, 1e9]),
    st.integers(0, 25),
)
def test_a_sound_plant_is_never_doubted_and_its_reports_add_up(orders, ramp, delay_s):
    plant = plant_of(
        CONFIG, f"assets.cell.ramp_mw_per_minute={ramp}", "assets.cell.start_charge=0.9"
    )
    simulated = SimulatedPlant(plant, PlantSimulation(delay_s, 60), HOUR)
    tracker, now = PlantTracker(plant, NOON), NOON
    simulated.start(now, None)

    def take(at, reports):
        tracker.advance(at)
        for report in reports:
            if tracker.stored_mwh is not None:
                assert tracker.stored_mwh == pytest.approx(report.stored_mwh, abs=1e-9)
            assert tracker.hear(report) is None
            assert (tracker.strays, tracker.is_frozen) == (False, False)

    for level_mw, seconds in orders:
        set_point = SetPoint("cell", now, level_mw, now + 10 * MINUTE, 0)
        tracker.advance(now)
        tracker.instruct(set_point)
        take(now, simulated.take(set_point, now))
        now += seconds * SECOND
        while (due := simulated.next_due) <= now:
            take(due, simulated.run(due))
