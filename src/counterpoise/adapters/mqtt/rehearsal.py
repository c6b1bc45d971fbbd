"""Sends stored history to a broker as it was published, marked as a rehearsal."""

import asyncio
import heapq
import logging
import time
from collections.abc import Callable, Iterable, Iterator
from operator import attrgetter
from uuid import uuid4

import aiomqtt
import msgspec
import numpy as np

from counterpoise.adapters.mqtt.connection import Broker
from counterpoise.adapters.mqtt.messages import DataMessage, MqttMessage, SeriesValue
from counterpoise.adapters.mqtt.send_queue import send
from counterpoise.adapters.mqtt.settings import Mqtt
from counterpoise.adapters.net.backoff import Backoff
from counterpoise.market.errors import OperationError
from counterpoise.market.history import with_known_at
from counterpoise.market.instants import DAY, MINUTE, SECOND, Instant, from_datetime, to_datetime
from counterpoise.market.rules import Market
from counterpoise.market.series import Batch

log = logging.getLogger(__name__)

OPENING_MS = 2 * DAY
"""The first messages repeat what was already known of the periods from this long before."""
_VALUES_PER_MESSAGE = 1500
_RECONNECTIONS = 10
_encode = msgspec.json.Encoder(decimal_format="number").encode


def script(
    batches: Iterable[Batch],
    books: Iterable[MqttMessage],
    market: Market,
    since: Instant,
    until: Instant,
    speed: float,
) -> Iterator[MqttMessage]:
    """At one instant, values come first, then books, then any empty message for the clock."""
    beat_ms = MINUTE if speed <= 600 else 15 * MINUTE
    beats = (
        DataMessage(sent_at=to_datetime(at), rehearsal=True, values=())
        for at in (*range(since, until, beat_ms), until)
    )
    values = _values(batches, market, since, until)
    return iter(heapq.merge(values, books, beats, key=attrgetter("sent_at")))


def _values(
    batches: Iterable[Batch], market: Market, since: Instant, until: Instant
) -> Iterator[DataMessage]:
    timed = (b for b in batches if b.known_at is not None or not market.lacks_lag(b.series))
    parts = [with_known_at(batch, market) for batch in timed]
    if not parts:
        return
    names = np.concatenate([np.full(len(part.start), index) for index, part in enumerate(parts)])
    start = np.concatenate([part.start for part in parts])
    value = np.concatenate([part.value for part in parts])
    known_at = np.concatenate([part.known_at for part in parts if part.known_at is not None])
    order = np.argsort(known_at, kind="stable")
    order = order[(known_at[order] >= since) | (start[order] >= since - OPENING_MS)]
    order = order[known_at[order] <= until]
    due = np.maximum(known_at[order], since)
    for at in np.unique(due).tolist():
        rows = order[due.searchsorted(at) : due.searchsorted(at, side="right")]
        newest = {(parts[names[row]].series, int(start[row])): float(value[row]) for row in rows}
        values = tuple(SeriesValue(name, to_datetime(of), newest[name, of]) for name, of in newest)
        for first in range(0, len(values), _VALUES_PER_MESSAGE):
            chunk = values[first : first + _VALUES_PER_MESSAGE]
            yield DataMessage(sent_at=to_datetime(at), rehearsal=True, values=chunk)


class Rehearsal:
    """`speed` is in market seconds per real second."""

    def __init__(self, settings: Mqtt, market: Market, speed: float) -> None:
        self.root = settings.root(market)
        self.broker = Broker(settings)
        self.messages = self.values = self.book_messages = 0
        self._identifier = f"{settings.client_id}-{uuid4().hex[:8]}"
        self._speed = speed

    async def play(
        self, messages: Iterator[MqttMessage], reached: Callable[[Instant], None]
    ) -> None:
        """After an outage it goes on from the message that was not acknowledged."""
        backoff = Backoff(0.5, 15)
        message = next(messages, None)
        while message:
            try:
                async with self.broker.client(self._identifier) as client:
                    began, origin = time.monotonic(), from_datetime(message.sent_at)
                    while message:
                        at = from_datetime(message.sent_at)
                        due = began + (at - origin) / SECOND / self._speed
                        await asyncio.sleep(due - time.monotonic())
                        await self._send(client, message)
                        backoff.reset()
                        reached(at)
                        message = next(messages, None)
            except aiomqtt.MqttError as error:
                if not self.messages or backoff.failures == _RECONNECTIONS:
                    raise OperationError(f"Cannot publish to {self.broker}: {error}") from None
                log.warning("No connection to %s: %s. Trying again.", self.broker, error)
                await asyncio.sleep(backoff.next_delay())

    async def _send(self, client: aiomqtt.Client, message: MqttMessage) -> None:
        message.number = self.messages + 1
        if isinstance(message, DataMessage):
            await send(client, f"{self.root}/data/rehearsal", _encode(message))
            self.values += len(message.values)
        else:
            await send(client, f"{self.root}/books/rehearsal", _encode(message))
            self.book_messages += 1
        self.messages += 1
