import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import lambertw

from counterpoise.market.settlement import Impact, Tariff, imbalance_cash
from counterpoise.market.settlement.japanese import AlphaPricing
from counterpoise.strategies.numerics.solver import Problem, RiskCaps, profit_curve, solve


def flat(price, market_price=50.0, slope=0.1, held=0.0, limit=1000.0, **rest):
    prices = np.atleast_1d(np.array(price, dtype=float))
    return Problem(
        Tariff(prices, prices), slope, "level", held, market_price, -limit, limit, **rest
    )


def japanese(prices, slopes, cost, shortage, surplus, limit):
    rule = AlphaPricing(shortage_penalty=shortage, surplus_penalty=surplus)
    tariff = rule.tariff({"alpha_price": np.array(prices, dtype=float)}, 0.0)
    return Problem(tariff, np.array(slopes), "log", 0.0, cost, -limit, limit)


@pytest.mark.parametrize("limit", [math.inf, 1e5, 4e4])
@pytest.mark.parametrize(
    ("prices", "slopes", "cost", "shortage", "surplus", "position", "profit"),
    [
        ([12], [1e-4], 10, 0, 0, 890.5204448, 870.5510099),
        ([12], [1e-4], 10, 0.5, 0.5, 656.3899364, 484.1706074),
        ([8], [1e-4], 10, 0.5, 0.5, -877.4422419, 672.4095860),
        ([10.3], [1e-4], 10, 0.5, 0.5, 0, 0),
        ([8, 11, 17], [5e-5, 1e-4, 2e-4], 10, 0.64, 0.17, 603.1790769, 538.1385275),
        ([0.5], [1e-4], 40, 0, 0, -29965.86110, 898719.8643),
    ],
)
def test_reference_positions(prices, slopes, cost, shortage, surplus, position, profit, limit):
    solution = solve(japanese(prices, slopes, cost, shortage, surplus, limit))
    assert solution.trade_mwh == pytest.approx(position, rel=1e-9)
    assert solution.expected_profit == pytest.approx(profit, rel=1e-9)
    assert solution.bound_by == ""


@given(st.floats(0.01, 500), st.floats(1e-5, 1e-2), st.floats(0.01, 500))
def test_one_scenario_agrees_with_lamberts_function(price, slope, cost):
    expected = (1 - lambertw(math.e * cost / price).real) / slope
    solution = solve(japanese([price], [slope], cost, 0, 0, math.inf))
    assert solution.trade_mwh == pytest.approx(expected, rel=1e-7, abs=1e-3)


def random_problem(seed):
    rng = np.random.default_rng(seed)
    count = rng.choice([1, 3, 12])

    def maybe(value, otherwise=0.0):
        return value if rng.random() < 0.5 else otherwise

    long = rng.normal(50, maybe(80, 15), count)
    short = long + maybe(rng.normal(0, 30, count), maybe(rng.uniform(0, 30, count)))
    band = maybe(rng.uniform(0, 20))
    tariff = Tariff(
        long,
        short,
        band,
        maybe((long + short) / 2, rng.normal(50, 30, count)) if band else None,
        maybe(-2.0),
        maybe(3.0),
        maybe(rng.integers(0, 2, count).astype(float), 1.0),
        maybe(rng.integers(0, 2, count).astype(float), 1.0),
    )
    form = maybe("log", "level")
    ladders = maybe(
        tuple(
            list(zip(50 + side * np.sort(rng.uniform(-1, 20, n)), rng.uniform(1, 30, n), strict=1))
            for side, n in ((-1, rng.integers(0, 4)), (1, rng.integers(0, 4)))
        ),
        None,
    )
    low = rng.uniform(-80, 10)
    return Problem(
        tariff,
        rng.uniform(0, 0.05 if form == "log" else 1, count) * maybe(1, maybe(0.1)),
        form,
        maybe(rng.normal(0, 20, count), maybe(rng.normal(0, 20))),
        50.0 if ladders else rng.normal(50, 10, count),
        low,
        low + rng.uniform(0, 160),
        maybe(1.0),
        ladders,
        maybe(0.05),
        RiskCaps(
            maybe(rng.uniform(10, 800), math.inf),
            maybe(0.3, 0.05),
            maybe(rng.uniform(100, 9000), math.inf),
            (-100.0, 400.0),
        ),
    )


def brute_force(problem, trades):
    """Expected profit and the excess over the caps, from the ledger's own settlement."""
    trade = np.asarray(trades, dtype=float)[:, None]
    cost = problem.fee_per_mwh * abs(trade) + problem.trade_slope * trade**2
    for side, ladder in zip((-1, 1), problem.ladders or ((), ()), strict=True):
        left = np.maximum(side * trade, 0)
        for price, size in ladder:
            cost = cost + side * np.minimum(left, size) * (price - problem.market_price)
            left = np.maximum(left - size, 0)
    held = np.broadcast_to(problem.imbalance_mwh, problem.tariff.long.shape) + trade
    cash = imbalance_cash(problem.tariff, Impact(problem.slope, problem.form), held)
    profits = cash - held * problem.market_price - cost
    caps, count = problem.caps, profits.shape[1]
    tail = max(caps.cvar_tail * count, 1)
    cvar = -np.sort(profits) @ (np.clip(tail - np.arange(count), 0, 1) / tail)
    expected = held.mean(axis=1)
    stress = np.where(expected > 0, *caps.stress_prices) - np.mean(problem.market_price)
    stress_loss = cost[:, 0] - expected * stress
    return profits.mean(axis=1), np.maximum(
        cvar - caps.max_cvar, stress_loss - caps.max_stress_loss
    )


def check_against_brute_force(seed):
    problem = random_problem(seed)
    bids, asks = problem.ladders or ([(0, math.inf)], [(0, math.inf)])
    depth = -sum(size for _, size in bids), sum(size for _, size in asks)
    low, high = np.clip([problem.min_trade_mwh, problem.max_trade_mwh], *depth)
    profits, excess = brute_force(problem, np.linspace(low, high, 2001))
    solution = solve(problem)
    (idle, profit), (_, over) = brute_force(problem, [0, solution.trade_mwh])
    assert low - 1e-9 <= solution.trade_mwh <= high + 1e-9
    assert solution.expected_profit == pytest.approx(profit - idle, abs=1e-6)
    assert over <= max(excess.min(), 0) + 1e-4
    if excess.min() <= 0:
        assert profit >= profits[excess <= 0].max() - 1e-5


@settings(max_examples=400)
@given(st.integers(0, 2**32))
def test_no_trade_on_a_fine_grid_is_better(seed):
    check_against_brute_force(seed)


def test_crossed_prices_have_two_peaks_and_the_higher_is_taken():
    tariff = Tariff(long=np.array([54.0]), short=np.array([40.0]))
    solution = solve(Problem(tariff, 0.1, "level", 0.0, 50.0, -100, 100))
    assert solution[:2] == pytest.approx((-50, 250))


def test_a_dual_price_closes_an_existing_position_exactly():
    tariff = Tariff(long=np.array([30.0]), short=np.array([70.0]))
    assert solve(Problem(tariff, 0.1, "level", 7.3, 50.0, -100, 100)).trade_mwh == -7.3


def test_uncertain_output_is_sold_at_the_newsvendors_quantile():
    outputs = np.arange(1.0, 101.0)
    tariff = Tariff(long=np.full(100, 40.0), short=np.full(100, 80.5))
    assert solve(Problem(tariff, 0.0, "level", outputs, 50.0, -200, 0)).trade_mwh == -25


def test_fees_widen_the_flat_zone():
    assert solve(flat(50.9, fee_per_mwh=1.0)) == (0, 0, "", None)
    assert solve(flat(52, fee_per_mwh=1.0)).trade_mwh == pytest.approx(5)


def test_no_edge_and_no_cost_is_no_trade():
    assert solve(flat(50, slope=0.0, held=3.0)).trade_mwh == 0


@pytest.mark.parametrize(
    ("problem", "trade", "bound_by", "limit_price"),
    [
        (flat(60), 50, "", 50),
        (flat(60, limit=5, fee_per_mwh=1.0), 5, "position", 58),
        (flat(40, limit=5, fee_per_mwh=1.0), -5, "position", 42),
        (flat(60, ladders=([], [(51, 2), (53, 3)])), 5, "depth", 59),
        (flat(60, ladders=([], [(51, 2), (70, 3)])), 2, "", 59.6),
        (flat(60, ladders=([], [])), 0, "depth", None),
        (flat([30, 90], slope=0.0, caps=RiskCaps(max_cvar=100)), 5, "cvar", 60),
        (flat(60, slope=0.0, caps=RiskCaps(math.inf, 0.05, 1100, (-500, 3000))), 2, "stress", 60),
        (flat(60, trade_slope=0.1), 25, "", 52.5),
    ],
)
def test_the_binding_limit_and_the_limit_price(problem, trade, bound_by, limit_price):
    solution = solve(problem)
    assert solution.trade_mwh == pytest.approx(trade)
    assert solution.bound_by == bound_by
    assert solution.limit_price == pytest.approx(limit_price)


def test_when_no_position_is_allowed_the_least_risky_is_taken_at_the_books_price():
    caps = RiskCaps(max_stress_loss=1, stress_prices=(-500, 3000))
    solution = solve(flat(60, held=20.0, limit=5, ladders=([(49, 99)], [(51, 99)]), caps=caps))
    assert (solution.trade_mwh, solution.bound_by, solution.limit_price) == (-5, "stress", 49)
    assert solution.expected_profit < 0


def test_the_profit_curve_peaks_at_the_solution():
    problem = flat(53.3, limit=40)
    curve = profit_curve(problem)
    assert (curve[0][0], curve[-1][0]) == (-40, 40)
    assert max(curve, key=lambda point: point[1]) == solve(problem)[:2]


def test_a_missing_price_is_refused():
    with pytest.raises(ValueError, match="finite"):
        solve(flat([50, math.nan]))
