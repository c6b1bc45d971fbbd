"""The WebSocket: STOMP, numbered messages, and no patience with a slow reader."""

import asyncio
import json
from collections import Counter

from aiohttp import WSMsgType, web

from tests.exchange.matching import now_ms
from tests.exchange.shapes import iso

PAYLOADS = (
    "OrderBookChangedEvent",
    "OrderBookChanges",
    "PublicTradeChanges",
    "ContractChangedEvent",
    "MarketStatusChangedEvent",
    "OwnOrderChanges",
    "OwnTradeChanges",
)


def destination(payload, portfolio):
    """The names are modelled on the one that the maker's samples show."""
    return f"/topic/{payload.lower()}-epex" + f".{portfolio}" * payload.startswith("Own")


class Reader:
    def __init__(self, request, socket):
        self.subscriptions = {}
        self.reading = asyncio.Event()
        """Clear it to have messages pile up, as they do behind a reader that has stalled."""
        self.reading.set()
        self.backlog = asyncio.Queue()
        self._transport = request.transport
        self._socket = socket

    def drop(self):
        self._transport.abort()

    async def write(self):
        while not self._socket.closed:
            text = await self.backlog.get()
            await self.reading.wait()
            await self._socket.send_str(text)

    def hear(self, text):
        command, *lines = text.partition("\n\n")[0].split("\n")
        headers = dict(line.split(":", 1) for line in lines if line)
        if command == "CONNECT":
            self.backlog.put_nowait("CONNECTED\nversion:1.1\nheart-beat:0,0\n\n\0")
        elif command == "SUBSCRIBE":
            self.subscriptions[headers["destination"]] = headers["id"]


class Topics:
    def __init__(self, gateway):
        self.readers = []
        self.logins = []
        self.muted = set()
        """Kinds of message that are numbered, and never arrive."""
        self._gateway = gateway
        self._numbers = Counter()

    def listing(self):
        templates = self._gateway.quirks.destinations == "templates"
        names = {
            destination(payload, portfolio): payload
            for payload in PAYLOADS
            for portfolio in (["{portfolio_id}"] if templates else ["TP2", "TP1"])
        }
        return [
            {"protocol": ["stomp"], "destination": name, "payloadClasses": [payload]}
            for name, payload in names.items()
        ]

    async def serve(self, request):
        if request.query.get("api_key") != self._gateway.socket_key:
            return web.json_response({"message": f"Refused {request.url}"}, status=401)
        socket = web.WebSocketResponse(compress=False)
        await socket.prepare(request)
        self.logins.append(now_ms())
        self.readers.append(reader := Reader(request, socket))
        writing = asyncio.create_task(reader.write())
        try:
            async for message in socket:
                if message.type is WSMsgType.TEXT:
                    reader.hear(message.data)
        finally:
            self.readers.remove(reader)
            writing.cancel()
            await asyncio.gather(writing, return_exceptions=True)
        return socket

    def drop_all(self):
        for reader in self.readers:
            reader.drop()

    def publish(self, payload, body, portfolio=""):
        gateway, name = self._gateway, destination(payload, portfolio)
        self._numbers[name] += 1
        readers = [reader for reader in self.readers if name in reader.subscriptions]
        if not readers or payload in self.muted:
            return
        body = {"messageClass": payload, "emittedAt": iso(now_ms()), **body}
        gateway.hold_to_specification(body, payload)
        head = f"destination:{name}\n{gateway.quirks.sequence_header}:{self._numbers[name]}"
        for reader in readers:
            text = f"MESSAGE\nsubscription:{reader.subscriptions[name]}\n{head}\n\n"
            behind = reader.backlog.qsize() >= gateway.quirks.socket_cache
            if behind or gateway.happens("drop_socket"):
                reader.drop()
            elif not gateway.happens("lose"):
                for _ in range(1 + gateway.happens("repeat")):
                    reader.backlog.put_nowait(f"{text}{json.dumps(body)}\0")
