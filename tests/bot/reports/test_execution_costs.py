"""Facts written by hand, for one GB half-hour whose imbalance price is 70."""

from decimal import Decimal

import pytest

from counterpoise.bot.engine.facts import (
    DecisionMade,
    FillBooked,
    FillReversed,
    Mode,
    OrderChanged,
    OrderState,
    PeriodSettled,
)
from counterpoise.bot.reports.execution_costs import execution_summary
from counterpoise.bot.reports.results import RunResults
from counterpoise.bot.reports.settled_periods import SettledPeriods
from counterpoise.market import series
from counterpoise.market.orders import Fill, Order, Segment, TimeInForce
from tests.bot.engine.rig import GB, HALF_HOUR, NOON, WHOLE_HOUR


def decision(mid, trade=0.0, imbalance=0.0, strategy="optimal", bound_by="", **inputs):
    quotes = {} if mid is None else {"best_bid": mid - 1, "best_ask": mid + 1}
    return DecisionMade(
        0,
        period=NOON,
        segment=Segment.INTRADAY,
        strategy=strategy,
        mode=Mode.TRADING,
        imbalance_mwh=imbalance,
        trade_mwh=trade,
        reason="",
        bound_by=bound_by,
        inputs={"contract_minutes": 30, **quotes, **inputs},
    )


def short_by(mwh, mid, **named):
    return decision(mid, imbalance=-mwh, strategy="balance", **named)


def fill(mwh, price, trade_id=None, order_id="ours", contract=HALF_HOUR):
    power, trade_id = Decimal(2 * mwh), trade_id or f"{mwh}/{price}"
    return FillBooked(0, Fill(trade_id, order_id, contract, power, Decimal(price), Decimal(0), 0))


def order(state):
    return OrderChanged(0, Order("ours", HALF_HOUR, 80, 4900, TimeInForce.RESTING, 0), state, 0)


def figures(*facts):
    results = RunResults(GB, NOON, HALF_HOUR.end)
    amounts = {n: Decimal(0) for n, t in PeriodSettled.__annotations__.items() if t is Decimal}
    settled = PeriodSettled(0, period=NOON, values={series.IMBALANCE_PRICE: 70.0}, **amounts)
    for fact in (*facts, settled):
        results.add(fact)
    return execution_summary(results.shortfall, SettledPeriods(results)).get("execution_cost")


def costs(*facts):
    found = figures(*facts)
    return pytest.approx([found[key] for key in ("cost_per_mwh", "undone_mwh", "undone_cost")])


@pytest.mark.parametrize("side", [1, -1])
def test_chasing_is_charged_from_the_first_decision(side):
    later = 50 + 5 * side
    facts = short_by(4 * side, 50), short_by(4 * side, later), fill(4 * side, later - side)
    assert costs(*facts) == [4, 0, 0]


def test_volume_that_is_wanted_later_has_the_later_mid_price():
    assert costs(short_by(2, 50), short_by(4, 60), fill(3, 61)) == [23 / 3, 1, 10]


def test_what_is_no_longer_wanted_is_not_undone():
    assert costs(short_by(2, 50), short_by(4, 60), short_by(1, 65)) == [None, 1, 20]
    assert costs(short_by(2, 50), short_by(-1, 60)) == [None, 1, -10]
    assert costs(short_by(2, 50), short_by(2, 50, bound_by="paused")) == [None, 0, 0]


def test_both_costs_are_spread_over_all_that_was_wanted():
    assert figures(short_by(4, 50), fill(3, 51))["total_cost_per_mwh"] == (3 + 20) / 4


def test_a_deliberate_trade_is_wanted_while_it_rests_or_the_book_holds_it_back():
    placed = order(OrderState.SENT), decision(50, trade=4)
    assert costs(*placed, decision(55)) == [None, 4, 80]
    assert costs(*placed, order(OrderState.ENDED), decision(55, bound_by="depth")) == [None, 4, 80]
    assert costs(*placed, order(OrderState.ENDED), decision(55)) == [None, 0, 0]


def test_a_slice_stands_for_all_that_is_wanted():
    assert costs(decision(50, trade=1, wanted_mwh=4), fill(1, 49)) == [-1, 3, 60]


def test_an_hour_is_set_against_its_own_mid_price():
    hourly = short_by(2, 60, trade=2, contract_minutes=60)
    assert costs(short_by(2, 50), hourly, fill(2, 61, contract=WHOLE_HOUR)) == [1, 0, 0]


def test_a_corrected_trade_counts_once_and_a_persons_not_at_all():
    first = fill(2, 51, "t")
    taken_back = short_by(2, 50, trade=2), first, FillReversed(0, Segment.INTRADAY, "t", first.fill)
    assert costs(*taken_back) == [None, 2, 40]
    assert costs(*taken_back, fill(2, 53, "t"), fill(5, 99, order_id=None)) == [3, 0, 0]


def test_volume_with_no_mid_price_is_counted_and_not_costed():
    found = figures(short_by(3, None, trade=2), fill(2, 51))
    assert (found["traded_mwh"], found["undone_mwh"], found["unpriced_mwh"]) == (2, 1, 3)
    assert found["cost_per_mwh"] is None


def test_a_run_on_no_quotes_has_no_such_figures():
    assert figures(fill(2, 51)) is None
