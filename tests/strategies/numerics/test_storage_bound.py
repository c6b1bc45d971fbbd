import dataclasses

import numpy as np
import pytest

from counterpoise.market.plant import Plant, Storage
from counterpoise.strategies.numerics.storage.bound import best_profit

PLANT = Plant(
    name="", capacity_mw=1, charge_mw=1, imbalance="deliberate", response_ms=0, quiet_ms=0
)


def best(sell, buy=None, *, storage=None, start=0.0, days=None, **plant):
    sell = np.array(sell, dtype=float)
    prices = sell, sell if buy is None else np.array(buy, dtype=float)
    days = np.array(days or [0] * len(sell))
    plant = dataclasses.replace(PLANT, **plant)
    return best_profit(plant, storage or Storage(0, 2), start, prices, 1.0, days)


def test_it_buys_low_and_sells_high_after_losses_and_wear():
    assert best([10, 100], storage=Storage(0, 2, 0.9, 0.8, 5)) == pytest.approx(0.72 * 95 - 10)


def test_what_it_starts_with_can_be_sold_and_what_is_left_is_worth_nothing():
    assert best([50], start=2) == pytest.approx(50)


def test_it_charges_and_discharges_in_turn_within_its_power():
    full = best([-100], storage=Storage(0, 2, 0.5, 1), start=2)
    assert full == pytest.approx(100 * (2 / 3 - 1 / 3))


def test_under_a_dual_price_only_the_net_pays_the_spread():
    assert best([10, 100], [30, 120]) == pytest.approx(70)
    full = best([-500], [-100], storage=Storage(0, 2, 0.5, 1), start=2)
    assert full == pytest.approx(100 / 3)


def test_the_cycle_limit_holds_in_each_day():
    assert best([0, 10] * 4, days=[0] * 4 + [1] * 4, daily_mwh=1.5) == pytest.approx(30)


def test_it_rests_where_a_price_is_missing_and_has_no_bound_with_none():
    assert best([10, np.nan, 30]) == pytest.approx(20)
    assert best([np.nan, np.nan]) is None
