"""Gives each open page the last state as the bot stops, so that an end is not taken for a fault.

It goes over a WebSocket: a tab out of sight polls too seldom to catch the last second.
"""

import asyncio
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any

from aiohttp import hdrs, web

from counterpoise.bot.journal.journal import Journal
from counterpoise.bot.monitoring.graded_profit import graded_total
from counterpoise.bot.monitoring.ports import Daemon

log = logging.getLogger(__name__)

MAX_PAGES = 100
_PING_S = 30
_CLOSE_S = 0.2
_SEND_S = 2


class Farewell:
    def __init__(self, daemon: Daemon, state_folder: Path) -> None:
        self._daemon = daemon
        self._folder = state_folder
        self._pages: set[web.WebSocketResponse] = set()

    async def wait(self, request: web.Request) -> web.WebSocketResponse:
        # A browser lets any site open a WebSocket, and read what comes back.
        origin = request.headers.get(hdrs.ORIGIN)
        if origin and origin.lower().partition("://")[2] != request.host.lower():
            raise web.HTTPForbidden(text="This is refused from another origin.")
        if len(self._pages) >= MAX_PAGES:
            raise web.HTTPTooManyRequests(text=f"{MAX_PAGES} pages are open.")
        page = web.WebSocketResponse(timeout=_CLOSE_S, heartbeat=_PING_S, max_msg_size=128)
        await page.prepare(request)
        self._pages.add(page)
        try:
            await page.receive()
        finally:
            self._pages.discard(page)
        return page

    async def send(self, last_state: Callable[[dict[str, Any]], bytes]) -> None:
        """`last_state` is given how the run ended."""
        if not self._pages:
            return
        try:
            text = last_state(await self._ending()).decode()
            async with asyncio.timeout(_SEND_S):
                sends = [_send_and_close(page, text) for page in self._pages]
                await asyncio.gather(*sends, return_exceptions=True)
        except Exception as error:
            # The pages then show a lost connection, and the bot must still stop cleanly.
            log.warning("Could not tell the dashboard that the bot has stopped: %r", error)

    async def _ending(self) -> dict[str, Any]:
        engine = self._daemon.engine
        finished = engine.now >= engine.mandate.end and not engine.fail_safe.stopping
        if not finished:
            return {"how": "stopped"}

        def total() -> dict[str, Any]:
            with Journal(self._folder) as journal:
                return {"pnl": journal.profit(), **graded_total(journal, engine.market)}

        return {"how": "finished", **await asyncio.to_thread(total)}


async def _send_and_close(page: web.WebSocketResponse, text: str) -> None:
    await page.send_str(text)
    await page.close()
