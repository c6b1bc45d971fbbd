"""Seeded schedules of faults for steered plant, on the same bad machine as the trading ones.

    python -m tests.bot.engine.faults.simulation COUNT [FIRST_SEED] --steering

`plant_judge.py` says what passes.
"""

import itertools
import random
import tomllib
from dataclasses import replace
from functools import cache, partial

import numpy as np

from counterpoise.bot.config import parse_config
from counterpoise.bot.config.run_spec import spec_for
from counterpoise.bot.engine.engine import Engine
from counterpoise.market import series
from counterpoise.market.events import HaltRequested
from counterpoise.market.history import History
from counterpoise.market.instants import HOUR, MINUTE, SECOND
from counterpoise.market.series import Batch
from tests.bot.engine.faults.exchange import Agenda
from tests.bot.engine.faults.plant_judge import PlantJudge
from tests.bot.engine.faults.plants import WHIM_MS, PlantSite, SteeringMachine, Wilful
from tests.bot.engine.faults.scene import DELIVERY, GB, STEP, STORM_MS, moments

CONFIG = """
market.code = "gb"
limits = { position_mw = 1.5, stale_minutes = 600 }
[assets.cell]
kind = "battery"
capacity_mw = 3
energy_mwh = 1.5
start_charge = 0.6
cycles_per_day = 0.6
[assets.farm]
kind = "generator"
capacity_mw = 8
curtailment = {}
"""
WIND_MW = 4
LENGTH_MS = 2 * STEP
_FITS = {}


@cache
def _mandate():
    config = parse_config(tomllib.loads(CONFIG), ())
    return spec_for(config, DELIVERY, DELIVERY + 4 * STEP).mandate(live=True)


class SteeringSchedule:
    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.agenda = agenda = Agenda(DELIVERY)
        self.mandate = replace(_mandate(), deliberate_allowed=rng.random() < 0.8)
        self._base_mwh, stormy = rng.choice((0, 0.4, -0.4)), rng.random() < 0.6
        rates = {"late_reading": rng.choice((0, 0.3))}
        rates |= {"crash_before_journal": 0.01 * stormy, "crash_before_sending": 0.01 * stormy}
        self.site = site = PlantSite(agenda, rng, self.mandate.plants, rates)
        limit_mwh = 0.75 * self.mandate.deliberate_allowed
        site.judge = self.judge = PlantJudge(
            agenda, site, wind_mw=WIND_MW, base_mwh=self._base_mwh, limit_mwh=limit_mwh
        )
        site.machine = self.machine = SteeringMachine(agenda, rng, site, self.judge, self._engine)
        agenda.plan(0, self.machine.start)
        if stormy:
            agenda.plan(rng.choice((MINUTE, STEP - STORM_MS // 2, STEP + MINUTE)), self._storm)
        for at in range(0, LENGTH_MS + 1, 10 * SECOND):
            agenda.plan(at + 1, self.judge.inspect)
        for at in range(0, LENGTH_MS + 1, STEP):
            agenda.plan(at, self.judge.meter)

    def run(self):
        agenda, machine, site = self.agenda, self.machine, self.site
        for turn in itertools.count():
            assert turn < 100_000, "the bot does not come to rest"
            due = min(site.due, agenda.next_due(), machine.due)
            if due > DELIVERY + LENGTH_MS:
                break
            if site.due == due:
                site.run()
            elif agenda.next_due() == due:
                agenda.run_next()
            else:
                machine.tick()
        self.judge.check_periods()
        return site.seen

    def _storm(self):
        rng, plan, machine = self.rng, self.agenda.plan, self.machine
        machine.plan_faults()
        for at in moments(rng, (0, 1)):
            plan(at, self.site.set_link, False)
            plan(at + rng.randrange(5 * MINUTE), self.site.set_link, True)
        for at in moments(rng, (0, 1)):
            plan(at, machine.deliver, HaltRequested(0, "a drill"))
        if rng.random() < 0.5:  # Just as the desk changes its mind.
            at = -self.agenda.now % WHIM_MS - SECOND
            plan(at, machine._break_disk, "hung", 8 * SECOND)
        plan(STORM_MS + 2 * MINUTE, machine.resume)

    def _engine(self, now):
        engine = Engine(self.mandate, now, [partial(Wilful, rng=self.rng)], _FITS)
        periods = np.arange(DELIVERY - 2 * HOUR, DELIVERY + 2 * HOUR, STEP)
        wind_mwh, known_at = WIND_MW / 2, np.full(len(periods), DELIVERY - 3 * HOUR)
        values = {
            series.of_asset("farm", series.ASSET_FORECAST): wind_mwh,
            series.CONTRACTED: self._base_mwh - wind_mwh,
        }
        batches = [
            Batch(name, periods, np.full(len(periods), float(value)), known_at)
            for name, value in values.items()
        ]
        past = periods[:2]
        batches.append(Batch(series.IMBALANCE_PRICE, past, np.array([50.0, 60]), past + HOUR))
        engine.load_history(History(GB, batches))
        return engine
