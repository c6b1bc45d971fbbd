import tomllib
from collections import defaultdict
from datetime import date

import pytest

from counterpoise.adapters.plants.faults import FaultCalendar, PlantFault
from counterpoise.adapters.plants.simulated import PlantSimulation, SimulatedPlant
from counterpoise.bot.config import parse_config
from counterpoise.bot.engine.facts import AlertRaised, PeriodSettled
from counterpoise.market.events import PlantMeterRead, PlantReported
from counterpoise.market.instants import DAY, HOUR, MINUTE, SECOND
from counterpoise.market.plant import Flows, ScheduleStep, SetPoint
from tests import simulated
from tests.bot.engine.plants.rig import BATTERY, CONFIG, GENERATOR, NOON, plant_of


def reports(set_point, minutes, plant=BATTERY, **settings):
    battery = SimulatedPlant(plant, PlantSimulation(**settings), HOUR)
    battery.start(NOON, 1.0)
    events = battery.take(set_point, NOON)
    while battery.next_due <= NOON + minutes * MINUTE:
        events += battery.run(battery.next_due)
    return [event for event in events if isinstance(event, PlantReported)]


def test_it_waits_ramps_and_falls_back_to_its_schedule_when_the_set_point_expires():
    plant = plant_of(CONFIG, "assets.cell.ramp_mw_per_minute=1")
    steps = (ScheduleStep(NOON, NOON + HOUR, 0.5),)
    set_point = SetPoint("cell", NOON, 1, NOON + 3 * MINUTE, 0, steps)
    told = reports(set_point, 4, plant, delay_seconds=10)
    levels = [((each.at - NOON) // SECOND, each.power_mw) for each in told]
    assert levels == [(0, 0), (10, 0.25), (40, 0.75), (70, 1), (180, 0.75), (210, 0.5)]


def test_it_stops_when_it_is_empty_and_counts_its_losses_once():
    told = reports(SetPoint("cell", NOON, 5, NOON + DAY, 0), 60)
    stopped = next(each for each in told if not each.power_mw)
    assert stopped.at == pytest.approx(NOON + 48 * MINUTE, abs=2)
    assert stopped.stored_mwh == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("fault", "last"),
    [
        ("ignores", (0, 1, 2)),
        ("charge_missing", (0.6, None, 2)),
        ("wrong_unit", (600, 875, 2000)),
        ("module_out", (0.6, 0.375, 1)),
        ("charge_frozen", (0.6, 1, 2)),
    ],
)
def test_each_fault_shows_in_the_reports(fault, last):
    always = {"faults": (PlantFault(fault),), "fault_minutes": 1440, "report_seconds": 600}
    told = reports(SetPoint("cell", NOON, 0.6, NOON + DAY, 0), 10, **always)
    seen = told[-1].power_mw, told[-1].stored_mwh, told[-1].energy_mwh
    assert seen == pytest.approx(last)


def test_a_jumping_charge_is_at_the_far_end_in_every_other_report():
    always = {"faults": (PlantFault.CHARGE_JUMPS,), "fault_minutes": 1440}
    told = reports(SetPoint("cell", NOON, 0, NOON + DAY, 0), 15, **always)
    assert [each.stored_mwh for each in told] == [2, 1, 2, 1]


def test_a_quiet_generator_s_meter_gives_the_caps_of_each_whole_period():
    farm = SimulatedPlant(GENERATOR, PlantSimulation(0, 300, (PlantFault.QUIET,), 1, 1440), HOUR)
    farm.start(NOON - MINUTE, None)
    events = farm.take(SetPoint("", NOON - MINUTE, 4, NOON + 10 * MINUTE, 10), NOON - MINUTE)
    events += farm.run(NOON + HOUR)
    assert events == [PlantMeterRead(NOON + HOUR, "", NOON, Flows(caps=((4, 10 * MINUTE),)))]


def test_faults_come_as_often_and_last_as_long_as_asked_and_a_seed_repeats_them():
    def minutes(seed):
        calendar = FaultCalendar(list(PlantFault), 4, 30 * MINUTE, seed)
        return [calendar.at(at).fault for at in range(0, 2 * DAY, MINUTE)]

    assert sum(map(bool, minutes("1"))) == 8 * 30
    assert minutes("1") == minutes("1") != minutes("2")


@pytest.mark.slow
def test_a_backtest_settles_what_a_faulty_plant_truly_did(monkeypatch):
    delivered, run_until = defaultdict(float), SimulatedPlant._run_until

    def watched(plant, now):
        delivered[plant._at - plant._at % (HOUR // 2)] += plant.level_mw * (now - plant._at) / HOUR
        run_until(plant, now)

    monkeypatch.setattr(SimulatedPlant, "_run_until", watched)
    faults = f"faults={[str(each) for each in PlantFault]}, faults_per_day=16, fault_minutes=50"
    settings = f"steering.simulation={{{faults}}}", "steering.forecast.window_days=7"
    config, day = parse_config(tomllib.loads(CONFIG), settings), date(2024, 3, 30)
    facts = simulated.facts_of(config, simulated.archive(), day)
    settled = {f.period: float(f.output_mwh) for f in facts if isinstance(f, PeriodSettled)}
    assert len(settled) == 142
    assert sum(map(abs, settled.values())) > 5
    assert settled == pytest.approx({period: delivered[period] for period in settled}, abs=1e-8)
    alerts = {fact.kind for fact in facts if isinstance(fact, AlertRaised)}
    assert alerts == {"plant_quiet", "plant_not_following", "plant_reading"}
