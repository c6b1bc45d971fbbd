import math
from typing import get_args

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from counterpoise.market.settlement import AnyRule, Impact, imbalance_cash, settled_parts
from counterpoise.market.settlement.dutch import RegulationStates
from counterpoise.market.settlement.japanese import AlphaPricing
from counterpoise.market.settlement.schemes import (
    Dual,
    OptimalPricing,
    Published,
    RenewableDual,
    Single,
    ToleranceBand,
)

RULES = [
    Published(),
    Single(penalty=2),
    Dual(),
    ToleranceBand(),
    RegulationStates(incentive=1),
    AlphaPricing(5, 2, 1),
    RenewableDual(),
    OptimalPricing(day_ahead_slope=0.1),
]
BALANCING = {"day_ahead_price": 50, "price_up": 80, "price_down": 20}
SHORT_SYSTEM = {**BALANCING, "system_imbalance_mwh": 100}
LONG_SYSTEM = {**BALANCING, "system_imbalance_mwh": -100}
NO_IMPACT = Impact()


def sides(rule, values, impact=NO_IMPACT, schedule=0):
    """The prices of one MWh long and one MWh short."""
    return tuple(settled_parts(rule, impact, values, mwh, schedule)[0][1] for mwh in (1, -1))


def test_every_rule_is_tested_and_can_be_named_in_a_config():
    assert {type(rule) for rule in RULES} == set(get_args(AnyRule))
    assert [msgspec.convert(msgspec.to_builtins(rule), AnyRule) for rule in RULES] == RULES


@pytest.mark.parametrize(
    ("rule", "values", "expected"),
    [
        (Published(), {"imbalance_price": -3}, (-3, -3)),
        (Published(), {"imbalance_price": 0, "price_long": 1, "price_short": 2}, (1, 2)),
        (Single(), SHORT_SYSTEM, (80, 80)),
        (Single(), LONG_SYSTEM, (20, 20)),
        (Single(), {**SHORT_SYSTEM, "price_up": 45}, (50, 50)),
        (Single(), {**SHORT_SYSTEM, "imbalance_price": 45}, (45, 45)),
        (Single(), {"price_long": 10, "price_short": 90, "regulation_state": 2}, (50, 50)),
        (Single(), {"price_long": 10, "price_short": 90, "system_imbalance_mwh": 4}, (90, 90)),
        (Single(penalty=2), {"imbalance_price": 45}, (43, 47)),
        (Dual(), SHORT_SYSTEM, (50, 80)),
        (Dual(), LONG_SYSTEM, (20, 50)),
        (Dual(), {"imbalance_price": 70, "day_ahead_price": 50}, (50, 70)),
        (Dual(), {**LONG_SYSTEM, "imbalance_price": 70}, (50, 50)),
        (RenewableDual(), SHORT_SYSTEM, (0, 80)),
        (AlphaPricing(1100, 640, 170), {"alpha_price": 10_000}, (10_930, 11_740)),
    ],
)
def test_prices_by_side(rule, values, expected):
    assert sides(rule, values) == expected


@pytest.mark.parametrize(
    ("state", "mid", "expected"),
    [
        (0, 55, (55, 55)),
        (1, 55, (80, 80)),
        (-1, 55, (20, 20)),
        (2, 55, (20, 80)),
        (2, 90, (20, 90)),
        (2, 10, (10, 80)),
        (2, math.nan, (20, 80)),
    ],
)
def test_dutch_states_with_an_incentive_component(state, mid, expected):
    values = {**BALANCING, "regulation_state": state, "price_mid": mid}
    assert sides(RegulationStates(incentive=2), values) == (expected[0] - 2, expected[1] + 2)


def test_the_dutch_rule_falls_back_on_published_prices():
    values = {"regulation_state": 1, "price_long": 7, "price_short": 7}
    assert sides(RegulationStates(), values) == (7, 7)


def test_the_band_splits_an_imbalance_into_single_and_dual_parts():
    def parts(mwh):
        return settled_parts(ToleranceBand(), NO_IMPACT, SHORT_SYSTEM, mwh, -100)

    assert parts(10) == [(0, 50), (10, 80)]
    assert parts(20) == [(5, 50), (15, 80)]
    assert parts(-20) == [(-5, 80), (-15, 80)]


def test_optimal_pricing_takes_off_the_generators_effect_on_the_auction():
    assert sides(OptimalPricing(day_ahead_slope=0.1), SHORT_SYSTEM, schedule=40) == (76, 76)


def test_impact_moves_only_the_part_of_a_price_that_balancing_sets():
    assert sides(Dual(), SHORT_SYSTEM, Impact(1.0)) == (50, 81)
    assert sides(RenewableDual(), SHORT_SYSTEM, Impact(1.0)) == (0, 81)
    halving = Impact(math.log(2), "log")
    assert sides(AlphaPricing(5, 2, 1), {"alpha_price": 10}, halving) == pytest.approx((9, 27))


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("values", [{}, {"day_ahead_price": 50}, {"regulation_state": 1}])
def test_nothing_settles_before_a_price_is_out(rule, values):
    assert settled_parts(rule, NO_IMPACT, values, 1, 10) is None


@pytest.mark.parametrize("rule", RULES)
@given(form=st.sampled_from(["level", "log"]), seed=st.integers(0, 2**32))
def test_settling_in_bulk_agrees_with_settling_one_period(rule, form, seed):
    rng, impact = np.random.default_rng(seed), Impact(0.01, form)
    values = {name: rng.normal(30, 50, 20) for name in rule.needs}
    values["regulation_state"] = rng.choice([0.0, 1, -1, 2], 20)
    for column in values.values():
        column[rng.random(20) < 0.3] = np.nan
    imbalances = rng.normal(0, 10, 20)
    in_bulk = imbalance_cash(rule.tariff(values, 40), impact, imbalances)
    for row, imbalance in enumerate(imbalances):
        known = {name: v[row] for name, v in values.items() if not np.isnan(v[row])}
        parts = settled_parts(rule, impact, known, imbalance, 40)
        cash = math.nan if parts is None else sum(mwh * price for mwh, price in parts)
        assert cash == pytest.approx(in_bulk[row], nan_ok=True)


@given(st.floats(-500, 500), st.floats(-500, 500), st.floats(-9, 9), st.floats(-50, 50))
def test_dual_pricing_never_beats_the_day_ahead_price(price, day_ahead, system, imbalance):
    values = {"imbalance_price": price, "day_ahead_price": day_ahead}
    values["system_imbalance_mwh"] = system
    [(_, settled)] = settled_parts(Dual(), Impact(0.07), values, imbalance, 0)
    assert imbalance * (settled - day_ahead) <= 0
