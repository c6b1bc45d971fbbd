"""The HTTP routes: the dashboard and its API, control, metrics and health."""

import logging
import os
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Annotated

import msgspec
from aiohttp import hdrs, web
from aiohttp.http import HttpProcessingError
from prometheus_client import CollectorRegistry
from prometheus_client.exposition import choose_encoder

from counterpoise.bot.config.monitoring import Address
from counterpoise.bot.monitoring.ports import Daemon
from counterpoise.bot.monitoring.recent import RecentFacts
from counterpoise.bot.monitoring.web.access import Access
from counterpoise.bot.monitoring.web.state import dashboard_state, explanation
from counterpoise.bot.reports.console import printable
from counterpoise.bot.reports.page import plotly_script
from counterpoise.market.calendar import EARLIEST, LATEST
from counterpoise.market.errors import InputError, OperationError
from counterpoise.market.instants import from_iso

log = logging.getLogger(__name__)

MAX_BODY_BYTES = 4096
MAX_REASON_CHARS = 200

_ASSETS = Path(__file__).parent / "assets"
_CONTENT_TYPES = {".js": "text/javascript", ".css": "text/css", ".html": "text/html"}
_OPEN_PATHS = ("/healthz", "/readyz")
_HEADERS = {
    # plotly sets inline styles.
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; connect-src 'self'; "
    "style-src 'self' 'unsafe-inline'; img-src data:; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "private, no-cache",
    "Server": "counterpoise",
}
_JSON = msgspec.json.Encoder(decimal_format="number", enc_hook=lambda number: number.item())

_Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]


class _Halt(msgspec.Struct, forbid_unknown_fields=True):
    reason: Annotated[str, msgspec.Meta(max_length=MAX_REASON_CHARS)] = ""


class Routes:
    def __init__(
        self, daemon: Daemon, access: Access, recent: RecentFacts, registry: CollectorRegistry
    ) -> None:
        self._daemon = daemon
        self._access = access
        self._recent = recent
        self._registry = registry
        self._files = {path.name: path for path in (*_ASSETS.iterdir(), plotly_script())}

    def application(self) -> web.Application:
        app = web.Application(middlewares=[self._guard], client_max_size=MAX_BODY_BYTES)
        app.on_response_prepare.append(_add_headers)
        app.add_routes(
            [
                web.get("/", self._file),
                web.get("/assets/{name}", self._file),
                web.get("/api/state", self._state),
                web.get("/api/periods/{start}", self._period),
                web.post("/api/halt", self._halt),
                web.post("/api/resume", self._resume),
                web.get("/metrics", self._metrics),
                web.get("/healthz", self._health),
                web.get("/readyz", self._readiness),
            ]
        )
        return app

    @web.middleware
    async def _guard(self, request: web.Request, handler: _Handler) -> web.StreamResponse:
        """Goes by the method, so that a new route cannot be left open by mistake."""
        if request.method not in (hdrs.METH_GET, hdrs.METH_HEAD):
            self._access.check_control(request)
        elif request.path not in _OPEN_PATHS:
            self._access.check_view(request)
        try:
            return await handler(request)
        except OperationError as error:
            raise web.HTTPServiceUnavailable(text=str(error)) from None

    async def _file(self, request: web.Request) -> web.FileResponse:
        path = self._files.get(request.match_info.get("name", "index.html"))
        if path is None or path.suffix not in _CONTENT_TYPES:
            raise web.HTTPNotFound
        content_type = f"{_CONTENT_TYPES[path.suffix]}; charset=utf-8"
        return web.FileResponse(path, headers={hdrs.CONTENT_TYPE: content_type})

    async def _state(self, request: web.Request) -> web.Response:
        state = dashboard_state(self._daemon, self._recent)
        return _json(state | {"signed_in": self._access.private})

    async def _period(self, request: web.Request) -> web.Response:
        market = self._daemon.engine.market
        try:
            instant = from_iso(request.match_info["start"])
        except (ValueError, OverflowError):
            instant = 0
        if not EARLIEST <= instant < LATEST:
            raise web.HTTPBadRequest(text="Name the period by its start: 2024-06-01T12:30:00Z.")
        period = market.calendar.floor(instant)
        return _json(explanation(market, period, await self._daemon.explain(period)))

    async def _halt(self, request: web.Request) -> web.Response:
        try:
            body = msgspec.json.decode(await request.read() or b"{}", type=_Halt)
        except (msgspec.DecodeError, UnicodeError):
            raise web.HTTPBadRequest(
                text=f'Send {{"reason": "..."}}, with at most {MAX_REASON_CHARS} characters.'
            ) from None
        reason = " ".join(printable(body.reason).split()) or "no reason given"
        await self._daemon.halt(reason, f"web {request.remote}")
        return self._mode()

    async def _resume(self, request: web.Request) -> web.Response:
        await self._daemon.resume(f"web {request.remote}")
        return self._mode()

    def _mode(self) -> web.Response:
        fail_safe = self._daemon.engine.fail_safe
        return _json({"mode": fail_safe.mode, "reason": fail_safe.reason})

    async def _metrics(self, request: web.Request) -> web.Response:
        encode, content_type = choose_encoder(request.headers.get(hdrs.ACCEPT, ""))
        return web.Response(body=encode(self._registry), headers={hdrs.CONTENT_TYPE: content_type})

    async def _health(self, request: web.Request) -> web.Response:
        return web.Response(text="ok\n")

    async def _readiness(self, request: web.Request) -> web.Response:
        """Anyone may ask, so the reason is left to the dashboard."""
        if self._daemon.unready():
            return web.Response(status=503, text="not ready\n")
        return web.Response(text="ready\n")


def _json(value: object) -> web.Response:
    return web.Response(body=_JSON.encode(value), content_type="application/json")


async def _add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)


def _without_request_text(record: logging.LogRecord) -> bool:
    """aiohttp quotes a malformed request in its error, and that may hold the token."""
    if record.exc_info and isinstance(record.exc_info[1], HttpProcessingError):
        record.exc_info = None
        record.levelno, record.levelname = logging.WARNING, "WARNING"
        record.msg, record.args = "Refused a malformed HTTP request", ()
    return True


log.addFilter(_without_request_text)


@asynccontextmanager
async def serving(routes: Routes, address: Address) -> AsyncIterator[str]:
    """Yields the dashboard's URL."""
    runner = web.AppRunner(routes.application(), access_log=None, logger=log, shutdown_timeout=1)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, address.host, address.port).start()
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
            raise InputError(
                f"Cannot listen on {address.url}: {cause}. Give another address with --listen."
            ) from None
        yield Address(address.host, runner.addresses[0][1]).url
    finally:
        await runner.cleanup()
