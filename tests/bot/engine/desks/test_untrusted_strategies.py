"""Whatever a strategy or a forecaster answers, the limits hold, and only its own desk stops."""

import dataclasses
import math
import sys

import numpy as np
import pytest

from counterpoise.bot.config.intraday import IndexTrading
from counterpoise.bot.engine.facts import (
    AlertRaised,
    DecisionMade,
    FillBooked,
    Mode,
    OrderChanged,
)
from counterpoise.bot.journal import codec
from counterpoise.market import series
from counterpoise.market.events import Observation, Observed, ResumeRequested
from counterpoise.market.instants import HOUR, MINUTE
from counterpoise.market.orders import Segment
from counterpoise.strategies.day_ahead.high_low import AdditiveOffer
from counterpoise.strategies.interfaces import Strategy, Target
from tests.bot.engine.desks.auction import rig as farm
from tests.bot.engine.desks.book.test_desk import SECOND_HALF, Told, Trader
from tests.bot.engine.rig import HALF_HOUR, NOON, WHOLE_HOUR, Bot
from tests.bot.engine.test_contracted import BALANCE, intraday_orders


class Scripted(Strategy, frozen=True, tag="scripted"):
    def decide(self, situation):
        return Target(0.0, "idle")


@pytest.fixture
def script(monkeypatch):
    def answer_with(answer, owner=Scripted):
        monkeypatch.setattr(owner, "decide", lambda _, seen: answer(seen))

    return answer_with


def hold(mwh, **fields):
    return lambda situation: Target(mwh - situation.imbalance_mwh, "held", **fields)


def stops(bot):
    return [alert.message for alert in bot.of(AlertRaised) if alert.kind == "desk_stopped"]


NONSENSE = {
    "ZeroDivisionError": lambda _: 1 / 0,
    "SystemExit": lambda _: sys.exit(3),
    "trade_mwh is nan": lambda _: Target(math.nan, ""),
    "trade_mwh is -inf": lambda _: Target(-math.inf, ""),
    "absurd": lambda _: Target(1e6, ""),
    "returned a NoneType": lambda _: None,
    "returned a float": lambda _: 2.0,
    "trade_mwh is a str": lambda _: Target("2", ""),
    "trade_mwh is a ndarray": lambda _: Target(np.ones(2), ""),
    "reason is a NoneType": lambda _: Target(1.0, None),
    "limit_price is nan": lambda _: Target(1.0, "", limit_price=math.nan),
    "expected_profit is inf": lambda _: Target(1.0, "", math.inf),
    "not a valid Bound": lambda _: Target(1.0, "", bound_by="whim"),
}


@pytest.mark.parametrize("cause", NONSENSE)
def test_a_faulty_strategy_stops_its_desk_and_cancels_its_orders_until_resumed(cause, script):
    script(hold(2))
    bot = Trader(Scripted(), rest_seconds=600)
    bot.quote()
    [resting] = bot.orders()
    script(NONSENSE[cause])
    bot.quote(SECOND_HALF)
    assert bot.orders() == [resting]
    assert not bot.engine.orders.open
    [alert] = stops(bot)
    assert cause in alert
    script(hold(2))
    bot.start(bot.now)
    bot.quote()
    assert bot.orders() == [resting]
    assert (bot.engine.fail_safe.mode, list(bot.engine.fail_safe.stopped_desks)) == (
        Mode.TRADING,
        [Segment.INTRADAY],
    )
    bot.tell(ResumeRequested, "test")
    assert len(bot.orders()) == 2
    assert all(codec.decode_fact(codec.encode(fact)) == fact for fact in bot.facts)


def spoilt(**changes):
    return lambda forecast: dataclasses.replace(forecast, **changes)


BAD_FORECASTS = {
    "KeyError": lambda _: {}["wind"],
    "returned a dict": lambda _: {},
    "no NaN or infinity": spoilt(scenarios={series.IMBALANCE_PRICE: np.array([1, np.nan])}),
    "absurd": spoilt(scenarios={series.IMBALANCE_PRICE: np.full(2, 1e12)}),
    "array of 2 numbers": spoilt(scenarios={series.IMBALANCE_PRICE: [60.0, 70.0]}),
    "array of 10 numbers": spoilt(quantiles={series.IMBALANCE_PRICE: np.ones(3)}),
    "0 scenarios": spoilt(slope=np.empty(0)),
    "intraday_price is inf": spoilt(intraday_price=math.inf),
    "quote_tolerance is nan": spoilt(quote_tolerance=math.nan),
    "its form": spoilt(form="cubic"),
    "ValueError": spoilt(inputs={"mood": "good"}),
}


@pytest.mark.parametrize("watched", [False, True])
@pytest.mark.parametrize("cause", BAD_FORECASTS)
def test_a_faulty_forecaster_stops_its_desk_until_resumed(cause, watched, monkeypatch):
    bot, honest = Trader(), Told.forecast
    bot.start(bot.now, watched=watched)
    monkeypatch.setattr(Told, "forecast", lambda *given: BAD_FORECASTS[cause](honest(*given)))
    bot.expect(10)
    bot.quote()
    assert bot.orders() == []
    [alert] = stops(bot)
    assert "the forecaster failed" in alert
    assert cause in alert
    monkeypatch.undo()
    bot.tell(ResumeRequested, "test")
    assert bot.sent() == [(100, 5100)]


@pytest.mark.parametrize("fit", [lambda *_: None, lambda *_: sys.exit(3), lambda *_: 1 / 0])
def test_a_faulty_fit_is_a_failed_fit(fit, monkeypatch):
    monkeypatch.setattr(Told, "fit", fit)
    assert "failed_fit" in Trader().engine.fail_safe.causes


def test_a_faulty_profit_curve_is_left_out_and_stops_nothing(script, monkeypatch):
    script(hold(2))
    monkeypatch.setattr(Scripted, "profit_curve", lambda *_: [(1.0, math.nan)])
    bot = Trader(Scripted())
    bot.start(bot.now, watched=True)
    bot.quote()
    assert bot.sent() == [(40, 5100)]
    assert not stops(bot)
    assert not any(decision.curve for decision in bot.of(DecisionMade))


def test_the_auction_desk_goes_on_while_the_intraday_desk_is_stopped(script):
    script(NONSENSE["ZeroDivisionError"], type(farm.config(*BALANCE).strategy))
    bot = farm.Bot(farm.config(*BALANCE, "window.end=2024-04-01T22:00:00Z"), farm.archive())
    bot.start(farm.CLOSES - HOUR).run(farm.START + 12 * HOUR)
    assert len(stops(bot)) == 1
    assert (len(bot.offers()), intraday_orders(bot)) == (23 + 24, [])
    assert not bot.alerts("auction_fallback")


@pytest.mark.parametrize("cause", NONSENSE)
def test_a_faulty_offer_strategy_leaves_plain_offers_and_the_intraday_desk(cause, script):
    script(NONSENSE[cause], AdditiveOffer)
    bot = farm.Bot(farm.config(*BALANCE), farm.archive()).start(farm.CLOSES - HOUR)
    bot.run(farm.START)
    [alert] = stops(bot)
    assert "day-ahead desk" in alert
    assert cause in alert
    offered = {d.strategy for d in bot.of(DecisionMade) if d.segment is Segment.DAY_AHEAD}
    assert (offered, len(bot.offers())) == ({"forecast"}, 23)
    assert intraday_orders(bot)


def test_a_stopped_offer_strategy_is_not_asked_again_until_resumed(script, monkeypatch):
    script(NONSENSE["ZeroDivisionError"], AdditiveOffer)
    bot = farm.Bot(farm.config("window.end=2024-04-02T22:00:00Z"), farm.archive())
    bot.start(farm.CLOSES - HOUR).run(farm.CLOSES)
    monkeypatch.undo()
    bot.tell(ResumeRequested(farm.CLOSES + 25 * HOUR, "test")).run(farm.CLOSES + 48 * HOUR)
    by_auction = {decision.at: decision.strategy for decision in bot.of(DecisionMade)}
    assert list(by_auction.values()) == ["forecast", "forecast", "additive"]


def offers_when_asked_for(mwh, script, *overrides, **fields):
    def answer(outlook):
        outlook.plain_mwh[:] = outlook.output_quantiles[:] = -mwh
        return Target(mwh, "greed", **fields)

    script(answer, AdditiveOffer)
    bot = farm.Bot(farm.config(*overrides), farm.archive())
    return bot.start(farm.CLOSES - HOUR).run(farm.CLOSES - MINUTE)


@pytest.mark.parametrize("mwh", [-1000.0, 1000.0])
@pytest.mark.parametrize("claim", [{}, {"deliberate": False}, {"deliberate": False, "needs": ()}])
def test_an_offer_of_ten_times_the_farm_is_held_to_the_position_limit(
    mwh, claim, script, monkeypatch
):
    def sold_mw(bot):
        return np.array([-order.lots / 10 for order in bot.offers()])

    plain = farm.Bot(farm.config("day_ahead.strategy={name='forecast'}"), farm.archive())
    expected = sold_mw(plain.start(farm.CLOSES - HOUR).run(farm.CLOSES))
    for name, value in claim.items():
        monkeypatch.setattr(AdditiveOffer, name, value)
    bot = offers_when_asked_for(mwh, script, "limits.day_ahead_position_mw=5")
    assert not stops(bot)
    # The engine's mean and median lie a little way from the plain forecast.
    assert np.abs(sold_mw(bot) - expected).max() <= 5 + (0.1 if "needs" in claim else 15)


def test_a_farm_never_offers_more_than_its_capacity_nor_buys(script):
    bot = offers_when_asked_for(-1000.0, script)
    assert {order.lots for order in bot.offers()} == {-2000}
    assert {decision.bound_by for decision in bot.of(DecisionMade)} == {"capacity"}
    assert offers_when_asked_for(1000.0, script).offers() == []


@pytest.mark.parametrize(("least", "ticks"), [(20, 5201), (60, 6000)])
def test_an_offer_carries_the_tighter_of_its_own_limit_and_the_configs(least, ticks, script):
    bot = offers_when_asked_for(-10.0, script, f"day_ahead.min_price={least}", limit_price=52.004)
    assert {order.limit_ticks for order in bot.offers()} == {ticks}


def test_a_strategy_that_rewrites_its_situation_moves_no_limit(script, monkeypatch):
    def answer(situation):
        situation.output_mwh[:] = -100
        situation.asks[:] = [(1.0, 1e6)]
        return Target(100.0, "greed", expected_profit=1e9)

    script(answer)
    monkeypatch.setattr(Scripted, "profit_curve", lambda *_: [(100.0, 1e9)])
    bot = Trader(Scripted(), limits={"position_mw": 4})
    bot.quote()
    assert bot.sent() == [(40, 5100)]


@pytest.mark.parametrize("contract", [HALF_HOUR, WHOLE_HOUR])
@pytest.mark.parametrize(
    ("mwh", "limit", "sent"),
    [
        (4, 52, [(30, 5200)]),
        (4, 51.999, [(10, 5100)]),
        (4, 50, []),
        (4, 1e300, [(80, 90_000)]),
        (-4, 48, [(-30, 4800)]),
        (-4, 49.5, []),
    ],
)
def test_a_limit_price_binds_on_a_book(contract, mwh, limit, sent, script):
    script(hold(mwh, limit_price=limit))
    bot = Trader(Scripted())
    asks, bids = ((5100, 10), (5200, 20), (90_000, 500)), ((4900, 10), (4800, 20), (100, 500))
    bot.quote(contract, bids, asks)
    assert bot.sent() == sent
    assert (bot.of(DecisionMade)[0].bound_by == "limit_price") is (limit < 100)


def test_a_resting_order_is_withdrawn_when_the_limit_price_passes_it(script):
    script(hold(2, limit_price=52))
    bot = Trader(Scripted(), rest_seconds=600)
    bot.quote()
    assert bot.sent() == [(40, 4901)]
    script(hold(2, limit_price=45))
    bot.expect(0)
    assert (bot.sent(), bot.engine.orders.open) == ([(40, 4901)], {})


@pytest.mark.parametrize("index", [40.0, 900.0])
def test_a_limit_price_is_never_tested_against_the_index(index, script):
    script(hold(2, limit_price=52))
    trading = IndexTrading(volume_share="uncapped")
    bot = Bot(trading.desk(Scripted(), None), paper=trading)
    bot.wait(90 * MINUTE)
    bot.tell(Observed, (Observation(series.INTRADAY_INDEX, NOON, index),))
    assert {fact.order.limit_ticks for fact in bot.of(OrderChanged)} == {None}
    assert [fact.fill.power_mw for fact in bot.of(FillBooked)] == [4]


def test_a_missing_forecast_causes_no_trade(monkeypatch):
    bot = Trader()
    bot.expect(10)
    bot.quote()
    assert bot.sent() == [(100, 5100)]
    monkeypatch.setattr(Told, "forecast", lambda *_: None)
    bot.expect(10)
    bot.wait(40 * MINUTE)
    assert (bot.sent(), bot.position_mwh()) == ([(100, 5100)], 5)
    assert not stops(bot)


def farm_trader(*, output_mwh):
    bot = Trader()
    asset = farm.config("asset.capacity_mw=20").netted
    bot.start(bot.now, asset=asset, intraday_only=True)
    if output_mwh is not None:
        bot.tell(Observed, (Observation(series.ASSET_FORECAST, NOON, output_mwh),))
    return bot


def test_an_asset_without_a_price_forecast_is_balanced_only_as_the_gate_closes(monkeypatch):
    monkeypatch.setattr(Told, "forecast", lambda *_: None)
    bot = farm_trader(output_mwh=4.0)
    bot.quote()
    assert bot.sent() == []
    bot.wait(40 * MINUTE)
    assert bot.position_mwh() == pytest.approx(-4, abs=0.1)


def test_an_asset_with_no_forecast_and_no_readings_does_not_buy_back_its_sales():
    bot = farm_trader(output_mwh=None)
    bot.tell(Observed, (Observation(series.CONTRACTED, NOON, -8.0),))
    bot.quote()
    bot.wait(40 * MINUTE)
    assert bot.sent() == []
    assert "the asset has no forecast" in bot.of(DecisionMade)[0].reason
