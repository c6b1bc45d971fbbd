"""A battery and a curtailed generator behind a bad link, and a desk that asks anything of them."""

from collections import Counter
from contextlib import suppress

from counterpoise.adapters.mqtt.plant_messages import (
    ReadingFilter,
    decode_set_point,
    encode_reading,
    encode_set_point,
)
from counterpoise.adapters.plants.faults import PlantFault
from counterpoise.adapters.plants.simulated import PlantSimulation, SimulatedPlant
from counterpoise.bot.engine.desks.base import Desk
from counterpoise.bot.engine.scheduler import Job, Schedule
from counterpoise.market.events import PlantReported
from counterpoise.market.instants import MINUTE, SECOND
from counterpoise.market.orders import Contract
from counterpoise.market.plant import SetPoint
from tests.bot.engine.faults.machine import Machine
from tests.bot.engine.faults.scene import STEP

REPORT_MS, DELAY_MS, WHIM_MS = 20 * SECOND, 3 * SECOND, 5 * MINUTE


class PlantSite:
    """Stands where the machine expects an exchange. The messages are the real link's."""

    def __init__(self, agenda, rng, plants, rates):
        self.agenda, self.rng, self.rates, self.seen = agenda, rng, rates, Counter()
        self.specs = {plant.name: plant for plant in plants}
        self.plants = {plant.name: self._simulated(plant) for plant in plants}
        self.in_force, self.connected, self.link_up = {}, False, True
        self.machine = self.judge = self._session = None

    def happens(self, fault):
        if happens := self.rng.random() < self.rates.get(fault, 0):
            self.seen[fault] += 1
        return happens

    def connect(self):
        self.connected = True
        if self._session is not self.machine.session:  # A new process has a new link.
            self._session, self.in_force = self.machine.session, {}
            self._filters = {name: ReadingFilter(plant) for name, plant in self.specs.items()}
        self.set_link(self.link_up)

    def disconnect(self):
        self.connected = False

    def set_link(self, up):
        self.link_up = up
        self.seen["link_down"] += not up
        self.judge.interrupted()
        for set_point in self.in_force.values() if self.connected else ():
            self._pass_on(set_point)

    def receive(self, set_point):
        self.in_force[set_point.asset] = set_point
        self.seen["releases" if set_point.is_release else "levels"] += 1
        self._pass_on(set_point)

    @property
    def due(self):
        return min(plant.next_due for plant in self.plants.values())

    def run(self):
        self.agenda.now = max(self.agenda.now, self.due)
        self.judge.meter()
        for plant in self.plants.values():
            if plant.next_due <= self.agenda.now:
                self._tell(plant.run(self.agenda.now))

    def _simulated(self, plant):
        faults = tuple(PlantFault) if self.rng.random() < 0.6 else ()
        seed = self.rng.randrange(10**9)
        settings = PlantSimulation(DELAY_MS / SECOND, REPORT_MS / SECOND, faults, 72, 6, seed)
        simulated = SimulatedPlant(plant, settings, STEP)
        simulated.start(self.agenda.now, None)
        return simulated

    def _pass_on(self, set_point):
        if self.link_up:
            name, now = set_point.asset, self.agenda.now
            arrived = decode_set_point(encode_set_point(set_point, self.specs[name], now), name)
            self.judge.meter()
            self.judge.arrived(set_point)
            self._tell(self.plants[name].take(arrived, now))

    def _tell(self, events):
        for report in events:
            if isinstance(report, PlantReported) and self.link_up:
                fault = self.plants[report.asset].spell.fault
                self.agenda.plan(0, self._hear, report, fault)
                if self.happens("late_reading"):
                    self.agenda.plan(self.rng.randrange(4 * MINUTE), self._hear, report, fault)

    def _hear(self, report, fault):
        if self.machine.running:
            self.judge.heard(report, fault)
            with suppress(ValueError):
                readings, payload = self._filters[report.asset], encode_reading(report)
                if event := readings.read(payload, self.agenda.now, retained=False):
                    self.machine.deliver(event)


class SteeringMachine(Machine):
    def _finish_write(self):
        super()._finish_write()
        if self.running:
            self._send(self._write_ahead.written_set_points())

    def _send(self, commands):
        for command in commands:
            if self.running and self.exchange.happens("crash_before_sending"):
                self.crash()
            if self.running and isinstance(command, SetPoint):
                self.judge.check_leaving(command)
                self.exchange.receive(command)


class Wilful(Desk):
    """Holds a whim for each plant for minutes on end, often far beyond what the plant can do."""

    def __init__(self, context, gateway, rng):
        super().__init__(context, gateway)
        self._rng, self._whims = rng, {}

    def jobs(self):
        return [Job(Schedule.every(WHIM_MS), self._change_mind)]

    def open_contracts(self):
        return (Contract(0, 0),)

    def review(self):
        self.reviews.take_due(self.context.now)
        for plant in self.context.mandate.plants:
            if plant.name not in self._whims:
                reach = self._rng.choice((1, 1, 1000)) * plant.rating_mw
                self._whims[plant.name] = self._rng.uniform(-reach, reach)
            self.gateway.steer(plant, self._whims[plant.name], "a whim", {})

    def _change_mind(self):
        if self._rng.random() < 0.5:
            self._whims = {}
        self.reviews.request(self.open_contracts(), self.context.now)
