"""Energy contracted elsewhere is in the one position, and an unknown position is not traded."""

import tomllib
from dataclasses import replace

import numpy as np
import pytest

from counterpoise.bot.config import parse_config
from counterpoise.bot.engine.facts import DecisionMade, OrderChanged, OrderState, PeriodSettled
from counterpoise.bot.engine.gateway import OrderIntent
from counterpoise.bot.engine.ledger import trading_result
from counterpoise.bot.monitoring import gauges
from counterpoise.market import series
from counterpoise.market.events import (
    HaltRequested,
    Observation,
    Observed,
    ResumeRequested,
    VenueReconciled,
)
from counterpoise.market.instants import HOUR, MINUTE
from counterpoise.market.orders import Contract, Segment, TimeInForce
from counterpoise.market.series import Batch
from tests.bot.engine.desks.auction import rig
from tests.bot.engine.desks.auction.rig import CLOSES, END, START

STEP = 30 * MINUTE
PERIODS = np.arange(START, END, STEP)
PLAIN = "day_ahead={strategy={name='forecast'}}"
BALANCE = ("strategy={name='balance'}", "intraday={kind='index', volume_share='uncapped'}")


def farm(*overrides, contracted=None, auction=True, asset=True, **options):
    table, archive = tomllib.loads(rig.CONFIG), rig.archive()
    for section, kept in (("day_ahead", auction), ("asset", asset)):
        if not kept:
            del table[section]
    config = parse_config(table, [*[PLAIN] * auction, *BALANCE, *overrides])
    if contracted is not None:
        batch = Batch(series.CONTRACTED, PERIODS, np.full(len(PERIODS), float(contracted)))
        archive = replace(archive, batches=[*archive.batches, batch])
    return rig.Bot(config, archive, **options)


def tell(bot, mwh, periods=PERIODS):
    seen = tuple(Observation(series.CONTRACTED, int(period), mwh) for period in periods)
    return bot.tell(Observed(bot.session.now, seen))


def intraday_orders(bot):
    sent = (fact.order for fact in bot.of(OrderChanged) if fact.state is OrderState.SENT)
    return [order for order in sent if order.contract.segment is Segment.INTRADAY]


def settled(bot):
    return {fact.period: fact for fact in bot.of(PeriodSettled)}


def test_an_offer_leaves_out_what_was_sold_elsewhere():
    whole, rest = (farm(contracted=c).start(CLOSES - HOUR).run(CLOSES) for c in (None, -3))
    less = {order.contract: order.lots + 60 for order in whole.offers()}
    assert len(less) == 23
    assert {order.contract: order.lots for order in rest.offers()} == less


def test_contracted_energy_settles_at_the_day_ahead_price_and_is_no_trading_result():
    bot = farm(auction=False, contracted=-20).start(START - 2 * HOUR).run(START + 4 * HOUR)
    assert len(settled(bot)) >= 5
    for fact in settled(bot).values():
        price = fact.values[series.DAY_AHEAD_PRICE]
        assert fact.imbalance_mwh == fact.output_mwh - 20 + fact.intraday_mwh
        assert float(fact.contracted_cash) == pytest.approx(20 * price)
        own = float(fact.intraday_cash + fact.imbalance_cash - fact.fees)
        assert float(trading_result(fact)) == pytest.approx(
            own - float(fact.output_mwh - 20) * price
        )
    assert not bot.alerts("all_intraday")


def test_a_desk_that_sells_what_it_bought_elsewhere_earns_only_the_spread():
    bot = farm(auction=False, asset=False, contracted=4).start(START - 2 * HOUR)
    fact = settled(bot.run(START + 2 * HOUR))[START]
    assert (fact.intraday_mwh, fact.imbalance_mwh) == (-4, 0)
    cost = 4 * fact.values[series.DAY_AHEAD_PRICE]
    assert float(fact.pnl) == pytest.approx(float(fact.intraday_cash - fact.fees) - cost)


def test_a_late_word_on_contracts_settles_the_period_again():
    bot = farm(auction=False).start(START - 2 * HOUR).run(START + 2 * HOUR)
    before = settled(bot)[START]
    assert settled(tell(bot, -7.0, [START]))[START].imbalance_mwh == before.imbalance_mwh - 7


def first_start_after_the_auction():
    return farm(live=True).start(START - 2 * HOUR)


def down_over_the_auction():
    return farm(live=True).start(CLOSES - 2 * HOUR).start(START - 2 * HOUR)


def halted_over_the_auction():
    bot = farm(live=True).start(CLOSES - 2 * HOUR).tell(HaltRequested(CLOSES - HOUR, "x", "y"))
    return bot.tell(ResumeRequested(START - 2 * HOUR, "y"))


@pytest.mark.parametrize(
    "started", [first_start_after_the_auction, down_over_the_auction, halted_over_the_auction]
)
def test_a_live_bot_that_missed_the_auction_stands_aside_until_it_is_told(started):
    bot = started().run(START + HOUR)
    assert not intraday_orders(bot)
    assert bot.of(DecisionMade)[-1].bound_by == "unknown_position"
    [alert] = bot.alerts("unknown_position")
    assert "46 of the periods" in alert
    told = START + 3 * HOUR
    tell(bot, 0.0, [told]).run(told + HOUR)
    assert [order.contract.start for order in intraday_orders(bot)] == [told]


def test_the_risk_check_refuses_an_order_in_an_unknown_period():
    engine = first_start_after_the_auction().session.engine
    intent = OrderIntent(Contract(START, START + STEP), -1, None, TimeInForce.CLEARING)
    ticket = engine.orders.tickets[engine.desks[1].gateway.submit(intent)]
    assert (ticket.state, ticket.reason.split(":")[0]) == (OrderState.DENIED, "unknown_position")


@pytest.mark.parametrize("min_price", [-100, 5000])
def test_a_bot_whose_offers_stood_knows_its_position_across_a_restart(min_price):
    bot = farm(f"day_ahead.min_price={min_price}", live=True).start(CLOSES - HOUR)
    bot.run(CLOSES + 3 * HOUR).start(START - 2 * HOUR).run(START + 2 * HOUR)
    assert not bot.alerts("unknown_position")
    assert intraday_orders(bot)


def test_an_offer_that_never_reached_the_auction_leaves_its_periods_unknown():
    bot = farm(live=True, paper=False).start(CLOSES - HOUR)
    bot.tell(VenueReconciled(CLOSES - HOUR, Segment.DAY_AHEAD, CLOSES - HOUR, (), (), (), 0))
    bot.run(CLOSES - 30 * MINUTE + 1).start(back := START - 2 * HOUR)
    assert len(bot.offers()) == 23
    bot.tell(VenueReconciled(back, Segment.DAY_AHEAD, back, (), (), (), 0)).run(back + STEP)
    assert "46 of the periods" in bot.alerts("unknown_position")[0]


def test_an_auction_with_nothing_left_to_offer_is_not_a_missed_one():
    bot = farm(live=True)
    archive = rig.archive(sign=0)
    bot.playback = rig.Playback(archive, bot.spec)
    bot.start(CLOSES - HOUR).run(CLOSES + HOUR).start(START - 2 * HOUR)
    assert not bot.offers()
    assert not bot.alerts("unknown_position")


def test_contracts_given_in_kwh_are_set_aside_until_they_are_put_right():
    bot = farm(auction=False, contracted=-20_000).start(START - 2 * HOUR).run(START + 2 * HOUR)
    assert not intraday_orders(bot)
    assert not settled(bot)
    assert "beyond the plausible 210 MWh" in bot.alerts("unknown_position")[0]
    assert settled(tell(bot, -20.0))[START].contracted_mwh == -20
    assert intraday_orders(bot.run(START + 3 * HOUR))


@pytest.mark.parametrize(("overrides", "alerts"), [((), 1), (("intraday_only=true",), 0)])
def test_an_asset_with_no_auction_sells_intraday_and_says_so_unless_it_is_meant(overrides, alerts):
    bot = farm(*overrides, auction=False, live=True).start(START - 2 * HOUR).run(START + HOUR)
    assert intraday_orders(bot)
    assert len(bot.alerts("all_intraday")) == alerts


def test_unsold_output_counts_in_the_limits_gauges_once_its_auction_has_closed():
    bot = farm("day_ahead.min_price=5000", "limits.gross_mwh=100000").start(CLOSES - HOUR)
    engine = bot.session.engine
    assert not any(engine.positions.exposures(engine.now).values())
    bot.run(CLOSES + 4 * HOUR)
    outputs = [engine.positions.at(period).output_mwh for period in PERIODS.tolist()]
    used = {use.name: use.used for use in gauges.limit_use(engine, engine.view)}
    assert used["position"] == max(outputs) > 10
    assert used["gross"] == pytest.approx(sum(outputs))


def test_energy_bought_elsewhere_and_sold_at_its_worth_is_no_daily_loss():
    free = ("limits.daily_loss=1", "intraday.cost_per_mwh=0")
    bot = farm(*free, auction=False, asset=False)
    held = {batch.series: batch for batch in rig.archive().batches}
    held[series.INTRADAY_INDEX] = replace(
        held[series.DAY_AHEAD_PRICE], series=series.INTRADAY_INDEX
    )
    held[series.CONTRACTED] = Batch(series.CONTRACTED, PERIODS, np.full(len(PERIODS), 4.0))
    bot.playback = rig.Playback(replace(rig.archive(), batches=list(held.values())), bot.spec)
    bot.start(START - 2 * HOUR).run(START + 4 * HOUR)
    assert sum(fact.contracted_cash for fact in settled(bot).values()) < -1000
    assert not bot.alerts("daily_loss")
