"""A bot's connection to the broker: a feed, and the way out for what the bot does."""

import asyncio
import logging
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from uuid import uuid4

import aiomqtt
import msgspec

from counterpoise.adapters.mqtt.acknowledgements import PendingAcks, WaitUntilStored
from counterpoise.adapters.mqtt.connection import Broker
from counterpoise.adapters.mqtt.inbox import Inbox
from counterpoise.adapters.mqtt.rejects import RejectLog
from counterpoise.adapters.mqtt.send_queue import SendQueue, send
from counterpoise.adapters.mqtt.serving import run_jobs, subscribe
from counterpoise.adapters.mqtt.settings import Mqtt
from counterpoise.adapters.net.backoff import Backoff
from counterpoise.adapters.ports import Check, Clock, Emit
from counterpoise.adapters.storage.deduplicator import Deduplicator
from counterpoise.market.commands import ResyncBook
from counterpoise.market.instants import to_iso
from counterpoise.market.rules import Market

log = logging.getLogger(__name__)

# Two bots with one client id throw each other off. A short connection therefore counts as failed.
_STEADY_S = 30.0


class MqttFeed:
    name = "mqtt"

    def __init__(
        self,
        settings: Mqtt,
        market: Market,
        clock: Clock,
        state_folder: Path | None,
        deduplicator: Deduplicator,
    ) -> None:
        self.connected = False
        self.until_stored: WaitUntilStored = partial(asyncio.sleep, 0)
        """Acknowledgements wait for this."""
        self.on_action: Callable[[str, bytes], None] | None = None
        """Is given the name and payload of each. It raises ValueError for a bad one."""
        self._settings = settings
        self._clock = clock
        self._broker = Broker(settings)
        self._root = settings.root(market)
        self._own = f"{self._root}/bots/{settings.client_id}"
        self._inbox = Inbox(market, clock, deduplicator, rehearsal=settings.rehearsal)
        self._outbox = SendQueue()
        self._rejects = RejectLog(state_folder)

    @property
    def rejected(self) -> int:
        """Bad incoming messages."""
        return self._rejects.count

    @property
    def dropped(self) -> int:
        """Outgoing messages that were lost because the queue was full."""
        return self._outbox.dropped

    def publish(self, kind: str, payload: bytes, retain: bool = False) -> None:
        """Queue a message under this bot's topics. Call it from the event loop's thread."""
        self._outbox.put(f"{self._own}/{kind}", payload, retain)

    def resync(self, command: ResyncBook) -> None:
        contract = command.contract
        if self.connected and self._inbox.books.carries(contract):
            wanted = {"version": 1, "start": to_iso(contract.start), "end": to_iso(contract.end)}
            self.publish("resync", msgspec.json.encode(wanted))

    async def check(self) -> list[Check]:
        # Under another name, or the broker would disconnect a bot that is running.
        identifier = f"{self._settings.client_id}-{uuid4().hex[:8]}"
        try:
            async with self._broker.client(identifier) as client:
                await self._subscribe(client)
        except aiomqtt.MqttError as error:
            return [Check(self.name, False, f"Cannot use {self._broker}: {error}")]
        return [Check(self.name, True, f"subscribed to {self._root} on {self._broker}")]

    async def run(self, emit: Emit) -> None:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._rejects.keep_writing())
            tasks.create_task(self._keep_connected(emit))

    async def _keep_connected(self, emit: Emit) -> None:
        backoff = Backoff(0.5, 30)
        task = asyncio.current_task()
        while not (task and task.cancelling()):
            began = time.monotonic()
            try:
                await self._connect(emit)
            except aiomqtt.MqttError as error:
                log.warning("No connection to %s: %s", self._broker, error.__cause__ or error)
            finally:
                was_connected, self.connected = self.connected, False
                # A rehearsal's clock stands still meanwhile, and the broker keeps its books.
                if was_connected and not self._settings.rehearsal:
                    for event in self._inbox.books.lose_all(self._clock()):
                        emit(event)
            if time.monotonic() - began > _STEADY_S:
                backoff.reset()
            if not (task and task.cancelling()):
                await asyncio.sleep(backoff.next_delay())

    async def _connect(self, emit: Emit) -> None:
        topic, acks = f"{self._own}/connection", PendingAcks(self.until_stored)
        client = self._broker.client(
            self._settings.client_id,
            will=aiomqtt.Will(topic, self._presence(online=False), qos=1, retain=True),
            receive=partial(self._receive, emit, acks),
        )
        async with client:
            await self._subscribe(client)
            await send(client, topic, self._presence(online=True), retain=True)
            self.connected = True
            log.info("Connected to %s", self._broker)
            jobs = (
                _watch(client),
                self._outbox.keep_sending(client),
                acks.keep_sending(client.acknowledge),
            )

            async def farewell() -> None:
                # The broker drops our last will on a clean disconnection, so publish it here.
                await self._outbox.emptied.wait()
                await send(client, topic, self._presence(online=False), retain=True)
                await acks.settled.wait()

            await run_jobs(jobs, farewell)

    async def _subscribe(self, client: aiomqtt.Client) -> None:
        # A late book is of no use. At QoS 0 it takes no place in the broker's in-flight window,
        # where it would wait for our disk, nor in the queue that keeps values while we are down.
        books_qos = 1 if self._settings.rehearsal else 0
        topics = {f"{self._root}/data/#": 1, f"{self._root}/books/#": books_qos}
        if self._settings.actions:
            topics[f"{self._own}/actions/+"] = 1
        await subscribe(client, topics)

    def _receive(self, emit: Emit, acks: PendingAcks, message: aiomqtt.Message) -> None:
        missed = self._inbox.missed
        self._read(emit, message)
        if self._inbox.missed and not missed:
            log.error(
                "Part of the rehearsal never came, so its results will be wrong. Start the bot "
                "first, and lower --speed or raise the broker's limit on queued messages."
            )
        acks.owe(message)

    def _read(self, emit: Emit, message: aiomqtt.Message) -> None:
        topic, payload = message.topic.value, message.payload
        if not payload:
            return  # This is how a retained message is cleared.
        try:
            if topic.startswith(f"{self._own}/actions/"):
                self._act(topic.rpartition("/")[2], message)
                return
            # A persistent session keeps the subscriptions of earlier configs.
            if not f"{topic}/".startswith((f"{self._root}/data/", f"{self._root}/books/")):
                raise ValueError(f"its topic is not under {self._root}; use a new client_id")
            about_books = topic.startswith(f"{self._root}/books")
            events = self._inbox.read(payload, about_books=about_books, retained=message.retain)
        except ValueError as error:
            self._rejects.add(self._clock(), topic, payload, str(error))
            return
        for event in events:
            emit(event)

    def _act(self, name: str, message: aiomqtt.Message) -> None:
        if not self.on_action or name not in self._settings.actions:
            raise ValueError("this action is not among `actions` under [feeds.mqtt]")
        if message.retain:
            raise ValueError("a retained action would be taken at every start; clear it")
        self.on_action(name, message.payload)

    def _presence(self, *, online: bool) -> bytes:
        presence = {"version": 1, "online": online, "rehearsal": self._settings.rehearsal}
        return msgspec.json.encode(presence)


async def _watch(client: aiomqtt.Client) -> None:
    """Messages go straight to the feed, so this only ever ends in an error."""
    await anext(client.messages)
