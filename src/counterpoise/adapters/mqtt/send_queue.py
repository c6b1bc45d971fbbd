"""A queue of outgoing messages, so that a slow broker never blocks the bot."""

import asyncio
from collections import deque
from typing import Any, NamedTuple

import aiomqtt

QUEUE_LIMIT = 10_000


class _Outgoing(NamedTuple):
    topic: str
    payload: bytes
    retain: bool


class SendQueue:
    """Sends in order, and at least once. When it is full, the oldest message is dropped."""

    def __init__(self) -> None:
        self.dropped = 0
        self.emptied = asyncio.Event()
        self._queue: deque[_Outgoing] = deque()
        self._retained: dict[str, _Outgoing] = {}
        self._arrived = asyncio.Event()

    def put(self, topic: str, payload: bytes, retain: bool) -> None:
        message = _Outgoing(topic, payload, retain)
        if retain:
            # Only the newest matters, and an outage must not fill the queue with the others.
            if (older := self._retained.get(topic)) and older in self._queue:
                self._queue.remove(older)
            self._retained[topic] = message
        if len(self._queue) >= QUEUE_LIMIT:
            self._queue.popleft()
            self.dropped += 1
        self._queue.append(message)
        self.emptied.clear()
        self._arrived.set()

    async def keep_sending(self, client: aiomqtt.Client) -> None:
        # A broker that restarted may have forgotten these.
        for message in list(self._retained.values()):
            self.put(*message)
        while True:
            while self._queue:
                message = self._queue[0]
                await send(client, *message)
                if self._queue and self._queue[0] is message:
                    self._queue.popleft()
            self.emptied.set()
            self._arrived.clear()
            await self._arrived.wait()


def ignore_outcome(done: asyncio.Future[Any]) -> None:
    """For a shielded task that may fail after its waiter has left."""
    if not done.cancelled():
        done.exception()


async def send(client: aiomqtt.Client, topic: str, payload: bytes, retain: bool = False) -> None:
    # Shielded, since on Python 3.11 a cancellation that meets the acknowledgement would be lost.
    sending = asyncio.ensure_future(client.publish(topic, payload, qos=1, retain=retain))
    sending.add_done_callback(ignore_outcome)
    try:
        await asyncio.shield(sending)
    finally:
        sending.cancel()
