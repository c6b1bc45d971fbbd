import pytest
from hypothesis import given
from hypothesis import strategies as st

from counterpoise.bot.engine.facts import Mode, OrderState
from counterpoise.bot.engine.risk.fail_safe import STALE_DATA
from counterpoise.market import series
from counterpoise.market.instants import HOUR, MINUTE
from counterpoise.market.orders import Contract
from tests.bot.engine.rig import HALF_HOUR, NOON, WHOLE_HOUR, Bot

SECOND_HALF = Contract(HALF_HOUR.end, WHOLE_HOUR.end)


def verdict(ticket):
    return "sent" if ticket.state is OrderState.SENT else ticket.reason.partition(":")[0]


def test_the_position_limit_counts_fills_and_open_orders_but_does_not_net_the_orders():
    bot = Bot(position_mw=10)
    bot.fill("a", None, 30)
    orders = (50, -130, 21, 20, -1)
    assert [verdict(bot.place(n, 5000 - n)) for n in orders] == [
        "sent",
        "sent",
        "position",
        "sent",
        "position",
    ]


def test_a_contract_is_held_to_the_fullest_of_its_periods():
    bot = Bot(position_mw=10)
    bot.fill("a", None, 90, SECOND_HALF)
    assert [verdict(bot.place(n, contract=WHOLE_HOUR)) for n in (11, 10)] == ["position", "sent"]


def test_a_position_over_its_limit_can_still_be_reduced():
    bot = Bot(position_mw=1, gross_mwh=1)
    bot.fill("a", None, 200)
    assert [verdict(bot.place(lots)) for lots in (1, -150)] == ["position", "sent"]


def test_the_order_size_limit():
    bot = Bot(order_mw=0.3)
    assert [verdict(bot.place(n)) for n in (4, -4, 3)] == ["order_size", "order_size", "sent"]


def test_the_gross_limit_adds_long_and_short_periods():
    bot = Bot(gross_mwh=6)
    bot.fill("a", None, -80, SECOND_HALF)
    assert [verdict(bot.place(lots)) for lots in (41, 40)] == ["gross", "sent"]


@pytest.mark.parametrize(
    ("lots", "ticks", "expected"),
    [
        (1, 9000, "sent"),
        (1, 9001, "price_collar"),
        (1, -50_000, "sent"),
        (1, -50_001, "price_collar"),
        (-1, 7000, "sent"),
        (-1, 6999, "price_collar"),
        (-1, 600_001, "price_collar"),
    ],
)
def test_the_price_collar_bars_only_prices_that_are_bad_for_us(lots, ticks, expected):
    bot = Bot(price_collar=10)
    for hour in (NOON - HOUR, NOON, NOON + HOUR):
        bot.engine.history.add(series.DAY_AHEAD_PRICE, hour, 80.0, bot.now)
    assert verdict(bot.place(lots, ticks)) == expected


def test_the_order_rate_limit_survives_a_restart_and_lifts_after_a_minute():
    bot = Bot(orders_per_minute=2)
    assert [verdict(bot.place(1)) for _ in range(3)] == ["sent", "sent", "order_rate"]
    bot.start(bot.now + MINUTE - 1)
    bot.reconcile()
    assert verdict(bot.place(1)) == "order_rate"
    bot.wait(1)
    assert verdict(bot.place(1)) == "sent"


def test_reduce_only_allows_balancing_and_no_more():
    bot = Bot()
    bot.fill("a", None, 30)
    bot.engine.fail_safe.set_cause(STALE_DATA, "late")
    verdicts = [verdict(bot.place(lots)) for lots in (1, -31, -30, -1)]
    assert verdicts == ["reduce_only", "reduce_only", "sent", "reduce_only"]


def test_an_error_in_a_risk_check_denies_the_order_and_halts():
    bot = Bot()
    bot.engine.positions.at = lambda _: 1 / 0
    assert bot.place(1).state is OrderState.DENIED
    assert bot.engine.fail_safe.mode is Mode.HALTED


CONTRACTS = st.sampled_from((HALF_HOUR, SECOND_HALF, WHOLE_HOUR, Contract(NOON, NOON + 2 * HOUR)))


@given(st.lists(st.tuples(CONTRACTS, st.sampled_from((-1, 1)), st.booleans()), max_size=6))
def test_the_largest_order_allowed_keeps_within_every_limit(steps):
    bot = Bot(position_mw=6, gross_mwh=7, order_mw=4)
    for number, (contract, side, fills) in enumerate(steps):
        lots = side * bot.engine.risk.headroom(contract, side, reduce_only=False).lots
        assert bot.place(lots + side, contract=contract).state is OrderState.DENIED
        if lots and (ticket := bot.place(lots, contract=contract)) and fills:
            bot.fill(str(number), ticket, lots)
        exposures = [0, *bot.engine.positions.exposures(bot.now).values()]
        assert max(exposures) <= 3 + 1e-9
        assert sum(exposures) <= 7 + 1e-9
