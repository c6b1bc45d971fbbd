"""The gateway's WebSocket: STOMP topics whose messages are numbered."""

import asyncio
import re
from collections.abc import AsyncIterator, Callable, Collection, Mapping
from contextlib import asynccontextmanager

import aiohttp

from counterpoise.adapters.net.http import RequestFailed
from counterpoise.adapters.venues.continuous.sequencing import SequenceNumbers, whole_header
from counterpoise.adapters.venues.continuous.sockets import TextSocket, open_socket
from counterpoise.adapters.venues.continuous.stomp import (
    Frame,
    ProtocolError,
    StompParser,
    frame_text,
)
from counterpoise.adapters.venues.powerbot.gateway import WRONG_KEY, KeyRefused, PowerBotGateway
from counterpoise.adapters.venues.powerbot.rows import TopicListing
from counterpoise.adapters.venues.powerbot.settings import PowerBotSettings, PowerBotTopic
from counterpoise.market.errors import InputError, OperationError

TopicHandler = Callable[[bytes, bool], None]
"""Takes a message's body, and whether one before it has gone missing."""

_PAYLOADS: dict[PowerBotTopic, str] = {
    "books": "OrderBookChanges",
    "public_trades": "PublicTradeChanges",
    "contracts": "ContractChangedEvent",
    "status": "MarketStatusChangedEvent",
    "orders": "OwnOrderChanges",
    "trades": "OwnTradeChanges",
}
_PLACEHOLDER = re.compile(r"\{[^}]*\}|<[^>]*>")
_BEAT_MS = 10_000


async def find_destinations(
    gateway: PowerBotGateway,
    settings: PowerBotSettings,
    area: str,
    topics: Collection[PowerBotTopic],
) -> dict[PowerBotTopic, str]:
    """Their names are not published, so each is known by the kind of message that it carries."""
    listed = await gateway.rows(f"{gateway.api}/subscriptions", TopicListing)
    values = {"portfolio": settings.portfolio, "exchange": settings.exchange_id, "area": area}
    found = {}
    for topic in topics:
        names = [
            _fill_in(row.destination, values)
            for row in listed
            if row.destination
            and _PAYLOADS[topic] in (name.rpartition(".")[2] for name in row.payload_classes or ())
        ]
        usable = [name for name in names if not _PLACEHOLDER.search(name)]
        best = min(usable, key=lambda name: _rank(name, values), default=None)
        if not (destination := settings.topics.get(topic, best)):
            advice = "powerbot.portfolio or " if names and not settings.portfolio else ""
            raise OperationError(
                f"the gateway lists no usable topic of {_PAYLOADS[topic]}; "
                f"set {advice}powerbot.topics.{topic}"
            )
        found[topic] = destination
    return found


def _fill_in(destination: str, values: Mapping[str, str | None]) -> str:
    def value_of(placeholder: re.Match[str]) -> str:
        fitting = (value for word, value in values.items() if word in placeholder[0].lower())
        return next(fitting, None) or placeholder[0]

    return _PLACEHOLDER.sub(value_of, destination)


def _rank(destination: str, values: Mapping[str, str | None]) -> tuple[int, int]:
    """The one that names most of what is ours comes first, and then the plainest."""
    ours = (rf"\b{re.escape(value)}\b" for value in values.values() if value)
    return -sum(bool(re.search(word, destination)) for word in ours), len(destination)


class TopicStream:
    def __init__(self, gateway: PowerBotGateway, socket: TextSocket) -> None:
        self._gateway = gateway
        self._socket = socket
        self._parser = StompParser()

    async def sign_on(self, destinations: Mapping[PowerBotTopic, str]) -> None:
        headers = {"accept-version": "1.1,1.2", "heart-beat": f"{_BEAT_MS},{_BEAT_MS}"}
        await self._socket.write(frame_text(Frame("CONNECT", headers)))
        while not any(frame.command == "CONNECTED" for frame in await self._read_frames()):
            pass
        for topic, destination in destinations.items():
            frame = Frame("SUBSCRIBE", {"id": topic, "destination": destination})
            await self._socket.write(frame_text(frame))

    async def dispatch(self, handlers: Mapping[PowerBotTopic, TopicHandler]) -> None:
        """No handler waits for anything: the gateway drops a reader that falls behind."""
        routes = {str(topic): (handler, SequenceNumbers()) for topic, handler in handlers.items()}
        while True:
            for frame in await self._read_frames():
                route = routes.get(frame.headers.get("subscription", ""))
                if frame.command == "MESSAGE" and route is not None:
                    _deliver(frame, *route)

    async def beat(self) -> None:
        while True:
            await asyncio.sleep(_BEAT_MS / 2000)
            await self._socket.write("\n")

    async def _read_frames(self) -> list[Frame]:
        frames = self._parser.feed(await self._socket.receive())
        for frame in frames:
            if frame.command == "ERROR":
                words = frame.headers.get("message") or frame.body.decode(errors="replace")
                raise ProtocolError(f"the gateway reported: {self._gateway.quote(words)}")
        return frames


def _deliver(frame: Frame, handler: TopicHandler, numbers: SequenceNumbers) -> None:
    # The specification promises a number in the header, and does not name it.
    name = next((name for name in frame.headers if "seq" in name), "")
    number = whole_header(frame, name)
    if number is None:
        handler(frame.body, False)
    elif number != numbers.last:
        # A lower number means that the gateway has started again, or has mixed up its messages.
        after_gap = numbers.has_passed(number) or numbers.skips(number)
        numbers.last = number
        handler(frame.body, after_gap)


@asynccontextmanager
async def open_stream(
    gateway: PowerBotGateway, settings: PowerBotSettings, destinations: Mapping[PowerBotTopic, str]
) -> AsyncIterator[TopicStream]:
    socket = await _connect(gateway, settings)
    try:
        stream = TopicStream(gateway, socket)
        try:
            async with asyncio.timeout(settings.timeout_seconds):
                await stream.sign_on(destinations)
        except TimeoutError:
            raise OperationError(f"{settings.socket_url} did not answer in time") from None
        yield stream
    finally:
        await socket.close()


async def _connect(gateway: PowerBotGateway, settings: PowerBotSettings) -> TextSocket:
    """The key travels in the address, which aiohttp's errors quote. None of their text is kept."""
    url, timeout_s = settings.socket_url, settings.timeout_seconds
    try:
        async with asyncio.timeout(timeout_s):
            options = {"params": {"api_key": gateway.key}, "heartbeat": timeout_s * 2 / 3}
            return await open_socket(gateway.session, url, **options)
    except aiohttp.WSServerHandshakeError as error:
        message = f"{url} answered {error.status}"
        refused = error.status in (401, 403)
        failure = KeyRefused(f"{message}; {WRONG_KEY}") if refused else RequestFailed(message)
    except InputError as error:
        failure = RequestFailed(gateway.quote(str(error)))
    except (aiohttp.ClientError, OSError, ValueError) as error:
        failure = RequestFailed(f"cannot connect to {url}: {type(error).__name__}")
    # Raised out here, so that the original is not kept as its context.
    raise failure
