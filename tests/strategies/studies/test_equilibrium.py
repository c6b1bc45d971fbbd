import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from counterpoise.market import settlement
from counterpoise.market.errors import InputError
from counterpoise.strategies.studies.economy import Economy, draw_errors, imbalance_price
from counterpoise.strategies.studies.equilibrium import equilibria


@pytest.mark.parametrize(
    ("shares", "pricing", "deviations", "loss"),
    [
        ((0.15, 0.15), "single", [-0.0667] * 2, 0.00777),
        ((0.15, 0.15), "typical_dual", [-0.0585] * 2, 0.00758),
        ((0.15, 0.15), "renewable_dual", [0.033] * 2, 0.00716),
        ((0.15, 0.15), "optimal", [0, 0], 0.00697),
        ((0.3, 0.3), "single", [-0.0667] * 2, 0.01107),
        ((0.3, 0.3), "typical_dual", [-0.0695] * 2, 0.01134),
        ((0.3, 0.3), "renewable_dual", [-0.0393] * 2, 0.00898),
        ((0.3, 0.3), "optimal", [0, 0], 0.00787),
        ((0.45, 0.45), "single", [-0.0667] * 2, 0.01657),
        ((0.45, 0.45), "typical_dual", [-0.0704] * 2, 0.01740),
        ((0.45, 0.45), "renewable_dual", [-0.2593] * 2, 0.11826),
        ((0.45, 0.45), "optimal", [0, 0], 0.00937),
        ((0.2, 0.6), "single", [0.0667, -0.1111], 0.01502),
        ((0.6, 0.2), "typical_dual", [-0.0988, -0.0078], 0.01674),
        ((0.2, 0.6), "optimal", [0, 0], 0.00933),
    ],
)
def test_reference_equilibria(shares, pricing, deviations, loss):
    found = equilibria(Economy(shares, 1, 5), (pricing,))[pricing]
    assert found.deviations == pytest.approx(deviations, abs=3e-4)
    assert found.deadweight_loss == pytest.approx(loss, rel=2e-3)
    assert (found.converged, found.at_limit) == (True, False)


@settings(max_examples=15)
@given(st.lists(st.floats(0.08, 0.12), min_size=1, max_size=5), st.floats(3, 9), st.floats(-1, 1))
def test_theorems_1_and_5_hold_for_any_generators_and_errors(shares, alpha2, skew):
    economy = Economy(tuple(shares), 1, alpha2, correlation=0.4, skew=skew)
    single, optimal = equilibria(economy, ("single", "optimal"), 10).values()
    expected = [-(1 - sum(shares) / (len(shares) + 1) / share) / alpha2 for share in shares]
    assert single.deviations == pytest.approx(expected, abs=2e-4)
    assert optimal.deviations == [0] * len(shares)


def theorem_4(n, total, alpha1=1, alpha2=5, bound=0.1):
    a = total**2 / (4 * n**2 * bound) * ((2 * n + 1) * alpha1 - 2 * n * alpha2)
    b = -total * (1 - total) * alpha1 / (2 * n * bound)
    b -= (alpha1 + alpha2) * total**2 * (n + 1) / (2 * n**2)
    c = alpha1 * total / (2 * n**2) * (n - (2 * n + 1) * total)
    c -= (alpha2 / 2 - alpha1 / 4) * total**2 / n**2 * bound
    return (-b - math.sqrt(b * b - 4 * a * c)) / (2 * a)


def test_theorem_4_holds_for_one_generator_but_not_for_two():
    alone = equilibria(Economy((0.3,), 1, 5))["renewable_dual"]
    assert alone.deviations == pytest.approx([theorem_4(1, 0.3)], abs=3e-4)
    assert [theorem_4(2, 0.3), theorem_4(2, 0.6)] == pytest.approx([0.0184, -0.0847], abs=1e-4)


def test_dual_pricing_differs_where_theorem_2_predicts_a_tie():
    found = equilibria(Economy((0.5,), 1, 5, 0.05, 0.05))
    deviations = found["single"].deviations + found["typical_dual"].deviations
    assert deviations == pytest.approx([-0.1, -0.1015], abs=1e-4)


def test_an_offer_at_the_models_limit_is_flagged():
    assert equilibria(Economy((0.2, 0.6), 1, 5))["renewable_dual"].at_limit


def test_errors_have_the_correlation_and_skew_asked_for():
    demand, output = draw_errors(Economy((0.2, 0.2, 0.4), 1, 5, correlation=0.6, skew=-0.8), 14)
    assert np.corrcoef(output)[0, 1:] == pytest.approx(0.6, abs=0.02)
    assert stats.skew(output, axis=1) == pytest.approx(-0.8, abs=0.01)
    assert output.std(axis=1) * math.sqrt(3) == pytest.approx([0.02, 0.02, 0.04])
    assert abs(np.corrcoef(demand, output[0])[0, 1]) < 0.01


@pytest.mark.parametrize(
    ("pricing", "rule"),
    [
        ("single", settlement.Single()),
        ("typical_dual", settlement.Dual()),
        ("renewable_dual", settlement.RenewableDual()),
        ("optimal", settlement.OptimalPricing(day_ahead_slope=1)),
    ],
)
def test_the_model_prices_as_the_settlement_rules_do(pricing, rule):
    h2, l2 = np.random.default_rng(0).normal(0, 0.1, (2, 100))
    values = {"day_ahead_price": np.full(100, 0.4), "system_imbalance_mwh": h2}
    tariff = rule.tariff({**values, "imbalance_price": 0.4 + 5 * h2}, 0.3)
    modelled = imbalance_price(pricing, Economy((0.3,), 1, 5), 0.4, h2, 0.3, l2) * l2
    assert settlement.imbalance_cash(tariff, settlement.Impact(), l2) == pytest.approx(modelled)


@pytest.mark.parametrize(
    ("economy", "advice"),
    [
        (Economy((0.6, 0.6), 1, 5), "sum at most 1"),
        (Economy((math.nan,), 1, 5), "at least"),
        (Economy((0.01,) * 51, 1, 5), "1 to 50"),
        (Economy((0.3,), 5, 1), "--alpha1 <= --alpha2"),
        (Economy((0.2,) * 3, 1, 5, correlation=-0.9), "from -0.5 to 1"),
        (Economy((0.3,), 1, 5, supply_error=0.9, skew=-2), "negative"),
    ],
)
def test_an_impossible_economy_is_refused(economy, advice):
    with pytest.raises(InputError, match=advice):
        economy.check()


def test_equal_generators_part_when_acting_alike_is_no_equilibrium():
    found = equilibria(Economy((0.19,) * 5, 1, 5), ("renewable_dual",), 11)["renewable_dual"]
    assert found.converged
    assert np.ptp(found.deviations) > 0.1
