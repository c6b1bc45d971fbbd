"""One client's WebSocket: SockJS, STOMP, subscriptions, and the faults on the wire."""

import asyncio
import json
import re
import time
from contextlib import suppress

from aiohttp import WSMsgType

from tests.exchange.matching import now_ms

_TOPICS = {
    "trading": (
        r"configuration|(streaming|conflated)/"
        r"(orderExecutionReport|privateTrade|throttlingLimits|companyThrottlingLimits)"
    ),
    "market": r"(streaming|conflated)/(deliveryAreas|contracts|ticker|localview/\d+)",
}


class Session:
    def __init__(self, exchange, service, socket, transport):
        self.service = service
        self.token = None
        self.muted = False
        """The socket stays open, and nothing passes either way."""
        self.subscriptions = {}
        """By id: the topic, the destination and the next sequence number."""
        self._exchange = exchange
        self._quirks = exchange.quirks
        self._socket = socket
        self._transport = transport
        self._outbox = asyncio.Queue()
        self._heard_at = time.monotonic()
        self._refused = False

    async def serve(self):
        await self._socket.send_str("o")
        chores = [asyncio.create_task(self._write()), asyncio.create_task(self._keep_time())]
        try:
            async for message in self._socket:
                if message.type is WSMsgType.TEXT and not self.muted:
                    self._heard_at = time.monotonic()
                    for text in json.loads(message.data):
                        await self._take(text)
        finally:
            for chore in chores:
                chore.cancel()

    def drop(self):
        self._transport.abort()

    def send_raw(self, text):
        self._outbox.put_nowait(("raw", text))

    def stall(self, seconds):
        self._outbox.put_nowait(("stall", seconds))

    def publish(self, topic, rows):
        for key, subscription in self.subscriptions.items():
            if subscription["topic"] == topic:
                self._message(key, rows, snapshot=False)

    def send_snapshot(self, key):
        subscription, size = self.subscriptions[key], self._quirks.snapshot_rows
        subscription["next"] = self._quirks.first_sequence if self.service == "trading" else 1
        rows = self._exchange.snapshot(subscription["topic"])
        if rows or self._quirks.empty_snapshots:
            for start in range(0, max(len(rows), 1), size):
                self._message(key, rows[start : start + size], snapshot=True)

    def refuse(self, reason):
        self._frame("ERROR", {"message": reason.replace(":", "\\c")})
        self._refused = True
        if self._quirks.error_closes:
            self._outbox.put_nowait(("close", None))

    async def _take(self, text):
        if not text.strip() or text == "1000" or self._refused:
            return
        head, _, body = text.partition("\n\n")
        command, *lines = head.split("\n")
        headers = dict(line.split(":", 1) for line in lines)
        if not body.endswith("\0"):
            self.refuse("A frame must end with NUL")
        elif command == "CONNECT":
            self._connect(headers)
        elif self.token is None:
            self.refuse("Not connected")
        elif command == "SUBSCRIBE":
            self._subscribe(headers["id"], headers["destination"])
        elif command == "UNSUBSCRIBE":
            self.subscriptions.pop(headers["id"], None)
        elif command == "SEND" and headers.get("content-length") == str(len(body.encode()) - 1):
            await self._request(headers["destination"], json.loads(body[:-1]))
        else:
            self.refuse("Malformed frame")

    def _connect(self, headers):
        token = headers.get("X-AUTH-TOKEN")
        if reason := self._exchange.refuse_login(self, token):
            self.refuse(reason)
            return
        self.token = token
        beats = "1000,1000" if self._quirks.heartbeats else "0,0"
        self._frame("CONNECTED", {"version": "1.2", "heart-beat": beats})

    def _subscribe(self, key, destination):
        rest = destination.removeprefix(f"/user/{self._exchange.sign_on.username}/v1/")
        if not re.fullmatch(_TOPICS[self.service], rest):
            self.refuse(f"No such destination: {destination}")
        elif rest.startswith("conflated") and self._quirks.conflated_refused:
            self.refuse(f"Access denied: {destination}")
        else:
            topic = re.sub(r"^(streaming|conflated)/", "", rest)
            self.subscriptions[key] = {"topic": topic, "destination": destination}
            self.send_snapshot(key)

    async def _request(self, destination, body):
        exchange = self._exchange
        if destination == "/v1/command":
            self._command(body)
        elif self.service != "trading":
            self.refuse(f"No such destination: {destination}")
        elif not exchange.strikes("lose_request"):
            if exchange.strikes("delay_request"):
                await asyncio.sleep(exchange.faults.delay_s)
            if destination == "/v1/orderEntryRequest":
                exchange.desk.enter(body, exchange.sign_on.username)
            elif destination == "/v1/orderModificationRequest":
                exchange.desk.change(body)
            else:
                self.refuse(f"No such destination: {destination}")

    def _command(self, body):
        if body["type"] == "LOGOUT":
            self._outbox.put_nowait(("close", None))
        elif body["type"] != "TOKEN_REFRESH":
            self.refuse("The simulator does not know this command")
        elif body["oldToken"] == self.token and self._exchange.sign_on.is_valid(body["newToken"]):
            self.token = body["newToken"]
            self._exchange.refreshes.append(self.service)
        else:
            self.refuse(f"Cannot replace token {body['oldToken']}")

    def _message(self, key, rows, snapshot):
        subscription, exchange = self.subscriptions[key], self._exchange
        if self._quirks.unknown_fields:
            rows = [{**row, "addedLater": {"kind": ["NEW"], "nöte": None}} for row in rows]
        body = json.dumps(rows, ensure_ascii=False)
        headers = {
            "destination": subscription["destination"],
            "subscription": key,
            "x-nps-sequenceNo": subscription["next"],
            "x-nps-sent-at": now_ms(),
        }
        subscription["next"] += 1
        if snapshot or self._quirks.optional_headers:
            headers["x-nps-snapshot"] = json.dumps(snapshot)
        if self._quirks.optional_headers:
            headers["content-length"] = len(body.encode())
        if not exchange.swallows(subscription["topic"]) and not self._refused:
            self._send_with_faults("MESSAGE", headers, body)

    def _send_with_faults(self, *frame):
        exchange, later = self._exchange, asyncio.get_running_loop().call_later
        if exchange.strikes("drop_socket"):
            self.drop()
        if exchange.strikes("stall"):
            self.stall(exchange.faults.delay_s)
        if exchange.strikes("repeat"):
            later(exchange.random.random() * exchange.faults.delay_s, self._frame, *frame)
        if exchange.strikes("reorder"):
            later(exchange.faults.delay_s, self._frame, *frame)
        elif not exchange.strikes("lose"):
            self._frame(*frame)

    def _frame(self, command, headers, body=""):
        lines = "".join(f"{name}:{value}\n" for name, value in headers.items())
        self._outbox.put_nowait(("frame", f"{command}\n{lines}\n{body}\0"))

    async def _write(self):
        with suppress(ConnectionError):
            while True:
                items = [await self._outbox.get()]
                joining = self._quirks.framing == "joined"
                while joining and items[-1][0] == "frame" and not self._outbox.empty():
                    items.append(self._outbox.get_nowait())
                if not self.muted:
                    await self._transmit([text for kind, text in items if kind == "frame"])
                    await self._act(*items[-1])

    async def _transmit(self, frames):
        messages = [["".join(frames[:2]), *frames[2:]]] if frames else []
        if frames and self._quirks.framing == "split":
            cut = self._exchange.random.randrange(len(frames[0]))
            messages = [[frames[0][:cut]], [frames[0][cut:]]]
        for strings in messages:
            await self._socket.send_str("a" + json.dumps(strings))

    async def _act(self, kind, detail):
        if kind == "raw":
            await self._socket.send_str(detail)
        elif kind == "stall":
            await asyncio.sleep(detail)
        elif kind == "close":
            await self._socket.send_str('c[3000,"Go away!"]')
            await self._socket.close()

    async def _keep_time(self):
        while True:
            await asyncio.sleep(0.25)
            if self._quirks.heartbeats:
                self.send_raw("h")
                self._outbox.put_nowait(("frame", "\n"))
            if time.monotonic() - self._heard_at > self._quirks.idle_timeout_s:
                self.drop()
            if self.token and not self._refused and not self._exchange.sign_on.is_valid(self.token):
                if self._quirks.on_token_expiry == "close":
                    self.drop()
                elif self._quirks.on_token_expiry == "error":
                    self.refuse(f"Token {self.token} has expired")
