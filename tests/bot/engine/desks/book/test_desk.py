import numpy as np
import pytest

from counterpoise.bot.config.intraday import BookTrading
from counterpoise.bot.engine.facts import (
    DecisionMade,
    Mode,
    OrderChanged,
    OrderState,
    QuoteRecorded,
)
from counterpoise.bot.engine.risk.fail_safe import FAILED_FIT
from counterpoise.market import series
from counterpoise.market.commands import ResyncBook, SubmitOrder
from counterpoise.market.events import (
    BookChanged,
    BookLost,
    BookSnapshot,
    ClockChecked,
    CompanyQuoted,
    HaltRequested,
    MarketTraded,
    Observation,
    Observed,
    OrderRejected,
    ResumeRequested,
    VenueThrottled,
)
from counterpoise.market.instants import DAY, HOUR, MINUTE, SECOND
from counterpoise.market.markets import find_market
from counterpoise.market.orders import Contract, Segment, TimeInForce
from counterpoise.strategies.interfaces import Forecast, Forecaster
from counterpoise.strategies.intraday.basic import Balance
from counterpoise.strategies.intraday.optimal import Optimal
from tests.bot.engine.rig import GB, HALF_HOUR, NOON, WHOLE_HOUR, Bot

NL = find_market("nl")
QUARTERS = [Contract(at, at + 15 * MINUTE) for at in range(NOON, NOON + HOUR, 15 * MINUTE)]
SECOND_HALF = Contract(HALF_HOUR.end, WHOLE_HOUR.end)
GATE = NOON - GB.gate_closure_ms


class Told(Forecaster, frozen=True, tag="told"):
    """Expects a quote of 50, and an imbalance price that is the series `edge` above it."""

    history_days = 1

    def fit(self, view, leads_ms):
        return self

    def forecast(self, view, period):
        prices = {series.IMBALANCE_PRICE: np.full(2, 50 + (view.value("edge", period) or 0))}
        return Forecast(prices, np.zeros(2), "level", {}, 50.0, 20.0, {})


class Trader(Bot):
    def __init__(self, strategy=None, *, market=GB, on_paper=True, limits=None, **settings):
        trading = BookTrading(fee_per_mwh=0, spread_share=1, **settings)
        strategy, paper = strategy or Optimal(min_slope=0), trading if on_paper else None
        super().__init__(
            trading.desk(strategy, Told()),
            market=market,
            paper=paper,
            now=NOON - 50 * MINUTE,
            **(limits or {}),
        )
        self.wait(SECOND)

    def quote(self, contract=HALF_HOUR, bids=((4900, 500),), asks=((5100, 500),), closes_at=None):
        self.tell(BookSnapshot, contract, 0, self.now, bids, asks, closes_at)

    def expect(self, *edges):
        step = self.engine.market.calendar.period_ms
        self.tell(
            Observed, tuple(Observation("edge", NOON + n * step, e) for n, e in enumerate(edges))
        )

    def orders(self):
        self.wait(20 * SECOND)
        assert (
            self.engine.fail_safe.mode is not Mode.HALTED or "drill" in self.engine.fail_safe.reason
        )
        changes = self.of(OrderChanged)
        assert not [fact for fact in changes if fact.state is OrderState.DENIED]
        return [fact.order for fact in changes if fact.state is OrderState.SENT]

    def sent(self):
        return [(order.lots, order.limit_ticks) for order in self.orders()]


def test_it_buys_as_deep_as_the_book_pays_in_each_open_period():
    bot = Trader()
    bot.expect(2.5, -9)
    bot.quote(asks=((5100, 20), (5200, 15), (5300, 500)))
    bot.quote(SECOND_HALF)
    assert bot.sent() == [(35, 5200), (-100, 4900)]
    assert (bot.position_mwh(), bot.position_mwh(SECOND_HALF.start)) == (1.75, -5)


def test_it_does_not_chase_the_quote_that_it_pushed_up_itself():
    bot = Trader()
    bot.expect(3.5)
    bot.quote(asks=((5100, 10), (5300, 10), (5400, 10), (5450, 500)))
    assert bot.sent() == [(20, 5300)]


def test_a_book_from_before_a_stall_is_not_traded_on():
    bot = Trader()
    bot.quote()
    bot.tell(ClockChecked, None, "it stood still")
    bot.tell(ClockChecked, None, None)
    bot.expect(5)
    assert bot.sent() == []
    bot.quote()
    assert bot.sent() == [(100, 5100)]


def test_it_follows_new_liquidity_and_new_forecasts():
    bot = Trader()
    bot.expect(5)
    bot.quote(asks=((5100, 30), (6000, 500)))
    assert bot.sent() == [(30, 5100)]
    bot.tell(BookChanged, HALF_HOUR, 1, bot.now, (), ((5100, 50),))
    assert bot.sent()[1:] == [(20, 5100)]
    bot.expect(-9)
    assert bot.sent()[2:] == [(-150, 4900)]


def test_a_flickering_book_and_a_wavering_forecast_cause_no_churn():
    bot, rng = Trader(), np.random.default_rng(1)
    bot.expect(5)
    for _ in range(200):
        mid = 5000 + int(rng.integers(-300, 300))
        bot.quote(bids=((mid - 100, 500),), asks=((mid + 100, 500),))
        bot.wait(SECOND)
        bot.expect(rng.uniform(-0.9, 5))
    assert len(bot.orders()) == 1
    assert len(bot.of(DecisionMade)) < 5


@pytest.mark.parametrize(("mid", "orders"), [(65, [(-100, 6400)]), (35, [(-100, 3400)]), (75, [])])
def test_the_forecast_is_anchored_on_a_quote_that_is_recorded_and_not_too_far_out(mid, orders):
    bot = Trader()
    bot.expect(-3)
    bot.quote(bids=((mid * 100 - 100, 500),), asks=((mid * 100 + 100, 500),))
    assert bot.sent() == orders
    assert ("far outside" in bot.of(DecisionMade)[0].reason) == (not orders)
    assert (
        bot.of(QuoteRecorded)[0].price == mid == bot.engine.view.value(series.INTRADAY_QUOTE, NOON)
    )


def test_a_book_with_one_side_is_no_quote():
    bot = Trader()
    bot.expect(9)
    bot.quote(bids=())
    assert (bot.sent(), bot.of(QuoteRecorded)) == ([], [])


def test_it_stops_short_of_our_companys_own_order():
    bot = Trader()
    bot.expect(9)
    bot.tell(CompanyQuoted, HALF_HOUR, None, 5200)
    bot.quote(asks=((5100, 20), (5200, 500)))
    assert bot.sent() == [(20, 5100)]


def test_orders_are_cut_to_the_limits_instead_of_being_denied():
    bot = Trader(limits={"order_mw": 3, "price_collar": 2, "orders_per_minute": 2})
    bot.expect(19)
    bot.quote(asks=((5100, 70), (5300, 500)))
    assert bot.sent() == [(30, 5100)] * 2
    bot.wait(MINUTE)
    assert bot.sent()[2:] == [(10, 5100)]


@pytest.mark.parametrize(
    ("closes_at", "at", "trades"),
    [
        (None, GATE - 2 * SECOND, True),
        (None, GATE - SECOND, False),
        (GATE - 10 * MINUTE, GATE - 9 * MINUTE, False),
        (GATE + 10 * MINUTE, GATE + 9 * MINUTE, True),
    ],
)
def test_it_trades_up_to_the_exchanges_gate_closure(closes_at, at, trades):
    bot = Trader()
    bot.expect(9)
    bot.wait(at - bot.now)
    bot.quote(closes_at=closes_at)
    assert (len(bot.sent()), bot.position_mwh()) == (trades, 5 * trades)


def test_a_contract_is_traded_once_it_enters_the_horizon():
    bot = Trader(horizon_periods=1)
    bot.expect(0, 9)
    bot.quote(SECOND_HALF)
    bot.wait(GATE - bot.now)
    assert [order.created_at for order in bot.orders()] == [GATE]


def test_a_period_with_no_book_still_has_a_decision():
    bot = Trader()
    bot.wait(GATE - bot.now)
    assert [(d.period, d.reason) for d in bot.of(DecisionMade)] == [
        (NOON, "there was no usable book")
    ]


def held(bot, lots):
    for number, (contract, each) in enumerate(zip(QUARTERS, lots, strict=True)):
        bot.fill(f"hand {number}", None, each, contract)
    bot.wait(15 * MINUTE)


@pytest.mark.parametrize(
    ("lots", "expected"),
    [((10, 20, 30, 40), [-20]), ((30, 30, 30, -10), [-30]), ((30, 30, -30, -30), [])],
)
def test_an_hour_is_sized_on_all_its_quarters(lots, expected):
    bot = Trader(Balance(), market=NL)
    held(bot, lots)
    bot.quote(WHOLE_HOUR)
    assert [order.lots for order in bot.orders()] == expected


def test_the_tighter_hour_takes_the_common_part_and_the_quarters_the_rest():
    bot = Trader(Balance(), market=NL, horizon_periods=8)
    for contract in QUARTERS:
        bot.quote(contract, bids=((4000, 500),))
    bot.quote(WHOLE_HOUR)
    bot.tell(HaltRequested, "a drill")
    held(bot, (10, 20, 30, 40))
    bot.tell(ResumeRequested)
    assert bot.sent() == [(-10, 4900), (-10, 4000), (-20, 4000), (-30, 4000)]


def test_an_hour_outvotes_a_quarter_that_has_its_own_book_only_at_the_close():
    bot = Trader(Balance(), market=NL)
    bot.quote(QUARTERS[0])
    held(bot, (0, 30, 30, 30))
    bot.quote(WHOLE_HOUR)
    assert bot.sent() == []
    bot.wait(NOON - 10 * MINUTE - bot.now)
    assert bot.sent() == [(-30, 4900), (30, 5100)]


def test_two_quarter_hours_share_one_settlement_period():
    bot = Trader()
    bot.expect(9)
    bot.quote(QUARTERS[0], asks=((5100, 120),))
    bot.quote(QUARTERS[1])
    assert (bot.sent(), bot.position_mwh()) == ([(120, 5100), (80, 5100)], 5)


def test_reduce_only_closes_the_position_but_never_at_any_price():
    bot = Trader()
    bot.expect(9)
    bot.quote(bids=((4900, 60), (-50_000 - 1, 500)), asks=((5100, 500),))
    bot.tell(BookChanged, HALF_HOUR, 1, bot.now, (), ())
    assert bot.sent() == [(100, 5100)]
    bot.engine.fail_safe.set_cause(FAILED_FIT, "the fit failed")
    bot.expect(9)
    assert bot.sent()[1:] == [(-60, 4900)]
    assert bot.of(DecisionMade)[-1].mode is Mode.REDUCE_ONLY


def test_a_small_imbalance_waits_for_the_last_ten_minutes():
    bot = Trader(Balance())
    bot.quote()
    bot.fill("by hand", None, 2)
    assert bot.sent() == []
    bot.wait(GATE - 10 * MINUTE - bot.now)
    assert bot.sent() == [(-2, 4900)]


def test_a_broken_book_is_not_traded_and_is_asked_for_until_it_comes():
    bot = Trader()
    bot.quote()
    for sequence in range(5, 50):
        bot.tell(BookChanged, HALF_HOUR, sequence, bot.now, (), ((5100, 9),))
    bot.expect(9)
    assert bot.of(ResyncBook) == [ResyncBook(HALF_HOUR)]
    assert (bot.sent(), len(bot.of(ResyncBook))) == ([], 3)
    bot.quote()
    assert (bot.sent(), len(bot.of(ResyncBook))) == ([(100, 5100)], 3)


def test_a_resting_order_keeps_its_place_and_the_rest_is_taken_near_the_close():
    bot = Trader(rest_seconds=600)
    bot.expect(9)
    bot.quote()
    bot.wait(MINUTE)
    bot.tell(MarketTraded, HALF_HOUR, 4900, 30)
    bot.tell(BookChanged, HALF_HOUR, 1, bot.now, ((4950, 5),), ())
    bot.wait(GATE - bot.now)
    assert bot.sent() == [(100, 4901), (70, 4951), (70, 4951), (70, 5100)]
    assert bot.orders()[-1].time_in_force is TimeInForce.IMMEDIATE


@pytest.mark.parametrize(
    "news",
    [
        lambda bot: bot.expect(-9),
        lambda bot: bot.expect(0),
        lambda bot: bot.tell(BookLost, None, "the socket closed"),
    ],
    ids=["reversed", "no edge", "no book"],
)
def test_a_resting_order_is_cancelled_before_anything_else_is_sent(news):
    bot = Trader(rest_seconds=600)
    bot.expect(9)
    bot.quote()
    (first,) = bot.orders()
    news(bot)
    later = bot.orders()[1:]
    end = [fact for fact in bot.of(OrderChanged) if fact.order == first][-1]
    assert end.reason == "cancelled"
    assert all(order.created_at > end.at for order in later)


def test_a_restart_does_not_repeat_the_order():
    bot = Trader(rest_seconds=600)
    bot.expect(9)
    bot.quote()
    bot.wait(SECOND)
    bot.start(bot.now + SECOND)
    bot.expect(9)
    bot.quote()
    assert (len(bot.orders()), len(bot.engine.orders.open)) == (1, 1)


def test_a_restart_days_later_finds_no_mismatch_with_the_paper_venue():
    bot = Trader()
    bot.expect(9)
    bot.quote()
    assert len(bot.orders()) == 1
    bot.start(bot.now + 5 * DAY)
    bot.quote(Contract(NOON + 5 * DAY, NOON + 5 * DAY + HOUR))
    assert len(bot.orders()) == 1


def test_it_waits_out_a_throttle_and_backs_off_after_a_rejection():
    bot = Trader(on_paper=False)
    bot.expect(9)
    bot.tell(VenueThrottled, Segment.INTRADAY, until := bot.now + 5 * SECOND)
    bot.quote()
    bot.wait(5 * SECOND)
    bot.tell(OrderRejected, bot.of(SubmitOrder)[0].order.id, "no")
    bot.wait(MINUTE)
    assert [order.created_at for order in bot.orders()] == [until, until + MINUTE]
