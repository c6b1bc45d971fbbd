"""Simulated plant on a broker: the far end of a live bot's link, for a rehearsal."""

import asyncio
import logging
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress

import aiomqtt

from counterpoise.adapters.mqtt.connection import Broker
from counterpoise.adapters.mqtt.plant_link import keep_connected
from counterpoise.adapters.mqtt.plant_messages import PlantTopics, decode_set_point, encode_reading
from counterpoise.adapters.mqtt.send_queue import send
from counterpoise.adapters.mqtt.serving import subscribe
from counterpoise.adapters.mqtt.settings import Mqtt
from counterpoise.adapters.ports import Clock, PaperPlant
from counterpoise.market.events import Event, PlantReported
from counterpoise.market.instants import SECOND, Instant

log = logging.getLogger(__name__)

_LONGEST_WAIT_S = 0.1


class MqttPlantServer:
    def __init__(
        self, settings: Mqtt, topics: PlantTopics, plants: Mapping[str, PaperPlant], clock: Clock
    ) -> None:
        self.on_report: Callable[[PlantReported], None] | None = None
        self._identifier = f"{settings.client_id}-simulated-plants"
        self._broker = Broker(settings)
        self._topics = topics
        self._plants = plants
        self._clock = clock
        self._now = clock()
        self._newest: dict[str, Instant] = dict.fromkeys(plants, 0)
        self._unsent: dict[str, PlantReported] = {}

    async def run(self) -> None:
        for plant in self._plants.values():
            plant.start(self._time(), None)
        await keep_connected(self._broker, self._identifier, self._serve)

    async def _serve(self, client: aiomqtt.Client) -> None:
        names = {topic: name for name, topic in self._topics.set_points.items()}
        await subscribe(client, dict.fromkeys(names, 1))
        while True:
            now = self._time()
            for plant in self._plants.values():
                self._tell(plant.run(now) if plant.next_due <= now else ())
            while self._unsent:
                name, report = self._unsent.popitem()
                await send(client, self._topics.readings[name], encode_reading(report))
            due = min(plant.next_due for plant in self._plants.values())
            with suppress(TimeoutError):
                async with asyncio.timeout(min((due - self._time()) / SECOND, _LONGEST_WAIT_S)):
                    message = await anext(client.messages)
                self._take(names[message.topic.value], message.payload)

    def _take(self, name: str, payload: bytes) -> None:
        try:
            set_point = decode_set_point(payload, name)
        except ValueError as error:
            log.warning("Rejected a message on %s: %r", self._topics.set_points[name], str(error))
            return
        if set_point.issued_at > self._newest[name]:
            self._newest[name] = set_point.issued_at
            self._tell(self._plants[name].take(set_point, self._time()))

    def _tell(self, events: Iterable[Event]) -> None:
        for event in events:
            if isinstance(event, PlantReported):
                self._unsent[event.asset] = event
                if self.on_report:
                    self.on_report(event)

    def _time(self) -> Instant:
        self._now = max(self._now, self._clock())
        return self._now
