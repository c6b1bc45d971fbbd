"""People beside a bot that has assets."""

import tomllib

import pytest

from counterpoise.bot.config import parse_config
from counterpoise.bot.config.assembly import build_engine
from counterpoise.bot.config.run_spec import spec_for
from counterpoise.bot.engine.facts import AlertRaised, OrderChanged, OrderState
from counterpoise.bot.engine.people.owners_word import observations_of
from counterpoise.bot.engine.session import Session
from counterpoise.market.actions import CancelOneOrder, Outage, Pause, Unpause
from counterpoise.market.events import BookSnapshot, Observation, Observed, VenueReconciled
from counterpoise.market.instants import DAY, HOUR, MINUTE, SECOND
from counterpoise.market.orders import Segment
from tests.bot.engine.people.rig import People
from tests.bot.engine.plants.rig import SteeredBot
from tests.bot.engine.rig import GB, HALF_HOUR, NOON, Bot

FARMS = """
market.code = "gb"
limits.position_mw = 40
assets.north = { kind = "generator", capacity_mw = 20 }
assets.south = { kind = "generator", capacity_mw = 20 }
"""
ON_BOOKS = ("intraday_only=true", "strategy.name=balance", "intraday.kind=book")
AUCTION = ('day_ahead.strategy={name="forecast"}',)
TOMORROW = NOON + DAY


class Farms(People, Bot):
    def __init__(self, overrides, now=NOON - 50 * MINUTE):
        self.config, self.facts = parse_config(tomllib.loads(FARMS), overrides), []
        self.mandate = spec_for(self.config, NOON, NOON + 2 * DAY).mandate()
        self.engine = build_engine(self.config, self.mandate, now)
        for period in range(NOON - 3 * DAY, NOON + DAY, HOUR // 2):
            self.engine.history.add("imbalance_price", period, 50.0, period + HOUR)
        books = self.config.strategy
        venues = {Segment.INTRADAY: self.config.intraday.paper_venue(GB)} if books else {}
        self.session = Session(self.engine, venues, self.facts.append)
        self.session.start([])
        self.expect(north=5, south=5)

    def expect(self, **mwh):
        periods = range(NOON, NOON + 2 * DAY, HOUR // 2)
        values = [(f"{name}.asset_forecast_mwh", p, mwh[name]) for name in mwh for p in periods]
        self.tell(Observed, tuple(Observation(*each) for each in values))
        self.wait(SECOND)
        if self.config.strategy:
            self.tell(BookSnapshot, HALF_HOUR, 0, self.now, ((4900, 900),), ((5100, 900),))
        self.wait(20 * SECOND)

    def offers_mw(self, period):
        sent = (fact.order for fact in self.of(OrderChanged) if fact.state is OrderState.SENT)
        return [order.lots / 10 for order in sent if order.contract.start == period]

    def connect_auction(self):
        self.tell(VenueReconciled, Segment.DAY_AHEAD, self.now, (), ())


class Battery(People, SteeredBot):
    pass


def test_a_paused_farms_forecast_moves_the_exposure_and_no_order_while_the_other_trades_on():
    bot = Farms(ON_BOOKS)
    assert bot.position_mwh() == -10
    bot.ask(Pause(asset="north"))
    bot.expect(north=3, south=6)
    bot.wait(2 * MINUTE)
    assert bot.position_mwh() == -11
    assert bot.engine.positions.at(NOON).imbalance_mwh == pytest.approx(-2, abs=0.05)
    assert any("MWh short" in a.message and "(paused)" in a.message for a in bot.of(AlertRaised))
    bot.ask(Unpause(all=True))
    bot.wait(20 * SECOND)
    assert bot.position_mwh() == -9


def test_an_outage_is_recorded_with_what_it_replaces_and_its_values_lift_again():
    bot = Farms(ON_BOOKS)

    def enter(available_mw):
        word = Outage(asset="north", start=NOON, end=NOON + HOUR, available_mw=available_mw)
        taken = bot.ask(word)
        bot.tell(Observed, observations_of(word, bot.engine.received.view(bot.now)))
        bot.wait(20 * SECOND)
        return taken

    enter(2)
    assert bot.position_mwh() == -6
    assert enter(None).before["north.asset_available_mw"] == [
        {"start": "2024-06-03T12:00:00Z", "value": 2, "end": "2024-06-03T13:00:00Z"}
    ]
    assert bot.position_mwh() == -10
    assert bot.ask(Outage(asset="north", start=NOON, end=TOMORROW, available_mw=2000)).refused
    assert bot.ask(Outage(asset="west", start=NOON, end=TOMORROW, available_mw=2)).refused


def test_the_auction_builds_on_hedges_and_leaves_out_own_trades_and_whatever_is_paused():
    bot = Farms(AUCTION, GB.auction.closes_at(GB.auction.delivery_day(TOMORROW)) - 10 * MINUTE)
    hours = [TOMORROW + n * HOUR for n in range(5)]
    bot.add(-4, purpose="hedge", start=hours[0], end=hours[1])
    bot.add(-4, purpose="own", start=hours[1], end=hours[2])
    bot.ask(Pause(hours[2]))
    bot.ask(Pause(hours[3], hours[4], asset="north"))
    bot.connect_auction()
    assert [bot.offers_mw(hour) for hour in hours] == [[-16], [-20], [], [-10], [-20]]
    (order,) = bot.engine.orders.open_in(hours[4])
    bot.ask(CancelOneOrder(order.order.id))
    assert order.state is OrderState.CANCELLING


@pytest.mark.parametrize("pause", [Pause(asset="cell"), Pause(NOON)])
def test_a_paused_plant_returns_to_its_schedule(pause):
    bot = Battery()
    bot.report(0)
    bot.steer(0.5)
    assert bot.fleet.status("cell").level_mw == 0.5
    bot.ask(pause, reason="inspection")
    assert bot.fleet.status("cell").level_mw == 0
    assert bot.reason == "paused by north: inspection"
    bot.start(bot.now)
    bot.report(0)
    bot.steer(0.5)
    assert bot.fleet.status("cell").level_mw == 0


@pytest.mark.parametrize(("purpose", "level_mw"), [("hedge", 0.4), ("own", 0)])
def test_a_battery_covers_a_hedge_and_not_an_own_position(purpose, level_mw):
    bot = Battery("assets.cell.imbalance=cover")
    bot.add(-0.4, purpose=purpose, confirm=True)
    bot.report(0)
    bot.steer(1)
    assert bot.fleet.status("cell").level_mw == pytest.approx(level_mw)
