from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from counterpoise.market import settlement as rules
from counterpoise.market.dated import Dated
from counterpoise.market.history import History
from counterpoise.market.instants import from_iso
from counterpoise.market.markets import find_market
from counterpoise.strategies.assets.asset import Asset
from counterpoise.strategies.assets.portfolio import Portfolio
from counterpoise.strategies.assets.references import SCORES
from counterpoise.strategies.day_ahead.high_low import (
    AdditiveOffer,
    DeterministicOffer,
    MultiplicativeOffer,
    ProbabilisticOffer,
    QuantileOffer,
)
from counterpoise.strategies.day_ahead.optimal import OptimalOffer
from counterpoise.strategies.day_ahead.outlook import AuctionTerms, ProductOutlook
from counterpoise.strategies.day_ahead.plain import LeastImbalance, PlainForecast, StandingOffer
from counterpoise.strategies.day_ahead.prices.models import Prices
from counterpoise.strategies.day_ahead.scenarios import JointScenarios
from counterpoise.strategies.day_ahead.supplier import SupplierOffer, intentional_imbalance

GB = find_market("gb")
NOON_IN_SUMMER = from_iso("2024-07-01T11:00Z")
FARM, CUSTOMERS = Asset(200), Asset(2000, "supplier")
OUTPUT_SCORES = norm.ppf((np.arange(100) + 0.5) / 100).clip(SCORES[0], SCORES[-1])


def outlook(short=0.5, prices=(50, 80, 40), *, asset=FARM, median=40.0, rule=None, **more):
    """Output has an SD of 5, and in the scenarios the price falls as output rises."""
    market = replace(GB, settlement=Dated(rule)) if rule else GB
    price = 50 + more.get("spread", 0) - 30 * OUTPUT_SCORES
    values = {"imbalance_price": price, "system_imbalance_mwh": price - 50}
    joint = JointScenarios(
        values | {"day_ahead_price": np.full(100, 50.0)}, OUTPUT_SCORES, 50.0, 0.0
    )
    return ProductOutlook(
        History(market).view(0),
        AuctionTerms(
            Portfolio.of(asset),
            more.get("position", 1000),
            more.get("fee", 0),
            more.get("impact", 0),
        ),
        np.array([NOON_IN_SUMMER]),
        np.array([median + 1 if asset else 0.0]),
        (median + 5 * SCORES[None]) * bool(asset),
        np.array([short]),
        Prices(*np.array(prices, dtype=float)[:, None]),
        [joint],
    )


def sale(strategy, *args, **options):
    return -strategy.decide(outlook(*args, **options)).trade_mwh


@pytest.mark.parametrize(
    ("strategy", "high", "low"),
    [
        (PlainForecast(), 41, 41),
        (LeastImbalance(), 40, 40),
        (ProbabilisticOffer(), 100, 0),
        (AdditiveOffer(0.1), 50, 30),
        (AdditiveOffer(0.7), 100, 0),
        (MultiplicativeOffer(0.5), 60, 20),
        (MultiplicativeOffer(5), 100, 0),
        (QuantileOffer(0.8), 40 + 5 * norm.ppf(0.8), 40 - 5 * norm.ppf(0.8)),
    ],
)
def test_offers_are_high_below_the_critical_probability_and_low_from_it(strategy, high, low):
    assert outlook().prices.critical_probability() == 0.25
    assert (sale(strategy, 0.24), sale(strategy, 0.25)) == pytest.approx((high, low))


def test_the_deterministic_offer_rounds_the_probability_and_ignores_prices():
    assert (sale(DeterministicOffer(), 0.49), sale(DeterministicOffer(), 0.5)) == (100, 0)


def test_crossed_price_forecasts_are_decided_by_the_expected_spread():
    crossed = (50, 40, 80)
    assert outlook(0.1, crossed).prices.critical_probability() > 0.1
    assert sale(ProbabilisticOffer(), 0.1, crossed) == 0


def test_a_standing_position_keeps_to_its_local_hours():
    assert sale(StandingOffer("sell", 4, (12,)), asset=None) == 2
    assert sale(StandingOffer("buy", 4), asset=None) == -2
    assert sale(StandingOffer("sell", 4, (11,)), asset=None) == 0
    assert sale(StandingOffer("sell", 4)) == 43


def test_under_a_single_price_the_optimal_offer_has_a_closed_form():
    assert sale(OptimalOffer(), spread=-2.8) == pytest.approx(40 + 2.8 / 0.14)
    expected = (2.8 + 0.14 * 40 - 0.4) / (0.14 + 2 * 0.03)
    assert sale(OptimalOffer(), spread=-2.8, impact=0.03, fee=0.4) == pytest.approx(expected)
    assert sale(OptimalOffer(), spread=50) == 0
    assert sale(OptimalOffer(), spread=-50, position=7) == pytest.approx(47)
    assert sale(OptimalOffer(), spread=0.7, asset=None) == pytest.approx(-5)


@given(
    st.sampled_from([rules.Single(2), rules.Dual(), rules.RenewableDual()]),
    st.floats(-20, 20),
    st.sampled_from([None, 400.0, 900.0]),
)
def test_no_offer_within_the_cvar_cap_earns_more_than_the_optimal_one(rule, spread, cap):
    seen = outlook(rule=rule, spread=spread, impact=0.02)
    tariff, output = rule.tariff(seen.scenarios[0].values, 0), 40 + 5 * OUTPUT_SCORES

    def judged(sold):
        cash = sold * (50 - 0.02 * sold) + rules.imbalance_cash(tariff, GB.impact, output - sold)
        return cash.mean(), np.sort(50 * output - cash)[-5:].mean()

    revenue, cvar = judged(-OptimalOffer(max_cvar=cap).decide(seen).trade_mwh)
    tried = np.array([judged(sold) for sold in np.linspace(0, 100, 201)])
    allowed = tried[tried[:, 1] <= (cap or np.inf)]
    assert cvar <= max(cap or np.inf, tried[:, 1].min()) + 1e-4
    assert revenue >= allowed[:, 0].max(initial=-np.inf) - 1e-4


def test_under_a_tolerance_band_the_optimal_offer_stays_near_the_band():
    band = rules.ToleranceBand()
    free = sale(OptimalOffer(), spread=15, asset=CUSTOMERS, median=-500.0)
    held = sale(OptimalOffer(), spread=15, asset=CUSTOMERS, median=-500.0, rule=band)
    assert free < held < -550 and held > -500 / 0.85 - 12


def test_the_suppliers_imbalance_is_the_papers_formula():
    expected = 100 * ((80 - 50) / (80 - 40) - 0.6) / norm.pdf(norm.ppf(0.6))
    assert intentional_imbalance(0.6, 80, 40, 50, 100) == pytest.approx(expected)
    bought = -sale(SupplierOffer(100), 0.4, asset=CUSTOMERS, median=-500.0)
    assert bought == pytest.approx(500 + expected)


@given(st.floats(0, 1), st.floats(0, 100), st.floats(0, 100))
def test_a_supplier_holds_no_imbalance_under_dual_pricing_and_none_beyond_a_band(short, up, down):
    def imbalance(rule):
        options = {"asset": CUSTOMERS, "median": -500.0, "rule": rule}
        return -sale(SupplierOffer(300), short, (50, up, down), **options) - 500

    assert imbalance(rules.Dual()) == pytest.approx(0)
    banded = imbalance(rules.ToleranceBand())
    assert abs(banded) <= 0.15 * (500 + banded) + 1e-9
    assert banded * imbalance(rules.Single()) >= 0
