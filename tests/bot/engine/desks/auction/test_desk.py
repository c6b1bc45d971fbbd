from dataclasses import replace
from datetime import date
from decimal import Decimal

import numpy as np
import pytest

from counterpoise.bot.engine.facts import AlertRaised, DecisionMade, FillBooked, Mode, PeriodSettled
from counterpoise.market.errors import InputError
from counterpoise.market.events import (
    HaltRequested,
    OrderAccepted,
    OrderRejected,
    ResumeRequested,
    Stopping,
    VenueReconciled,
)
from counterpoise.market.instants import DAY, HOUR, MINUTE
from counterpoise.market.orders import Segment
from counterpoise.strategies.day_ahead.high_low import AdditiveOffer
from tests.bot.engine.desks.auction.rig import CLOSES, END, START, Bot, archive, config, without

EARLY, OPENS = CLOSES - 3 * HOUR, CLOSES - 30 * MINUTE
PLAIN = "day_ahead.strategy.name=forecast"


def started(*overrides, history=None, at=EARLY, **options):
    return Bot(config(*overrides), history or archive(), **options).start(at)


def lots(bot):
    return [order.lots for order in bot.offers()]


def reconciled(at, open_ids=()):
    return VenueReconciled(at, Segment.DAY_AHEAD, at, tuple(open_ids), (), (), 0)


@pytest.fixture(scope="module")
def plain_lots():
    return lots(started(PLAIN).run(CLOSES))


@pytest.mark.parametrize(("minutes", "count"), [(60, 23), (30, 46), (15, 92)])
def test_each_product_is_offered_once_and_settles_in_one_position(minutes, count):
    overrides = f"market.auction.product_minutes={minutes}", "day_ahead.fee_per_mwh=0.5"
    bot = started(PLAIN, *overrides).run(END + 2 * HOUR)
    assert [order.created_at for order in bot.offers()] == [OPENS] * count
    settled = {fact.period: fact for fact in bot.of(PeriodSettled)}
    assert list(settled) == list(range(START, END, 30 * MINUTE))
    forecast = bot.session.engine.view.values("asset_forecast_mwh", np.array(list(settled)))
    sold = np.array([-float(fact.day_ahead_mwh) for fact in settled.values()])
    assert sold.reshape(-1, 2).sum(1) == pytest.approx(forecast.reshape(-1, 2).sum(1), abs=0.11)
    for fact in settled.values():
        sale, error = -float(fact.day_ahead_mwh), float(fact.output_mwh + fact.day_ahead_mwh)
        revenue = sale * (fact.values["day_ahead_price"] - 0.5)
        revenue += error * (fact.values["imbalance_price"] - 0.07 * error)
        assert float(fact.pnl) == pytest.approx(revenue)
    assert bot.of(AlertRaised) == []


def test_intraday_trading_starts_from_the_day_ahead_position():
    intraday = "strategy.name=balance", "limits.position_mw=200", "intraday.volume_share=1"
    settled = started(*intraday).run(END + 2 * HOUR).of(PeriodSettled)
    before = np.mean([abs(fact.output_mwh + fact.day_ahead_mwh) for fact in settled])
    assert before > 15 and np.mean([abs(fact.imbalance_mwh) for fact in settled]) < before / 4


def test_a_farm_with_a_least_price_sells_nothing_below_it():
    bot = started(PLAIN).run(CLOSES + HOUR)
    prices = sorted(fact.fill.price for fact in bot.of(FillBooked))
    limited = started(PLAIN, f"day_ahead.min_price={prices[10]}").run(CLOSES + HOUR)
    assert sorted(fact.fill.price for fact in limited.of(FillBooked)) == prices[10:]
    assert limited.start(CLOSES + 2 * HOUR).of(AlertRaised) == []


def test_a_supplier_buys_and_a_limit_holds_its_imbalance():
    supplier = "asset.kind=supplier", "day_ahead.strategy.name=supplier"
    bot = started(*supplier, "limits.day_ahead_position_mw=20", history=archive(sign=-1))
    decisions = bot.run(CLOSES).of(DecisionMade)
    assert min(lots(bot)) > 0 and {d.strategy for d in decisions} == {"supplier"}
    assert 9 < max(abs(d.imbalance_mwh + d.trade_mwh) for d in decisions) <= 10
    assert "position" in {decision.bound_by for decision in decisions}


def test_a_standing_position_needs_no_asset_and_earns_the_spread():
    standing = 'day_ahead.strategy={name="standing", side="sell", power_mw=2}'
    bot = started("asset=", standing, "settlement.impact_slope=0").run(END + 2 * HOUR)
    settled = bot.of(PeriodSettled)
    spreads = [f.values["day_ahead_price"] - f.values["imbalance_price"] for f in settled]
    assert [float(fact.pnl) for fact in settled] == pytest.approx(spreads) and len(settled) == 46


@pytest.mark.parametrize(
    ("series", "since", "cause"),
    [("imbalance_price", EARLY - HOUR, "minutes late"), ("day_ahead_price", 0, "cannot be fitted")],
)
def test_reduce_only_offers_the_plain_forecast_and_says_so(plain_lots, series, since, cause):
    bot = started(history=without(archive(), series, since)).run(CLOSES)
    assert lots(bot) == plain_lots
    assert {decision.mode for decision in bot.of(DecisionMade)} == {Mode.REDUCE_ONLY}
    [alert] = bot.alerts("auction_fallback")
    assert cause in alert and not bot.alerts("missed_auction")


def test_a_strategy_that_raises_gives_way_to_the_plain_forecast(plain_lots, monkeypatch):
    monkeypatch.setattr(AdditiveOffer, "decide", lambda *_: 1 / 0)
    bot = started().run(CLOSES)
    assert lots(bot) == plain_lots and "ZeroDivisionError" in bot.alerts("auction_fallback")[0]


@pytest.mark.parametrize(("at", "live"), [(EARLY, False), (CLOSES - 10 * MINUTE, True)])
def test_the_deadline_does_not_wait_for_a_slow_fit(plain_lots, at, live):
    bot = started(at=at, live=live, fitting=False).run(CLOSES)
    assert lots(bot) == plain_lots
    assert [alert.kind for alert in bot.of(AlertRaised)] == ["auction_fallback"]


def test_a_forecast_that_stops_coming_is_noticed():
    bot = started(history=without(archive(), "asset_forecast_mwh", START)).run(CLOSES)
    assert lots(bot) and "missing for 46 periods" in bot.alerts("auction_fallback")[0]


def test_with_no_forecast_and_no_readings_the_auction_is_missed_aloud():
    bot = started(PLAIN, history=without(archive(own_forecast=False), "asset_output_mwh", 0))
    assert "no meter reading" in bot.run(CLOSES).alerts("missed_auction")[0]


def test_where_deliberate_imbalance_is_forbidden_only_live_offers_are_plain(plain_lots):
    offered = {}
    for live in False, True:
        bot = Bot(config(), archive(), live=live)
        market = replace(bot.spec.market, deliberate_imbalance="forbidden")
        bot.spec = replace(bot.spec, market=market)
        offered[live] = lots(bot.start(EARLY).run(CLOSES))
    assert offered[True] == plain_lots != offered[False]


@pytest.mark.parametrize("stopped", [OPENS - MINUTE, OPENS + MINUTE])
def test_a_restart_before_the_deadline_still_offers_and_never_twice(stopped):
    bot = started().tell(Stopping(stopped)).start(CLOSES - 5 * MINUTE).run(CLOSES + HOUR)
    assert lots(bot) == lots(started().run(CLOSES))
    assert len(bot.of(FillBooked)) == len(bot.offers()) and bot.of(AlertRaised) == []


def test_being_down_over_deadlines_is_reported_for_each_on_return():
    bot = started(PLAIN, "window.end=").run(CLOSES + HOUR).start(CLOSES + 2 * DAY + HOUR)
    first, second = bot.alerts("missed_auction")
    assert "2024-04-01" in first and "2024-04-02" in second and "was not running" in second
    assert len(bot.run(CLOSES + 3 * DAY).offers()) == 23 + 24


def test_a_halt_withdraws_the_offers_warns_in_time_and_reports_the_miss():
    bot = started(PLAIN).tell(HaltRequested(OPENS + MINUTE, "a drill")).run(CLOSES - MINUTE)
    assert len(bot.alerts("auction_at_risk")) == 1 and not bot.alerts("missed_auction")
    [missed] = bot.run(CLOSES + HOUR).alerts("missed_auction")
    assert "23 of its 23" in missed and bot.of(FillBooked) == []


def test_a_halted_day_is_recorded_as_such_and_a_timely_resume_offers_again():
    halted = started(PLAIN).tell(HaltRequested(EARLY, "a drill")).run(CLOSES)
    assert "halted: a drill" in halted.alerts("missed_auction")[0]
    assert [decision.mode for decision in halted.of(DecisionMade)] == [Mode.HALTED] * 46
    bot = started(PLAIN).tell(HaltRequested(OPENS + MINUTE, "a drill"))
    bot.tell(ResumeRequested(OPENS + 2 * MINUTE)).run(CLOSES + HOUR)
    assert len(bot.of(FillBooked)) == 23 and not bot.alerts("missed_auction")


def test_a_rejected_offer_is_tried_again_at_a_measured_pace():
    bot = started(PLAIN, paper=False).tell(reconciled(EARLY)).run(OPENS)
    refused, *others = bot.offers()
    for order in others:
        bot.tell(OrderAccepted(OPENS, order.id))
    for minute in range(30):
        bot.run(OPENS + minute * MINUTE)
        bot.tell(OrderRejected(bot.session.now, bot.offers()[-1 if minute > 2 else 0].id, "no"))
    assert [order.contract for order in bot.offers()].count(refused.contract) == 10
    [missed] = bot.run(CLOSES).alerts("missed_auction")
    assert "1 of its 23" in missed and "rejected: no" in missed


def test_an_unconfirmed_offer_is_only_replaced_once_the_venue_shows_it_is_not_there():
    silent = started(PLAIN, paper=False).tell(reconciled(EARLY)).run(CLOSES)
    assert len(silent.offers()) == 23 and "unknown" in silent.alerts("missed_auction")[0]
    bot = started(PLAIN, paper=False).tell(reconciled(EARLY)).run(OPENS)
    lost, *arrived = bot.offers()
    bot.tell(reconciled(OPENS + 5 * MINUTE, (order.id for order in arrived)))
    assert [order.contract for order in bot.offers()[23:]] == [lost.contract]


def test_a_venue_that_never_connects_and_an_order_limit_are_both_reported():
    assert "not connected" in started(PLAIN, paper=False).run(CLOSES).alerts("missed_auction")[0]
    capped = started(PLAIN, "limits.order_mw=1").run(CLOSES)
    assert set(lots(capped)) == {-10} and "order_mw cut 23" in capped.alerts("auction_fallback")[0]


def test_results_that_do_not_come_are_chased():
    bot = started(PLAIN, history=without(archive(), "day_ahead_price", START)).run(END)
    late, unfilled, *_ = bot.alerts("auction_results")
    assert "have not come" in late and "not filled" in unfilled
    assert {fact.day_ahead_mwh for fact in bot.of(PeriodSettled)} == {Decimal(0)}


@pytest.mark.parametrize(
    ("override", "complaint"),
    [
        ("asset=", r"additive needs an \[asset\]"),
        ("day_ahead.prices.name=perfect", "needs optimistic = true"),
        ("day_ahead.min_price=-9000", "from -500 to 6000"),
        ("day_ahead.strategy.share=2", "share"),
    ],
)
def test_a_config_that_cannot_work_is_refused(override, complaint):
    with pytest.raises(InputError, match=complaint):
        config(override)


@pytest.mark.parametrize("limit", ["min_price=-601", "max_price=4001"])
def test_the_coupled_auction_takes_less_than_the_continuous_markets_range(limit):
    with pytest.raises(InputError, match="from -600 to 4000"):
        config("market.code=nl", f"day_ahead.{limit}")


def test_an_offer_keeps_to_the_range_of_its_own_day():
    settings = config(PLAIN, "market.code=nl", "day_ahead.min_price=-600")
    offers = Bot(settings, archive()).start(EARLY).run(CLOSES + 2 * HOUR).offers()
    assert {order.limit_ticks for order in offers} == {-50_000}
    market = settings.market.published()
    (later, *_) = market.auction.products(date(2026, 6, 1))
    assert market.price_range_of(later) == (-600, 4000)
