import numpy as np
import pytest
from scipy.optimize import linprog

from counterpoise import InputError, plan_storage, solve_position

BATTERY = {"period_minutes": 30, "capacity_mw": 2, "energy_mwh": 3}


def test_the_position_is_the_edge_over_twice_the_impact():
    found = solve_position([60, 100, 140], 80, limit_mwh=50, impact=0.5, fee_per_mwh=2)
    assert (found.trade_mwh, found.expected_profit) == pytest.approx((18, 162))


@pytest.mark.parametrize(
    ("arguments", "trade_mwh", "bound_by"),
    [
        ({"imbalance_mwh": 4}, 6, "position"),
        ({"asks": [(120, 5), (85, 3)]}, 3, ""),
        ({"asks": [(85, 3)], "bids": [(75, 1)]}, 3, "depth"),
        ({"max_cvar": 100}, 5, "cvar"),
    ],
)
def test_limits_books_and_risk_caps_hold_a_trade_back(arguments, trade_mwh, bound_by):
    found = solve_position([60, 100, 140], 80, limit_mwh=10, **arguments)
    assert (found.trade_mwh, found.bound_by) == (pytest.approx(trade_mwh), bound_by)


def test_two_prices_make_it_sell_a_quantile_of_the_output():
    output = np.arange(1.0, 10)
    found = solve_position([50] * 9, 80, short_prices=90, imbalance_mwh=output, limit_mwh=10)
    assert found.trade_mwh == pytest.approx(-7)


def test_a_storage_plan_earns_what_highs_does():
    prices, count = np.random.default_rng(1).uniform(10, 200, 48), 48
    losses = {"charge_efficiency": 0.9, "discharge_efficiency": 0.95, "wear_per_mwh": 4}
    plan = plan_storage(list(prices), **BATTERY, **losses, stored_mwh=1, max_discharged_mwh=8)
    stored = np.hstack([0.9 * np.tri(count), -np.tri(count) / 0.95])
    rows = np.vstack([stored, -stored, np.repeat([0, 1], count)])
    best = linprog([*prices, *(4 - prices)], rows, [2] * count + [1] * count + [8], bounds=(0, 1))
    earned = plan.output_mwh @ prices - 4 * plan.output_mwh.clip(0).sum()
    assert earned == pytest.approx(-best.fun, rel=1e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"prices": []}, "prices must be a 1-D"),
        ({"prices": [[1, 2]]}, "prices must be a 1-D"),
        ({"prices": [1, np.nan]}, "prices must be from"),
        ({"prices": ["high"]}, "only numbers"),
        ({"imbalance_mwh": [1, 2, 3]}, "one number or 2"),
        ({"limit_mwh": -1}, "limit_mwh must be from 0"),
        ({"impact": -1}, "impact must be from 0"),
        ({"impact_form": "cubic"}, "impact_form"),
        ({"asks": [(1, -2)]}, "pairs"),
        ({"cvar_tail": 0}, "above 0"),
    ],
)
def test_the_solver_refuses_nonsense(arguments, message):
    with pytest.raises(InputError, match=message):
        solve_position(**{"prices": [1, 2], "market_price": 1, "limit_mwh": 1, **arguments})


@pytest.mark.parametrize(
    "arguments", [{"stored_mwh": 4}, {"charge_efficiency": 95}, {"capacity_mw": [1, 2]}]
)
def test_the_planner_refuses_nonsense(arguments):
    with pytest.raises(InputError, match=next(iter(arguments))):
        plan_storage([1, 2], **{**BATTERY, **arguments})
