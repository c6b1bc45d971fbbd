"""A WebSocket of text messages, and what to do when it breaks."""

import asyncio
import logging
import struct
import time
from collections.abc import Awaitable, Callable, Collection, Coroutine
from contextlib import AbstractAsyncContextManager, suppress
from socket import SO_LINGER, SOL_SOCKET
from typing import TYPE_CHECKING, Any, TypeVar

from counterpoise.adapters.net.backoff import Backoff
from counterpoise.adapters.net.http import LoginRefused, RequestFailed, redact
from counterpoise.adapters.venues.continuous import stomp
from counterpoise.market.errors import OperationError

if TYPE_CHECKING:
    import aiohttp

log = logging.getLogger(__name__)

Link = TypeVar("Link")

_TURN_S = 0.00025
_LONGEST_PAUSE = 4
_REFUSED_LOGIN_PAUSE = 20
"""Five minutes at the usual scale, so that a wrong password does not lock the account."""


class TextSocket:
    def __init__(self, socket: "aiohttp.ClientWebSocketResponse") -> None:
        # Here, since every command that reads a config loads this module.
        from aiohttp import ClientError, WSCloseCode, WSMsgType

        self._socket = socket
        self._broken, self._text = ClientError, WSMsgType.TEXT
        self._too_big = WSCloseCode.MESSAGE_TOO_BIG
        self._yield_at = 0.0

    async def write(self, text: str) -> None:
        try:
            await self._socket.send_str(text)
        except (self._broken, OSError):
            raise OperationError("the connection broke") from None

    async def receive(self) -> str:
        # Reading a backlog never suspends, and would hold up orders, cancels and the journal.
        if time.perf_counter() > self._yield_at:
            await asyncio.sleep(0)
            self._yield_at = time.perf_counter() + _TURN_S
        received = await self._socket.receive()
        if received.type is self._text:
            return str(received.data)
        if getattr(received.data, "code", None) == self._too_big:
            raise stomp.ProtocolError(f"a message exceeds {stomp.FRAME_LIMIT:,} bytes")
        raise OperationError("the connection was closed")

    async def close(self) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(0.5):
                await self._socket.close()


async def open_socket(session: "aiohttp.ClientSession", url: str, **options: Any) -> TextSocket:
    """Raises aiohttp's own errors, whose texts quote the whole address."""
    socket = await session.ws_connect(url, max_msg_size=stomp.FRAME_LIMIT, compress=15, **options)
    _discard_unsent_on_close(socket)
    return TextSocket(socket)


def _discard_unsent_on_close(socket: "aiohttp.ClientWebSocketResponse") -> None:
    """Otherwise the kernel could deliver an order minutes after we gave up on the connection."""
    if raw := socket.get_extra_info("socket"):
        raw.setsockopt(SOL_SOCKET, SO_LINGER, struct.pack("ii", 1, 0))


def quote(text: str, secrets: Collection[str]) -> str:
    """An exchange's text, made safe for a log and the journal."""
    shown = redact(text[:20_000], secrets)[:300]
    return "".join(letter if letter.isprintable() else " " for letter in shown)


async def reconnect_forever(
    place: str,
    scale_s: float,
    connect: Callable[[], AbstractAsyncContextManager[Link]],
    use: Callable[[Link], Awaitable[None]],
    on_loss: Callable[[str], None],
) -> None:
    """Connect again after every failure, ever more slowly, since logins are throttled."""
    backoff = retry_backoff(scale_s)
    while True:
        began, told = time.monotonic(), False
        try:
            async with connect() as connection:
                try:
                    await use(connection)
                except OperationError as error:
                    # Report the loss first: closing a dead socket takes a while.
                    on_loss(str(error))
                    told = True
                    raise
        except OperationError as error:
            if not told:
                on_loss(str(error))
            elif time.monotonic() - began > _LONGEST_PAUSE * scale_s:
                backoff.reset()
            pause_s = pause_after(error, backoff, scale_s)
            log.warning("%s: %s; connecting again in %.1f s", place, error, pause_s)
            await asyncio.sleep(pause_s)


def retry_backoff(scale_s: float) -> Backoff:
    """From 1 s to a minute, at the usual scale of 15 s."""
    return Backoff(scale_s / 15, _LONGEST_PAUSE * scale_s)


def pause_after(error: OperationError, backoff: Backoff, scale_s: float) -> float:
    pause_s = backoff.next_delay()
    if isinstance(error, LoginRefused) and backoff.failures > 1:
        return _REFUSED_LOGIN_PAUSE * scale_s
    return max(pause_s, error.retry_after_s) if isinstance(error, RequestFailed) else pause_s


async def until_first_ends(*work: Coroutine[Any, Any, None]) -> None:
    """Run these together, stop the rest when one ends, and raise what it raised."""
    tasks = [asyncio.create_task(piece) for piece in work]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        for task in tasks:
            if task in done:
                task.result()
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
