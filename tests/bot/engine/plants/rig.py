"""The real engine with one plant, whose reports and whose desk's proposals the test makes up."""

import tomllib

from counterpoise.bot.config import parse_config
from counterpoise.bot.config.run_spec import spec_for
from counterpoise.bot.engine.desks.base import Desk
from counterpoise.bot.engine.engine import Engine
from counterpoise.bot.engine.facts import AlertRaised, SetPointSent
from counterpoise.bot.engine.session import Session
from counterpoise.market import series
from counterpoise.market.events import PlantReported, Tick
from counterpoise.market.instants import DAY, HOUR, SECOND
from tests.bot.engine.rig import NOON, Bot

CONFIG = """
market.code = "gb"
[assets.cell]
kind = "battery"
capacity_mw = 1
energy_mwh = 2
charge_efficiency = 0.9
discharge_efficiency = 0.8
"""
FARM = """
market.code = "gb"
intraday_only = true
asset = { capacity_mw = 10, curtailment = {} }
"""


def plant_of(text, *overrides):
    return parse_config(tomllib.loads(text), overrides).plants(live=True)[0]


BATTERY, GENERATOR = plant_of(CONFIG), plant_of(FARM)


class SteeredBot(Bot):
    def __init__(self, *overrides):
        config = parse_config(tomllib.loads(CONFIG), overrides)
        self.mandate = spec_for(config, NOON, NOON + 2 * DAY).mandate(live=True)
        self.plant, self.facts = self.mandate.plants[0], []
        self.start(NOON)

    def start(self, now):
        self.engine = Engine(self.mandate, now, [Desk])
        for period in range(NOON - DAY, NOON + DAY, self.mandate.market.calendar.period_ms):
            self.engine.history.add(series.IMBALANCE_PRICE, period, 50.0, period + HOUR)
        self.desk, self.fleet = self.engine.desks[0], self.engine.fleet
        self.session = Session(self.engine, {}, self.facts.append)
        self.session.start(list(self.facts))

    def report(self, power_mw, stored_mwh=1.0, **more):
        self.tell(PlantReported, "cell", power_mw, stored_mwh, **more)

    def steer(self, level_mw):
        self.desk.gateway.steer(self.plant, level_mw, "wanted", {})
        self.tell(Tick)

    def schedule(self, output_mwh):
        self.desk.gateway.set_schedule(self.plant, output_mwh)
        self.tell(Tick)

    def follow(self, duration_ms):
        """Report every 30 s what an obedient battery would."""
        for _ in range(duration_ms // (30 * SECOND)):
            tracker = self.fleet.trackers["cell"]
            self.report(tracker.asked_mw, tracker.stored_mwh)
            self.wait(30 * SECOND)

    @property
    def last(self):
        """The last set-point that was to leave."""
        return self.session.outgoing[-1]

    @property
    def reason(self):
        return self.of(SetPointSent)[-1].reason

    def alerts(self):
        return [fact.kind for fact in self.of(AlertRaised) if fact.kind.startswith("plant")]
