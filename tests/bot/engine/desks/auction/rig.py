"""A simulated wind farm in the simulated GB market, and a bot that can be stopped and restarted."""

import tomllib
from dataclasses import replace
from datetime import date

import numpy as np

from counterpoise.bot.config import parse_config
from counterpoise.bot.config.assembly import build_engine, paper_venues
from counterpoise.bot.config.run_spec import spec_for_days
from counterpoise.bot.engine.facts import AlertRaised, OrderChanged, OrderState
from counterpoise.bot.engine.session import Session
from counterpoise.bot.research.archive import Playback
from counterpoise.market.commands import FitModel
from counterpoise.market.events import Tick
from counterpoise.market.orders import Segment
from counterpoise.market.series import Batch
from tests import simulated

DELIVERY = date(2024, 3, 31)
"""The clocks go forward, so it has 23 hourly products."""
CLOSES = simulated.GB.auction.closes_at(DELIVERY)
START, END = simulated.GB.auction.delivery_span(DELIVERY)

CONFIG = """
[market]
code = "gb"
[window]
start = 2024-03-30T23:00:00Z
end = 2024-03-31T22:00:00Z
[asset]
capacity_mw = 200
window_days = 30
[day_ahead]
strategy = { name = "additive", share = 0.2 }
length = { name = "logistic", window_days = 40 }
prices = { name = "armax", window_days = 40 }
scenarios = { window_days = 40 }
"""


def config(*overrides):
    return parse_config(tomllib.loads(CONFIG), overrides)


def archive(*, own_forecast=True, sign=1):
    """The farm follows the nation's wind, and makes up to 100 MWh in a period."""
    market = simulated.archive()
    national = {batch.series: batch for batch in market.batches}
    scale = sign * 100 / national["wind_actual_mw"].value.max()
    names = {"asset_output_mwh": "wind_actual_mw", "asset_forecast_mwh": "wind_forecast_mw"}
    farm = [
        Batch(name, national[of].start, np.round(national[of].value * scale, 1))
        for name, of in list(names.items())[: 1 + own_forecast]
    ]
    return replace(market, batches=[*market.batches, *farm])


def without(archive, name, since):
    batches = [
        Batch(name, b.start[b.start < since], b.value[b.start < since]) if b.series == name else b
        for b in archive.batches
    ]
    return replace(archive, batches=batches)


class Bot:
    """Its facts serve as the journal. With `paper` off, the test plays the venue."""

    def __init__(self, config, archive, *, live=False, paper=True, fitting=True):
        self.spec = spec_for_days(config, date(2024, 3, 30), date(2024, 4, 3))
        self.playback = Playback(archive, self.spec)
        self.live, self.paper, self.fitting = live, paper, fitting
        self.facts = []

    def start(self, now):
        spec = self.spec
        engine = build_engine(spec.config, spec.mandate(live=self.live), now)
        engine.load_history(self.playback.history(now - engine.history_ms, now))
        venues = paper_venues(spec.config, spec.market) if self.paper else {}
        self.session = Session(engine, venues, self.facts.append)
        self.session.start(list(self.facts))
        return self.run(now)

    def run(self, until):
        session, engine = self.session, self.session.engine
        events = self.playback.events(session.now, until, books=False)
        for step in session.simulate(events, until):
            if isinstance(step, FitModel) and self.fitting:
                session.schedule(engine.models.fit(step, engine.history))
        session.dispatch(Tick(until))
        return self

    def tell(self, event):
        self.run(event.at).session.dispatch(event)
        return self

    def of(self, kind):
        return [fact for fact in self.facts if isinstance(fact, kind)]

    def alerts(self, kind):
        return [alert.message for alert in self.of(AlertRaised) if alert.kind == kind]

    def offers(self):
        sent = (fact.order for fact in self.of(OrderChanged) if fact.state is OrderState.SENT)
        return [order for order in sent if order.contract.segment is Segment.DAY_AHEAD]
