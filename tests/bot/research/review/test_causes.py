import dataclasses
import random
from decimal import Decimal

import pytest
from msgspec.structs import replace

from counterpoise.bot.engine.facts import FillBooked, Mode
from counterpoise.bot.reports.results import RunResults
from counterpoise.bot.research.review.causes import ComparedRun, ProfitGap
from counterpoise.bot.research.review.decisions import DecisionRecord
from counterpoise.market.instants import MINUTE, NEVER
from counterpoise.market.orders import Contract, Fill, exact
from counterpoise.market.settlement import Impact
from tests.bot.reports.runs import GB, decided, settled
from tests.simulated import FIRST

START = GB.calendar.at(FIRST)
CONTRACT = Contract(START, START + 30 * MINUTE)


def side(*, aim=5, bought=5, paid=70, fee=1, price=80, mode=Mode.TRADING, order="a", live=False):
    """One period. With no `aim` there was no decision, and with no `price` no settlement."""
    facts = [] if aim is None else [decided(START, mode, trade_mwh=aim)]
    if bought:
        terms = exact(2 * bought), exact(paid), exact(abs(bought) * fee)
        facts.append(FillBooked(START, Fill("t", order, CONTRACT, *terms, START)))
    if price is not None:
        outcome = settled(START, bought=bought, index=paid, price=price, fee=fee)
        spared = live * Decimal("0.07") * outcome.imbalance_mwh**2
        cash = outcome.imbalance_cash + spared
        facts.append(replace(outcome, imbalance_cash=cash, pnl=outcome.pnl + spared))
    market = dataclasses.replace(GB, impact=Impact()) if live else GB
    results, decisions = RunResults(market, CONTRACT.start, CONTRACT.end), DecisionRecord()
    for fact in facts:
        results.add(fact)
        decisions.add(fact)
    return ComparedRun(results, decisions, has_asset=False)


def causes(run, backtest, same_config_since=-NEVER):
    found = ProfitGap(run, backtest, same_config_since).by_cause()
    return {cause.value: sum(amounts) for cause, amounts in found.items() if amounts}


def profit(mwh):
    return mwh * (80 - 0.07 * mwh - 70 - 1)


@pytest.mark.parametrize(
    ("run", "expected"),
    [
        ({}, {}),
        ({"paid": 72}, {"fill_prices": -10}),
        ({"fee": 3}, {"fees": -10}),
        ({"price": 90}, {"settlement_data": 50}),
        ({"live": True}, {"own_impact": 0.07 * 25}),
        ({"bought": 2}, {"filled_volume": profit(2) - profit(5)}),
        ({"aim": 2, "bought": 2}, {"decisions": profit(2) - profit(5)}),
        (
            {"aim": 3, "bought": 1},
            dict.fromkeys(("decisions", "filled_volume"), -profit(5) / 2 + profit(1) / 2),
        ),
        ({"aim": 0, "bought": 0, "mode": Mode.HALTED}, {"restricted": -profit(5)}),
        ({"aim": None, "bought": 0}, {"not_running": -profit(5)}),
        ({"bought": 7, "order": None}, {"other_trades": profit(7) - profit(5)}),
        ({"price": None}, {"unsettled": -profit(5)}),
    ],
)
def test_each_difference_goes_to_its_own_cause(run, expected):
    assert causes(side(**run), side()) == pytest.approx(expected)


def test_a_backtest_without_history_or_with_a_newer_config_is_not_blamed_on_the_bot():
    assert causes(side(), side(aim=None, bought=0)) == pytest.approx({"no_history": profit(5)})
    assert set(causes(side(aim=2, bought=2), side(), START + 1)) == {"earlier_config"}


def test_the_causes_add_up_to_the_difference():
    rng = random.Random(1)

    def any_side(live):
        amounts = {name: rng.randint(-5, 5) for name in ("aim", "bought")}
        prices = {name: rng.randint(-50, 150) for name in ("paid", "price")}
        return side(**amounts, **prices, fee=rng.randint(0, 2), live=live)

    for _ in range(200):
        run, backtest = any_side(rng.random() < 0.5), any_side(False)
        gap = float(run.settled[START].pnl - backtest.settled[START].pnl)
        assert sum(causes(run, backtest).values()) == pytest.approx(gap, abs=1e-5)
