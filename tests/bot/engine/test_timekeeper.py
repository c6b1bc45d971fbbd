import random

import pytest

from counterpoise.bot.engine.timekeeper import SMALL_STEP_MS, Timekeeper
from counterpoise.market.instants import DAY, HOUR, MINUTE, SECOND
from tests.bot.engine.rig import NOON


def checks(keeper, seconds, error_ms):
    return [keeper.check(NOON + n * SECOND + error_ms, n * SECOND) for n in seconds]


@pytest.mark.parametrize(
    ("step_ms", "words"),
    [
        (-10 * MINUTE, "back by 10 minutes"),
        (3 * HOUR, "forward by 3 hours"),
        (45 * SECOND, "forward by 45 seconds"),
        (-NOON, "back by 19,878 days"),
    ],
)
def test_a_step_is_reported_and_not_followed_however_long_it_lasts(step_ms, words):
    keeper = Timekeeper(NOON, 0)
    for second, found in enumerate(checks(keeper, range(3600), step_ms)):
        assert (found.at, words in found.step) == (NOON + second * SECOND, True)
    assert checks(keeper, [3600], 0)[0].step is None


@pytest.mark.parametrize("step_ms", [-20 * SECOND, 20 * SECOND])
def test_a_small_correction_is_reported_until_it_has_been_followed(step_ms):
    first, *_, last = checks(Timekeeper(NOON, 0), range(600), step_ms)
    assert "closing the gap" in first.step
    assert (last.at, last.step) == (NOON + 599 * SECOND + step_ms, None)


def test_a_suspension_is_followed_and_reported_for_a_while():
    before, woken, *_, later = checks(Timekeeper(NOON, 0), [0, *range(7200, 7240)], 0)
    assert (woken.at, woken.step) == (NOON + 2 * HOUR, None)
    assert "stood still for 2 hours" in woken.stall
    assert before.stall is later.stall is None


def test_no_run_of_steps_turns_time_back_or_hurries_it():
    rng, keeper, steady, error, last = random.Random(0), Timekeeper(NOON, 0), 0, 0, NOON
    for _ in range(5000):
        gap = rng.randrange(2 * SECOND)
        steady += gap
        if rng.random() < 0.1:
            error = rng.choice((0, error + SECOND, rng.randint(-1, 1) * SMALL_STEP_MS, DAY, -DAY))
        now = keeper.check(NOON + steady + error, steady).at
        assert last <= now <= last + 1.05 * gap + 1
        last = now
