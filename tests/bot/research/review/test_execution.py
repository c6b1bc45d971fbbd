import json
import shutil
from decimal import Decimal

import pytest
from msgspec.structs import replace

from counterpoise.bot.engine.facts import OrderChanged, OrderState
from counterpoise.bot.research.review.decisions import DecisionRecord
from counterpoise.bot.research.review.execution import execution_supplement, review_fills
from counterpoise.market.events import BookLost, BookSnapshot, MarketTraded
from counterpoise.market.instants import MINUTE
from counterpoise.market.orders import Contract, Fill, Order, TimeInForce
from tests import simulated
from tests.bot.reports.runs import GB, decided

START = GB.calendar.at(simulated.FIRST)
CONTRACT = Contract(START, START + 30 * MINUTE)


def book(at, mid):
    return BookSnapshot(at, CONTRACT, at, at, ((mid * 100 - 50, 9),), ((mid * 100 + 50, 9),))


def trade(at, price):
    return MarketTraded(at, CONTRACT, price * 100, 9)


def reviewed(at, events, *, mw=-10, order_id="a"):
    """Decided at a mid of 70, and filled at 69 a moment later."""
    inputs = {"contract_minutes": 30, "best_bid": 69, "best_ask": 71}
    decisions = DecisionRecord()
    decisions.add(replace(decided(START, trade_mwh=mw / 2, inputs=inputs), at=at))
    order = Order("a", CONTRACT, mw * 10, 6900, TimeInForce.IMMEDIATE, at)
    decisions.add(OrderChanged(at, order, OrderState.SENT, 0))
    fill = Fill("t", order_id, CONTRACT, Decimal(mw), Decimal(69), Decimal(1), at + 1)
    return review_fills([fill], decisions, events, GB)


@pytest.mark.parametrize("quote", [book, trade])
def test_a_sale_into_a_rising_market_shows_as_a_loss_at_each_horizon(quote):
    at = START - 60 * MINUTE
    events = [quote(at + minutes * MINUTE, mid) for minutes, mid in ((1, 72), (3, 75), (6, 99))]
    summary = execution_supplement(reviewed(at, events), "GBP").summary["execution"]
    gains = [summary[name]["gain"] for name in ("at_decision", "after_1m", "after_5m")]
    assert gains == pytest.approx([-5, -15, -30])


def test_a_lost_book_leaves_a_blank_and_a_closed_gate_the_last_quote():
    at = START - 17 * MINUTE
    closing = [book(at, 72), book(at + 2 * MINUTE - 9, 74), book(at + 3 * MINUTE, 99)]
    assert reviewed(at, closing)[0].later == pytest.approx([72, 74])
    assert reviewed(at, [book(at, 72), BookLost(at + 9, None, "")])[0].later == [None, None]


def test_a_hand_trade_is_listed_but_not_counted_as_the_bots():
    supplement = execution_supplement(reviewed(START - 60 * MINUTE, [], order_id=None), "GBP")
    assert supplement.summary["execution"]["fills"] == 0
    assert len(list(supplement.files["execution.csv"])) == 2


@pytest.mark.slow
def test_a_replay_is_reported_beside_its_backtest_or_says_why_not(poise, tmp_path):
    config, state, out = tmp_path / "bot.toml", tmp_path / "state", tmp_path / "out"
    config.write_text('[market]\ncode = "gb"\n[strategy]\nname = "follow_sign"\n')
    store, day = simulated.write_store(tmp_path / "store"), simulated.FIRST
    finished = poise("run", config, "--store", store, "--state", state, "--replay", day, day)
    assert "after drift (estimated" in finished.stdout
    poise("report", "--state", state, "--out", out)
    summary = json.loads((out / "summary.json").read_text())
    assert summary["backtest"]["pnl_after_drift"] == summary["pnl_after_drift"] < summary["pnl"]
    assert not any(cause["periods"] for cause in summary["backtest"]["causes"].values())
    shutil.rmtree(store)
    assert "no backtest of these days" in poise("report", "--state", state, "--out", out).stdout
