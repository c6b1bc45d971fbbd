import pytest

from counterpoise.adapters.plants.faults import PlantFault
from tests.bot.engine.faults import simulation
from tests.bot.engine.faults.planted_steering_bugs import BUGS
from tests.bot.engine.faults.steering import SteeringSchedule

pytestmark = pytest.mark.slow

KINDS = (
    *map(str, PlantFault),
    *("crash", "full_disk", "hung_disk", "clock_step", "suspension", "link_down", "late_reading"),
    *("levels", "expiries", "periods_judged"),
)
FIRST_SEEDS = {
    "a late reading looks fresh": 219,
    "the others are not planned again after a release": 64,
    "the cycle limit is ignored": 37,
}
"""Where the search for a rare one begins, to save time."""


def test_the_plant_s_true_state_stays_within_limits():
    seen, failures = simulation.run([*range(50), *FIRST_SEEDS.values()], SteeringSchedule)
    assert not failures
    assert not [kind for kind in KINDS if seen[kind] < 3]


def test_a_seed_repeats_exactly():
    first, second = SteeringSchedule(3), SteeringSchedule(3)
    assert first.run() == second.run()
    assert first.machine.journal == second.machine.journal


@pytest.mark.parametrize("name", BUGS)
def test_a_planted_bug_is_caught(name, monkeypatch):
    BUGS[name].plant(monkeypatch)
    first = FIRST_SEEDS.get(name, 0)
    runs = (simulation.run([seed], SteeringSchedule) for seed in range(first, first + 1000))
    assert any(BUGS[name].complaint in each for _, failures in runs for each in failures.values())
