import math
from dataclasses import replace

import numpy as np
import pytest

from counterpoise.market.errors import InputError
from counterpoise.strategies.numerics.storage import Storage, StorageProblem, plan_storage
from tests.strategies.numerics.storage_reference import best_profit, profit_of, terms_of

SEEDS = range(40)


def random_problem(seed, **changes):
    random = np.random.default_rng(seed)
    count, low = int(random.integers(1, 30)), random.uniform(0, 2)
    storage = Storage(
        low, low + random.uniform(0.5, 12), *random.uniform(0.8, 1, 2), random.uniform(0, 15)
    )
    problem = StorageProblem(
        storage,
        random.uniform(storage.lowest_mwh, storage.highest_mwh),
        np.abs(random.normal(80, 50, count)),
        random.uniform(0, 4, count) * (random.random(count) > 0.1),
        random.uniform(0, 4, count) * (random.random(count) > 0.1),
        imbalance_mwh=random.normal(0, 2, count),
        end_value_per_mwh=random.uniform(0, 90),
    )
    return replace(problem, **changes)


def checked_profit(problem):
    """The plan's profit, once its flows are shown to keep to every physical limit."""
    plan, storage = plan_storage(problem), problem.storage
    most_in, most_out = terms_of(problem, "most_charged_mwh", "most_discharged_mwh")
    out, into = np.maximum(plan.output_mwh, 0), np.maximum(-plan.output_mwh, 0)
    added = into * storage.charge_efficiency - out / storage.discharge_efficiency
    assert plan.stored_mwh == pytest.approx(problem.stored_mwh + added.cumsum(), abs=1e-7)
    assert plan.stored_mwh.min() >= storage.lowest_mwh - 1e-7
    assert plan.stored_mwh.max() <= storage.highest_mwh + 1e-7
    assert (into <= most_in + 1e-7).all()
    assert (out <= most_out + 1e-7).all()
    days = np.zeros(len(out)) if problem.days is None else problem.days
    for day, allowance in enumerate(problem.allowances_mwh):
        assert out[days == day].sum() <= allowance + 1e-6
    return profit_of(problem, plan.output_mwh)


@pytest.mark.parametrize("premium", [0, 30])
def test_the_plan_earns_what_highs_does(premium):
    for seed in SEEDS:
        problem = random_problem(seed, short_premium=premium)
        assert checked_profit(problem) == pytest.approx(best_profit(problem), abs=1e-4)


def test_a_cycle_limit_is_spent_as_well_as_highs_spends_it():
    for seed in SEEDS:
        problem = random_problem(seed, allowances_mwh=(seed / 4,))
        assert checked_profit(problem) == pytest.approx(best_profit(problem), abs=0.01)


def test_the_position_limit_holds_wherever_it_can():
    feasible = 0
    for seed in SEEDS:
        problem = random_problem(seed, limit_mwh=1.5)
        problem = replace(problem, imbalance_mwh=np.clip(problem.imbalance_mwh, -1.6, 1.4))
        profit, best = checked_profit(problem), best_profit(problem)
        if best is not None:
            feasible += 1
            assert np.abs(plan_storage(problem).output_mwh + problem.imbalance_mwh).max() < 1.5001
            assert profit == pytest.approx(best, abs=1e-3)
    assert 10 < feasible < len(SEEDS)


def shortfall(problems, **options):
    """The share of the best gain over resting that the plans miss, all together."""
    best = np.array([best_profit(problem, **options) for problem in problems])
    planned = np.array([checked_profit(problem) for problem in problems])
    resting = np.array([profit_of(problem, 0 * problem.prices) for problem in problems])
    assert (planned <= best + 1e-3 * np.abs(best) + 1e-4).all()
    return (best - planned).sum() / (best - resting).sum()


def test_price_impact_is_allowed_for_to_within_a_thousandth():
    assert shortfall([random_problem(seed, impact=1.0) for seed in range(12)]) < 0.001


def test_very_negative_prices_never_make_it_go_both_ways_and_cost_little():
    problems = [random_problem(seed) for seed in range(12)]
    problems = [replace(each, prices=4 * each.prices - 500) for each in problems]
    assert shortfall(problems, one_way=True) < 0.01


def test_each_of_two_days_keeps_to_its_own_allowance():
    problems = [random_problem(seed, allowances_mwh=(2.0, 5.0)) for seed in SEEDS]
    problems = [
        replace(each, days=(np.arange(len(each.prices)) >= len(each.prices) // 2).astype(np.int64))
        for each in problems
    ]
    assert shortfall(problems) < 0.03


def test_it_keeps_energy_for_a_price_that_may_spike():
    """Both later periods average 100. Seeing each price before acting is worth 125."""
    certain = StorageProblem(Storage(0, 1), 1, np.array([110.0, 100, 100]), 0, 1)
    volatile = replace(certain, prices=np.array([[110.0, 110], [50, 150], [50, 150]]))
    assert plan_storage(certain).output_mwh[0] == pytest.approx(1)
    assert plan_storage(volatile).output_mwh[0] == 0
    assert plan_storage(volatile).value_per_mwh == pytest.approx(125)


def test_equal_scenarios_plan_almost_as_one_does():
    problems = [random_problem(seed) for seed in SEEDS]
    gains = np.zeros(2)
    for problem in problems:
        repeated = replace(problem, prices=problem.prices[:, None].repeat(3, axis=1))
        outputs = (plan_storage(each).output_mwh for each in (problem, repeated))
        resting = profit_of(problem, 0 * problem.prices)
        gains += [profit_of(problem, output) - resting for output in outputs]
    assert gains[1] == pytest.approx(gains[0], rel=0.005)


def test_a_long_horizon_stays_close_to_the_best():
    prices = np.abs(np.random.default_rng(1).normal(80, 40, 400))
    problem = StorageProblem(Storage(0, 500, 0.95, 0.95, 5), 250, prices, 1.0, 1.1)
    assert shortfall([problem]) < 0.005


def test_it_does_not_cycle_on_a_spread_that_losses_and_wear_eat():
    problem = StorageProblem(Storage(0, 2, 0.9, 0.9, 10), 0, np.array([100.0, 133]), 1, 1)
    assert not plan_storage(problem).output_mwh.any()
    assert plan_storage(replace(problem, prices=np.array([100.0, 134]))).output_mwh[0] == -1


@pytest.mark.parametrize(("stored", "first"), [(-5, 0), (50, 1)])
def test_a_charge_outside_its_limits_still_has_a_plan(stored, first):
    problem = StorageProblem(Storage(1, 2), stored, np.array([100.0, 10]), 1, 1)
    assert plan_storage(problem).output_mwh[0] == first


@pytest.mark.parametrize(
    "change",
    [
        {"prices": np.array([1, math.nan])},
        {"stored_mwh": math.nan},
        {"most_charged_mwh": -1},
        {"short_premium": -1},
        {"days": np.array([0, 1])},
        {"storage": Storage(0, 1, 0)},
    ],
)
def test_a_missing_value_is_refused_and_never_taken_for_zero(change):
    with pytest.raises(InputError, match="finite prices"):
        plan_storage(replace(StorageProblem(Storage(0, 1), 0, np.ones(2), 1, 1), **change))
