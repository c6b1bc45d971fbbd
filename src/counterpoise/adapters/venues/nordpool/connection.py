"""One WebSocket connection: sign-on, subscriptions, heartbeats and token refresh."""

import asyncio
import itertools
import logging
import random
import uuid
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine, Mapping
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import aiohttp
import msgspec

from counterpoise.adapters.net.backoff import Backoff
from counterpoise.adapters.net.http import RequestFailed
from counterpoise.adapters.ports import Clock
from counterpoise.adapters.venues.continuous.sockets import (
    TextSocket,
    open_socket,
    pause_after,
    quote,
    reconnect_forever,
    until_first_ends,
)
from counterpoise.adapters.venues.continuous.stomp import Frame, ProtocolError
from counterpoise.adapters.venues.nordpool import frames
from counterpoise.adapters.venues.nordpool.sequencing import Subscription, TopicMessage
from counterpoise.adapters.venues.nordpool.settings import NordPoolSettings
from counterpoise.adapters.venues.nordpool.tokens import Tokens
from counterpoise.market.errors import OperationError

log = logging.getLogger(__name__)

Handler = Callable[[TopicMessage], None]


@dataclass(frozen=True, slots=True)
class Endpoint:
    url: str
    probe: str
    """A small topic whose snapshot is never empty, so that subscribing to it gets an answer."""
    settings: NordPoolSettings
    tokens: Tokens
    clock: Clock

    def quote(self, text: str) -> str:
        return quote(text, self.tokens.secrets)


class Connection:
    def __init__(
        self,
        endpoint: Endpoint,
        session: aiohttp.ClientSession,
        socket: TextSocket,
    ) -> None:
        self.subscriptions: dict[str, Subscription] = {}
        """The current one for each topic."""
        self._endpoint = endpoint
        self._settings = endpoint.settings
        self._session = session
        self._socket = socket
        self._parser = frames.FrameParser()
        self._handlers: dict[str, Handler] = {}
        self._routes: dict[str, Subscription] = {}
        self._route_of: dict[str, str] = {}
        self._numbers = itertools.count(1)
        self._news = asyncio.Event()
        self._silent_beats = 0
        self._token = ""

    async def sign_on(self, token: str) -> None:
        self._token = token
        if await self._receive() != "o":
            raise ProtocolError("the server did not open a SockJS session")
        headers = {"accept-version": "1.2,1.1,1.0", "X-AUTH-TOKEN": token, "heart-beat": "0,1000"}
        await self._write(frames.encode(Frame("CONNECT", headers)))
        while not any(frame.command == "CONNECTED" for frame in await self._read_frames()):
            pass

    async def subscribe(
        self, topic: str, handler: Handler | None = None, first_number: int | None = None
    ) -> Subscription:
        """Start a topic, or start it again for a new snapshot."""
        if handler is not None:
            self._handlers[topic] = handler
        outgoing = []
        if old := self._route_of.get(topic):
            self._routes[old].replaced = True
            outgoing.append(Frame("UNSUBSCRIBE", {"id": old}))
        route = self._route_of[topic] = f"sub-{next(self._numbers)}"
        part_gap_ms = round(self._settings.snapshot_wait_seconds * 1000)
        subscription = Subscription(topic, part_gap_ms, first_number)
        self._routes[route] = self.subscriptions[topic] = subscription
        for stale in [key for key, known in self._routes.items() if known.topic == topic][:-4]:
            del self._routes[stale]
        outgoing.append(Frame("SUBSCRIBE", {"id": route, "destination": self._destination(topic)}))
        for frame in outgoing:
            await self._write(frames.encode(frame))
        return subscription

    async def send(self, destination: str, body: Mapping[str, object]) -> None:
        headers = {"destination": destination, "content-type": "application/json;charset=UTF-8"}
        await self._write(frames.encode(Frame("SEND", headers, msgspec.json.encode(body))))

    async def answered(self, topic: str, within_s: float) -> bool:
        """Wait for the first message of the topic's current subscription."""
        with suppress(TimeoutError):
            async with asyncio.timeout(within_s):
                while not self.subscriptions[topic].messages:
                    self._news.clear()
                    await self._news.wait()
        return self.subscriptions[topic].messages > 0

    async def round_trip(self) -> None:
        """Return once the server has answered a new request, and so any backlog is behind us."""
        for _ in range(3):
            await self.subscribe(self._endpoint.probe)
            if await self.answered(self._endpoint.probe, self._settings.timeout_seconds / 3):
                return
        raise ProtocolError(f"the exchange does not answer on {self._endpoint.probe}")

    async def serve(self, *work: Coroutine[Any, Any, None]) -> None:
        """Keep the connection up until a piece of work ends. Raises OperationError if it breaks."""
        await until_first_ends(self._dispatch(), self._beat(), self._watch(), self._renew(), *work)

    def _destination(self, topic: str) -> str:
        mode = "conflated/" if topic in self._settings.conflated else "streaming/"
        mode = "" if topic == "configuration" else mode
        return f"/user/{self._settings.username}/v1/{mode}{topic}"

    async def _write(self, text: str) -> None:
        await self._socket.write(text)

    async def _receive(self) -> str:
        text = await self._socket.receive()
        self._silent_beats = 0
        return text

    async def _read_frames(self) -> list[Frame]:
        received = self._parser.feed(await self._receive())
        for frame in received:
            if frame.command == "ERROR":
                self._endpoint.tokens.forget()
                words = frame.headers.get("message") or frame.body.decode(errors="replace")
                raise ProtocolError(f"the exchange reported: {self._endpoint.quote(words)}")
        return received

    async def _dispatch(self) -> None:
        while True:
            for frame in await self._read_frames():
                subscription = self._routes.get(frame.headers.get("subscription", ""))
                if frame.command == "MESSAGE" and subscription is not None:
                    message = subscription.read(frame, self._endpoint.clock())
                    self._handlers[subscription.topic](message)
            self._news.set()

    @property
    def _beat_s(self) -> float:
        return min(1.0, self._settings.timeout_seconds / 6)

    async def _beat(self) -> None:
        """The server may send no heartbeats, so a silent connection is tested with a request."""
        ask_every = round(self._settings.timeout_seconds / 3 / self._beat_s)
        while True:
            await asyncio.sleep(self._beat_s)
            await self._write(frames.HEARTBEAT)
            if self._silent_beats and self._silent_beats % ask_every == 0:
                await self.subscribe(self._endpoint.probe)

    async def _watch(self) -> None:
        # Beats are counted, rather than seconds, so that a stall here is not blamed on the server.
        while self._silent_beats * self._beat_s < self._settings.timeout_seconds:
            await asyncio.sleep(self._beat_s)
            self._silent_beats += 1
        raise OperationError(f"the exchange was silent for {self._settings.timeout_seconds:g} s")

    async def _renew(self) -> None:
        tokens, backoff = self._endpoint.tokens, Backoff(self._beat_s)
        while True:
            await asyncio.sleep(self._beat_s)
            try:
                token = await tokens.get(self._session)
            except RequestFailed as error:
                log.warning("Cannot renew the Nord Pool token: %s", error)
                await asyncio.sleep(pause_after(error, backoff, self._settings.timeout_seconds))
                continue
            backoff.reset()
            if token != self._token:
                refresh = {"type": "TOKEN_REFRESH", "oldToken": self._token, "newToken": token}
                await self.send("/v1/command", refresh)
                self._token = token


@asynccontextmanager
async def connect(endpoint: Endpoint, session: aiohttp.ClientSession) -> AsyncIterator[Connection]:
    token = await endpoint.tokens.get(session)
    path = f"/user/{random.randrange(1000):03d}/{uuid.uuid4().hex}/websocket"
    socket = None
    try:
        try:
            async with asyncio.timeout(endpoint.settings.timeout_seconds):
                socket = await open_socket(session, endpoint.url.rstrip("/") + path)
                connection = Connection(endpoint, session, socket)
                await connection.sign_on(token)
        except (aiohttp.ClientError, OSError, OperationError) as error:
            if socket is not None:
                endpoint.tokens.forget()
            cause = endpoint.quote(str(error)) or "it did not answer in time"
            raise OperationError(f"cannot sign on to {endpoint.url}: {cause}") from None
        yield connection
    finally:
        if socket is not None:
            await socket.close()


async def stay_connected(
    endpoint: Endpoint,
    session: aiohttp.ClientSession,
    use: Callable[[Connection], Awaitable[None]],
    on_loss: Callable[[str], None],
) -> None:
    opener = partial(connect, endpoint, session)
    await reconnect_forever(endpoint.url, endpoint.settings.timeout_seconds, opener, use, on_loss)
