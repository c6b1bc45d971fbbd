"""Orders that work the book. It starts at 49 to 51, 35 minutes from the gate."""

import random

import pytest

from counterpoise.adapters.venues.paper.book import PaperBookVenue
from counterpoise.bot.config.intraday import BookTrading
from counterpoise.bot.engine.desks.book.desk import BookExecution
from counterpoise.bot.engine.facts import (
    AlertRaised,
    AmendmentChanged,
    AmendmentState,
    OrderChanged,
    OrderState,
)
from counterpoise.bot.engine.risk.fail_safe import FAILED_FIT
from counterpoise.market import series
from counterpoise.market.actions import Pause
from counterpoise.market.commands import AmendOrder
from counterpoise.market.events import (
    ActionRequested,
    AmendRefused,
    BookLost,
    CompanyQuoted,
    HaltRequested,
    MarketTraded,
    Observation,
    Observed,
    OrderAccepted,
    Tick,
    VenueReconciled,
)
from counterpoise.market.instants import HOUR, MINUTE, SECOND
from counterpoise.market.orders import Segment, TimeInForce, VenueAbilities
from counterpoise.strategies.intraday.basic import Balance
from counterpoise.strategies.intraday.working import Working
from tests.bot.engine.desks.book.test_desk import GATE, Trader
from tests.bot.engine.rig import HALF_HOUR, NOON, WHOLE_HOUR

CLOSING = GATE - 10 * MINUTE


class Worker(Trader):
    def __init__(self, strategy=None, *, limits=None, on_paper=True, **settings):
        working = Working(**{"urgency_minutes": 3, "imbalance_cost_per_mwh": 10} | settings)
        super().__init__(strategy, limits=limits, on_paper=on_paper, working=working)

    def market(self, bid=4900, ask=5100, lots=500):
        self.quote(bids=((bid, lots),) if bid else (), asks=((ask, lots),) if ask else ())

    def needs(self, mwh):
        self.tell(Observed, (Observation(series.CONTRACTED, NOON, -mwh),))

    def run(self, until, **prices):
        while self.now < until:
            self.market(**prices)
            self.wait(min(MINUTE, until - self.now))

    def standing(self):
        """The open lots and the price of each order that is not being withdrawn."""
        live = (t for t in self.engine.orders.open.values() if not t.cancel_wanted or t.replacement)
        terms = ((t.amending_to or t.replacement or t.order, t.filled_lots) for t in live)
        return [(order.lots - order.side * done, order.limit_ticks) for order, done in terms]

    def placed(self, kind=None):
        sent = [f.order for f in self.of(OrderChanged) if f.state is OrderState.SENT]
        return [order for order in sent if kind in (None, order.time_in_force)]

    def amendments(self):
        asked = (AmendmentState.SENT, AmendmentState.REPLACING)
        return [fact for fact in self.of(AmendmentChanged) if fact.state in asked]


def buyer(edge=5, **settings):
    bot = Worker(**settings)
    bot.expect(edge)
    bot.market()
    bot.wait(2 * SECOND)
    return bot


def balancer(mwh=4, **settings):
    bot = Worker(Balance(), **settings)
    bot.needs(mwh)
    return bot


@pytest.fixture
def plain_venue(monkeypatch):
    monkeypatch.setattr(PaperBookVenue, "_abilities", VenueAbilities())


def test_it_starts_first_in_the_queue_and_shows_only_part():
    bot = buyer()
    assert bot.standing() == [(100, 4901)]
    assert bot.placed()[0].display_lots == 50
    assert buyer(-5).standing() == [(-100, 5099)]


def test_it_sends_slices_where_there_are_no_icebergs(plain_venue):
    bot = buyer(show_mw=4)
    for _ in range(3):
        bot.tell(MarketTraded, HALF_HOUR, 4900, 40)
        bot.wait(6 * SECOND)
    assert [(order.lots, order.display_lots) for order in bot.placed()] == [
        (40, None),
        (40, None),
        (20, None),
    ]
    assert bot.position_mwh() == 5


def test_it_grows_keener_in_place_and_crosses_before_the_last_ten_minutes():
    bot = buyer()
    bot.run(CLOSING - SECOND)
    prices = [fact.wanted.limit_ticks for fact in bot.amendments()]
    assert 2 <= len(prices) <= 6
    assert prices == sorted(prices)
    assert len(bot.placed(TimeInForce.RESTING)) == 1
    assert [(o.lots, o.limit_ticks) for o in bot.placed(TimeInForce.IMMEDIATE)] == [(100, 5100)]
    assert bot.position_mwh() == 5


def test_it_crosses_sooner_when_more_is_at_stake():
    times = []
    for edge in (2, 6, 19):
        bot = buyer(edge)
        bot.run(GATE)
        times.append(bot.placed(TimeInForce.IMMEDIATE)[0].created_at)
    assert CLOSING > times[0] > times[1] > times[2]


@pytest.mark.parametrize("edge", [0.5, -0.5])
def test_an_edge_that_would_not_pay_for_crossing_is_not_bid_for(edge):
    bot = buyer(edge)
    bot.run(GATE)
    assert bot.placed() == []


def test_only_balancing_bids_for_more_than_a_thin_book_offers():
    for bot, lots in ((Worker(), 10), (balancer(), 80)):
        bot.expect(5)
        bot.market(lots=10)
        bot.wait(2 * SECOND)
        assert bot.standing() == [(lots, 4901)]


def test_it_bids_to_balance_though_the_only_offer_is_outside_the_collar():
    bot = balancer(limits={"price_collar": 20})
    published(bot, 50)
    bot.run(bot.now + MINUTE, ask=105_100)
    assert bot.standing() == [(80, 4901)]


def test_it_follows_a_bid_that_stands_and_backs_off_at_once():
    bot = buyer()
    bot.wait(10 * SECOND)
    bot.market(5000, 5200)
    bot.wait(4 * SECOND)
    assert bot.standing() == [(100, 4901)]
    bot.wait(3 * SECOND)
    assert bot.standing() == [(100, 5001)]
    bot.market(4850, 5050)
    bot.wait(SECOND)
    assert bot.standing() == [(100, 4851)]


def test_a_bid_that_flickers_between_reviews_is_not_followed():
    bot = buyer()
    for _ in range(60):
        bot.market(4900)
        bot.wait(50)
        bot.market(5050)
        bot.wait(950)
    assert (bot.standing(), bot.amendments()) == ([(100, 4901)], [])


def test_it_does_not_chase_its_own_order_in_a_book_that_shows_it():
    bot = buyer()
    for _ in range(30):
        bot.quote(bids=((bot.standing()[0][1], 50), (4900, 500)))
        bot.wait(4 * SECOND)
    assert (bot.standing(), bot.amendments()) == ([(100, 4901)], [])


@pytest.mark.parametrize(
    "change",
    [
        lambda bot: bot.expect(-5),
        lambda bot: bot.expect(0),
        lambda bot: bot.tell(BookLost, HALF_HOUR, "gone"),
        lambda bot: bot.tell(BookLost, None, "gone"),
        lambda bot: bot.market(5200, 5100),
        lambda bot: bot.tell(ActionRequested, Pause(NOON, HALF_HOUR.end), "ann", "test", "why"),
        lambda bot: bot.tell(HaltRequested, "drill", "test"),
        lambda bot: (bot.engine.fail_safe.set_cause(FAILED_FIT, "drill"), bot.tell(Tick)),
    ],
)
def test_an_order_that_is_no_longer_wanted_goes_in_the_same_instant(change):
    bot = buyer()
    bot.market()
    change(bot)
    assert bot.standing() == []


def test_a_smaller_target_shrinks_the_order_in_the_same_instant():
    bot = balancer()
    bot.market()
    bot.wait(SECOND)
    bot.tell(MarketTraded, HALF_HOUR, 4900, 10)
    bot.needs(2)
    assert bot.standing() == [(30, 4901)]
    assert len(bot.placed()) == 1


def test_a_refused_amendment_ends_the_order():
    bot = balancer(on_paper=False)
    able = VenueAbilities(amends=True, icebergs=True)
    bot.tell(VenueReconciled, Segment.INTRADAY, bot.now, (), (), (), 0, abilities=able)
    bot.market()
    bot.tell(OrderAccepted, bot.placed()[0].id)
    bot.needs(2)
    [amendment] = bot.of(AmendOrder)
    bot.tell(AmendRefused, amendment.order.id, amendment.number, "no")
    assert bot.standing() == []


def test_it_leaves_a_frozen_book_and_still_balances_at_the_close():
    bot = balancer(stale_minutes=2)
    bot.market()
    bot.wait(2 * MINUTE)
    assert bot.standing() == []
    bot.wait(CLOSING - bot.now + 5 * SECOND)
    assert bot.position_mwh() == 4


def test_with_nobody_on_the_other_side_it_bids_up_to_the_cost_of_the_imbalance():
    bot = balancer()
    bot.run(GATE - MINUTE, ask=None)
    [(lots, ticks)] = bot.standing()
    assert lots == 80
    assert 5700 <= ticks <= 5900


@pytest.mark.parametrize("prices", [{"bid": None}, {"bid": None, "ask": None}, {"ask": 500_000}])
def test_a_lone_or_absurd_offer_is_not_paid_while_there_is_time(prices):
    bot = balancer()
    bot.run(CLOSING - 2 * SECOND, **prices)
    assert bot.position_mwh() == 0
    assert all(ticks <= 5900 for _, ticks in bot.standing())


def published(bot, price):
    prices = (Observation(series.DAY_AHEAD_PRICE, NOON + n * HOUR, price + n) for n in (-1, 0, 1))
    bot.tell(Observed, tuple(prices))


@pytest.mark.parametrize("side", [1, -1])
def test_at_the_close_it_takes_only_what_costs_less_than_the_imbalance_and_bids_for_the_rest(side):
    bot = balancer(4 * side)
    published(bot, 50)
    near, far = [(5000 - 100 * side, 500)], [(5000 + 800 * side, 30), (5000 + 90_000 * side, 500)]
    while bot.now < GATE - MINUTE:
        bot.quote(HALF_HOUR, *(near, far)[::side])
        bot.wait(MINUTE)
    assert bot.position_mwh() == 1.5 * side
    assert all(side * (order.limit_ticks - 5000) <= 1000 for order in bot.placed())
    assert "stuck_exposure" in [alert.kind for alert in bot.of(AlertRaised)]


@pytest.mark.parametrize(
    ("bid", "ask", "bought_mwh"),
    [(1000, 5900, 4), (1000, 6100, 0), (None, 5900, 4), (None, 90_000, 0), (20_000, 20_900, 4)],
)
def test_in_a_wide_or_one_sided_book_published_prices_say_what_is_dear(bid, ask, bought_mwh):
    bot = balancer()
    published(bot, 50)
    bot.run(GATE, bid=bid, ask=ask)
    assert bot.position_mwh() == bought_mwh


def test_where_balancing_is_a_duty_it_pays_what_is_asked():
    bot = Worker(Balance())
    bot.start(bot.now, deliberate_allowed=False)
    bot.needs(4)
    bot.run(GATE, ask=9000)
    assert bot.position_mwh() == 4


def test_a_reload_that_shows_less_reaches_the_order_that_rests():
    bot = balancer()
    bot.market()
    bot.wait(SECOND)
    [desk] = bot.engine.desks
    desk.set_strategy(Balance(), BookExecution.of(BookTrading(working=Working(show_mw=1))))
    bot.wait(30 * SECOND)
    assert [order.display_lots for order in bot.placed()] == [50, 10]
    assert bot.standing() == [(80, 4901)]


@pytest.mark.parametrize("trader", [buyer, balancer])
def test_it_stays_short_of_our_companys_offer(trader):
    bot = trader()
    bot.tell(CompanyQuoted, HALF_HOUR, None, 5020)
    bot.run(GATE - MINUTE)
    assert bot.placed()
    assert bot.position_mwh() == 0
    assert all(ticks < 5020 for _, ticks in bot.standing())


@pytest.mark.parametrize("limits", [{"order_to_trade_ratio": 10}, {"messages_per_hour": 12}])
def test_few_messages_are_spread_out_and_enough_are_kept_to_finish(limits):
    bot = balancer(limits=limits)
    for step in range(60):
        bot.market(4900 + 50 * step, 5100 + 50 * step)
        bot.wait(30 * SECOND)
    assert bot.position_mwh() == 4
    times = [fact.at for fact in bot.amendments()]
    assert times[-1] - times[0] > 5 * MINUTE
    assert not [fact for fact in bot.of(OrderChanged) if fact.state is OrderState.DENIED]


def test_it_is_cancelled_and_replaced_where_the_venue_cannot_amend(plain_venue):
    bot = buyer()
    bot.market(4800, 5000)
    bot.wait(2 * SECOND)
    assert [order.limit_ticks for order in bot.placed()] == [4901, 4801]
    assert bot.standing() == [(50, 4801)]


def test_reduce_only_crosses_at_once():
    bot = balancer()
    bot.market()
    bot.wait(SECOND)
    bot.engine.fail_safe.set_cause(FAILED_FIT, "drill")
    bot.tell(Tick)
    bot.wait(2 * SECOND)
    assert bot.position_mwh() == 4


def test_a_long_pause_between_orders_does_not_make_it_miss_the_gate():
    bot = Trader(Balance(), working=Working(), pause_seconds=3600)
    Worker.needs(bot, 4)
    while bot.now < CLOSING + MINUTE:
        bot.quote()
        bot.wait(MINUTE)
    assert bot.position_mwh() == 4


def test_an_order_in_a_dead_hour_gives_way_to_the_half_hours_near_the_gate():
    bot = Worker(Balance())
    bot.tell(Observed, tuple(Observation(series.CONTRACTED, p, -4) for p in (NOON, HALF_HOUR.end)))
    bot.quote(WHOLE_HOUR, asks=())
    assert [order.contract for order in bot.placed()] == [WHOLE_HOUR]
    while bot.now < CLOSING + MINUTE:
        bot.quote(WHOLE_HOUR, asks=())
        bot.market()
        bot.wait(MINUTE)
    assert bot.position_mwh() == 4


def test_urgency_stops_at_the_collar():
    bot = balancer(limits={"price_collar": 3})
    bot.run(GATE - MINUTE, bid=4900, ask=None)
    [(_, ticks)] = bot.standing()
    assert 5100 < ticks <= 5300
    assert not [fact for fact in bot.of(AmendmentChanged) if fact.state is AmendmentState.DENIED]


def test_a_restart_takes_up_the_order_where_it_stood():
    bot = buyer()
    bot.start(bot.now)
    bot.expect(5)
    bot.wait(SECOND)
    bot.run(GATE)
    assert bot.position_mwh() == 5


@pytest.mark.parametrize("seed", range(12))
def test_whatever_happens_no_order_stands_that_is_not_wanted(seed, request):
    if seed % 2:
        request.getfixturevalue("plain_venue")
    rng, balances = random.Random(seed), seed % 4 < 2
    bot = Worker(Balance() if balances else None, limits={"order_mw": 8}, show_mw=3)
    need, edge, mid, bid, ask = 0, 0, 5000, None, None
    while bot.now < GATE - MINUTE:
        roll = rng.random()
        if roll < 0.1:
            bot.needs(need := rng.randint(-40, 40) / 10 * balances)
            bot.expect(edge := rng.uniform(-4, 4))
        elif roll < 0.3 and bid and ask:
            bot.tell(MarketTraded, HALF_HOUR, rng.choice((bid, ask - 1)), rng.randint(1, 20))
        else:
            mid, half = mid + rng.randint(-40, 40), rng.choice((1, 50, 100, 100, 900))
            bid, ask = (None if rng.random() < 0.05 else mid + gap for gap in (-half, half))
            bot.market(bid, ask, rng.randint(1, 60))
            bot.wait(SECOND)
        for ticket in bot.engine.orders.open.values():
            if ticket.order.time_in_force is TimeInForce.RESTING and bot.standing():
                [(lots, ticks)], side = bot.standing(), ticket.order.side
                assert min(abs(lots), ticket.order.display_lots or 999) <= 30
                if balances:
                    assert abs(lots) <= side * (need - float(bot.position_mwh())) * 20 + 1e-6
                else:
                    assert side * edge > 0 or side * bot.position_mwh() < 0
                    assert side * (ticks - mid - 100 * edge) <= 1
        bot.wait(rng.choice((1, 300, 5 * SECOND, 30 * SECOND)))
    assert bot.placed(TimeInForce.RESTING)
    assert bot.engine.fail_safe.halt_reason is None
    assert not [fact for fact in bot.of(OrderChanged) if fact.state is OrderState.DENIED]
