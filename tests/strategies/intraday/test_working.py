import random

import pytest

from counterpoise.market.instants import MINUTE
from counterpoise.strategies.intraday.working import (
    RecentTouches,
    Stake,
    Touch,
    Working,
    next_ticks,
    reservation_ticks,
    resting_ticks,
)


def cases():
    """With negative prices, one-tick and absurd spreads, and no other side."""
    rng = random.Random(1)
    for _ in range(2000):
        near, spread = rng.randint(-9000, 9000), rng.choice((1, 2, 200, 500_000, None))
        left = near + rng.choice((1, 1000)) * rng.uniform(-100, 900)
        stake = Stake(left, near + rng.randint(-50, 900))
        yield rng, Touch(near, spread and near + spread), stake


def test_a_resting_price_only_rises_with_urgency_and_never_passes_its_limit_or_the_other_side():
    for rng, touch, stake in cases():
        prices = [resting_ticks(touch, stake, u) for u in (0, *sorted([rng.random()] * 2), 1)]
        assert prices == sorted(prices)
        assert prices[0] <= touch.near + 1
        assert prices[-1] <= stake.limit_ticks
        assert touch.far is None or prices[-1] < touch.far


def test_it_reaches_the_other_side_by_the_deadline_only_if_being_left_costs_more():
    for _, (near, far), stake in cases():
        if far is not None:
            most = reservation_ticks(near, stake, Working().urgency(0))
            assert (most >= far) == (stake.left_ticks >= far)


def test_an_order_is_moved_once_for_one_change_and_never_beyond_its_limit():
    for rng, touch, stake in cases():
        steady, urgency = touch._replace(near=touch.near - rng.choice((0, 80))), rng.random()
        moved = next_ticks(touch.near + rng.randint(-300, 300), touch, steady, stake, urgency)
        assert moved <= stake.limit_ticks
        assert next_ticks(moved, touch, steady, stake, urgency) == moved


def test_urgency_grows_e_fold_in_its_minutes_and_stops_at_one():
    working = Working(urgency_minutes=4)
    assert working.urgency(4 * MINUTE) == pytest.approx(0.3679, abs=1e-4)
    assert working.urgency(-MINUTE) == 1


def test_a_keener_price_counts_once_it_has_stood():
    recent = RecentTouches(Touch(10, 20))
    for now, steady in ((0, Touch(10, 20)), (4, Touch(10, 20)), (5, Touch(15, 30))):
        recent.see(Touch(15, 30), None, now, 5)
        assert recent.steady() == steady
