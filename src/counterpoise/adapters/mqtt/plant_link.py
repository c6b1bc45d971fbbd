"""A live bot's own connection to its plant, where nothing queues behind market data.

Its session is clean and it retains nothing, so the broker never plays back the past to either side.
"""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from uuid import uuid4

import aiomqtt

from counterpoise.adapters.mqtt.connection import Broker
from counterpoise.adapters.mqtt.plant_messages import PlantTopics, ReadingFilter, encode_set_point
from counterpoise.adapters.mqtt.rejects import RejectLog
from counterpoise.adapters.mqtt.send_queue import send
from counterpoise.adapters.mqtt.serving import run_jobs, subscribe
from counterpoise.adapters.mqtt.settings import Mqtt
from counterpoise.adapters.net.backoff import Backoff
from counterpoise.adapters.ports import Check, Clock, Emit
from counterpoise.market.commands import ResyncBook
from counterpoise.market.events import PlantReported
from counterpoise.market.instants import SECOND, Instant
from counterpoise.market.plant import Plant, SetPoint

log = logging.getLogger(__name__)

REPEAT_SECONDS = 10.0
"""How often the set-point in force goes again, for a plant that has restarted or was cut off."""
_STEADY_S = 30.0
_LONGEST_CHECK_S = 100.0

Vet = Callable[[Plant, PlantReported], str | None]
"""Says why the engine could not steer by a reading."""


class MqttPlantLink:
    name = "plants"

    def __init__(
        self,
        settings: Mqtt,
        topics: PlantTopics,
        plants: Sequence[Plant],
        clock: Clock,
        state_folder: Path | None,
        vet: Vet,
    ) -> None:
        self.connected = False
        self._identifier = f"{settings.client_id}-plants"
        self._broker = Broker(settings)
        self._topics = topics
        self._plants = {plant.name: plant for plant in plants}
        self._filters = {topics.readings[plant.name]: ReadingFilter(plant) for plant in plants}
        self._clock = clock
        self._vet = vet
        self._rejects = RejectLog(state_folder)
        self._in_force: dict[str, SetPoint] = {}
        self._unsent: dict[str, None] = {}
        self._sent_at: Instant = 0
        self._changed, self._all_sent = asyncio.Event(), asyncio.Event()

    @property
    def rejected(self) -> int:
        return self._rejects.count

    def send(self, set_point: SetPoint) -> None:
        self._in_force[set_point.asset] = set_point
        self._unsent[set_point.asset] = None
        self._all_sent.clear()
        self._changed.set()

    def resync(self, command: ResyncBook) -> None:
        """It carries no books."""

    async def check(self) -> list[Check]:
        return list(await asyncio.gather(*map(self._check, self._plants.values())))

    async def run(self, emit: Emit) -> None:
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._rejects.keep_writing())
                session = partial(self._serve, emit)
                tasks.create_task(keep_connected(self._broker, self._identifier, session))
        finally:
            for name in self._unsent:
                log.warning(
                    "The broker has not taken the last message for %s. The plant keeps its "
                    "set-point until that expires.",
                    self._topics.set_points[name],
                )

    async def _serve(self, emit: Emit, client: aiomqtt.Client) -> None:
        await subscribe(client, dict.fromkeys(self._filters, 1))
        self.connected = True
        log.info("Connected to %s, for the plant", self._broker)
        jobs = self._listen(client, emit), self._keep_sending(client)
        try:
            await run_jobs(jobs, self._all_sent.wait)
        finally:
            self.connected = False

    async def _listen(self, client: aiomqtt.Client, emit: Emit) -> None:
        async for message in client.messages:
            topic, now = message.topic.value, self._clock()
            try:
                report = self._filters[topic].read(message.payload, now, retained=message.retain)
            except ValueError as error:
                self._rejects.add(now, topic, message.payload, str(error))
                continue
            if report:
                emit(report)

    async def _keep_sending(self, client: aiomqtt.Client) -> None:
        while True:
            self._unsent |= dict.fromkeys(self._in_force)
            with suppress(TimeoutError):
                async with asyncio.timeout(REPEAT_SECONDS):
                    while True:
                        await self._send_unsent(client)
                        await self._changed.wait()

    async def _send_unsent(self, client: aiomqtt.Client) -> None:
        while self._unsent:
            name = next(iter(self._unsent))
            set_point, self._sent_at = self._in_force[name], max(self._clock(), self._sent_at + 1)
            payload = encode_set_point(set_point, self._plants[name], self._sent_at)
            await send(client, self._topics.set_points[name], payload)
            del self._unsent[name]
            if self._in_force[name] is not set_point:
                self._unsent[name] = None
        self._changed.clear()
        self._all_sent.set()

    async def _check(self, plant: Plant) -> Check:
        """It only listens, and under another name, so a running bot and its plant go on."""
        name, topic = f"plant {plant.name}".strip(), self._topics.readings[plant.name]
        wait_s = min(plant.quiet_ms / SECOND, _LONGEST_CHECK_S)
        try:
            async with self._broker.client(f"{self._identifier}-{uuid4().hex[:8]}") as client:
                await subscribe(client, {topic: 1})
                async with asyncio.timeout(wait_s):
                    report = await self._next_reading(client, self._filters[topic])
        except aiomqtt.MqttError as error:
            return Check(name, False, f"Cannot use {self._broker}: {error}")
        except TimeoutError:
            return Check(name, False, f"no fresh reading on {topic} within {wait_s:g} s")
        except ValueError as error:
            return Check(name, False, f"a bad reading on {topic}: {error}")
        if fault := self._vet(plant, report):
            return Check(name, False, f"a reading on {topic} cannot be used: {fault}")
        values = {"MW": report.power_mw, "MWh stored": report.stored_mwh, "MW cap": report.cap_mw}
        told = ", ".join(f"{value:g} {unit}" for unit, value in values.items() if value is not None)
        return Check(name, True, f"reports {told}; no set-point was sent")

    async def _next_reading(self, client: aiomqtt.Client, readings: ReadingFilter) -> PlantReported:
        while True:
            message = await anext(client.messages)
            if report := readings.read(message.payload, self._clock(), retained=message.retain):
                return report


async def keep_connected(
    broker: Broker, identifier: str, serve: Callable[[aiomqtt.Client], Awaitable[None]]
) -> None:
    backoff, task = Backoff(0.25, 5), asyncio.current_task()
    while not (task and task.cancelling()):
        began = time.monotonic()
        try:
            async with broker.client(identifier) as client:
                await serve(client)
        except aiomqtt.MqttError as error:
            log.warning("No connection to %s, for the plant: %s", broker, error.__cause__ or error)
        if time.monotonic() - began > _STEADY_S:
            backoff.reset()
        if not (task and task.cancelling()):
            await asyncio.sleep(backoff.next_delay())
